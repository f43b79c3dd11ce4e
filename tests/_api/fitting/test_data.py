"""Data and models as SciPy's users have them."""

import functools
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, signal

import skmeta

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.01, 40)
Y = 3 * np.exp(-1.2 * T) + NOISE
fit = functools.partial(skmeta.fit, rng=0)


def decay(t, size, rate):
    return size * np.exp(-rate * t)


BEST = optimize.curve_fit(decay, T, Y, [3, 1])[0]


@pytest.mark.parametrize(
    "term",
    [
        lambda t, rate: math.exp(-rate * t),
        lambda t, rate: math.exp(-(math.sqrt(rate) ** 2) * t),
        lambda t, rate: 1 / math.exp(rate * t),
    ],
)
def test_what_math_raises_fails_a_point_that_the_search_chose(term):
    def model(t, size, rate):
        return [size * term(each, rate) for each in t]

    result = fit(model, T, Y, p0=[1, 3])
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)
    assert result.nfail > 0
    with pytest.raises((ArithmeticError, ValueError), match=r"math|division"):
        fit(model, T, Y, p0=[1, -1e4])


def test_a_solver_that_gives_up_can_be_skipped():
    def model(t, size, rate):
        return decay(t, size, rate)[: 7 if rate > 4 else None]

    with pytest.raises(ValueError, match=r"shape \(7,\).*on_error='skip'"):
        fit(model, T, Y, (0, 9))
    with pytest.warns(RuntimeWarning, match="The run goes on"):
        result = fit(model, T, Y, (0, 9), on_error="skip")
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)


@pytest.mark.parametrize("form", ["masked", "omitted", "series"])
def test_a_model_with_memory_keeps_the_inputs_of_missing_observations(form):
    def lag(u, gain, pole):
        return signal.lfilter([gain], [1, -pole], u)

    u = np.random.default_rng(0).normal(size=40)
    y = np.ma.array(lag(u, 2, 0.8), mask=np.arange(40) % 3 == 1)
    data, policy = {
        "masked": ((u, y), None),
        "omitted": ((u, y.filled(np.nan)), "omit"),
        "series": ((pd.Series(u), pd.Series(y.filled(np.nan), dtype="Float64")), "omit"),
    }[form]
    result = fit(lag, *data, ([0, 0], [9, 0.99]), nan_policy=policy)
    np.testing.assert_allclose(result.x, [2, 0.8])
    assert len(result.xdata) == len(result.ydata) == len(result.best_fit) == y.count()


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("policy", [None, "omit"])
def test_gaps_count_only_in_the_columns_that_the_model_reads(frame, policy):
    def model(data, size, rate):
        assert type(data) is frame
        return decay(data["t"].to_numpy(), size, rate)

    notes = [1.0] * 4 + [None] * 36
    result = fit(model, frame({"t": T, "note": notes}), Y, (0, 9), nan_policy=policy)
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)
    gappy = frame({"t": [*T[:-1].tolist(), None], "note": notes})
    if policy:
        assert len(fit(model, gappy, Y, (0, 9), nan_policy=policy).fun) == 39
    else:
        with pytest.raises(ValueError, match=r"xdata\[39, 0\] is NaN"):
            fit(model, gappy, Y, (0, 9))


def test_omitting_drops_the_gaps_of_a_column_that_is_only_compared():
    data = pd.DataFrame({"t": T, "on": [1.0] * 38 + [np.nan] * 2})
    result = fit(
        lambda d, a, b: decay(d.t, a, b) * (d.on > 0), data, Y, (0, 9), nan_policy="omit"
    )
    assert len(result.fun) == 38


def test_gaps_in_a_column_of_labels():
    def model(data, first, second):
        return data.group.map({"a": first, "b": second})

    data = pd.DataFrame({"group": ["a", "a", None, "b"], "note": [None, "x", "y", "z"]})
    result = fit(model, data, [1, 2, 9, 4], (0, 9), nan_policy="omit")
    np.testing.assert_allclose(result.x, [1.5, 4])


