"""Fits in which the right valley is a thousandth of a range."""

import numpy as np
import pytest
from helpers import spent_by

import skmeta


def tones(t, *p):
    terms = np.reshape(p, (-1, 3))
    return sum(
        size * np.sin(2 * np.pi * t / period + phase) for size, period, phase in terms
    )


def lines(t, width, *p):
    return sum(
        size * np.exp(-(((t - at) / width) ** 2)) for size, at in np.reshape(p, (-1, 2))
    )


@pytest.mark.parametrize(
    ("model", "truth", "box", "settings"),
    [
        (tones, [1, 1.37, 3], [(0, 9), (0.5, 1e4), (-np.pi, np.pi)], {}),
        (tones, [1, 1.37, 3], [(0, 9), (0.5, 1e4), (-np.pi, np.pi)], {"batch_size": 4}),
        (tones, [1, 1.37, 3], [(0, 9), (0, 1e9), (-np.pi, np.pi)], {"maxfev": 9000}),
        (tones, [1, 2.9, 0, 0.4, 7.1, -2], [(0, 9), (2, 99), (-np.pi, np.pi)] * 2, {}),
        (lines, [1, 3, 71, 1, 212, 0.6, 20], [(0.3, 30), *[(0, 9), (0, 300)] * 3], {}),
    ],
)
def test_period_or_position_is_found_without_a_guess(model, truth, box, settings):
    rng = np.random.default_rng(0)
    t = np.sort(rng.uniform(0, 300, 400))
    noise = rng.normal(0, 0.1, len(t))
    y = model(t, *truth) + noise
    result = skmeta.least_squares(lambda p: model(t, *p) - y, box, rng=0, **settings)
    assert result.cost <= noise @ noise / 2
    assert result.nfev < (12_000 if model is tones else 40_000)


def test_smooth_parameters_are_only_probed():
    t = np.linspace(0, 2, 30)
    result = skmeta.least_squares(
        lambda p: p[0] * np.exp(-t / p[1]) - 1 / (1 + t), [(0, 9)] * 2, maxfev=900, rng=0
    )
    assert spent_by(result)["scan"] < 80


def test_a_narrow_line_far_from_zero_is_found_from_a_bump_beside_it():
    def line(x, base, depth, centre, width):
        return base - depth * np.exp(-0.5 * np.square((x - centre) / width))

    x = np.linspace(6540, 6590, 200)
    y = line(x, 2e4, 6e3, 6562.8, 1.5) + np.random.default_rng(0).normal(0, 140, 200)
    bump = [19275, -940, 6581.5, 6.7]
    results = [skmeta.fit(line, x, y, p0=bump, rng=seed) for seed in range(4)]
    assert [each.x[2] for each in results] == pytest.approx([6562.8] * 4, abs=0.2)
    assert sum(each.stage == "scan" for each in results) >= 2
