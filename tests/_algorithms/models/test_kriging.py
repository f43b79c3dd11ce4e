import numpy as np
import pytest
from scipy.optimize import approx_fprime

from skmeta._algorithms.models.kriging import Design, Kriging
from skmeta._algorithms.models.transforms import Scaling, Warp

LOW, HIGH = np.full(3, 0.1), np.full(3, 10.0)
SCALINGS = Scaling(LOW, HIGH, np.array([[np.inf] * 3, [1e-4] * 3]))
CENTRE = np.array([4.0, 5.0, 6.0])
ELSEWHERE = np.array([3.0, 6.5, 5.0])


def fitted(fun, count=30):
    points = CENTRE + np.random.default_rng(0).uniform(-3, 3, (count, 3))
    distances = np.linalg.norm(points - CENTRE, axis=1) / 3
    order = distances.argsort()
    values = np.array([np.atleast_1d(fun(point)) for point in points[order]])
    design = Design(SCALINGS, CENTRE, np.eye(3), points[order], distances[order])
    return Kriging(
        design, values, Warp.candidates(values, np.full(values.shape[1], np.nan))
    )


def outputs(x):
    """A quadratic, a power law and a wave, each of which needs another kind of model."""
    return np.array([x @ x + x[0] * x[1], 500 * x[0] / x[1] ** 3 / x[2], np.sin(x[0] / 2)])


def test_each_output_gets_the_model_that_suits_it():
    kriging = fitted(outputs)
    errors = kriging.predict(ELSEWHERE, np.ones(3))[0] - kriging.warp.apply(
        outputs(ELSEWHERE)
    )
    assert (np.abs(errors) < [1e-4, 1e-6, 0.01]).all()
    assert (np.abs(errors) < 4 * kriging.deviation(ELSEWHERE)).all()


def test_the_deviation_vanishes_at_a_known_point_but_for_the_noise():
    known = []
    kriging = fitted(lambda x: known.append(x) or np.sin(x[0] / 2))
    assert kriging.deviation(known[0]) < 10 * kriging.noise
    assert kriging.deviation(known[0]) < kriging.deviation(HIGH)


def test_gradients_are_those_of_the_predictions():
    kriging = fitted(outputs)
    units = np.array([1.0, 2.0, 0.5])
    jacobian = approx_fprime(ELSEWHERE, lambda x: kriging.predict(x, units)[0], 1e-6)
    np.testing.assert_allclose(
        kriging.predict(ELSEWHERE, units)[1], jacobian * units, atol=1e-5
    )


def test_noise_is_measured_and_not_interpolated():
    rng = np.random.default_rng(1)
    kriging = fitted(lambda x: x.sum() + rng.normal(0, 0.05), count=60)
    assert kriging.noise[0] * kriging.warp.unit[0] == pytest.approx(0.05, rel=0.5)
    error = kriging.predict(CENTRE, np.ones(3))[0] - kriging.warp.apply(np.array([15.0]))
    assert abs(error[0]) * kriging.warp.unit[0] < 0.03


def test_rounded_values_are_not_taken_for_exact_ones():
    # Most of them tie, and the model could pass through all the others.
    kriging = fitted(lambda x: np.round(np.exp(3 * (x[0] - 6))) / 10, count=60)
    assert kriging.noise[0] * kriging.warp.unit[0] > 0.1 / np.sqrt(12) / 2
