"""How epochs compete, and when they are enough. The epochs are scripted."""

from types import SimpleNamespace

import numpy as np
import pytest
from noise_helpers import in_turn, started

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._problem.variables import Variables
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import noisy, policy
from skmeta._strategy.auto.noise import Level
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.stopping import Tolerance

USUAL = cma_population(2)
NOISE = 1.0
APART = 1.01 * policy.FLOOR_SPREAD * NOISE


class Scene:
    """Epochs end at the given levels, each in its own place, and with a noise of 1."""

    def __init__(self, monkeypatch):
        self.epochs = []
        self.error = 0.0
        self.cost = 0
        monkeypatch.setattr(noisy, "Epoch", self._epoch)

    def open(self, *levels, fun=lambda x: 0, tol=0.01, **settings):
        self._levels = list(levels)
        self.whole = started(fun, **settings)
        self.run = self.whole.run
        self.search = noisy.NoisySearch(
            self.whole, AutoOptions(), Resolution(Tolerance(tol), 1.0)
        )
        self.search.open()
        return self.search

    @property
    def stages(self):
        return "".join(epoch.stage[0] for epoch in self.epochs if epoch.settled)

    def _epoch(self, problem, space, gaussian, watch):
        place = np.full(2, len(self.epochs) / 100)
        epoch = SimpleNamespace(space=space, gaussian=gaussian, watch=watch, noise=NOISE)
        epoch.__dict__.update(mean=place, row=place, level=Level(np.inf, 0), settled=False)

        def run(*limits):
            if not self._levels:
                raise Stop(Reason.MAXFEV)
            if self.cost:
                problem.measure(np.zeros((self.cost, 2)))
            epoch.level = Level(self._levels.pop(0), self.error)
            epoch.settled = True
            epoch.stage = self.run.stage

        epoch.run = run
        epoch.learn_shape = lambda: None
        self.epochs.append(epoch)
        return epoch

    def end(self, method):
        with pytest.raises(Stop) as stop:
            method()
        return stop.value.reason

    def leader(self):
        return round(100 * self.run.estimate.candidates()[0][0])


@pytest.fixture
def scene(monkeypatch):
    return Scene(monkeypatch)


@pytest.mark.parametrize(
    ("levels", "hill", "confirmed"),
    [
        ((0, 0.9 * APART), 0.9 * APART, True),
        ((0, APART), 0, False),
        ((0, -APART), 0, False),
        ((0, 0), APART, False),
        ((np.inf, np.inf), 0, False),
    ],
)
def test_exploration_confirms_the_leader_at_its_level_with_no_hill_between(
    scene, levels, hill, confirmed
):
    search = scene.open(*levels, fun=lambda x: hill * (x[0] == 0.005))
    assert search.is_confirmed() == confirmed


def test_epochs_that_end_at_one_point_agree_whatever_their_levels(scene):
    search = scene.open(0, 9)
    # The next epoch ends here.
    scene.epochs[0].mean = np.full(2, 0.01 + policy.SAME_PLACE / 2)
    assert search.is_confirmed()


def test_tighter_tolerance_asks_for_more_explorations(scene):
    assert scene.open(0, 0, 0, 0, 0, tol=1e-6).is_confirmed()
    assert scene.stages == "reee"
    assert [epoch.gaussian.size / USUAL for epoch in scene.epochs] == [1, 2, 4, 8]


def test_wide_bounds_are_left_to_the_search_by_decades(scene):
    assert not scene.open(0, 0, space=Variables([(1e-9, 1)] * 2)).is_confirmed()


@pytest.mark.parametrize(
    ("levels", "stages"),
    [
        ((9, 9, 9 - 0.9 * policy.FLOOR_GAIN), "rer"),
        ((9, 9, *[9 - 1.1 * policy.FLOOR_GAIN] * 3), "rer" + "er"),
        ((9, 20, 9, 9, 9), "rer" + "er"),
    ],
)
def test_search_converges_once_it_returns_and_gains_nothing(scene, levels, stages):
    assert scene.end(scene.open(*levels, fun=sum).converge) == Reason.CONVERGED
    assert scene.stages == stages


def test_search_does_not_converge_while_all_values_are_equal(scene):
    assert scene.end(scene.open(*[0] * 5).converge) == Reason.MAXFEV


@pytest.mark.parametrize(
    ("explored", "refined", "leader"),
    [(0.2, 9, 1), (0.3, 9, 0), (9, 1.2, 2), (9, 1.3, 0)],
)
def test_larger_population_leads_unless_it_is_clearly_worse(
    scene, explored, refined, leader
):
    # Two levels differ by chance up to 0.28, and a refinement is allowed the noise too.
    scene.error = 0.1
    scene.end(scene.open(0, explored, refined, noisy=True).converge)
    assert scene.leader() == leader
    assert scene.run.estimate.current.row is scene.epochs[leader].row


def test_end_of_a_budget_goes_to_one_successor_of_the_leader(scene):
    scene.cost = 1000
    search = scene.open(*[0] * 20, maxfev=10_001)
    scene.end(search.spend)
    *shared, last = scene.epochs
    assert len(shared) == round(10 * (1 - policy.LAST_EPOCH_SHARE))
    assert {epoch.stage for epoch in shared[1:]} == {"refine", "explore"}
    assert last.stage == "refine"


@pytest.mark.parametrize(
    ("values", "reached"),
    [
        ([1] * 16, True),
        ([0, 1.1] * 8, True),
        ([0, 1.2] * 8, False),
        ([0, np.nan] * 8, False),
    ],
)
def test_target_needs_a_mean_that_is_below_it_by_three_errors(scene, values, reached):
    before = [9] * (1 + policy.NOISE_REPEATS)
    scene.open(1, fun=in_turn(*before, *values), noisy=True, target=1)
    (epoch,) = scene.epochs
    if reached:
        assert scene.end(lambda: epoch.watch(epoch)) == Reason.TARGET
    else:
        # The second test has to wait.
        epoch.watch(epoch)
        epoch.watch(epoch)
    assert scene.run.budget.nfev == len(before) + 16


def test_target_is_not_tested_while_an_epoch_is_above_it(scene):
    scene.open(1.01, noisy=True, target=1)
    scene.epochs[0].watch(scene.epochs[0])
    assert scene.run.budget.nfev == 1 + policy.NOISE_REPEATS
