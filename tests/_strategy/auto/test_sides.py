"""What spare points and side strands gain on a simulated clock."""

import itertools

import numpy as np
import pytest
from clocks import best_at, drive
from helpers import BOX, ripples

import skmeta
from skmeta._strategy.auto.sides import SideSearches
from skmeta._strategy.fillers import Fillers


@pytest.fixture
def main_search_alone(monkeypatch):
    monkeypatch.setattr(SideSearches, "search", Fillers.search)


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


def test_side_strands_find_other_basins(monkeypatch):
    centres = np.random.default_rng(0).uniform(-4, 4, (12, 3))

    def wells(x):
        return (np.square(x - centres).sum(axis=1) + np.arange(12) / 10).min()

    def solved():
        errors = [best_at(40, 64, wells, [(-5, 5)] * 3, seed) for seed in range(12)]
        return np.count_nonzero(np.less(errors, 1e-6))

    with_sides = solved()
    monkeypatch.setattr(SideSearches, "search", Fillers.search)
    assert with_sides >= solved() + 3


def test_equal_times_need_no_backups():
    optimizer = skmeta.Optimizer(BOX, maxfev=300, rng=0)
    told = drive(
        optimizer, lambda x: np.square(np.cumsum(x - 1)).sum(), 8, itertools.repeat(1)
    )
    # A backup lies a tenth of a difference step from its original, along one axis.
    gaps = np.abs(told[:, None] - told).sum(axis=2)
    assert not np.isclose(gaps, 0.1 * 5 * 1.5e-8, rtol=1e-4, atol=0).any()


def test_de_goes_on_without_its_slowest_trials(main_search_alone):
    optimizer = skmeta.Optimizer(BOX, maxfev=12_000, rng=0)
    # After the first points of the long DE, one in ten never comes back.
    times = (np.inf if 1000 < k < 1150 and k % 10 == 0 else 1 for k in itertools.count())
    drive(optimizer, lambda x: np.floor(ripples(x)), 32, times, clock=200)
    stages = optimizer.result().stages
    assert stages["nfev"][stages["stage"] == "de"] > 1500
