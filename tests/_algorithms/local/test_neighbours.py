"""The search among neighbouring levels, and the descents between its moves."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from local_helpers import FunctionTask, near

from skmeta._algorithms.local import neighbours
from skmeta._algorithms.local.neighbours import refine
from skmeta._algorithms.local.settings import Descent, End
from skmeta._core.arrays import Sample, centre_of, level_of


class Grid(FunctionTask):
    """A task whose functions see levels, and the coordinates of real variables."""

    def __init__(self, objective, levels, constraints=None):
        super().__init__(
            lambda x: objective(self.decode(x)),
            constraints and (lambda x: constraints(self.decode(x))),
            levels=levels,
        )

    def decode(self, points):
        return np.where(self.levels, level_of(points, self.levels), points)

    def refine(self, start, **settings):
        centres = centre_of(np.array(start), np.maximum(self.levels, 1))
        best = refine(self, np.where(self.levels, centres, start), Descent(**settings)).best
        return self.decode(best.points[0]).tolist()

    def tried(self):
        return [sorted(self.decode(batch).tolist()) for batch in self.batches]


@pytest.fixture
def unit_strides(monkeypatch):
    monkeypatch.setattr(neighbours, "_FIRST_STRIDE", 1e-9)


@pytest.fixture
def descents(monkeypatch):
    """Log the start and the settings of each descent, which then goes nowhere."""
    log = []

    def descend(task, start, descent):
        log.append((start, descent))
        return End(Sample(start[None], task.measure(start[None]).scores), True)

    monkeypatch.setattr(neighbours, "descend", descend)
    return log


def test_real_variables_alone_get_one_descent(descents):
    Grid(sum, (0, 0)).refine([0.5, 0], allowance=9)
    assert [(x.tolist(), descent) for x, descent in descents] == [([0.5, 0], Descent(9))]


def test_search_crosses_many_levels_in_few_points():
    task = Grid(lambda k: np.abs(k - [3, 77_777, 0, 8]).sum(), (10**6, 10**5, 50, 9))
    assert task.refine([900_000, 5, 30, 2]) == [3, 77_777, 0, 8]
    assert task.spent < 1000


def test_allowance_ends_the_search():
    task = Grid(sum, (1000, 1000))
    task.refine([900, 900], allowance=5)
    assert task.sizes == [1, 4]


def test_first_stride_is_a_share_of_the_levels_and_halves_while_it_loses():
    task = Grid(lambda k: abs(k[0] - 50), [101])
    task.refine([50])
    strides = [math.ceil(101 * neighbours._FIRST_STRIDE)]
    while strides[-1] > 1:
        strides.append(math.ceil(strides[-1] / 2))
    # A last round of unit moves confirms the point.
    assert task.tried()[1:] == [[[50 - s], [50 + s]] for s in [*strides, 1]]


def test_walk_goes_on_until_every_stride_is_one(monkeypatch):
    monkeypatch.setattr(neighbours, "_FIRST_STRIDE", 1 / 8)
    task = Grid(lambda k: 0 if k[0] == 18 else 1, [32, 2])
    assert task.refine([16, 0]) == [18, 0]


@pytest.mark.usefixtures("unit_strides")
def test_stride_doubles_where_it_wins_up_to_the_number_of_levels():
    task = Grid(lambda k: -k[0], [12])
    task.refine([0])
    # The strides are 1, 2, 4, 8, 12, 6, 3, 2, 1 and 1, and stop at the last level.
    batches = [[0], [1], [0, 3], [0, 7], [0, 11], [0], [5], [8], [9], [10], [10]]
    assert [np.ravel(batch).tolist() for batch in task.tried()] == batches


@pytest.mark.usefixtures("unit_strides")
def test_each_axis_has_its_own_stride():
    task = Grid(lambda k: abs(k[1] - 5) - k[0], [50, 50])
    task.refine([10, 5], allowance=13)
    assert task.tried()[2:] == [
        [[9, 5], [11, 4], [11, 6], [13, 5]],
        [[9, 5], [13, 4], [13, 6], [17, 5]],
    ]


@pytest.mark.usefixtures("unit_strides")
@pytest.mark.parametrize("skip", [1, 2])
@pytest.mark.parametrize("spare", [-1, 0])
def test_other_winning_moves_are_added_to_the_best_in_order(skip, spare):
    others = skip * neighbours._COMBINED_MOVES + spare
    n = others + 1
    task = Grid(lambda k: -k @ np.arange(n, 0, -1), [2] * n)
    assert task.refine([0] * n) == [1] * n
    counts = range(n, 1, -max(1, skip + spare))
    assert task.tried()[2] == [[1] * count + [0] * (n - count) for count in counts[::-1]]


@pytest.mark.usefixtures("unit_strides")
def test_best_move_is_not_undone_by_the_opposite_one():
    task = Grid(lambda k: [1, 5, 0][int(k[0])] + 2 * (k[1] == 0), [3, 2])
    task.refine([1, 0])
    assert task.tried()[1:3] == [[[0, 0], [1, 1], [2, 0]], [[2, 1]]]


@pytest.mark.usefixtures("unit_strides")
def test_pair_moves_trade_one_variable_for_another():
    task = Grid(lambda k: -k @ [2, 3], [6, 6], lambda k: [k.sum() - 5])
    assert task.refine([5, 0]) == [0, 5]


@pytest.mark.usefixtures("unit_strides")
def test_pair_moves_are_distinct_unit_moves_of_two_variables():
    task = Grid(lambda k: 0, [9, 9, 9])
    task.refine([4, 4, 4])
    cube = itertools.product([3, 4, 5], repeat=3)
    assert task.tried()[-1] == [list(k) for k in cube if k.count(4) == 1]
    assert task.sizes == [1, 6, 6, 12]


@pytest.mark.parametrize(
    ("n", "cells", "singles", "pairs"),
    [
        (3, 10**6, 6, 12),
        (30, 10**6, 60, 400),
        (3, 14, 4, 4),
        (3, 1, 2, 2),
    ],
)
def test_number_of_moves_is_limited(monkeypatch, n, cells, singles, pairs):
    monkeypatch.setattr(neighbours, "DEFAULT_CELLS", cells)
    task = Grid(lambda k: 0, [3] * n)
    task.refine([1] * n)
    assert (task.sizes[1], task.sizes[-1]) == (singles, pairs)


def coupled(x):
    """A narrow valley, in which the real variable must follow the level."""
    return 1000 * (x[1] - x[0] / 10) ** 2 + (x[0] - 4) ** 2


def test_real_variables_adapt_to_each_neighbour():
    assert Grid(coupled, (8, 0)).refine([1, 0.1]) == near([4, 0.4], 1e-5)


def test_without_gradients_only_levels_change(descents):
    assert Grid(coupled, (8, 0)).refine([6, 0.1], gradients=False) == [1, 0.1]
    assert not descents


@pytest.mark.parametrize("most", [3, 4])
def test_most_promising_neighbours_get_a_short_descent(monkeypatch, descents, most):
    monkeypatch.setattr(neighbours, "RESOLVED_NEIGHBOURS", most)
    task = Grid(lambda x: 7 + [4, 0, 1][int(x[0])] + [2, 0, 3][int(x[1])], (3, 3, 0, 0, 0))
    task.refine([1, 1, 0, 0, 0], allowance=500, relative=True)
    starts = [task.decode(start)[:2].tolist() for start, _ in descents]
    assert starts == [[1, 1], [2, 1], [1, 0], [1, 2], [0, 1]][: 1 + most]
    full = Descent(relative=True)
    short = replace(
        full, allowance=4 * neighbours.RESOLVE_GRADIENTS, incumbent=7, nearby=True
    )
    assert [descent for _, descent in descents] == [full] + [short] * most


def test_search_ends_where_a_unit_move_is_lost_in_rounding(descents):
    task = Grid(lambda x: 0, (2**60, 0))
    task.refine([2**59, 0])
    assert len(descents) == 1
