"""The warnings of a fit, and its choice among fits that are equally good."""

import functools

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import OptimizeWarning

import skmeta

T = np.linspace(0, 2, 40)
NOISE = np.random.default_rng(0).normal(0, 0.05, 40)
Y = 5 * np.exp(-T / 0.4) + NOISE
fit = functools.partial(skmeta.fit, rng=0)


def decay(t, a, b):
    return a * np.exp(-t / b)


def sine(t, size, frequency, phase):
    return size * np.sin(2 * np.pi * frequency * t + phase)


def peak(t, size, centre, width):
    return size * np.exp(-(((t - centre) / width) ** 2))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ({"a": (0, 4), "b": (0, 9)}, r"^'a' ended on its upper bound, 4\. .*hold\.$"),
        ([1, 3], "'b' ended on its lower bound"),
        ([(0, 1), (2, 9)], "read as .*'a' from 0 to 2 and 'b' from 1 to 9"),
    ],
)
def test_fit_on_a_bound(bounds, message):
    with pytest.warns(OptimizeWarning, match=message) as caught:
        skmeta.curve_fit(decay, T, Y, bounds=bounds, rng=0)
    assert [each.filename for each in caught] == [__file__]


def test_tiny_value_is_not_on_a_bound_of_zero():
    assert fit(decay, 1e-14 * T, Y, (0, 9)).params["b"] == pytest.approx(4e-15, rel=0.02)


def test_least_squares_says_so_only_in_its_report():
    result = skmeta.least_squares(lambda p: decay(T, *p) - Y, [(0, 1), (2, 9)], rng=0)
    assert "'x0' ended on its upper bound" in result.report()
    assert "x0 from 0 to 1 and x1 from 2 to 9" in result.report()


@pytest.mark.parametrize(
    ("model", "unknown"),
    [
        (lambda t, a, b, c: decay(t, a, b), "'c'"),
        (lambda t, a, b, c: decay(t, a + c, b), "'a', 'c'"),
        (lambda t, a, b, c: decay(t, a * c, b), "'a', 'c'"),
        (lambda t, a, b, c: decay(t, np.exp(a - c), b), "'a', 'c'"),
    ],
)
def test_undetermined_parameter_leaves_the_other_errors_right(model, unknown):
    with pytest.warns(OptimizeWarning) as caught:
        result = fit(model, T, Y, (0.1, 9), intervals=0.95)
    (message,) = [str(each.message) for each in caught if "on its" not in str(each.message)]
    assert f"leave {unknown} undetermined" in message
    assert [error == np.inf for error in result.stderr] == [
        f"'{name}'" in unknown for name in "abc"
    ]
    expected = np.sqrt(optimize.curve_fit(decay, T, Y)[1][1, 1])
    assert result.stderr[1] == pytest.approx(expected, rel=1e-4)
    assert np.diff(result.intervals[2]) > 4


def test_strong_correlation_is_not_undetermined():
    result = fit(lambda t, a, b: a + b * t, 1e6 + T, 3 * T + NOISE, (-1e8, 1e8))
    assert result.stderr[1] == pytest.approx(
        np.sqrt(np.polyfit(T, NOISE, 1, cov=True)[1][0, 0]), 1e-3
    )


def test_short_budget():
    with pytest.warns(OptimizeWarning) as caught:
        *_, ier = skmeta.curve_fit(
            decay, T, Y, (0, 1e3), maxfev=20, full_output=True, rng=0
        )
    assert "maxfev ended the search after 20 points" in str(caught[0].message)
    assert ier == 5
    assert fit(decay, T, Y, (0, 9), maxfev=100).status == 1


def test_alias_is_a_rival():
    t = np.arange(40.0)
    y = sine(t, 1, 0.3, 1) + NOISE
    ranges = {"size": (0, 9), "frequency": (0.01, 0.9), "phase": (-np.pi, np.pi)}
    with pytest.warns(OptimizeWarning, match="rival.*'frequency'"):
        result = fit(sine, t, y, ranges, p0={"frequency": 0.6})
    assert [round(each.params["frequency"], 2) for each in result.minima[:2]] == [0.7, 0.3]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("model", "ranges", "slowest"),
    [
        (lambda t, size, rate: size * np.sin(rate * t), (0.1, 8), 0.9),
        (
            lambda t, size, rate: size * np.sin(2 * np.pi * rate * t),
            (0.01, 3),
            0.9 / 2 / np.pi,
        ),
        (
            lambda t, size, rate: size * np.sin(2 * np.pi * t / rate),
            (0.5, 30),
            2 * np.pi / 0.9,
        ),
    ],
)
def test_the_slowest_alias_is_the_answer_and_the_others_are_rivals(
    model, ranges, slowest, seed
):
    t = np.arange(40.0)
    y = 2 * np.sin(0.9 * t) + np.random.default_rng(seed).normal(0, 0.1, 40)
    with pytest.warns(OptimizeWarning, match="rival.*'rate'"):
        result = fit(model, t, y, {"size": (0, 5), "rate": ranges}, rng=seed)
    assert result.params["rate"] == pytest.approx(slowest, rel=0.01)
    assert result.minima[1].fun == pytest.approx(result.cost)


@pytest.mark.parametrize("seed", range(3))
def test_of_twins_the_most_positive_is_the_answer(seed):
    result = fit(peak, T, peak(T, 2, 1, 0.3) + NOISE, (-5, 5), rng=seed)
    assert result.params["width"] == pytest.approx(0.3, rel=0.05)
    assert all(each.fun > 2 * result.cost for each in result.minima[1:])
    ranges = ([-9, 0.1, -np.pi], [9, 5, np.pi])
    assert fit(sine, T, sine(T, 2, 2, -1) + NOISE, ranges, rng=seed).params[
        "frequency"
    ] == pytest.approx(2, 0.01)


@pytest.mark.parametrize("p0", [[9, 0.01, 9, 9], [9, 9, 9, 0.01]])
def test_of_twins_the_nearest_to_p0_is_the_answer(p0):
    y = decay(T, 5, 0.1) + decay(T, 2, 1) + NOISE / 5
    result = fit(
        lambda t, a, b, c, d: decay(t, a, b) + decay(t, c, d), T, y, (0, 99), p0=p0
    )
    assert (result.x[1] < result.x[3]) == (p0[1] < p0[3])
    assert np.all(np.diff(result.history["fun"]) < 0)


def test_two_ends_of_a_phase_are_one_fit():
    ranges = {"size": (0, 9), "frequency": (0.1, 5), "phase": (-np.pi, np.pi)}
    with pytest.warns(OptimizeWarning, match="'size' ended") as caught:
        fit(sine, T, sine(T, 10, 2, np.pi), ranges | {"frequency": 2})
    assert not any("rival" in str(each.message) for each in caught)
