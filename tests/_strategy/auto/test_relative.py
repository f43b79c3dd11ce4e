"""The course of a descent in rounds, whose results are scripted."""

from unittest.mock import Mock

import numpy as np
import pytest
from auto_helpers import ScriptedProblem, sample, tune
from numpy.testing import assert_allclose

from skmeta._algorithms.local import Descent
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.relative import RelativeDescent

N = 2


class Scene:
    """A descent from zero. Each round's box is -1..1, with three levels if `discrete`."""

    def __init__(self, value=10.0, trials=None, discrete=False, **settings):
        self.problem = ScriptedProblem(N, **settings)
        self.problem.use = Mock()
        self.problem.spent = 1000
        self.sizes = Mock()
        self.sizes.box_about.return_value = Variables([(-1, 1)] * N, [False, discrete])
        self.sizes.zeroed.return_value = None
        keywords = (
            {} if trials is None else {"trials": trials[0], "valley_trials": trials[1]}
        )
        self.descent = RelativeDescent(self.problem, self.sizes, sample(value), **keywords)

    def round(self, value, point=(0, 0), *, crawls=False, move=0.0, incumbent=np.inf):
        """Let a round end at this value; return whether the descent goes on."""

        def refine(start, descent):
            self.start, self.asked = start, descent
            self.problem.spent += descent.allowance - (not crawls)
            return sample(value, point)

        self.problem.refine = refine
        self.sizes.move.return_value = move
        self.descent.advance(incumbent)
        return not self.descent.finished


@pytest.mark.parametrize(
    ("fit", "effort"), [(None, policy.ROUND_EFFORT), (True, policy.FIT_ROUND_EFFORT)]
)
def test_first_round_alone_may_be_cut_short_by_the_incumbent(fit, effort):
    scene = Scene(fit=fit)
    assert not scene.descent.finished
    scene.round(9, crawls=True, incumbent=9)
    assert scene.asked == Descent(effort * N, 9, nearby=False, relative=True)
    scene.problem.use.assert_called_once_with(scene.sizes.box_about.return_value)
    assert scene.sizes.box_about.call_args.args[2] == 0
    scene.round(8, move=1, incumbent=9)
    assert scene.asked == Descent(effort * N, np.inf, nearby=False, relative=True)
    # After a round that came to rest, the minimum is near.
    scene.round(7)
    assert scene.asked.nearby
    assert not scene.descent.returned


@pytest.mark.parametrize(
    ("before", "after", "state", "again"),
    [
        (10, 9, {}, False),
        (10, 9, {"crawls": True}, True),
        (10, 9, {"move": policy.ROUND_MOVE}, False),
        (10, 9, {"move": 1.01 * policy.ROUND_MOVE}, True),
        (10, 5, {"move": 1.01 * policy.LEAST_MOVE}, False),
        (10, 4.9, {"move": 1.01 * policy.LEAST_MOVE}, True),
        (10, 4.9, {"move": policy.LEAST_MOVE}, False),
        (-8 + 8.1 * policy.ROUND_GAIN, -8, {"crawls": True}, True),
        (-8 + 7.9 * policy.ROUND_GAIN, -8, {"crawls": True}, False),
        (10, 11, {"crawls": True}, False),
    ],
)
def test_leader_goes_on_while_it_is_under_way_and_gains(before, after, state, again):
    scene = Scene(before)
    assert scene.round(after, incumbent=after, **state) == again
    assert scene.descent.value == min(before, after)


def test_gain_of_exactly_the_threshold_is_the_last(monkeypatch):
    tune(monkeypatch, ROUND_GAIN=0.25)
    assert not Scene(10).round(8, crawls=True)


@pytest.mark.parametrize(
    ("rounds_behind", "crawls", "again"),
    [
        (policy.HOPELESS_ROUNDS, True, True),
        (policy.HOPELESS_ROUNDS + 0.1, True, False),
        (0.1, False, False),
    ],
)
def test_follower_goes_on_only_if_its_crawl_can_catch_up(rounds_behind, crawls, again):
    assert Scene().round(8, crawls=crawls, move=1, incumbent=8 - 2 * rounds_behind) == again


def test_crawl_jumps_along_its_valley_from_the_third_round():
    scene = Scene()
    scene.round(9, (0.1, 0.2), crawls=True)
    scene.round(8, (0.11, 0.18), crawls=True)
    assert_allclose(scene.start, [0.1, 0.2])
    # A jump too far is taken back, once.
    assert scene.round(20, crawls=True)
    step = policy.RAVINE_STEP
    assert_allclose(scene.start, [0.11 + 0.01 * step, 0.18 - 0.02 * step])
    assert not scene.round(8)
    assert_allclose(scene.start, [0.11, 0.18])


