"""The scheduler and the stopping rule, with searches whose turns are given."""

import math
from collections import Counter

import numpy as np
import pytest
from helpers import BOX, bowl
from plants import whole_problem

from skmeta._strategy.auto.scheduler import Progress, Scheduler
from skmeta._strategy.auto.search import NOW, Search, Verdict
from skmeta._strategy.auto.stop import StoppingRule
from skmeta._strategy.stopping import Tolerance


class Claim(Search):
    stage = "claim"

    def __init__(self, share=1.0, *, owed=False, evidence=0.0):
        self.claim, self.owed, self.counts = share, owed, evidence

    def share(self, task):
        return self.claim

    def is_owed(self, task):
        return self.owed

    def evidence(self, effort):
        return self.counts

    def run(self, task):
        raise AssertionError("the tests take the turns")


def task_of(maxfev=10**6, spent=0, *, wide=False):
    task = whole_problem(bowl, BOX, maxfev=maxfev, vectorized=True)
    task.facts.wide = wide
    if spent:
        task.evaluate(task.rng.uniform(-1, 1, (spent, 3)))
    return task


def turns(scheduler, task, count, points=None, progress=None):
    """Return the searches of so many turns. By default each takes 10 useful points."""
    taken = []
    for _ in range(count):
        grant = scheduler.due(task)
        taken.append(search := grant.search)
        achieved = (progress or {}).get(search, Progress.USEFUL)
        scheduler.charge(task, grant, (points or {}).get(search, 10), achieved)
    return taken


def shares(taken, *searches):
    return pytest.approx([taken.count(each) / len(taken) for each in searches], abs=0.01)


def test_points_follow_the_shares_whatever_a_turn_costs():
    short, long, none = searches = Claim(0.4), Claim(1.2), Claim(0)
    counts = Counter(turns(Scheduler(searches), task_of(), 4000, {long: 30}))
    assert counts[short] == pytest.approx(counts[long], rel=0.02)
    assert not counts[none]


def test_turn_without_points_cannot_go_on_for_ever():
    idle, other = searches = Claim(), Claim()
    taken = turns(Scheduler(searches), task_of(), 1100, {idle: 0})
    assert taken.count(other) == pytest.approx(100, abs=1)


@pytest.mark.parametrize(("maxfev", "wait"), [(10**6, 16), (1100, 6)])
def test_minor_search_waits_for_a_slice_or_a_twentieth_of_the_budget(maxfev, wait):
    minor, _ = searches = Claim(0.49), Claim(1)
    assert turns(Scheduler(searches), task_of(maxfev, 400), 50).index(minor) == wait


def test_points_go_to_the_search_that_gains_and_leave_it_when_it_stops():
    first, second = searches = Claim(), Claim()
    scheduler, task = Scheduler(searches), task_of()
    for gaining, idle in (searches, (second, first)):
        progress = {gaining: Progress.GAINED, idle: Progress.IDLE}
        turns(scheduler, task, 2000, progress=progress)
        taken = turns(scheduler, task, 2000, progress=progress)
        assert 0 < taken.count(idle) < 200


def test_searches_that_have_all_stopped_gaining_keep_their_shares():
    major, _ = searches = Claim(1.2), Claim(0.4)
    scheduler, task = Scheduler(searches), task_of()
    turns(scheduler, task, 1, progress={major: Progress.GAINED})
    idle = dict.fromkeys(searches, Progress.IDLE)
    turns(scheduler, task, 10_000, progress=idle)
    assert shares(turns(scheduler, task, 2000, progress=idle), *searches) == [0.75, 0.25]


def test_a_population_that_is_on_pace_gets_more_than_an_idle_one():
    closing, idle = searches = Claim(), Claim()
    progress = {closing: Progress.ON_PACE, idle: Progress.IDLE}
    taken = turns(Scheduler(searches), task_of(), 200, progress=progress)
    assert taken.count(closing) > 1.3 * taken.count(idle)


def test_urgent_search_goes_first_and_its_turn_is_free():
    usual, urgent, _ = searches = Claim(), Claim(), Claim(0)
    scheduler, task = Scheduler(searches), task_of(wide=True)
    assert turns(scheduler, task, 2) == [usual, urgent]
    urgent.claim = NOW
    assert turns(scheduler, task, 3, progress={urgent: Progress.GAINED}) == [urgent] * 3
    assert scheduler.due(task).length(task) == math.inf
    urgent.claim = 1
    assert turns(scheduler, task, 4) == [usual, urgent] * 2


