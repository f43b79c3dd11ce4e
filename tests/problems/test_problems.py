import pickle

import numpy as np
import pytest

from skmeta import problems

DESIGNS, FUNCTIONS = problems.names()[:8], problems.names()[8:]


@pytest.mark.parametrize("name", DESIGNS)
def test_design_has_its_known_optimum(name):
    design = problems.get(name)
    assert design.fun(np.array(design.best_x)) == pytest.approx(design.best_known, rel=1e-7)
    assert "violated" not in design.report(design.best_x)
    # A wrong constraint would let a search do better, or not as well.
    result = design.minimize(maxfev=4000, rng=0)
    assert result.fun == pytest.approx(design.best_known, rel=1e-8)
    report = design.report(result)
    assert "active" in report
    assert "violated" not in report
    assert all(word in report for word in (*design.variables, *design.units))


@pytest.mark.parametrize("name", problems.names())
def test_scalar_and_vectorized_forms_agree(name):
    problem = pickle.loads(pickle.dumps(problems.get(name)))
    low, high = np.transpose(problem.bounds)
    points = np.vstack((np.random.default_rng(0).uniform(low, high, (4, len(low))), low))
    for fun in (problem.fun, *(constraint.fun for constraint in problem.constraints)):
        np.testing.assert_allclose(np.transpose(fun(points.T)), [fun(x) for x in points])


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("dimension", [1, 6])
def test_function_has_its_minimum_off_centre(name, dimension):
    problem = problems.get(name, dimension, instance=2)
    assert problem.fun(problem.best_x) == pytest.approx(0, abs=1e-14)
    assert problem.fun(np.zeros(dimension)) > 0.01
    nearby = problem.best_x[:, None] + np.random.default_rng(0).normal(
        0, 0.1, (dimension, 50)
    )
    assert (problem.fun(nearby) > 0).all()


def test_rotation_and_instances():
    plain, turned = (problems.get("elliptic", 2, rotated=flag) for flag in (False, True))
    step = plain.best_x + np.array([1, 0])
    assert plain.fun(step) == pytest.approx(1)
    assert turned.fun(step) > 10
    assert problems.get("elliptic", 2, instance=1).fun(plain.best_x) > 0


def test_bad_requests():
    with pytest.raises(ValueError, match="Did you mean 'pressure_vessel'"):
        problems.get("pressure vessel")
    with pytest.raises(ValueError, match="dimension is fixed at 8"):
        problems.get("g10", 3)
