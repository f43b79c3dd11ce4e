"""What spare points and side strands gain on a simulated clock."""

import itertools

import numpy as np
import pytest
from clocks import best_at, drive
from helpers import BOX, ripples

import skmeta
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.sides import SideRestarts
from skmeta._strategy.fillers import Fillers


@pytest.fixture
def main_search_alone(monkeypatch):
    monkeypatch.setattr(SideRestarts, "search", Fillers.search)


def geometric_mean(values):
    return 10 ** np.log10(np.maximum(values, 1e-12)).mean()


def test_descent_does_not_wait_for_its_slowest_differences(main_search_alone):
    problem = skmeta.problems.get("elliptic", 4, instance=1)
    errors = [best_at(45, 16, problem.fun, problem.bounds, seed) for seed in range(3)]
    assert geometric_mean(errors) < 1e-3


def test_scan_does_not_wait_for_its_slowest_axis(main_search_alone):
    def rastrigin(x):
        z = x - [1.3, -2.1, 3.2, 0.4]
        return (z * z + 20 * np.sin(np.pi * z) ** 2).sum()

    errors = [best_at(70, 16, rastrigin, [(-5, 5)] * 4, seed) for seed in range(3)]
    assert geometric_mean(errors) < 1e-3


def test_side_strands_find_other_basins():
    centres = np.random.default_rng(0).uniform(-4, 4, (12, 3))

    def wells(x):
        return (np.square(x - centres).sum(axis=1) + np.arange(12) / 10).min()

    # The main search alone finds the deepest of the wells with two of these seeds at most.
    errors = [best_at(25, 48, wells, [(-5, 5)] * 3, seed) for seed in range(6)]
    assert np.count_nonzero(np.less(errors, 1e-6)) >= 4


def test_equal_times_need_no_backups():
    optimizer = skmeta.Optimizer(BOX, maxfev=300, rng=0)
    told = drive(
        optimizer, lambda x: np.square(np.cumsum(x - 1)).sum(), 8, itertools.repeat(1)
    )
    # A backup lies a tenth of a difference step from its original, along one axis.
    gaps = np.abs(told[:, None] - told).sum(axis=2)
    assert not np.isclose(gaps, 0.1 * 5 * 1.5e-8, rtol=1e-4, atol=0).any()


def test_de_goes_on_without_its_slowest_trials(main_search_alone, monkeypatch):
    monkeypatch.setattr(policy, "SHORT_RUN_EFFORT", 0)
    generations = []
    step = skmeta._algorithms.centroid_de.CentroidDe.step

    def counted(self, progress):
        generations.append(progress)
        step(self, progress)

    monkeypatch.setattr("skmeta._algorithms.centroid_de.CentroidDe.step", counted)
    optimizer = skmeta.Optimizer(BOX, maxfev=1500, rng=0)
    # Once the DE runs, one point in ten never comes back.
    times = (np.inf if generations and k % 10 == 0 else 1 for k in itertools.count())
    drive(optimizer, lambda x: np.floor(ripples(x)), 16, times, clock=1e9)
    assert len(generations) > 8