def test_search_without_a_claim_saves_none_up():
    early, late = searches = Claim(), Claim(0)
    scheduler, task = Scheduler(searches), task_of()
    turns(scheduler, task, 100)
    late.claim = 1
    assert turns(scheduler, task, 5) == [late, early, late, early, late]


def test_search_without_a_claim_keeps_its_debt():
    costly, other = searches = Claim(), Claim()
    scheduler, task = Scheduler(searches), task_of()
    turns(scheduler, task, 1, {costly: 495})
    costly.claim = 0
    turns(scheduler, task, 10)
    costly.claim = 1
    assert turns(scheduler, task, 41) == [other] * 40 + [costly]


def test_owed_turn_is_free_and_has_no_end():
    usual, last = searches = Claim(), Claim()
    scheduler, task = Scheduler(searches), task_of(wide=True)
    assert scheduler.owed(task) is None
    turns(scheduler, task, 2)
    last.owed = True
    grant = scheduler.owed(task)
    assert (grant.search, grant.length(task), grant.slice(task)) == (
        last,
        math.inf,
        math.inf,
    )
    scheduler.charge(task, grant, 1000, Progress.IDLE)
    assert turns(scheduler, task, 2) == [usual, last]


@pytest.mark.parametrize(
    ("wide", "maxfev", "spent", "length"),
    [
        (False, 10**6, 0, math.inf),
        (True, 10**6, 0, 900),
        (True, 10**6, 2000, 1500),
        (True, 400, 0, 200),
        (True, 100, 0, 90),
    ],
)
def test_turns_are_limited_in_a_wide_box(wide, maxfev, spent, length):
    scheduler, task = Scheduler([Claim(1.2), Claim(0.4)]), task_of(maxfev, spent, wide=wide)
    assert scheduler.due(task).length(task) == pytest.approx(length)


# The stopping rule. In three variables a whole sample takes 238 points.


def risk(*outcomes, tolerance=None, task=None):
    """Return the risk after turns of (verdict, points, new), over the accepted one."""
    task = task or task_of(spent=5)
    task.facts.tolerance = tolerance or Tolerance()
    rule = StoppingRule(task)
    for verdict, points, new in outcomes:
        rule.add(Claim(evidence=1), Verdict[verdict], points, new=new)
    return pytest.approx(rule.convergence**-2 if rule.convergence else math.inf)


RETURN = ("SAME", 40, False)


@pytest.mark.parametrize(
    ("outcomes", "restarts", "minima"),
    [
        ([RETURN] * 2, 2, 1.5),
        ([RETURN, ("SAME", 119, True)], 2, 2),
        ([RETURN, ("WORSE", 59.5, False)], 1.25, 1.5),
        # However long a search is, it is one sample.
        ([RETURN, ("WORSE", 10**5, False)], 2, 1.5),
        ([RETURN, ("WORSE", 10**5, True)], 2, 2.5),
        # While no search has returned, a new minimum stands for more.
        ([("WORSE", 500, True)] * 2, 2, 4.5),
        ([("WORSE", 500, True), ("BETTER", 119, True), RETURN], 1, 3),
    ],
)
def test_risk_is_the_minima_over_the_square_of_the_restarts(outcomes, restarts, minima):
    assert risk(*outcomes) == minima / restarts**2 / 0.1


def test_no_evidence_is_no_convergence():
    assert risk() == math.inf


@pytest.mark.parametrize(
    ("tolerance", "factor"),
    [(Tolerance(1e-6), 3), (Tolerance(0, 5, 1e-4), 2), (Tolerance(0.5), 0.5)],
)
def test_restarts_that_are_asked_for_follow_the_decades_of_tol(tolerance, factor):
    assert risk(RETURN, tolerance=tolerance) == 15 * factor**2


@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: np.nan])
def test_plateau_or_failure_is_no_answer(fun):
    task = whole_problem(fun, BOX)
    task.evaluate(np.eye(3))
    assert risk(*[RETURN] * 9, task=task) == math.inf
