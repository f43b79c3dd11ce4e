"""What each kind of restart is asked to do, and how it is charged."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from auto_helpers import ScriptedProblem, replace, sample, tune

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.local import Descent
from skmeta._strategy.auto import policy
from skmeta._strategy.auto import portfolio as module
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.populations import Cutoff
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import VariableGroup
from skmeta._strategy.stopping import Tolerance

N = 3
USUAL = cma_population(N)
FOUND = sample(12.0, [0.3, 0.4, 0.5])
CONSTRAINED = {"score": (10, 0)}


@pytest.fixture
def fakes(monkeypatch):
    methods = {name: Mock(options_type=dict) for name in ("jso", "lsrtde")}
    monkeypatch.setattr(module, "METHODS", methods)
    return SimpleNamespace(
        cmaes=replace(monkeypatch, module, "run_cmaes", return_value=FOUND),
        evolution=replace(monkeypatch, module, "run_evolution", return_value=FOUND),
        allocation=replace(monkeypatch, module, "Allocation"),
        centroid=replace(monkeypatch, module, "CentroidDe"),
        **methods,
    )


def start(gradients=True, may_stop=False, tol=1e-8, noise=0.0, **settings):
    """The gap is 0.5 at the first incumbent's value of 10."""
    problem = ScriptedProblem(N, **settings)
    options = AutoOptions(initial_step=0.15, population_factor=3)
    resolution = SimpleNamespace(tolerance=Tolerance(tol), noise=noise)
    resolution.gap = lambda value: 0.5 if value < np.inf else 0.0
    portfolio = module.Portfolio(problem, options, gradients, resolution, may_stop=may_stop)
    return problem, portfolio


@pytest.mark.parametrize(
    ("settings", "ladder"),
    [
        ({}, policy.BOUNDED_LADDER),
        (CONSTRAINED, policy.CONSTRAINED_LADDER),
        ({"fit": True}, policy.FIT_LADDER),
        ({"fit": True, **CONSTRAINED}, policy.FIT_LADDER),
        ({"gradients": False, "discrete": True}, policy.BOUNDED_LADDER),
    ],
)
def test_ladder_suits_the_problem(fakes, settings, ladder):
    start(**settings)
    fakes.allocation.assert_called_once_with(ladder, policy.LATE_EFFORT * N)


def test_no_multistart_where_a_descent_could_move_nothing(fakes):
    start(gradients=False)
    assert fakes.allocation.call_args.args[0] == (("cmaes",), ("de", "nearby"))


@pytest.mark.parametrize(
    ("before", "after", "improved"),
    [
        (10, 9.5, True),
        (10, 9.51, False),
        (10, 10, False),
        ((10, 2), (11, 1.99), True),
        ((10, 2), (10, 2), False),
        ((10, 2), (11, 0), True),
    ],
)
def test_restart_is_rewarded_for_a_gain_of_the_gap_or_in_feasibility(
    fakes, before, after, improved
):
    problem, portfolio = start(score=before)
    problem.spent = 100
    allocation = fakes.allocation.return_value
    allocation.next_stage.return_value = "nearby"
    fakes.cmaes.side_effect = lambda *_: problem.reach(after, 70)
    stage, found = portfolio.restart()
    assert stage == "nearby"
    assert found is problem.best
    allocation.charge.assert_called_once_with("nearby", 70, improved=improved)


@pytest.mark.parametrize(
    ("settings", "effort"),
    [
        ({}, policy.RESTART_EFFORT),
        ({"discrete": True, "gradients": False}, policy.DISCRETE_RESTART_EFFORT),
    ],
)
def test_multistart_descends_from_the_best_of_a_few_random_points(settings, effort):
    problem, portfolio = start(**settings)
    assert portfolio.run_stage("multistart") is problem.refine.return_value
    design = np.random.default_rng(0).uniform(-1, 1, (policy.MULTISTART_CANDIDATES, N))
    rows = problem.run.space.decode(design)
    np.testing.assert_array_equal(problem.run.batches, [rows])
    point, descent = problem.refine.call_args.args
    np.testing.assert_array_equal(point, design[rows.sum(axis=1).argmin()])
    assert descent == Descent(effort * N, 10, False, settings.get("gradients", True))
    assert problem.run.stages == ["multistart"]


def test_cmaes_starts_at_the_incumbent_and_then_at_random(fakes):
    problem, portfolio = start()
    portfolio.run_stage("cmaes")
    portfolio.run_stage("cmaes")
    first, second = (call.args for call in fakes.cmaes.call_args_list)
    np.testing.assert_array_equal(first[1], problem.best.points[0])
    draws = np.random.default_rng(0).uniform(-1, 1, (2, N))
    np.testing.assert_allclose(second[1], policy.START_RADIUS * draws[1])
    # The option is in widths of the box, which is 2 wide.
    assert (first[2], second[2]) == pytest.approx((0.3 * policy.INCUMBENT_STEP, 0.3))
    assert first[4] == second[4] == Cutoff(10, 0.5)


