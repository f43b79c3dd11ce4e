"""Sizes of variables, on objectives whose thresholds are known."""

import numpy as np
import pytest
from auto_helpers import rescaled
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto import sizes as module

FLOOR = 1e-290 * policy.SIZE_MARGIN


def sizes_of(bounds, row=None, objective=sum, **settings):
    variables = Variables(bounds, **settings)
    problem = rescaled(variables, row or variables.lower, objective)
    return module.Sizes(problem, variables), problem


def measure(bounds, row, objective, **settings):
    sizes, problem = sizes_of(bounds, row, objective, **settings)
    return *sizes.measure(np.array(row, dtype=float)), problem


def test_size_is_the_magnitude_or_the_least_or_a_share_of_the_bound():
    sizes, _ = sizes_of([(1, 1), (-9, 9), (-9, 9), (-20, 9), (-9, 30)])
    found = sizes.of(np.array([1, -0.5, 0.1, 0, 0]), np.array([0.2, 0.3, 0, 0]))
    assert_allclose(
        found, [0.5, 0.3, 20 * policy.SMALL_VARIABLE, 30 * policy.SMALL_VARIABLE]
    )


def test_move_is_the_largest_share_of_a_size():
    sizes, _ = sizes_of([(-9, 9)] * 3, integrality=[True, False, False])
    row, before = np.array([9, 5, -0.1]), np.array([1, 4, 0.1])
    assert sizes.move(row, before, 0.0) == 2
    assert sizes.move(row, before, 2.0) == 0.25


def test_box_reaches_equally_far_both_ways_on_an_asinh_scale():
    sizes, _ = sizes_of([(-1e30, 1e30), (-1e30, 1e30), (1, 3)])
    box = sizes.box_about(np.array([-0.002, 50, 2]), 0.1)
    points = np.array([[-1.0], [0], [0.25], [1]])
    rows = box.decode(np.tile(points, 3))
    warped = np.arcsinh([-10, 10]) + policy.LOCAL_REACH * points
    assert_allclose(rows[:, :2], [0.0002, 5] * np.sinh(warped))
    assert_allclose(rows[[0, -1], 2], [1, 3])


@pytest.mark.parametrize(
    ("bounds", "value", "zeroed"),
    [
        ((-9, 9), -0.99, True),
        ((-9, 9), 1, False),
        ((-9, 9), 0, False),
        ((0, 9), 0.5, True),
        ((-9, 0), -0.5, True),
        ((0.1, 9), 0.5, False),
        ((-9, -0.1), -0.5, False),
    ],
)
def test_variable_that_has_shrunk_is_zeroed_if_its_bounds_allow(bounds, value, zeroed):
    sizes, _ = sizes_of([(1, 1), bounds, (-9, 9)])
    row = np.array([1, value / policy.SIZE_PRECISION, 3])
    found = sizes.zeroed(row, np.array([1, np.copysign(1, value), 3]))
    assert found.tolist() == [1, 0, 3] if zeroed else found is None
    assert sizes.has_zeros(row) == (value == 0)


def test_variables_with_an_effect_cost_one_move_each_towards_the_further_bound():
    bounds = [(1, 9), (1, 9), (-9, -1), (-9, -1), (3, 4.5), (2, 6)]
    row = [4, 6, -4, -6, 4, 4]
    least, inert, problem = measure(bounds, row, sum)
    assert_allclose(least, FLOOR)
    assert len(inert) == 0
    base, moved = problem.run.batches
    assert_array_equal(moved - base, np.diag([2, -3, -2, 3, -1, -2]))


@pytest.mark.parametrize("value", [0, 1e-40, -1e-40])
@pytest.mark.parametrize("cells", [1, 6, 1000])
def test_least_size_is_where_the_effect_begins(monkeypatch, value, cells):
    monkeypatch.setattr(module, "DEFAULT_CELLS", cells)
    slopes = np.array([1e20, 1e5, 3e11])
    least, inert, problem = measure(
        [(-1, 2)] * 3, [value] * 3, lambda row: -5 - slopes @ row
    )
    ratios = least / policy.SIZE_MARGIN / (5 * policy.VISIBLE_EFFECT / slopes)
    assert ((ratios > 1) & (ratios <= policy.SIZE_PRECISION)).all()
    assert len(inert) == 0
    assert max(map(len, problem.run.batches)) == np.clip(cells // 3, 1, 3)
    # A bisection of at most 300 decades.
    assert problem.spent <= 1 + 3 * (4 + np.log2(300 / np.log10(policy.SIZE_PRECISION)))


def test_least_size_stays_within_the_bounds():
    least, inert, _ = measure([(0, 8)], [0], lambda row: 1 + (row[0] > 7))
    assert (least.item(), len(inert)) == (pytest.approx(8), 0)


@pytest.mark.parametrize("value", [1, -1e8])
def test_variable_far_too_large_is_on_a_plateau_whose_edge_is_visited(value):
    least, inert, problem = measure(
        [(2, 2), (0, 5), (-1e9, 1e9), (-1, 1), (-1, 1)],
        [2, 1, value, 0.5, 0.5],
        lambda row: row[4] + (abs(row[2]) > 1e-3),
        integrality=[False, True, False, False, False],
    )
    assert_array_equal(inert, [1, 2])
    assert_allclose(least, FLOOR)
    tried = np.sign(value) * np.concatenate(problem.run.batches)[:, 2]
    assert tried[tried <= 1e-3].max() > 1e-3 / policy.SIZE_PRECISION


def test_any_change_from_zero_is_an_effect_and_none_is_not():
    _, inert, _ = measure([(0, 9)] * 2, [1, 1], lambda row: 1e-30 * (row[0] - 1))
    assert_array_equal(inert, [1])


def test_effect_on_a_constraint_counts():
    sizes, problem = sizes_of([(0, 9)] * 2, [1, 1], lambda row: 1)
    plain = problem.measure_rows
    problem.measure_rows = lambda rows: plain(rows)._replace(residuals=rows[:, 1:])
    assert_array_equal(sizes.measure(np.ones(2))[1], [0])


@pytest.mark.parametrize(
    ("offset", "spread", "inert"), [(1e6, 0.0, [0]), (1e6, 5.0, []), (1e15, 5.0, [0])]
)
def test_offset_hides_no_effect_above_rounding(offset, spread, inert):
    variables = Variables([(0, 4)])
    problem = rescaled(variables, [2], lambda row: offset + row[0])
    _, found = module.Sizes(problem, variables, spread).measure(np.array([2.0]))
    assert found.tolist() == inert
