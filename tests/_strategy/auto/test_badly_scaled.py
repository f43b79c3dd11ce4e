"""`auto` on problems whose optimum is many decades smaller than their box."""

import numpy as np
import pytest
from scipy import optimize

import skmeta

FREQUENCIES = np.logspace(0, 8, 25)
TIMES = np.linspace(0, 2e-9, 20)


def impedance(b):
    return b[0] + sum(r / (1 + 1j * FREQUENCIES * r * c) for r, c in (b[1:3], b[3:]))


SWEEP = impedance(np.array([100, 2e4, 4e-11, 5e5, 3e-9]))


def decay(p):
    return np.sum((p[0] * np.exp(-TIMES / p[1]) - 1e-9 * np.exp(-TIMES / 4e-10)) ** 2)


def rate(k):
    return np.sum((np.exp(-5e23 * TIMES * k[0]) - np.exp(-5e23 * TIMES * 3e-15)) ** 2)


def overflowing(x):
    with np.errstate(over="ignore"):
        return np.exp(np.sum((x - [3, -7]) ** 2))


def two_peaks(x):
    return -np.exp(-(((x[0] - 0.5) / 0.4) ** 2)) - 1.5 * np.exp(-(((x[0] - 5) / 0.25) ** 2))


CASES = {
    "tiny in a huge box": (
        lambda x: 1e14 * (x[0] - 3e-7) ** 2 + (x[1] - 2) ** 2,
        [(-1e10, 1e10)] * 2,
        [3e-7, 2],
    ),
    "negative, with an offset": (
        lambda x: 9 + (x[0] / 3e-7 + 1) ** 2 + (x[1] - 2) ** 2,
        [(-1e10, 1e10)] * 2,
        [-3e-7, 2],
    ),
    "beside a zero bound": (
        lambda x: (x[0] / 1e-40 - 1) ** 2 + (x[1] - 0.3) ** 2,
        [(0, 1)] * 2,
        [1e-40, 0.3],
    ),
    "decay": (decay, [(0, 1), (1e-15, 1)], [1e-9, 4e-10]),
    "rate": (rate, [(1e-20, 1e-6)], [3e-15]),
    "rate beyond a plateau": (rate, [(0, 1)], [3e-15]),
    "overflow": (overflowing, [(-100, 100)] * 2, [3, -7]),
    "kinks": (
        lambda x: np.abs(np.append(x, x.prod()) / [3e-9, -2e3, -6e-6] - 1).sum(),
        [(-1e6, 1e6)] * 2,
        [3e-9, -2e3],
    ),
    "top of the range": (two_peaks, [(0.001, 6.5)], [5]),
}


def through_optimizer(fun, bounds):
    optimizer = skmeta.Optimizer(bounds, rng=0)
    while not optimizer.done:
        optimizer.tell([fun(x) for x in optimizer.ask()])
    return optimizer.result()


ENTRIES = {
    "minimize": lambda fun, bounds: skmeta.minimize(fun, bounds, rng=0),
    "drop-in": lambda fun, bounds: skmeta.differential_evolution(fun, bounds, rng=0),
    "no gradients": lambda fun, bounds: skmeta.differential_evolution(
        fun, bounds, polish=False, rng=0
    ),
    "Optimizer": through_optimizer,
    "scipy_method": lambda fun, bounds: optimize.minimize(
        fun,
        np.mean(bounds, axis=1),
        method=skmeta.scipy_method(),
        bounds=bounds,
        options={"rng": 0},
    ),
}


@pytest.mark.parametrize(
    ("case", "entry"),
    [(case, entry) for case in CASES for entry in ("minimize", "drop-in")]
    + [("tiny in a huge box", entry) for entry in list(ENTRIES)[2:]],
)
def test_finds_the_optimum_unasked(case, entry):
    fun, bounds, optimum = CASES[case]
    result = ENTRIES[entry](fun, bounds)
    assert result.success
    np.testing.assert_allclose(result.x, optimum, rtol=1e-5)


def test_circuit():
    resistance = (1e-2, 1e9)
    result = skmeta.differential_evolution(
        lambda b: np.sum(np.abs(impedance(b) / SWEEP - 1) ** 2),
        [resistance, *[resistance, (1e-15, 1e-3)] * 2],
        rng=0,
    )
    np.testing.assert_allclose(np.sort(result.x), [4e-11, 3e-9, 100, 2e4, 5e5], rtol=1e-6)


def test_constraints_and_integers_beside_a_tiny_variable():
    result = skmeta.minimize(
        lambda x: 1e9 * x[0] + x[1] / 1e3 + (x[2] - 7) ** 2,
        [(0, 1), (0, 1e9), (0, 20)],
        constraints=optimize.NonlinearConstraint(lambda x: 1e6 * x[0] * x[1], 1, np.inf),
        integrality=[0, 0, 1],
        maxfev=4000,
        rng=0,
    )
    np.testing.assert_allclose(result.x, [1e-9, 1e3, 7], rtol=1e-4)


def fit_in_a_curved_valley(seed):
    x = np.linspace(7, 13, 30)
    data = -2000 * (50 + x) ** (-1 / 0.9)
    return skmeta.differential_evolution(
        lambda b: np.sum((b[0] * (b[1] + x) ** (-1 / b[2]) - data) ** 2),
        [(-7000, -500), (15, 150), (0.3, 3)],
        rng=seed,
    ).x


def test_follows_a_curved_valley_to_its_end():
    np.testing.assert_allclose(fit_in_a_curved_valley(0), [-2000, 50, 0.9], rtol=1e-3)


@pytest.mark.parametrize("seed", [498, 621])
def test_stalls_along_one_valley_are_no_agreement(seed):
    # With these seeds all restarts end at nearly one value, far apart on the floor.
    np.testing.assert_allclose(fit_in_a_curved_valley(seed), [-2000, 50, 0.9], rtol=1e-2)


def test_ordinary_box_is_searched_as_if_linear():
    problem = skmeta.problems.get("rastrigin", 4)
    auto, linear = (
        problem.minimize(scale=scale, maxfev=4000, rng=0) for scale in ("auto", "linear")
    )
    np.testing.assert_array_equal(auto.population, linear.population)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("bound", [1e70, 1e150])
def test_bounds_that_stand_for_none(power, bound):
    result = skmeta.minimize(
        lambda x: np.sum(np.abs(x - 3) ** power), [(-bound, bound)] * 2, rng=0
    )
    np.testing.assert_allclose(result.x, 3)
