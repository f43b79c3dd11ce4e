"""The allowance of points that ends a local search."""

import numpy as np
import pytest
from local_helpers import FunctionTask

from skmeta._algorithms.local.allowance import LimitedTask


def spend(task, size=1):
    for _ in range(20):
        task.measure(np.zeros((size, 2)))


def test_limited_task_looks_like_its_task():
    task = FunctionTask(sum, levels=(0, 5, 0))
    limited = LimitedTask(task)
    assert (limited.n, limited.spent) == (3, 0)
    assert limited.levels.tolist() == [0, 5, 0]
    assert limited.rng is task.rng


@pytest.mark.parametrize(
    ("allowance", "size", "spent"),
    [(6, 1, 6), (6, 3, 6), (7, 3, 9), (2.5, 1, 3), (0, 1, 1), (-4, 3, 3), (np.inf, 1, 20)],
)
def test_batch_that_reaches_the_allowance_is_the_last(allowance, size, spent):
    task = FunctionTask(sum)
    with LimitedTask(task, allowance) as limited:
        spend(limited, size)
    assert task.spent == limited.spent == spent


def test_best_point_is_that_of_its_own_batches():
    task = FunctionTask(sum)
    task.measure(np.array([[-1.0, -1.0]]))
    limited = LimitedTask(task)
    bests = []
    for batch in ([[1, 1], [0.5, 0]], [[1, 0]], [[0, 0.25], [0, 1]]):
        scores = limited.measure(np.array(batch)).scores
        assert scores.tolist() == np.sum(batch, axis=1).tolist()
        bests.append(limited.best.points[0].tolist())
    assert bests == [[0.5, 0], [0.5, 0], [0, 0.25]]


@pytest.mark.parametrize(("outside", "inside", "goes_on"), [(5, 2, True), (2, 5, False)])
def test_nested_allowance_catches_only_its_own_end(outside, inside, goes_on):
    task = FunctionTask(sum)
    went_on = False
    with LimitedTask(task, outside) as outer:
        with LimitedTask(outer, inside) as inner:
            spend(inner)
        went_on = True
    assert (went_on, task.spent) == (goes_on, 2)


def test_other_errors_pass_through():
    with pytest.raises(KeyError), LimitedTask(FunctionTask(sum), 3) as limited:
        raise KeyError(limited)


@pytest.mark.parametrize(
    ("values", "spent"), [([5, 3, 0, 0], 2), ([5, 2, 0, 0], 2), ([3.1, 1.9, 2.5, 0], 4)]
)
def test_search_ends_once_its_best_value_is_a_known_one(values, spent):
    remaining = iter(values)
    with LimitedTask(FunctionTask(lambda x: next(remaining)), known=(2, 3)) as limited:
        for _ in values:
            limited.measure(np.zeros((1, 2)))
    assert limited.spent == spent
