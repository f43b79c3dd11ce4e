"""Recombination, on models that consist of parts."""

import numpy as np
import pytest
from helpers import spent_by
from scipy.optimize import NonlinearConstraint

from skmeta import least_squares, minimize

TOWNS = np.random.default_rng(0).uniform(-4, 4, (7, 2)) @ [1, 1j]
SIZES = np.linspace(1, 2, 7)
AREA = [(-5, 5)] * 14


def unserved(x):
    """Seven depots, of which each should lie at another town. Most minima double up."""
    depots = x[::2].T + 1j * x[1::2].T
    near = np.exp(-np.square(np.abs(depots[..., None] - TOWNS)))
    return np.prod(1 - near, axis=-2) @ SIZES


def test_parts_that_are_right_are_kept_while_the_others_are_varied():
    results = [
        minimize(unserved, AREA, maxfev=14_000, vectorized=True, rng=s) for s in range(6)
    ]
    assert sum(result.fun < 1e-9 for result in results) >= 5
    assert all(spent_by(result)["recombine"] > 2000 for result in results)


@pytest.mark.parametrize(
    "more",
    [
        {"integrality": [1, 0] * 7},
        {"constraints": NonlinearConstraint(lambda x: np.square(x).sum(axis=0), 0, 200)},
    ],
    ids=["integers", "constraints"],
)
def test_offspring_improve_on_their_parents_in_other_kinds_of_problem(more):
    def gains(seed):
        result = minimize(unserved, AREA, maxfev=12_000, vectorized=True, rng=seed, **more)
        table = result.evaluations
        values = np.where(table.get("maxcv", 0) > 0, np.inf, table["fun"])
        falls = -np.diff(np.minimum.accumulate(np.fmin(values, SIZES.sum())))
        return falls[np.char.startswith(table["stage"][1:].astype(str), "recombine")].sum()

    assert any(gains(seed) > 0.1 for seed in range(4))


def test_a_fit_of_several_peaks_is_recombined_on_its_residuals():
    times = np.linspace(0, 100, 120)

    def peaks(p):
        return (
            p[::3, None] / (1 + np.square((times - p[1::3, None]) / p[2::3, None]))
        ).sum(0)

    measured = peaks(np.array([5, 20, 4, 2, 27, 1, 8, 55, 6, 1.5, 61, 0.8]))
    bounds = [(0, 10), (0, 100), (0.3, 10)] * 4
    result = least_squares(lambda p: peaks(p) - measured, bounds, maxfev=30_000, rng=0)
    assert result.cost < 1e-12
    assert spent_by(result)["recombine-decades"] > 1000


def test_the_best_minimum_gets_its_digits_although_offspring_leave_them_out():
    def kinked(x):
        return np.abs(x - 0.3).max(axis=0) + 0.3 * np.abs(np.sin(3 * (x - 0.3))).prod(
            axis=0
        )

    ends = [
        minimize(kinked, [(-5, 5)] * 5, maxfev=5000, vectorized=True, rng=s)
        for s in range(3)
    ]
    assert np.median([each.fun for each in ends]) < 1e-8
