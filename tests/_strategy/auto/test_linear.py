"""Which stages the linear search runs, and with what share of the budget."""

from types import SimpleNamespace
from unittest.mock import Mock, call

import numpy as np
import pytest
from auto_helpers import FakeRun, ScriptedProblem, replace, sample, tune

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import linear, policy
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.populations import Cutoff
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem
from skmeta._strategy.stopping import Tolerance


@pytest.fixture(autouse=True)
def fakes(monkeypatch):
    portfolio = replace(monkeypatch, linear, "Portfolio").return_value
    portfolio.gap = 0.5
    portfolio.thoroughness = 1.0
    portfolio.restart.return_value = ("cmaes", sample(10))
    return SimpleNamespace(
        portfolio=portfolio,
        separable=replace(monkeypatch, linear, "is_separable", return_value=False),
        groups=replace(monkeypatch, linear, "find_groups", return_value=[]),
        scan=replace(monkeypatch, linear, "scan_axes", return_value=True),
        cmaes=replace(monkeypatch, linear, "run_cmaes"),
    )


def search_of(problem, gradients=True, may_stop=False, noise=0.0):
    resolution = Resolution(Tolerance(10.0**-policy.DECADES_PER_VOTE), 1.0)
    resolution.note_noise(noise)
    return linear.LinearSearch(
        problem, AutoOptions(), resolution, gradients=gradients, may_stop=may_stop
    )


def opened(n=3, **settings):
    problem = ScriptedProblem(n, **settings)
    search = search_of(problem)
    search.open()
    return problem, search


@pytest.mark.parametrize(
    ("maxfev", "nfev", "overdue"),
    [(None, 100, False), (None, 101, True), (500, 101, False)],
)
def test_search_without_a_budget_ends_beyond_the_default_one(maxfev, nfev, overdue):
    problem = ScriptedProblem()
    budget = problem.run.budget
    budget.limits.maxfev, budget.nfev, budget.horizon = maxfev, nfev, 100
    search = search_of(problem)
    search.rule = SimpleNamespace(convergence=0.3)
    assert search.convergence == (1 if overdue else 0.3)


def test_first_restart_is_the_opening(fakes):
    problem = ScriptedProblem()
    search = search_of(problem)
    assert search.convergence == 0
    search.restart()
    assert search.opened
    assert problem.run.stages == ["axes", "local"]
    point, *limits = fakes.portfolio.descend.call_args.args
    np.testing.assert_array_equal(point, problem.best.points[0])
    assert limits == [policy.OPENING_EFFORT, np.inf]
    fakes.scan.assert_not_called()
    fakes.portfolio.restart.assert_not_called()
    assert search.rule.agreement == 0


@pytest.mark.parametrize(
    ("settings", "tested"),
    [
        ({"left": 3 * policy.SEPARABILITY_EFFORT}, False),
        ({"left": 3 * policy.SEPARABILITY_EFFORT + 1}, True),
        ({"score": (10, 0)}, False),
        ({"n": 10}, True),
        ({"n": 11}, False),
    ],
)
def test_separability_is_tested_if_budget_and_memory_allow(
    fakes, monkeypatch, settings, tested
):
    monkeypatch.setattr(linear, "DEFAULT_CELLS", 50)
    opened(**settings)
    assert fakes.separable.called == tested


@pytest.mark.parametrize("rounds", [policy.SCAN_EFFORT - 1, 2 * policy.SCAN_EFFORT])
def test_separable_objective_is_scanned_and_gets_a_vote(fakes, rounds):
    fakes.separable.return_value = True
    problem, search = opened(left=3 * (rounds + 0.5) / policy.SCAN_SHARE)
    assert fakes.scan.call_args.args[1] is problem.best
    assert fakes.scan.call_args.args[2] == min(rounds, policy.SCAN_EFFORT)
    assert search.rule.agreement == pytest.approx(policy.SCAN_VOTE)
    search.use_large_budget()
    fakes.groups.assert_not_called()


def test_scan_whose_gains_do_not_add_up_gets_no_vote_and_groups_are_sought(fakes):
    fakes.separable.return_value = True
    fakes.scan.return_value = False
    _, search = opened()
    assert search.rule.agreement == 0
    search.use_large_budget()
    fakes.groups.assert_called_once()


