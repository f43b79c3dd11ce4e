"""Shares of the budget. The reward's numbers are the manual's, not read from the policy."""

from collections import Counter

import pytest

from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.policy import Share


def turns(allocation, count, points=10):
    """Give turns that all improve, so that the stages gain the same favour."""
    stages = []
    for _ in range(count):
        stages.append(allocation.next_stage())
        allocation.charge(stages[-1], points, improved=True)
    return stages


@pytest.mark.parametrize(
    ("history", "factor"),
    [
        ("+", 2),
        ("-", 0.9),
        ("--", 0.81),
        ("+-", 1.8),
        ("++", 4),
        ("+++", 4),
        ("++++-", 3.6),
        ("-" * 13, 0.9**13),
        ("-" * 14, 1 / 4),
        ("-" * 30 + "+", 1 / 2),
    ],
)
@pytest.mark.parametrize(("margin", "due"), [(1 - 1e-9, "tried"), (1 + 1e-9, "late")])
def test_weight_doubles_or_shrinks_by_a_tenth_within_a_factor_of_4(
    history, factor, margin, due
):
    # The late stage is due once the other has had 100 * 3 points per unit of weight.
    allocation = Allocation({"tried": Share(0.7, 0), "late": Share(1.0, 100)}, 3)
    *earlier, last = (sign == "+" for sign in history)
    for improved in earlier:
        allocation.charge("tried", 0, improved=improved)
    allocation.charge("tried", 300 * 0.7 * factor * margin, improved=last)
    assert allocation.next_stage() == due


def test_points_follow_the_weights():
    allocation = Allocation({"a": Share(1.0, 0), "b": Share(3.0, 0)}, 2)
    counts = Counter(turns(allocation, 400))
    assert counts == pytest.approx({"a": 100, "b": 300}, abs=2)


def test_favour_belongs_to_one_stage():
    allocation = Allocation({"good": Share(1.0, 0), "bad": Share(1.0, 0)}, 2)
    stages = []
    for _ in range(1000):
        stages.append(allocation.next_stage())
        allocation.charge(stages[-1], 10, improved=stages[-1] == "good")
    assert stages[-170:].count("bad") == 170 / (1 + 4 * 4)


def test_stage_that_is_not_ready_saves_no_claim_up():
    allocation = Allocation({"busy": Share(1.0, 0), "absent": Share(1.0, 0)}, 2)
    for _ in range(50):
        assert allocation.next_stage(["busy"]) == "busy"
        allocation.charge("busy", 10, improved=True)
    assert Counter(turns(allocation, 20))["busy"] == pytest.approx(10, abs=1)