def test_cmaes_doubles_its_population_up_to_a_limit(fakes):
    _, portfolio = start(left=np.inf)
    doublings = [*range(policy.MOST_DOUBLINGS + 1), policy.MOST_DOUBLINGS]
    for count in doublings:
        portfolio.run_stage("cmaes")
        assert fakes.cmaes.call_args.args[3] == 3 * USUAL * 2**count


@pytest.mark.parametrize(("room", "size"), [(2 * USUAL, 2 * USUAL), (1, USUAL)])
def test_cmaes_population_leaves_room_for_enough_generations(fakes, room, size):
    generations = policy.LEAST_GENERATIONS + policy.LEAST_GENERATIONS_PER_VARIABLE * N
    _, portfolio = start(left=room * generations)
    portfolio.run_stage("cmaes")
    assert fakes.cmaes.call_args.args[3] == size


def test_nearby_draws_its_step_and_size_log_uniformly(fakes):
    problem, portfolio = start(**CONSTRAINED)
    assert portfolio.run_stage("nearby") is FOUND
    _, mean, step, size, cutoff = fakes.cmaes.call_args.args
    draws = np.random.default_rng(0)
    np.testing.assert_array_equal(mean, problem.best.points[0])
    assert np.log10(step) == pytest.approx(draws.uniform(*policy.NEARBY_LOG_STEPS))
    assert size == pytest.approx(USUAL * policy.NEARBY_POPULATION ** draws.random())
    assert cutoff == Cutoff(10, 0.0)


@pytest.mark.parametrize("stage", ["cmaes", "de"])
@pytest.mark.parametrize(
    ("settings", "after", "refined"),
    [
        ({}, 10, False),
        ({}, 9.99, True),
        (CONSTRAINED, (10, 0), True),
        ({"discrete": True}, 10, True),
    ],
)
def test_population_is_refined_where_that_may_help(fakes, stage, settings, after, refined):
    problem, portfolio = start(**settings)

    def run(*_):
        problem.reach(after)
        return own

    own = sample(after, [0.3, 0.4, 0.5])
    fakes.cmaes.side_effect = fakes.evolution.side_effect = run
    found = portfolio.run_stage(stage)
    assert found is (problem.refine.return_value if refined else own)
    assert problem.run.stages == [stage] + [f"{stage}+local"] * refined
    if refined:
        point, descent = problem.refine.call_args.args
        np.testing.assert_array_equal(point, FOUND.points[0])
        assert descent == Descent(policy.FINISH_EFFORT * N, 10, nearby=True)


@pytest.mark.parametrize(
    ("settings", "names", "effort", "generations"),
    [
        ({}, ["jso", "lsrtde"], policy.DE_EFFORT, policy.DE_GENERATIONS),
        (
            CONSTRAINED,
            ["jso", "jso"],
            policy.CONSTRAINED_DE_EFFORT,
            policy.CONSTRAINED_DE_GENERATIONS,
        ),
    ],
)
def test_de_doubles_its_length_up_to_a_limit(fakes, settings, names, effort, generations):
    _, portfolio = start(left=np.inf, **settings)
    for count in range(policy.MOST_DE_DOUBLINGS + 2):
        portfolio.run_stage("de")
        kind = getattr(fakes, names[count % 2])
        length = effort * N * 2 ** min(count, policy.MOST_DE_DOUBLINGS)
        expected = (kind.return_value, length, Cutoff(10, 0.5))
        assert fakes.evolution.call_args.args[1:] == expected
        size = np.clip(
            length // generations, policy.LEAST_DE_POPULATION, policy.MOST_DE_POPULATION * N
        )
        assert kind.call_args.args[2] == {"population": size}


def test_de_takes_the_rest_unless_two_such_runs_fit(fakes):
    usual = policy.DE_EFFORT * N
    last = policy.LAST_RUN_SHARE * (2 * usual - 1)
    for left, length in [(2 * usual, usual), (2 * usual - 1, last), (0, 1)]:
        problem, portfolio = start()
        problem.left = left
        portfolio.run_stage("de")
        assert fakes.evolution.call_args.args[2] == length
    assert fakes.jso.call_args.args[2] == {"population": policy.LEAST_DE_POPULATION}


@pytest.mark.parametrize(
    ("effort", "runs"),
    [
        (1000, [("centroid", 200), ("centroid", 400), ("centroid", 950)]),
        (6000, [("centroid", 600), ("lsrtde", 1200), ("jso", 2400)]),
        (10_000, [("jso", 1000), ("lsrtde", 2000)]),
    ],
)
def test_first_de_takes_a_tenth_of_the_budget_and_short_runs_follow_the_centroid(
    fakes, monkeypatch, effort, runs
):
    tune(monkeypatch, DE_SHARE=0.1, LEAST_DE_EFFORT=200, DE_EFFORT=1000)
    tune(monkeypatch, LAST_RUN_SHARE=0.95)
    _, portfolio = start(left=effort * N)
    for name, length in runs:
        portfolio.run_stage("de")
        method = getattr(fakes, name).return_value
        assert fakes.evolution.call_args.args[1:3] == (method, pytest.approx(length * N))


