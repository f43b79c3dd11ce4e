"""Shares of the budget. The ladder's numbers are the manual's, not read from the policy."""

from collections import Counter

import pytest

from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.policy import Ladder


def turns(allocation, count, ready=None):
    """Give turns of ten points, none of which improves the incumbent."""
    stages = []
    for _ in range(count):
        stages.append(allocation.next_stage(ready))
        allocation.charge(stages[-1], 10, improved=False)
    return stages


def test_each_rung_gets_half_of_the_one_above():
    stages = turns(Allocation(Ladder(("a", "b"), ("c",)), 0), 700)
    assert stages[:3] == ["a", "b", "c"]
    assert Counter(stages) == pytest.approx({"a": 400, "b": 200, "c": 100}, abs=1)


@pytest.mark.parametrize(
    ("winners", "order"), [("c", "cab"), ("a", "abc"), ("cb", "bca"), ("bcb", "bca")]
)
def test_stage_that_improves_moves_to_the_top(winners, order):
    allocation = Allocation(Ladder(("a", "b", "c")), 0)
    for stage in winners:
        allocation.charge(stage, 0, improved=True)
    expected = dict(zip(order, (400, 200, 100), strict=True))
    assert Counter(turns(allocation, 700)) == pytest.approx(expected, abs=1)


def test_late_stage_waits_until_the_top_one_has_had_its_head_start():
    stages = turns(Allocation(Ladder(("a", "b"), ("late",)), 195), 40)
    assert Counter(stages[: stages.index("late")]) == {"a": 20, "b": 10}


def test_stage_that_is_not_ready_saves_no_claim_up():
    allocation = Allocation(Ladder(("busy", "absent")), 0)
    assert set(turns(allocation, 50, ["busy"])) == {"busy"}
    assert Counter(turns(allocation, 30))["busy"] == pytest.approx(20, abs=1)


def test_ladder_without_a_stage():
    assert Ladder(("a", "b"), ("c",)).without("b") == Ladder(("a",), ("c",))
