"""The measure of violation, and the order that each choice stands for."""

import numpy as np
import pytest

from skmeta import AdaptivePenalty, DynamicPenalty, StaticPenalty
from skmeta._core.arrays import LARGEST_EXCESS
from skmeta._core.order import (
    AdaptivePenaltyOrder,
    EpsilonOrder,
    Order,
    ScheduledPenaltyOrder,
)
from skmeta._problem.handling import Violation, parse_handling


def measure(violation, *rows):
    return violation(np.array(rows, dtype=float)).tolist()


@pytest.mark.parametrize(("exponent", "expected"), [(1, 13), (2, 97), (0.5, 5)])
def test_violation_sums_the_powers_of_positive_residuals(exponent, expected):
    violation = Violation(exponent, scaled=False)
    assert measure(violation, (4, -5, 9), (0, -1, -2)) == [expected, 0]


def test_powers_neither_overflow_nor_warn():
    violation = Violation(10, scaled=False)
    with np.errstate(all="raise"):
        assert measure(violation, (1e90, 1e90, 1e-90)) == [2 * LARGEST_EXCESS]


def test_each_constraint_is_divided_by_its_median_violation():
    rows = [(1, -400), (2, 0), (8, 100), (-3, 300)]
    assert measure(Violation(), *rows) == [1 / 2, 2 / 2, 8 / 2 + 100 / 200, 300 / 200]


def test_scaling_comes_before_the_power():
    assert measure(Violation(2), [2], [4], [12]) == [1 / 4, 1, 9]


def test_size_is_fixed_by_the_first_batch_that_violates_the_constraint():
    violation = Violation()
    assert measure(violation, (0.25, -1)) == [1]
    assert measure(violation, (1, 10)) == [4 + 1]
    assert measure(violation, (2, 30)) == [8 + 3]


def test_constraints_that_appear_late_get_sizes_of_their_own():
    violation = Violation()
    measure(violation, [2])
    assert measure(violation, (6, 5, 7)) == [3 + 1 + 1]
    assert measure(violation, (0, 10, 28)) == [2 + 4]


@pytest.mark.parametrize("residual", [LARGEST_EXCESS, 1 / LARGEST_EXCESS])
def test_failed_or_vanishing_residual_sets_no_size(residual):
    violation = Violation()
    assert measure(violation, [residual]) == [residual]
    assert measure(violation, [residual], [residual], [4])[2] == 1


@pytest.mark.parametrize("residual", [0.9 * LARGEST_EXCESS, 1.1 / LARGEST_EXCESS])
def test_any_other_residual_sets_a_size(residual):
    assert measure(Violation(), [residual]) == [1]


@pytest.mark.parametrize(
    ("choice", "order", "stage_order", "violation"),
    [
        ("auto", AdaptivePenaltyOrder, EpsilonOrder, 3),
        ("penalty", AdaptivePenaltyOrder, AdaptivePenaltyOrder, 3),
        ("Feasibility", Order, Order, 3),
        ("epsilon", EpsilonOrder, EpsilonOrder, 3),
        (AdaptivePenalty(exponent=2), AdaptivePenaltyOrder, AdaptivePenaltyOrder, 3**2),
        # A weight in the user's units needs violations in the user's units.
        (AdaptivePenalty(weight=1), AdaptivePenaltyOrder, AdaptivePenaltyOrder, 6),
        (StaticPenalty(), ScheduledPenaltyOrder, ScheduledPenaltyOrder, 6**2),
        (DynamicPenalty(), ScheduledPenaltyOrder, ScheduledPenaltyOrder, 6),
    ],
)
def test_each_choice_has_its_orders_and_its_measure(choice, order, stage_order, violation):
    handling = parse_handling(choice)
    assert type(handling.new_order()) is order
    assert type(handling.new_stage_order()) is stage_order
    assert handling.new_order() is not handling.new_order()
    assert measure(handling.violation, [2], [2], [6])[2] == violation


def test_runs_share_no_sizes():
    for residual in (2, 50):
        assert measure(parse_handling("auto").violation, [residual]) == [1]


def test_misspelt_choice():
    with pytest.raises(ValueError, match="Did you mean 'epsilon'"):
        parse_handling("epsilom")
