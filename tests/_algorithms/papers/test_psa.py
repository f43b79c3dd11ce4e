"""PSA against the equations of Gao (2023)."""

import math

import numpy as np
import pytest
from scripted import (
    FixedRandom,
    Script,
    assert_ceiling,
    assert_close,
    assert_defaults,
    assert_ranges,
    seeded,
    smooth,
    terraced,
    unstarted,
)

from skmeta._algorithms.papers.psa import levy_scale
from skmeta._core.order import Order


def test_options():
    assert unstarted("psa", 3).size == 50
    assert_defaults("psa", proportional=1, integral=0.5, derivative=1.2, levy_exponent=1.5)
    assert_ranges(
        "psa",
        population=(2, 1e9, (10, 100)),
        proportional=(0, 100, (0, 2)),
        integral=(0, 100, (0, 2)),
        derivative=(0, 100, (0, 2)),
        levy_exponent=(0.3, 1.99, (1, 1.9)),
    )


def test_step_by_hand():
    assert levy_scale(1.5) == pytest.approx(0.696575, abs=1e-6)
    script = Script("psa", [0.2, -0.2], FixedRandom(0.5, 1.0))
    error, blend = 0.4, 0.5 * math.cos(0.1)
    zero_output = (
        math.cos(0.9) + (math.log(11) / math.log(10)) ** 2 * 0.5 * 0.696575
    ) * error
    moved = -0.2 + blend * 0.5 * 0.5 * error + (1 - blend) * zero_output
    np.testing.assert_allclose(script.step(0.1), [0.2, moved], atol=1e-6)
    # Worse points are accepted, and the second step feels all three terms.
    now = 0.2 - moved
    control = 0.5 * (now - error) + 0.25 * now + 0.6 * (now - 2 * error + error)
    zero_output, blend = (math.cos(0.8) + 0.5 * 0.696575) * now, 0.5 * math.cos(0.2)
    expected = moved + blend * control + (1 - blend) * zero_output
    assert script.step(0.2)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("objective", "total"), [(smooth, 9), (terraced, 9), (smooth, 2)])
def test_iterations_follow_the_paper(objective, total):
    script, draws, x, scores = seeded("psa", 6, 3, objective, proportional=0.7)
    least = min(scores)
    best = old_best = x[scores.index(least)].copy()
    # Each point's error now, one iteration ago and two iterations ago.
    errors = [[best - point] * 3 for point in x]
    for t in range(1, total):
        script.step(t / total)
        r2, r3, r4, r5 = draws.random((4, 6))
        u, v = draws.standard_normal((2, 6, 3))
        shares = draws.random((6, 3))
        adjustment = (math.log(total - t + 2) / math.log(total)) ** 2
        for i in range(6):
            errors[i] = [best - x[i], errors[i][0] + best - old_best, errors[i][1]]
            e, e1, e2 = errors[i]
            control = 0.7 * r2[i] * (e - e1) + 0.5 * r3[i] * e
            control += 1.2 * r4[i] * (e - 2 * e1 + e2)
            levy = levy_scale(1.5) * u[i] / abs(v[i]) ** (2 / 3)
            zero_output = (math.cos(1 - t / total) + adjustment * shares[i] * levy) * e
            eta = r5[i] * math.cos(t / total)
            x[i] = np.clip(x[i] + eta * control + (1 - eta) * zero_output, -1, 1)
        old_best = best
        scores = script.expect(x)
        if min(scores) < least:
            least = min(scores)
            best = x[scores.index(least)].copy()


def test_extreme_draws_and_progress_stay_in_the_box():
    for progress in (0, 1):
        script = Script("psa", [0.2, -0.2], FixedRandom(0.5, 0.0))
        blend = 0.5 * math.cos(progress)
        moved = -0.2 + blend * 0.1 + (1 - blend) * math.cos(1 - progress) * 0.4
        assert_close(script.step(progress), [0.2, moved])


def test_the_order_sees_the_best_point_after_it_has_left():
    seen, order = [], Order()
    order.update = lambda scores, progress: seen.append((scores.tolist(), progress))
    script = Script("psa", [0.2, -0.2], FixedRandom(0.5, 1.0), order=order)
    script.step(0.1)
    script.step(0.2)
    assert seen[-1] == ([0, 99, 99], 0.2)


def test_ceiling():
    assert_ceiling("psa", "ackley", 1e-6, 15_000, integral=10)