def test_scan_knows_the_noise_and_is_shorter_on_a_small_problem(fakes):
    fakes.separable.return_value = True
    fakes.portfolio.thoroughness = 0.5
    problem = ScriptedProblem()
    search_of(problem, noise=0.3).open()
    fakes.separable.assert_called_once_with(problem, 0.3)
    limits = (policy.SCAN_EFFORT // 2, policy.SCAN_PATIENCE / 2, 0.3)
    assert fakes.scan.call_args.args[2:] == limits


@pytest.mark.parametrize(
    ("n", "left", "effort"),
    [(100, 1000, 30), (10, 1000, 150), (10, 12_000, 200), (10, 1e6, 300)],
)
def test_discrete_opening_gets_the_most_of_three_allowances(
    fakes, monkeypatch, n, left, effort
):
    tune(
        monkeypatch,
        OPENING_EFFORT=300,
        DISCRETE_OPENING_EFFORT=30,
        DISCRETE_OPENING_POINTS=1500,
        DISCRETE_OPENING_DIVISOR=6,
    )
    opened(n, left=left, discrete=True)
    assert fakes.portfolio.descend.call_args.args[1] == effort


@pytest.mark.parametrize(
    ("unused", "discrete", "crawls"),
    [(0, False, True), (1, False, False), (0, True, False)],
)
@pytest.mark.parametrize("batch_size", [1, 2, 4 * policy.MOST_SPECULATION])
def test_cmaes_takes_over_from_a_descent_that_uses_all_its_points(
    fakes, unused, discrete, crawls, batch_size
):
    problem = ScriptedProblem(3, discrete=discrete, batch_size=batch_size)
    problem.spent = 50
    points = policy.OPENING_EFFORT * 3 * min(batch_size, policy.MOST_SPECULATION) - unused
    fakes.portfolio.descend.side_effect = lambda *_: problem.reach(7, points)
    search = search_of(problem)
    search.open()
    assert fakes.cmaes.called == crawls
    assert problem.run.stages == ["axes", "local"] + ["nearby"] * crawls
    if crawls:
        _, mean, *rest = fakes.cmaes.call_args.args
        np.testing.assert_array_equal(mean, problem.best.points[0])
        assert rest == [policy.KINK_STEP, cma_population(3), Cutoff(7)]
    # The rule counts from the opening's result.
    assert search.rule.stagnation == 0


@pytest.mark.parametrize("missing", ["gradients", "may_stop", "varied"])
def test_descents_go_first_only_on_a_slope_and_without_a_budget(fakes, missing):
    problem = ScriptedProblem()
    problem.run.record.varied = missing != "varied"
    search = search_of(problem, missing != "gradients", missing != "may_stop")
    search.open()
    search.restart()
    fakes.portfolio.run_stage.assert_not_called()


def test_descents_go_on_until_one_disagrees(fakes):
    search = search_of(ScriptedProblem(), may_stop=True)
    search.open()
    fakes.portfolio.run_stage.side_effect = [sample(10), sample(10.5), sample(11)]
    for _ in range(4):
        search.restart()
    assert fakes.portfolio.run_stage.call_args_list == [call("multistart")] * 3
    assert search.rule.agreement == pytest.approx(1 + 1 / policy.DESCENTS_PER_VOTE)


@pytest.mark.parametrize(
    ("value", "distance", "pinpointed"),
    [(10, 0.99, True), (10, 1.01, False), (11, 0, False)],
)
def test_descents_pinpoint_a_minimum_only_if_all_agree_in_value_and_place(
    fakes, value, distance, pinpointed
):
    problem = ScriptedProblem()
    search = search_of(problem, may_stop=True)
    search.open()
    point = problem.best.points[0]
    beside = point + np.array([0, distance * policy.BASIN_WIDTH])
    fakes.portfolio.run_stage.side_effect = [sample(value, beside), sample(10, point)]
    search.restart()
    search.restart()
    assert search.pinpointed == pinpointed


@pytest.mark.parametrize(("visited", "value"), [(None, 10), (set(), 9)])
def test_point_tried_in_place_of_a_repeat_can_become_the_incumbent(visited, value):
    run = FakeRun(Variables([(9, 11)]))
    run.visited = visited
    run.best_point = lambda: np.array([-1.0])
    whole = WholeProblem(run, None)
    whole.evaluate(np.zeros((1, 1)))
    search = search_of(whole)
    search.open()
    search.restart()
    assert whole.value == value


@pytest.mark.parametrize("n", [policy.GROUPING_VARIABLES, 60])
@pytest.mark.parametrize("short", [0, 1])
def test_groups_are_sought_only_with_a_large_budget(fakes, n, short):
    left = max(policy.GROUPING_EFFORT * n, policy.GROUPING_EFFORT_PER_VARIABLE * n * n)
    problem = ScriptedProblem(n, left=left - short)
    search_of(problem).use_large_budget()
    assert fakes.groups.called == ("groups" in problem.run.stages) == (not short)


@pytest.mark.parametrize(
    ("n", "sought"), [(policy.GROUPING_VARIABLES - 1, False), (10, True), (11, False)]
)
def test_groups_need_enough_variables_and_memory(fakes, monkeypatch, n, sought):
    monkeypatch.setattr(linear, "DEFAULT_CELLS", 500)
    search_of(ScriptedProblem(n)).use_large_budget()
    assert fakes.groups.called == sought


@pytest.mark.parametrize(
    ("n", "left", "length"),
    [
        (4, 11_999, None),
        (4, 12_000, 500 * 4**2),
        (20, 79_999, None),
        (20, 80_000, 0.95 * 80_000),
    ],
)
def test_large_budget_without_groups_goes_to_one_long_run(
    fakes, monkeypatch, n, left, length
):
    tune(
        monkeypatch,
        LONG_RUN_EFFORT=3000,
        LONG_RUN_EFFORT_PER_VARIABLE=200,
        LONG_RUN_LENGTH=500,
        LAST_RUN_SHARE=0.95,
    )
    fakes.groups.return_value = [np.arange(n)]
    problem = ScriptedProblem(n, left=left)
    search_of(problem).use_large_budget()
    runs = [call("lsrtde", length, policy.LONG_RUN_POPULATION * n)] if length else []
    assert fakes.portfolio.evolve.call_args_list == runs
    assert problem.run.stages.count("de") == len(runs)
    assert "local" not in problem.run.stages


@pytest.mark.parametrize(
    ("left", "short"), [(2399, False), (2400, True), (11_999, True), (12_000, False)]
)
def test_modest_budget_starts_with_a_short_de(fakes, monkeypatch, left, short):
    tune(monkeypatch, SHORT_RUN_EFFORT=600, LONG_RUN_EFFORT=3000)
    search_of(ScriptedProblem(4, left=left)).use_large_budget()
    assert fakes.portfolio.restart.call_args_list == [call("de")] * short


def test_small_groups_go_first_and_pass_on_what_they_save(fakes, monkeypatch):
    tune(monkeypatch, GROUPING_RESERVE=0.1)
    problem = ScriptedProblem(5, left=1e7)
    problem.run.visited = set()
    fakes.groups.return_value = [np.array([0, 2, 4]), np.array([1, 3])]
    search = search_of(problem, may_stop=True)
    allowances = []

    def portfolio_of(group, *_, may_stop):
        allowances.append((group.n, group.left))
        return fakes.portfolio

    linear.Portfolio.side_effect = portfolio_of
    fakes.portfolio.restart.side_effect = lambda: ("de", problem.reach(10, 1000))
    search.use_large_budget()
    assert allowances == [(2, 9e6 * 2 / 5), (3, 9e6 - 1000)]
    # One restart that agrees is enough for each group.
    steps = [name for name, *_ in fakes.portfolio.method_calls]
    assert steps == ["descend", "evolve", "restart"] * 2


def test_group_whose_restarts_disagree_ends_with_its_allowance(fakes, monkeypatch):
    tune(monkeypatch, GROUPING_RESERVE=0.5, GROUPING_EFFORT=1)
    tune(monkeypatch, GROUPING_EFFORT_PER_VARIABLE=1)
    problem = ScriptedProblem(4, left=40)
    fakes.groups.return_value = [np.array([0, 1]), np.array([2, 3])]

    def restart():
        problem.reach(10, 1)
        return "de", sample(99)

    fakes.portfolio.restart = Mock(side_effect=restart)
    search_of(problem).use_large_budget()
    assert problem.left == 20
