import pickle

import numpy as np
import pytest

from skmeta.problems import composite

BASES = [
    "elliptic",
    "ackley",
    "rosenbrock",
    "rastrigin",
    "drop_wave",
    "zero_sum",
    "salomon",
]


def along_axes(problem, length=1e-3):
    """Return the value after a step from the minimum along each axis."""
    return problem.fun(problem.best_x[:, None] + length * np.eye(len(problem.best_x)))


@pytest.mark.parametrize("dimension", [7, 21])
def test_minimum_and_batches(dimension):
    problem = pickle.loads(pickle.dumps(composite(BASES, dimension, overlap=0.3)))
    assert problem.fun(problem.best_x) == pytest.approx(0, abs=1e-14)
    assert 0.5 < np.abs(problem.best_x).max() <= 0.8
    points = np.random.default_rng(0).uniform(-1, 1, (4, dimension))
    np.testing.assert_allclose(problem.fun(points.T), [problem.fun(x) for x in points])
    assert composite(BASES, dimension, instance=1).fun(problem.best_x) > 1


@pytest.mark.parametrize(
    ("count", "overlap", "readers"),
    [(2, 0, [1] * 7), (2, 0.3, [2, 2, 1, 1, 2, 1, 1]), (1, 0.3, [1] * 7)],
)
def test_overlap_shares_variables_with_the_previous_group(count, overlap, readers):
    problem = composite(
        ["sphere"] * count, 7, conditioning=1, rotated=False, overlap=overlap
    )
    # The sphere's box has a half-width of 100.
    np.testing.assert_allclose(along_axes(problem, 0.01), readers)


def test_conditioning_stretches_each_variable():
    factors = np.sqrt(along_axes(composite("sphere", 200, rotated=False), 0.01))
    assert 1 <= factors.min() < 1.5
    assert 9.5 < factors.max() <= 10


def test_rotation_lets_every_function_see_every_variable():
    plain, turned = (
        composite(["sphere", "step"], 4, rotated=flag) for flag in (False, True)
    )
    assert (along_axes(plain, 1e-5) > 0).tolist() == [True, True, False, False]
    assert (along_axes(turned, 1e-5) > 0).all()


@pytest.mark.parametrize(
    ("functions", "settings", "message"),
    [
        ([], {}, "functions is empty"),
        ("akley", {}, "Did you mean 'ackley'"),
        (BASES, {}, "dimension must be at least 7"),
        ("ackley", {"overlap": 30}, "overlap must be from 0 to 1"),
        ("ackley", {"conditioning": 0.1}, "conditioning must be from 1"),
    ],
)
def test_bad_input(functions, settings, message):
    with pytest.raises(ValueError, match=message):
        composite(functions, 5, **settings)
