"""The mean at a chosen point, and which values count towards it."""

import numpy as np
import pytest

from skmeta._run.estimate import Estimate, mean_and_error, repeats_for

ROW = np.array([1.0, 2.0])
OTHER = np.array([1.0, 3.0])


def add(estimate, *outcomes):
    """Each outcome is a row, its value, and whether it is feasible."""
    rows, values, feasible = map(np.array, zip(*outcomes, strict=True))
    estimate.add(rows, values[:, None], feasible)


@pytest.mark.parametrize(("points", "repeats"), [(1, 16), (2000, 60), (10**6, 1000)])
def test_estimate_takes_a_share_of_the_points_within_limits(points, repeats):
    assert repeats_for(points) == repeats


@pytest.mark.parametrize("unit", [1, 1e-200, 2e307])
def test_mean_and_error_hold_at_any_scale(unit):
    found = mean_and_error(unit * np.array([2.0, 4.0, 6.0]))
    assert np.divide(found, unit) == pytest.approx([4, 2 / np.sqrt(3)])


@pytest.mark.parametrize("value", [0.0, 0.1, -7e-26])
def test_equal_values_have_an_exact_mean(value):
    assert mean_and_error([value] * 15) == (value, 0)


def test_single_value_has_no_error():
    np.testing.assert_equal(mean_and_error([3.0]), (3, np.nan))


def test_only_finite_feasible_values_at_the_row_count_and_only_after_the_choice():
    estimate = Estimate()
    add(estimate, (ROW, 1, True))
    estimate.begin(ROW, "refine")
    add(estimate, (ROW, 2, True), (OTHER, 3, True), (ROW, np.nan, True), (ROW, 4, False))
    add(estimate, (ROW, 5, True))
    assert (estimate.current.values, estimate.current.stage) == ([2, 5], "refine")


def test_new_choice_replaces_the_old_once_it_has_a_value():
    estimate = Estimate()
    estimate.begin(ROW, "")
    add(estimate, (ROW, 1, True))
    estimate.begin(OTHER, "")
    add(estimate, (OTHER, 2, False))
    assert estimate.current.row is ROW
    add(estimate, (OTHER, 3, True))
    assert estimate.current.values == [3]
