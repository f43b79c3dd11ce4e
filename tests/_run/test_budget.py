"""The limits on points, iterations and time."""

import dataclasses
from types import SimpleNamespace

import pytest

from skmeta._run.budget import Budget, Limits, parse_limits
from skmeta._run.stop import Reason, Stop


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr("skmeta._run.budget.monotonic", lambda: clock.now)
    return clock


@pytest.fixture
def spend(clock):
    def spend(limits, points=0, iterations=0, seconds=0.0):
        budget = Budget(limits, 2)
        budget.count_points(points)
        for _ in range(iterations):
            budget.count_iteration()
        clock.now += seconds
        return budget

    return spend


def reason_to_stop(budget):
    try:
        budget.check()
    except Stop as stop:
        return stop.reason
    return None


def test_limits_may_be_absent_or_at_their_least():
    assert parse_limits() == Limits()
    limits = parse_limits(maxfev=1.0, maxiter=0, maxtime=0, target=-3)
    assert limits == Limits(maxfev=1, maxiter=0, maxtime=0.0, target=-3.0)
    with pytest.raises(dataclasses.FrozenInstanceError):
        limits.maxfev = 0


@pytest.mark.parametrize(
    ("name", "value"),
    [("maxfev", 0), ("maxiter", -1), ("maxtime", -0.1), ("target", float("nan"))],
)
def test_impossible_limit(name, value):
    with pytest.raises(ValueError, match=name):
        parse_limits(**{name: value})


def test_counts_add_up(spend):
    budget = spend(Limits(maxfev=50), points=7, iterations=2)
    budget.count_points(4)
    assert (budget.nfev, budget.nit, budget.left) == (11, 2, 39)


@pytest.mark.parametrize(("n", "points"), [(0, 10_000), (1, 10_000), (3, 30_000)])
def test_default_budget_grows_with_the_variables(n, points):
    budget = Budget(Limits(), n)
    budget.count_points(points - 1)
    assert reason_to_stop(budget) is None
    budget.count_points(1)
    assert reason_to_stop(budget) is Reason.MAXFEV


def test_open_ended_run_is_paced_by_the_default_budget_but_outlasts_it():
    budget = Budget(Limits(), 2, open_ended=True)
    budget.count_points(5000)
    assert budget.progress == 0.25
    budget.count_points(10**15)
    assert budget.progress == 1
    assert reason_to_stop(budget) is None
    assert Budget(Limits(maxfev=9), 2, open_ended=True).left == 9


@pytest.mark.parametrize(
    ("spent", "progress"),
    [((0, 0, 0), 0), ((50, 1, 1), 0.5), ((10, 3, 1), 0.3), ((10, 1, 6), 0.75)],
)
def test_progress_follows_the_nearest_limit(spend, spent, progress):
    assert spend(Limits(100, 10, 8.0), *spent).progress == progress


def test_absent_limits_add_no_progress(spend):
    assert spend(Limits(maxfev=100), 10, 50, 1e6).progress == 0.1


def test_no_time_at_all_is_spent_at_once(spend):
    assert spend(Limits(maxtime=0.0)).time_spent == 1


@pytest.mark.parametrize(
    ("spent", "reason"),
    [
        ((99, 9, 7.9), None),
        ((100, 10, 8), Reason.MAXFEV),
        ((101, 0, 0), Reason.MAXFEV),
        ((99, 10, 8), Reason.MAXITER),
        ((99, 9, 8), Reason.MAXTIME),
        # There must be a first batch, or the run has no result.
        ((0, 10, 8), None),
    ],
)
def test_run_stops_exactly_at_a_limit(spend, spent, reason):
    assert reason_to_stop(spend(Limits(100, 10, 8.0), *spent)) is reason


def test_lifting_maxiter_leaves_the_other_limits(spend):
    budget = spend(Limits(100, 0, 8.0, 1.5), points=1)
    assert reason_to_stop(budget) is Reason.MAXITER
    budget.lift_maxiter()
    assert reason_to_stop(budget) is None
    assert budget.limits == Limits(100, None, 8.0, 1.5)


def test_reserved_time_and_points_are_released_together(clock):
    budget = Budget(Limits(100, maxtime=10), 2, reserve=20, time_reserve=0.1)
    budget.count_points(5)
    clock.now += 9.5
    with pytest.raises(Stop):
        budget.check()
    budget.release_reserve(7, timed=True)
    budget.check()
    assert budget.left == 7
    clock.now += 0.5
    with pytest.raises(Stop) as stop:
        budget.check()
    assert stop.value.reason == Reason.MAXTIME