def test_round_that_comes_to_rest_is_not_followed_by_a_jump():
    scene = Scene()
    for value in (9, 8, 7):
        scene.round(value, (value / 10, 0), move=1)
    assert_allclose(scene.start, [0.8, 0])


def test_scale_is_drawn_again_only_after_a_failure():
    scene = Scene()
    first = np.random.default_rng(0).choice(policy.LINEAR_ZONES)
    scene.problem.rng = Mock(choice=Mock(return_value=0.77))
    zones = []
    for value in (9, 20, 8):
        scene.round(value)
        zones.append(scene.sizes.box_about.call_args.args[1])
    assert zones == [first, first, 0.77]


@pytest.mark.parametrize(
    ("value", "found", "returned"),
    [
        (8, 8 + 7.9 * policy.RETURN_PRECISION, True),
        (8, 8 - 8.1 * policy.RETURN_PRECISION, False),
        (-8, -8, True),
        (0, 0, True),
        ((8, 1), (8, 0), False),
    ],
)
def test_last_round_starts_from_a_disturbed_point(value, found, returned):
    scene = Scene(value, trials=(1, 1), discrete=True)
    assert scene.round(value, crawls=True)
    scene.problem.rng = np.random.default_rng(1)
    assert not scene.round(found)
    noise = np.random.default_rng(1).standard_normal()
    assert_allclose(scene.start, [policy.DISTURBANCE * noise, 0], atol=1e-15)
    assert scene.asked == Descent(policy.OPENING_EFFORT * N, nearby=True, relative=True)
    assert scene.descent.returned == returned


def test_disturbance_that_leads_on_is_repeated_at_the_next_rest(monkeypatch):
    tune(monkeypatch, ROUND_EFFORT=1, OPENING_EFFORT=2)
    scene = Scene(trials=(1, 1))
    course = [
        (scene.round(value, move=move), scene.asked.allowance / N)
        for value, move in [(9, 1), (9, 0), (8, 1), (8, 0), (8, 0)]
    ]
    assert course == [(True, 1), (True, 1), (True, 2), (True, 1), (False, 2)]


@pytest.mark.parametrize(
    ("crawls", "found", "rounds"), [(False, 9, 0), (True, 9, 3), (True, 8, 1)]
)
def test_crawl_is_disturbed_until_it_returns_or_its_trials_are_used(crawls, found, rounds):
    scene = Scene(8, trials=(0, 3))
    goes_on = [scene.round(8, crawls=crawls)] + [scene.round(found) for _ in range(rounds)]
    assert goes_on == [True] * rounds + [False]


def test_disturbance_that_leads_on_renews_the_trials():
    scene = Scene(8, trials=(2, 2))
    course = [(8, 0), (9, 0), (7, 1), (7, 0), (9, 0), (9, 0)]
    assert [scene.round(value, move=move) for value, move in course] == [True] * 5 + [False]


@pytest.mark.parametrize(("at_zero", "point"), [(8, [0, 0.5]), (9.5, [0.01, 0.5])])
def test_zero_is_kept_if_it_is_better(at_zero, point):
    scene = Scene(objective=lambda row: at_zero)
    scene.problem.measure_rows = scene.problem.run.measure_rows
    scene.sizes.zeroed.return_value = np.array([0, 0.5])
    scene.round(9, (0.01, 0.5))
    assert_allclose(scene.sizes.zeroed.call_args.args, [[0.01, 0.5], [0, 0]])
    assert_allclose(scene.descent.best.points, [point])
    assert scene.descent.value == min(9, at_zero)


@pytest.mark.parametrize(("incumbent", "again"), [(np.inf, True), (5.0, False)])
def test_infeasible_crawl_goes_on_only_while_nothing_is_feasible(incumbent, again):
    scene = Scene()
    scene.descent.best = sample([1.0, 3.0])
    assert scene.round([1.0, 2.0], crawls=True, incumbent=incumbent) == again


@pytest.mark.parametrize(
    ("value", "move", "raised", "outgrown"),
    [
        (4.9, 0.91, False, True),
        (4.9, 0.89, False, False),
        (4.9, 0, True, True),
        (5.1, 1, True, False),
    ],
)
def test_sizes_are_outgrown_once_the_value_has_halved(value, move, raised, outgrown):
    scene = Scene()
    scene.sizes.raises.return_value = raised
    scene.round(value, move=move)
    assert scene.descent.outgrown == outgrown
