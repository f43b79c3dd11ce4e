"""Each sign of decades, on both sides of its threshold."""

import numpy as np
import pytest

from skmeta._core.arrays import BLOCKED, FAILED, Sample
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.signs import has_heavy_tail, has_wide_bounds, is_small, is_steep

WIDE = policy.WIDE_RATIO


@pytest.mark.parametrize(
    ("bounds", "settings", "wide"),
    [
        ((0.5, 0.5 * WIDE), {}, True),
        ((0.5, 0.499 * WIDE), {}, False),
        ((-2 * WIDE, -2), {}, True),
        ((-1.99 * WIDE, -2), {}, False),
        ((0, 1e12), {}, False),
        ((-1, 1e12), {}, False),
        ((0, np.inf), {"x0": [0.5, 1]}, True),
        ((1, 2), {"scale": ["auto", "log"]}, True),
        ((1, 1e12), {"scale": "linear"}, False),
        ((1, 1e12), {"integrality": [False, True]}, False),
    ],
)
def test_wide_bounds(bounds, settings, wide):
    assert has_wide_bounds(Variables([(0, 1), bounds], **settings)) == wide


@pytest.mark.parametrize(
    ("scores", "heavy"),
    [
        ([5, 7, 8, 5 + 2 * policy.HEAVY_TAIL], True),
        ([5, 7, 8, 5 + 1.99 * policy.HEAVY_TAIL], False),
        ([5, 7, 8, FAILED], True),
        ([5, 5, 5], True),
        ([(5, 0), (7, 1), (8, 1e100)], False),
        ([(5, 0), (7, 1), (1e100, 0)], True),
        ([(5, 0), (7, 1), (0, FAILED)], True),
    ],
)
def test_heavy_tail(scores, heavy):
    design = Sample(np.zeros((len(scores), 1)), np.array(scores, dtype=float))
    assert has_heavy_tail(design) == heavy


@pytest.mark.parametrize(
    ("shares", "small"),
    [
        ([0.5, 0.5, 0.5, policy.SMALL_VARIABLE / 4], False),
        ([0.5, 0.5, 0.5, 0.99 * policy.SMALL_VARIABLE / 4], True),
        ([0, 0.5, 0.5, 0.99 * policy.SMALL_VARIABLE / 3], True),
        ([0, 0.5, 0.5, 0.5], False),
        ([0, 0, 0, 0], False),
        ([0, 0.9, policy.SMALL_MEDIAN, policy.SMALL_MEDIAN], False),
        ([0, 0.9, policy.SMALL_MEDIAN / 2, 0.99 * policy.SMALL_MEDIAN], True),
    ],
)
@pytest.mark.parametrize("bound", [8, -8])
def test_small_point_is_judged_by_its_nonzero_scalable_variables(shares, small, bound):
    bounds = [(3, 3), (0, 1e9)] + [sorted((bound, -bound / 8))] * 4
    variables = Variables(bounds, [False, True] + [False] * 4)
    assert is_small(variables, np.array([3, 1, *np.multiply(shares, bound)])) == small


@pytest.mark.parametrize("offset", [0, 1e9])
def test_blocked_points_are_no_sign(offset):
    scores = np.array([(offset, 0), (offset + 1, 0), (offset + 2, 0), (0.5, BLOCKED)])
    for rows in (scores, scores[2:], scores[[3, 3]]):
        assert not has_heavy_tail(Sample(np.zeros((len(rows), 1)), rows))


@pytest.mark.parametrize(("factor", "steep"), [(1.01, True), (0.99, False)])
def test_steepness_compares_heights_above_the_incumbent(factor, steep):
    median = 7 + 2 * factor * policy.STEEP_RATIO
    assert is_steep(np.array([FAILED, 9, median]), 7) == steep


def test_many_small_variables_count_only_in_a_steep_box():
    variables = Variables([(-1, 1)] * 3)
    row = np.full(3, policy.SMALL_MEDIAN / 2)
    assert is_small(variables, row, steep=True)
    assert not is_small(variables, row, steep=False)
