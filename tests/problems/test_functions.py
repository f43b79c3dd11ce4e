import numpy as np
import pytest

from skmeta import problems

FUNCTIONS = problems.names()[8:]


@pytest.mark.parametrize("name", FUNCTIONS)
@pytest.mark.parametrize("dimension", [1, 6])
def test_function_has_its_minimum_off_centre(name, dimension):
    problem = problems.get(name, dimension, instance=2)
    assert problem.fun(problem.best_x) == pytest.approx(0, abs=1e-14)
    assert problem.fun(np.zeros(dimension)) > 0.01
    steps = np.random.default_rng(0).normal(0, 0.1, (dimension, 50))
    nearby = problem.best_x[:, None] + steps
    assert (problem.fun(nearby) > 0).all()


def test_rotation_and_instances():
    plain, turned = (problems.get("elliptic", 2, rotated=flag) for flag in (False, True))
    step = plain.best_x + np.array([1, 0])
    assert plain.fun(step) == pytest.approx(1)
    assert turned.fun(step) > 10
    assert problems.get("elliptic", 2, instance=1).fun(plain.best_x) > 0
