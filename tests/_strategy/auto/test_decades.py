"""The stages of the search by decades, with scripted descents and samples."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from auto_helpers import FakeRun, replace, sample, tune
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import decades, policy
from skmeta._strategy.auto.populations import Cutoff
from skmeta._strategy.auto.subproblem import WholeProblem

N = 3
ROW = [4.0, 2.0, 1.0]
DRAWN = np.array([[5.0, 5, 5], [3, 3, 3], [6, 6, 6]])
BOX = Variables([(0, 8)] * N)


@pytest.fixture(autouse=True)
def fakes(monkeypatch):
    fakes = SimpleNamespace(
        allocation=replace(monkeypatch, decades, "Allocation").return_value,
        sampler=replace(monkeypatch, decades, "DecadeSampler").return_value,
        descent=replace(monkeypatch, decades, "RelativeDescent"),
        cmaes=replace(monkeypatch, decades, "run_cmaes"),
        linear=replace(monkeypatch, decades, "find_linear", return_value=[]),
        project=replace(monkeypatch, decades, "project", return_value=DRAWN[2:]),
        measure=replace(monkeypatch, decades.Sizes, "measure", return_value=(0.0, [])),
        box=replace(monkeypatch, decades.Sizes, "box_about", return_value=BOX),
        resolution=Mock(gap=lambda value: 0.5),
    )
    fakes.sampler.draw.return_value = fakes.sampler.redraw.return_value = DRAWN
    return fakes


class Scene:
    """The incumbent is `ROW`, which ends in an integer. Other points score more."""

    def __init__(self, fakes, gradients=True, fit=None, value=10.0, bounds=(0, 8)):
        self.fakes = fakes
        variables = Variables([bounds] * N, [False, False, True])
        self.run = FakeRun(variables, fit=fit)
        whole = WholeProblem(self.run, None)
        self.search = decades.DecadeSearch(whole, variables, gradients, fakes.resolution)
        self.reach(value, ROW)
        self.rounds(value)

    def reach(self, value, row):
        """Evaluate one point, and give it this value."""
        self.run.objective = lambda row: value
        self.search.problem.measure_rows(np.array([row], dtype=float))
        self.run.objective = lambda row: 100 + sum(row)

    def rounds(self, *values, row=ROW, returned=False):
        """Script the next descent: it reaches these values, and then is finished."""
        remaining = list(values)
        descent = self.fakes.descent.return_value = Mock(returned=returned, outgrown=False)

        def advance(incumbent):
            descent.value = remaining.pop(0)
            descent.best = sample(descent.value, row)
            descent.finished = not remaining
            self.reach(descent.value, row)

        descent.advance.side_effect = advance
        return descent

    def restart(self, stage):
        self.fakes.allocation.next_stage.return_value = stage
        return self.search.restart()


@pytest.mark.parametrize("sign", [None, "fit", "bounds", "tail"])
def test_any_early_sign_indicates_the_search(fakes, monkeypatch, sign):
    replace(monkeypatch, decades, "has_wide_bounds", return_value=sign == "bounds")
    replace(monkeypatch, decades, "has_heavy_tail", return_value=sign == "tail")
    search = Scene(fakes, fit=sign == "fit" or None).search
    assert search.is_indicated(sample(1)) == (sign is not None)


@pytest.mark.parametrize(
    ("bound", "stage", "inert", "suspect"),
    [
        (8, "local", [], False),
        (1e9, "local", [], True),
        (1e9, "design", [], False),
        (8, "design", [0], True),
    ],
)
def test_incumbent_is_suspect_if_small_or_on_a_plateau(fakes, bound, stage, inert, suspect):
    scene = Scene(fakes, bounds=(0, bound))
    scene.run.record.stage = stage
    assert not scene.search.on_plateau
    fakes.measure.return_value = (0.0, inert)
    scene.search.polish()
    assert scene.search.suspects_incumbent == suspect


@pytest.mark.parametrize(("row", "at_zero"), [([1, 0, 1], True), ([1, 1, 0], False)])
def test_only_real_zeros_may_hide_an_optimum(fakes, row, at_zero):
    scene = Scene(fakes)
    scene.reach(9, row)
    assert scene.search.at_zero == at_zero


@pytest.mark.parametrize(
    ("gradients", "settled", "ready"),
    [
        (True, False, {"relative", "decades", "redraw"}),
        (True, True, {"decades", "redraw"}),
        (False, False, {"relative"}),
        (False, True, set()),
    ],
)
def test_stages_that_are_ready(fakes, gradients, settled, ready):
    scene = Scene(fakes, gradients)
    if settled:
        scene.restart("relative")
        assert (fakes.descent.called, fakes.cmaes.called) == (gradients, not gradients)
    assert scene.restart("decades-cmaes") == ("decades-cmaes", fakes.cmaes.return_value)
    assert scene.run.stage == "decades-cmaes"
    assert set(fakes.allocation.next_stage.call_args.args[0]) == {*ready, "decades-cmaes"}
    last, _ = scene.search.restart(finishing=True)
    assert last == ("decades-cmaes" if settled else "relative")


@pytest.mark.parametrize(
    ("stage", "value", "points", "improved"),
    [("redraw", 9.49, 4, True), ("redraw", 9.5, 4, False), ("relative", 1, 1, False)],
)
def test_gain_beyond_the_gap_is_rewarded_except_in_a_crawl(
    fakes, stage, value, points, improved
):
    scene = Scene(fakes)
    scene.rounds(value)
    scene.restart(stage)
    fakes.allocation.charge.assert_called_once_with(stage, points, improved=improved)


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
    assert not search.settled
    search.polish(**keywords)
    assert (search.settled, search.confirmed) == (True, confirmed)
    fakes.descent.assert_called_once()
    assert_array_equal(fakes.descent.call_args.args[2].points, [ROW])
    assert fakes.descent.call_args.kwargs == {"disturb": disturb}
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
    assert scene.search.settled == settled


@pytest.mark.parametrize(("value", "row"), [(8, [1, 1, 1]), (1, [5, 2, 1])])
def test_gain_or_move_of_exactly_the_threshold_confirms(fakes, monkeypatch, value, row):
    tune(monkeypatch, ROUND_GAIN=0.25, ROUND_MOVE=0.25)
    scene = Scene(fakes)
    fakes.cmaes.side_effect = lambda *_: scene.reach(value, row)
    scene.search.confirm()
    assert scene.search.confirmed


def test_fit_without_a_value_settles_and_has_no_linear_parameters(fakes):
    scene = Scene(fakes, fit=True, value=np.inf)
    scene.search.polish()
    assert scene.search.settled
    fakes.linear.assert_not_called()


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
    assert scene.search.on_plateau == (value == 10)


@pytest.mark.parametrize(("move", "confirmed"), [(0.9, True), (1.1, False)])
def test_cmaes_confirms_an_incumbent_that_it_hardly_moves(fakes, move, confirmed):
    scene = Scene(fakes)
    fakes.measure.return_value = (0.3, [])
    fakes.cmaes.side_effect = lambda *_: scene.reach(
        5, [4 * (1 + move * policy.ROUND_MOVE), 2, 1]
    )
    scene.search.confirm()
    assert scene.search.confirmed == confirmed
    assert scene.run.stages == ["relative"]
    assert fakes.box.call_args.args[1:] == (min(policy.LINEAR_ZONES), 0.3)
    problem, mean, *rest = fakes.cmaes.call_args.args
    assert problem.space is BOX
    assert_allclose(mean, [0, -0.5, -0.75])
    size = policy.DECADE_POPULATION * cma_population(N)
    assert rest == [policy.FINAL_STEP, size, Cutoff(10)]


def test_cmaes_starts_at_the_incumbent_or_a_fresh_point_by_a_coin(fakes):
    scene = Scene(fakes)
    draws = np.random.default_rng(0)
    for _ in range(12):
        scene.restart("decades-cmaes")
        _, mean, step, _, cutoff = fakes.cmaes.call_args.args
        assert_allclose(
            BOX.decode(mean[None])[0], ROW if draws.random() < 0.5 else DRAWN[1]
        )
        assert np.log10(step) == pytest.approx(draws.uniform(*policy.DECADE_LOG_STEPS))
        assert cutoff == Cutoff(10, 0.5)
        assert fakes.box.call_args.args[1] == min(policy.LINEAR_ZONES)


@pytest.mark.parametrize(
    ("values", "rounds"), [([13, 12, 11], 3), ([13, 10, 9], 2), ([9, 8], 1)]
)
def test_fresh_descent_runs_until_it_ends_or_leads(fakes, values, rounds):
    scene = Scene(fakes)
    descent = scene.rounds(*values)
    assert scene.restart("decades")[1] is descent.best
    assert [call.args for call in descent.advance.call_args_list] == [(10,)] * rounds
    assert_array_equal(fakes.descent.call_args.args[2].points, [[3, 3, 3]])
    fakes.resolution.note_start.assert_called_once_with(109)
    assert fakes.sampler.remember.call_args.args[0] == values[rounds - 1]


@pytest.mark.parametrize(
    ("left", "cells", "count"),
    [
        (1e6, 10**6, policy.SAMPLE_EFFORT * N),
        (3 * policy.SAMPLE_DIVISOR - 1, 10**6, 2),
        (1e6, 3 * (N + 1) - 1, 2),
        (0, 10**6, 1),
    ],
)
def test_samples_fit_the_budget_and_memory(fakes, monkeypatch, left, cells, count):
    monkeypatch.setattr(decades, "DEFAULT_CELLS", cells)
    scene = Scene(fakes)
    scene.run.budget.left = left
    scene.restart("decades")
    fakes.sampler.draw.assert_called_once_with(count)
    fakes.project.assert_not_called()


@pytest.mark.parametrize(
    ("findings", "redrawn"),
    [([[]], [0, 1, 2]), ([[0, 1, 2]], [0, 1, 2]), ([[1]], [0, 2]), ([[0, 1], [1]], [2])],
)
def test_most_linear_parameters_found_are_solved_for_and_not_drawn(
    fakes, findings, redrawn
):
    scene = Scene(fakes, fit=True)
    for fakes.linear.return_value in findings:
        scene.rounds(10)
        scene.search.polish()
    projecting = len(redrawn) < N
    for stage in ("decades", "redraw"):
        scene.rounds(10)
        scene.restart(stage)
        assert fakes.descent.call_args.args[2].points[0, 0] == (6 if projecting else 3)
    samples = policy.PROJECTED_SAMPLES if projecting else policy.SAMPLE_EFFORT * N
    fakes.sampler.draw.assert_called_once_with(samples)
    _, count, candidates = fakes.sampler.redraw.call_args.args
    assert count == (policy.PROJECTED_REDRAWS if projecting else 1)
    assert_array_equal(candidates, redrawn)


def test_exhausted_descents_give_way_to_samples_that_are_hardly_charged(fakes):
    scene = Scene(fakes)
    scene.run.budget.left = 1e6
    fakes.allocation.next_stage.return_value = "decades"
    fakes.sampler.draw.side_effect = lambda count: np.tile(DRAWN[0], (count, 1))
    scene.search.restart(exhausted=True)
    fakes.sampler.draw.assert_called_once_with(policy.BREADTH * policy.SAMPLE_EFFORT * N)
    assert fakes.allocation.charge.call_args.args == ("decades", policy.SAMPLE_EFFORT * N)


def test_descent_that_outgrows_its_sizes_settles_nothing(fakes):
    scene = Scene(fakes)
    scene.rounds(1).outgrown = True
    scene.search.polish()
    assert not scene.search.settled