@pytest.mark.parametrize("may_stop", [False, True])
def test_short_de_is_shown_the_incumbent_unless_it_votes(fakes, monkeypatch, may_stop):
    tune(monkeypatch, DE_SHARE=0.1, CENTROID_DE_GENERATIONS=60)
    problem, portfolio = start(may_stop=may_stop, left=8000 * N)
    portfolio.run_stage("de")
    *_, population, guest = fakes.centroid.call_args.args
    assert population == 800 * N / 60
    assert guest is (None if may_stop else problem.best)


def test_short_de_of_a_group_is_not_shown_the_incumbent_as_a_vote_ends_the_group(fakes):
    whole, _ = start()
    group = VariableGroup(whole, np.arange(2), 2000)
    resolution = Resolution(Tolerance(1e-8), 1.0)
    module.Portfolio(group, AutoOptions(), True, resolution).run_stage("de")
    assert fakes.centroid.call_args.args[3] is None


@pytest.mark.parametrize("may_stop", [False, True])
def test_no_kind_waits_for_more_than_a_tenth_of_a_budget(fakes, monkeypatch, may_stop):
    tune(monkeypatch, LATE_EFFORT=1500, LATE_SHARE=0.1)
    start(may_stop=may_stop, left=500 * N)
    assert fakes.allocation.call_args.args[1] == (1500 if may_stop else 50) * N


def test_restart_of_a_chosen_kind_is_charged_like_any_other(fakes):
    problem, portfolio = start()
    allocation = fakes.allocation.return_value
    fakes.evolution.side_effect = lambda *_: problem.reach(10, 70)
    assert portfolio.restart("de")[0] == "de"
    allocation.next_stage.assert_not_called()
    allocation.charge.assert_called_once_with("de", 70, improved=False)


def test_small_problem_gets_fewer_descents_and_smaller_populations(fakes, monkeypatch):
    tune(monkeypatch, DECADES_PER_VOTE=2, THOROUGH_VARIABLES=2 * N, DESCENT_COST=5)
    problem, portfolio = start(tol=0.01)
    charge = fakes.allocation.return_value.charge
    problem.refine.side_effect = lambda *_: problem.reach(10, 70)
    portfolio.restart("multistart")
    charge.assert_called_once_with("multistart", 5 * 2 * 70, improved=False)
    for growth in (1, 1.5, 2.25):
        portfolio.run_stage("cmaes")
        assert fakes.cmaes.call_args.args[3] == pytest.approx(1.5 * USUAL * growth)
    problem, portfolio = start(tol=0.01, **CONSTRAINED)
    problem.refine.side_effect = lambda *_: problem.reach((10, 0), 70)
    portfolio.restart("multistart")
    charge.assert_called_with("multistart", 70, improved=False)


def test_descent_on_residuals_is_charged_its_points_alone(fakes):
    problem, portfolio = start(fit=True)
    problem.refine.side_effect = lambda *_: problem.reach(10, 70)
    portfolio.restart("multistart")
    charge = fakes.allocation.return_value.charge
    charge.assert_called_once_with("multistart", 70, improved=False)


@pytest.mark.parametrize(("may_stop", "gap"), [(True, 0.5), (False, 0.0)])
def test_with_a_budget_the_search_nearby_goes_on_to_the_last_digit(fakes, may_stop, gap):
    start(may_stop=may_stop)[1].run_stage("nearby")
    assert fakes.cmaes.call_args.args[4].gap == gap


@pytest.mark.parametrize(
    ("incumbent", "nearby", "discrete", "known"),
    [
        (10, False, False, (9.5, 10.5)),
        (np.inf, False, False, None),
        (10, True, False, None),
        (10, False, True, None),
    ],
)
def test_descent_that_only_votes_ends_at_the_incumbents_value(
    incumbent, nearby, discrete, known
):
    problem, portfolio = start(may_stop=True, discrete=discrete)
    portfolio.descend(np.zeros(N), 5, incumbent, nearby=nearby)
    assert problem.refine.call_args.args[1].known == known


@pytest.mark.parametrize("gradients", [False, True])
def test_population_that_only_votes_knows_the_incumbent_and_is_not_refined(
    fakes, gradients
):
    problem, portfolio = start(gradients, may_stop=True, noise=0.2)
    incumbent = problem.best.points[0]
    fakes.cmaes.side_effect = lambda *_: problem.reach(5)
    portfolio.run_stage("cmaes")
    *numbers, point, enough, polished = fakes.cmaes.call_args.args[4]
    assert numbers == [10, 0.5, 0.2]
    # Without gradients no descent follows that could add the last digits.
    assert (enough, polished) == (policy.FINAL_SPAN * 0.5, gradients)
    np.testing.assert_array_equal(point, incumbent)
    problem.refine.assert_not_called()
