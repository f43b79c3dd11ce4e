"""The stopping rule of `auto`, on scripted restarts."""

from types import SimpleNamespace

import numpy as np
import pytest
from auto_helpers import tune
from scipy.optimize import rosen

import skmeta
from skmeta._core.arrays import Sample
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.stopping import Resolution, StoppingRule, thoroughness
from skmeta._strategy.stopping import Tolerance

GAP = 0.5


@pytest.fixture(autouse=True)
def _round_numbers(monkeypatch):
    tune(
        monkeypatch,
        DESCENTS_PER_VOTE=4,
        SCAN_VOTE=0.5,
        CONSTRAINED_VOTE=0.5,
        LEAST_VOTES=0.5,
        DECADES_PER_VOTE=2,
        IDLE_EFFORT=600,
        IDLE_SHARE=0.5,
        THOROUGH_VARIABLES=3,
    )


def start(tol=0.01, value=10.0, constrained=False, varied=True):
    """Return a problem of three variables with 400 points spent, and its rule."""
    run = SimpleNamespace(record=SimpleNamespace(varied=varied))
    problem = SimpleNamespace(
        n=3,
        spent=400,
        value=value,
        constrained=constrained,
        run=run,
        convex_equalities=False,
    )
    return problem, StoppingRule(problem, Tolerance(tol))


def restart(rule, stage, score=10.0):
    return rule.add(stage, Sample(np.zeros((1, 3)), np.array([score])), GAP)


@pytest.mark.parametrize(
    ("stage", "vote"),
    [("cmaes", 1), ("de", 1), ("axes", 0.5), ("multistart", 0.25), ("decades", 0.25)]
    + [(stage, 0) for stage in ("nearby", "relative", "redraw", "decades-cmaes")],
)
@pytest.mark.parametrize("constrained", [False, True])
def test_each_kind_of_restart_has_its_vote(stage, vote, constrained):
    _, rule = start(constrained=constrained)
    for count in range(3):
        assert rule.agreement == count * vote / (2 if constrained else 1)
        assert restart(rule, stage)


@pytest.mark.parametrize(
    ("tol", "votes"), [(1e-2, 1), (1e-4, 2), (1e-7, 3.5), (0.1, 0.5), (10, 0.5), (0, 1)]
)
def test_two_decades_of_tol_ask_for_one_vote(tol, votes):
    _, rule = start(tol)
    restart(rule, "de")
    assert rule.agreement == pytest.approx(1 / votes)


@pytest.mark.parametrize(
    ("score", "agrees"), [(10.5, True), (10.51, False), ((10, 0), True), ((10, 0.1), False)]
)
def test_restart_agrees_if_it_is_feasible_and_within_the_gap(score, agrees):
    _, rule = start()
    assert restart(rule, "cmaes", score) == agrees
    assert rule.agreement == agrees


def test_descent_into_another_basin_cancels_one_descent_but_no_other_vote():
    _, rule = start()
    restart(rule, "de")
    agreements = []
    for value in (10, 10, 20, 20, 20, 10):
        restart(rule, "multistart", value)
        agreements.append(rule.agreement)
    assert agreements == [1.25, 1.5, 1.25, 1, 1, 1.25]


def test_improvement_beyond_the_gap_starts_every_count_again():
    problem, rule = start()
    restart(rule, "de")
    restart(rule, "multistart")
    problem.value = 9.49
    problem.spent = 1000
    assert not restart(rule, "de", 9.49)
    assert (rule.agreement, rule.stagnation) == (0, 0)
    assert restart(rule, "de", 9.49)
    problem.spent += 600 * 3 + 1000 // 2
    assert (rule.agreement, rule.stagnation) == (1, 1)


def test_improvement_within_the_gap_is_agreement():
    problem, rule = start()
    for problem.value in (9.5, 9.0):
        assert restart(rule, "de", problem.value)
    assert rule.agreement == 2


@pytest.mark.parametrize(("tol", "votes"), [(1e-2, 1), (1e-6, 3)])
def test_patience_grows_with_variables_votes_and_the_points_before(tol, votes):
    problem, rule = start(tol)
    problem.spent += 500
    assert rule.stagnation == pytest.approx(500 / (votes * (600 * 3 + 400 / 2)))


@pytest.mark.parametrize(("tol", "votes", "share"), [(1e-2, 1, 0.5), (1e-6, 3, 1)])
def test_small_problem_at_a_loose_tol_has_less_patience(monkeypatch, tol, votes, share):
    tune(monkeypatch, THOROUGH_VARIABLES=6)
    assert thoroughness(Tolerance(tol), 3) == pytest.approx(share)
    problem, rule = start(tol)
    problem.spent += 500
    assert rule.stagnation == pytest.approx(500 / (votes * (600 * 3 * share**2 + 400 / 2)))


@pytest.mark.parametrize("state", [{"varied": False}, {"value": np.inf}])
def test_plateau_or_infeasible_incumbent_never_ends_the_run(state):
    problem, rule = start(**state)
    problem.spent = 10**9
    restart(rule, "de", problem.value)
    assert (rule.agreement, rule.stagnation) == (0, 0)


@pytest.mark.parametrize("spent", [400, 1400])
def test_either_count_can_end_the_run(spent):
    problem, rule = start()
    restart(rule, "multistart")
    problem.spent = spent
    assert rule.convergence == (0.25 if spent == 400 else 1000 / (600 * 3 + 400 / 2))


@pytest.mark.parametrize(
    ("spread", "starts", "value", "expected"),
    [
        (8, [], -3, 8),
        (0, [], -3, 3 * policy.PLATEAU_SPREAD),
        (8, [7, 5, 6], 3, 2),
        (8, [20], 3, 8),
        (8, [3], 3, 8),
        (8, [2], 3, 8),
    ],
)
def test_gap_follows_the_least_spread_seen(spread, starts, value, expected):
    tolerance = Tolerance(0.1, 1e-9)
    resolution = Resolution(tolerance, spread)
    for start_value in starts:
        resolution.note_start(start_value)
    assert resolution.gap(value) == tolerance.gap(expected, value)


def test_no_gap_without_a_feasible_value():
    assert Resolution(Tolerance(0.1, 1.0), 8).gap(np.inf) == 0


def test_noise_widens_the_gap():
    resolution = Resolution(Tolerance(0.1), 8)
    quiet = resolution.gap(3)
    resolution.note_noise(2)
    assert resolution.gap(3) == quiet + 2 * policy.FLOOR_SPREAD


def test_tight_tol_of_minimize_asks_for_no_less_evidence_than_its_default():
    default, tight = (
        skmeta.minimize(rosen, [(-5, 5)] * 2, rng=0, options=options)
        for options in (None, {"tol": 1e-10})
    )
    assert default.status == tight.status == 0
    assert tight.nfev >= default.nfev
