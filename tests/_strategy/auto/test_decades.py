"""The stages of the search by decades, with scripted descents and samples."""

import numpy as np
import pytest
from auto_helpers import replace, sample
from decade_helpers import BOX, DRAWN, ROW, N, Scene, script_stages
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._strategy.auto import decades, policy
from skmeta._strategy.auto.populations import Cutoff


@pytest.fixture
def fakes(monkeypatch):
    return script_stages(monkeypatch)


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
    assert not scene.search.polisher.on_plateau
    fakes.measure.return_value = (0.0, inert)
    scene.search.polish()
    assert scene.search.suspects_incumbent == suspect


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
    [("redraw", 9.49, 4, True), ("redraw", 9.5, 4, False), ("relative", 1, 1, True)],
)
def test_gain_beyond_the_gap_is_rewarded(fakes, stage, value, points, improved):
    scene = Scene(fakes)
    scene.rounds(value)
    scene.restart(stage)
    fakes.allocation.charge.assert_called_once_with(stage, points, improved=improved)


def test_fit_without_a_value_settles_and_has_no_linear_parameters(fakes):
    scene = Scene(fakes, fit=True, value=np.inf)
    scene.search.polish()
    assert scene.search.polisher.settled
    fakes.linear.assert_not_called()


def test_cmaes_starts_at_the_incumbent_or_a_fresh_point_by_a_coin(fakes):
    scene = Scene(fakes)
    (draws,) = np.random.default_rng(0).spawn(1)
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
