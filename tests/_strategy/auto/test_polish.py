"""When the incumbent counts as settled, and as confirmed."""

import numpy as np
import pytest
from auto_helpers import tune
from decade_helpers import BOX, ROW, N, Scene, script_stages
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.populations import Cutoff


@pytest.fixture
def fakes(monkeypatch):
    return script_stages(monkeypatch)


@pytest.mark.parametrize(("row", "at_zero"), [([1, 0, 1], True), ([1, 1, 0], False)])
def test_only_real_zeros_may_hide_an_optimum(fakes, row, at_zero):
    scene = Scene(fakes)
    scene.reach(9, row)
    assert scene.search.polisher.at_zero == at_zero


@pytest.mark.parametrize(
    ("fit", "keywords", "returned", "disturb", "confirmed"),
    [
        (None, {}, False, True, False),
        (None, {}, True, True, True),
        (None, {"disturb": False}, False, False, False),
        (True, {}, False, False, True),
    ],
)
def test_polish_takes_one_descent_to_its_end_round_by_round(
    fakes, fit, keywords, returned, disturb, confirmed
):
    scene = Scene(fakes, fit=fit)
    search = scene.search
    descent = scene.rounds(9, 8, row=[3, 2, 1], returned=returned)
    assert search.polish(**keywords) is descent.best
    assert not search.polisher.settled
    search.polish(**keywords)
    assert (search.polisher.settled, search.polisher.confirmed) == (True, confirmed)
    fakes.descent.assert_called_once()
    assert_array_equal(fakes.descent.call_args.args[2].points, [ROW])
    trials = {"trials": int(disturb), "valley_trials": 0 if fit else policy.VALLEY_TRIALS}
    assert fakes.descent.call_args.kwargs == trials
    assert [call.args[0] for call in fakes.sampler.remember.call_args_list] == [9, 8]
    assert fakes.linear.called == bool(fit)
    assert scene.run.stages == ["relative"] * 2


def test_polish_starts_anew_from_another_incumbent(fakes):
    scene = Scene(fakes)
    scene.rounds(9, 8)
    scene.search.polish()
    scene.reach(5, [1, 1, 1])
    scene.rounds(4)
    scene.search.polish()
    assert_array_equal(fakes.descent.call_args.args[2].points, [[1, 1, 1]])


@pytest.mark.parametrize(
    ("gain", "step", "least", "settled"),
    [
        (1.1, [1.1 * 4 * policy.LEAST_MOVE, 0, 0], 0.0, False),
        (1.1, [0.9 * 4 * policy.LEAST_MOVE, 0, 0], 0.0, True),
        (1.1, [1.1 * 4 * policy.LEAST_MOVE, 0, 0], 8.0, False),
        (1.1, [0, 0, 1], 0.0, False),
        (0.9, [1, 1, 1], 0.0, True),
    ],
)
def test_only_a_better_point_elsewhere_unsettles(fakes, gain, step, least, settled):
    scene = Scene(fakes, value=-10.0)
    fakes.measure.return_value = (least, [])
    scene.search.polish()
    scene.reach(-10 * (1 + gain * policy.ROUND_GAIN), np.add(ROW, step))
    assert scene.search.polisher.settled == settled


@pytest.mark.parametrize(("value", "row"), [(8, [1, 1, 1]), (1, [5, 2, 1])])
def test_gain_or_move_of_exactly_the_threshold_confirms(fakes, monkeypatch, value, row):
    tune(monkeypatch, ROUND_GAIN=0.25, ROUND_MOVE=0.25)
    scene = Scene(fakes)
    fakes.cmaes.side_effect = lambda *_: scene.reach(value, row)
    scene.search.polisher.confirm()
    assert scene.search.polisher.confirmed


@pytest.mark.parametrize(
    ("inert", "value", "count"), [([0], 5, 2), ([0], 10, 1), ([], 5, 1)]
)
def test_sizes_are_measured_again_after_leaving_a_plateau(fakes, inert, value, count):
    scene = Scene(fakes)
    results = [(0.1, inert), (0.2, [])]

    def measure(row):
        scene.reach(value, [1, 1, 1])
        return results.pop(0)

    fakes.measure.side_effect = measure
    scene.search.polish()
    assert fakes.descent.call_args.args[3] == 0.1 * count
    assert scene.search.polisher.on_plateau == (value == 10)


@pytest.mark.parametrize(("move", "confirmed"), [(0.9, True), (1.1, False)])
def test_cmaes_confirms_an_incumbent_that_it_hardly_moves(fakes, move, confirmed):
    scene = Scene(fakes)
    fakes.measure.return_value = (0.3, [])
    fakes.cmaes.side_effect = lambda *_: scene.reach(
        5, [4 * (1 + move * policy.ROUND_MOVE), 2, 1]
    )
    scene.search.polisher.confirm()
    assert scene.search.polisher.confirmed == confirmed
    assert scene.run.stages == ["relative"]
    assert fakes.box.call_args.args[1:] == (min(policy.LINEAR_ZONES), 0.3)
    problem, mean, *rest = fakes.cmaes.call_args.args
    assert problem.space is BOX
    assert_allclose(mean, [0, -0.5, -0.75])
    size = policy.DECADE_POPULATION * cma_population(N)
    assert rest == [policy.FINAL_STEP, size, Cutoff(10)]


def test_descent_that_outgrows_its_sizes_settles_nothing(fakes):
    scene = Scene(fakes)
    scene.rounds(1).outgrown = True
    scene.search.polish()
    assert not scene.search.polisher.settled
