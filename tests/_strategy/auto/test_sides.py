"""What spare points and side strands gain on a simulated clock."""

import itertools

import numpy as np
import pytest
from clocks import best_at, drive
from helpers import BOX, ripples, spent_by

import skmeta
from skmeta._strategy.auto.sides import SideStrands
from skmeta._strategy.fillers import Fillers


@pytest.fixture
def main_search_alone(monkeypatch):
    monkeypatch.setattr(SideStrands, "search", Fillers.search)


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

    def basins():
        optimizers = [skmeta.Optimizer(BOX, maxfev=2560, rng=seed) for seed in range(4)]
        for optimizer in optimizers:
            drive(optimizer, wells, 64, clock=40)
        return sum(len(optimizer.result().minima) for optimizer in optimizers)

    # A run finds about three with them, and one without.
    with_sides = basins()
    monkeypatch.setattr(SideStrands, "search", Fillers.search)
    assert with_sides >= 2 * basins()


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

    def times():
        """Once the DE is past its first population, one point in ten is lost."""
        yield from [1] * 32
        while spent_by(optimizer.result()).get("de", 0) < 200:
            yield from [1] * 32
        yield from ([np.inf] + [1] * 9) * 15
        yield from itertools.repeat(1)

    drive(optimizer, lambda x: np.floor(ripples(x)), 32, times(), clock=200)
    assert any(stage.startswith("de+") for stage in spent_by(optimizer.result()))