def test_a_frame_may_repeat_a_name():
    data = pd.DataFrame({"t": T, "a": 0, "b": 1}).set_axis(["t", "note", "note"], axis=1)
    result = fit(lambda data, a, b: decay(data.t, a, b), data, Y, (0, 9))
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)


SECONDS = pd.to_timedelta(T, "s")
LABELS = [f"{at:02}" for at in range(40)]


@pytest.mark.parametrize(
    ("xdata", "times"),
    [
        (pd.Series(T, index=range(40, 80)), lambda x: x.loc[40:]),
        (LABELS, lambda x: T[[LABELS.index(each) for each in x]]),
        (pd.Series(LABELS), lambda x: T[x.str.slice(0, 2).astype(int)]),
        (pl.Series(T), lambda x: x.to_numpy()),
        (pd.Series([pd.NA, *T[1:]], dtype="Float64"), lambda x: x.fillna(0)),
        (pd.Series([pd.NA, *LABELS[1:]]), lambda x: T[x.fillna("0").astype(int)]),
        (pd.Series(SECONDS), lambda x: x.dt.total_seconds()),
        (SECONDS, lambda x: x.total_seconds().to_numpy()),
        (SECONDS.to_numpy(), lambda x: x / np.timedelta64(1, "s")),
        (pd.DataFrame({"t": SECONDS}), lambda x: x.t.dt.total_seconds()),
        (list(map(str, T)), lambda x: x),
    ],
)
def test_xdata_reaches_the_model_as_in_scipy(xdata, times):
    result = fit(lambda x, a, b: decay(times(x), a, b), xdata, Y, (0, 9), max_nfev=300)
    np.testing.assert_allclose(result.x, BEST, rtol=1e-5)


def test_infinite_and_negative_sigma():
    sigma = np.resize([0.1, -0.2, np.inf], 40)
    popt, pcov, result, *_ = skmeta.curve_fit(
        decay, T, Y, [1, 3], sigma, full_output=True, rng=0
    )
    theirs = optimize.curve_fit(decay, T, Y, popt, sigma)
    np.testing.assert_allclose(popt, theirs[0], rtol=1e-6)
    np.testing.assert_allclose(pcov, theirs[1], rtol=1e-4)
    np.testing.assert_array_equal(result.best_fit, decay(T, *popt))
    assert skmeta.plot.fit(result, decay).has_data()


def test_a_model_may_return_one_value():
    assert fit(lambda t, a: np.array([a]), T, Y, (0, 9)).x == pytest.approx(Y.mean())


def test_a_callback_gets_what_scipys_would():
    seen = []
    for entry, callback in [
        (skmeta.curve_fit, seen.append),
        (skmeta.fit, lambda x: seen.append(x) or True),
        (skmeta.fit, lambda result: seen.append(result.x)),
        (skmeta.curve_fit, lambda intermediate_result: seen.append(intermediate_result.x)),
    ]:
        seen.clear()
        entry(decay, T, Y, bounds=(0, 9), callback=callback, rng=0)
        assert len(seen) > 1
        np.testing.assert_allclose(seen[-1], BEST, rtol=1e-4)


def test_observations_as_a_spreadsheet_leaves_them():
    cells = [f"{value}".replace("-", "\N{MINUS SIGN}") for value in Y - 1]
    cells[3] = "#DIV/0!"
    result = fit(
        lambda t, a, b: decay(t, a, b) - 1, T, pd.Series(cells), (0, 9), nan_policy="omit"
    )
    np.testing.assert_array_equal(result.ydata, np.delete(Y - 1, 3))


@pytest.mark.parametrize("size", [1e-170, 1e170])
def test_data_whose_squares_no_float_holds_are_refused(size):
    with pytest.raises(ValueError, match="other units"):
        fit(decay, T, size * Y, ([0, 0], [9 * size, 9]))
    result = fit(decay, T, size * Y, ([0, 0], [9 * size, 9]), sigma=size, max_nfev=300)
    np.testing.assert_allclose(result.x / [size, 1], BEST, rtol=1e-5)
