"""`fit`: names, statistics, intervals and forms of data."""

import functools
import inspect
import pickle
import re

import lmfit
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import aslinearoperator

import skmeta

T = np.linspace(0, 2, 40)
NOISE = np.random.default_rng(0).normal(0, 0.05, 40)
Y = 5 * np.exp(-T / 0.4) + NOISE
SIGMA = np.linspace(0.03, 0.08, 40)
RANGES = {"a": (0, 1e3), "b": (1e-3, 1e3)}
fit = functools.partial(skmeta.fit, rng=0)


def decay(t, a, b):
    return a * np.exp(-t / b)


def lifted(t, a, b, c=0.0):
    return decay(t, a, b) + c


BEST = optimize.curve_fit(decay, T, Y, [5, 0.4])[0]


@pytest.mark.parametrize("sigma", [None, SIGMA])
def test_every_figure_agrees_with_lmfit(sigma):
    result = fit(lifted, T, Y, RANGES | {"c": (-9, 9)}, sigma=sigma, intervals=0.95)
    weights = None if sigma is None else 1 / sigma
    theirs = lmfit.Model(lifted).fit(Y, t=T, weights=weights, **result.params)
    assert result.params == pytest.approx(theirs.best_values, rel=1e-4)
    for name in ("chisqr", "redchi", "aic", "bic", "best_fit"):
        assert result[name] == pytest.approx(getattr(theirs, name), rel=1e-5), name
    np.testing.assert_allclose(result.cov, theirs.covar, rtol=1e-3)
    np.testing.assert_allclose(
        result.stderr, [p.stderr for p in theirs.params.values()], 1e-3
    )
    assert result.correlation[0, 1] == pytest.approx(theirs.params["a"].correl["b"], 1e-3)
    ends = [
        [low[1], high[1]] for low, _, high in theirs.conf_interval(sigmas=[0.95]).values()
    ]
    x = result.x[:, None]
    np.testing.assert_allclose(result.intervals - x, ends - x, rtol=3e-3)


def test_absolute_sigma_gives_intervals_by_chi_square():
    result = fit(
        lambda t, a, b: a + b * t, T, NOISE, sigma=0.5, absolute_sigma=True, intervals=0.9
    )
    widths = np.outer(result.stderr, stats.norm.ppf([0.05, 0.95]))
    np.testing.assert_allclose(result.intervals - result.x[:, None], widths, rtol=1e-3)


def test_end_that_the_data_do_not_close_is_the_bound():
    # The decay is over before the second observation.
    y = np.where(T == 0, 5, NOISE + 0.05 * (T[1] == T))
    result = fit(decay, T, y, RANGES, intervals=0.999)
    assert result.intervals[1, 0] == 1e-3 < result.x[1] < result.intervals[1, 1] < 0.03


def test_intervals_keep_to_the_budget_and_to_constraints():
    calls = []
    limit = optimize.NonlinearConstraint(lambda a, b: a * b, 0, BEST.prod() * 1.001)
    settings = {"constraints": limit, "maxfev": 1500, "intervals": 0.95}
    result = fit(
        lambda t, a, b: calls.append(a) or decay(t, a, b), T, Y, RANGES, **settings
    )
    assert len(calls) == result.nfev <= 1500
    free = fit(decay, T, Y, RANGES, intervals=0.95, maxfev=300)
    assert result.x[1] < result.intervals[1, 1] < free.intervals[1, 1] - 1e-3
    with pytest.warns(optimize.OptimizeWarning, match="too small for the intervals"):
        fit(decay, T, Y, RANGES, p0=BEST, intervals=0.95, maxfev=40)


@pytest.mark.parametrize(
    ("model", "settings", "names"),
    [
        (decay, {"bounds": {"b": (0.01, 9), "a": (0, None)}}, "ab"),
        (decay, {"bounds": {"b": (0.01, 9)}, "p0": {"a": 3}}, "ab"),
        (decay, {"bounds": (0, 9), "p0": {"b": 1, "a": 3}}, "ab"),
        (decay, {}, "ab"),
        (lambda t, *p: decay(t, *p), {"p0": [1, 1]}, ["x0", "x1"]),
        (
            lambda t, *p: decay(t, *p),
            {"bounds": {"x1": (0, 9), "x0": (0, 9)}},
            ["x0", "x1"],
        ),
        (lambda t, a, *, b, c=1: decay(t, a, b * c), {"bounds": RANGES}, "ab"),
        (lambda t, **p: decay(t, **p), {"bounds": RANGES}, "ab"),
        (lambda t, c0, fun: decay(t, c0, fun), {}, ["c0", "fun"]),
    ],
)
def test_names_come_from_the_signature(model, settings, names):
    result = fit(model, T, Y, **settings)
    assert list(result.params) == list(names)
    np.testing.assert_allclose(result.x, BEST, rtol=1e-6)
    assert len(result.evaluations) == 5


def test_parameter_that_a_dict_lacks_keeps_its_default():
    result = fit(lifted, T, Y, RANGES)
    assert (result.params["c"], result.stderr[2]) == (0.0, 0.0)
    assert re.search(r"c +0 +fixed", result.report())
    with pytest.raises(ValueError, match=r"bounds has 'bb'.*'a', 'b', 'c'"):
        fit(lifted, T, Y, {"bb": (0, 1)})


def test_dict_may_hold_integers_and_choices():
    def model(t, a, power, shape):
        return a * shape(t**power)

    ranges = {"a": (0, None), "power": range(1, 4), "shape": [np.cos, np.sin]}
    result = fit(model, T, 3 * np.sin(T**2), ranges, maxfev=600)
    assert result.params == {"a": pytest.approx(3), "power": 2, "shape": np.sin}


def test_least_squares_has_the_new_fields():
    result = skmeta.least_squares(
        lambda a, b: decay(T, a, b) - Y, RANGES, intervals=0.95, rng=0
    )
    expected = fit(decay, T, Y, RANGES, intervals=0.95)
    assert result.params == pytest.approx(expected.params)
    for name in ("stderr", "intervals", "aic"):
        np.testing.assert_allclose(result[name], expected[name], rtol=1e-4)
    assert "params" not in skmeta.least_squares(lambda p: p - 1, [(0, 2)], rng=0)


def test_scipys_fields_and_forms_of_jac():
    def slopes(p):
        return aslinearoperator(np.eye(3))

    for jac in ("cs", slopes):
        result = skmeta.least_squares(
            lambda p: p - [-1, 0.5, 2], [(0, 1)] * 3, jac=jac, rng=0
        )
        assert result.active_mask.tolist() == [-1, 0, 1]
        assert result.optimality < 1e-8


def test_report_and_pickle():
    result = fit(lambda t, a, b: decay(t, a, b), T, Y, RANGES, intervals=0.95)
    report = pickle.loads(pickle.dumps(result)).report()
    assert re.search(r"b +0\.\d+ +± 0\.00\d+ +95%: 0\.\d+ to 0\.\d+", report)
    assert re.search(r"a, b +-0\.\d{4}", report)
    assert "Warnings" not in report
    assert len(repr(result).splitlines()) < 50


@pytest.mark.parametrize(
    ("more", "settings"),
    [
        (([3, 1],), {}),
        (([1, 3],), {}),
        (([1, 3],), {"bounds": (0, 9)}),
        (([1, 3],), {"method": "lm"}),
        (([1, 3], None, False, True, (0, 9), "trf"), {}),
        ((None,), {"ftol": 1e-3, "max_nfev": 10**6}),
        ((), {"maxfev": 10**6}),
    ],
)
def test_scipys_calls(more, settings):
    popt, _, result, _, ier = skmeta.curve_fit(
        decay, T, Y, *more, full_output=True, rng=0, **settings
    )
    np.testing.assert_allclose(popt, BEST, rtol=1e-6)
    assert (ier, result.status, list(result.params)) == (1, 0, ["a", "b"])


def test_curve_fit_has_scipys_order():
    ours, theirs = (
        list(inspect.signature(each.curve_fit).parameters)[:-1]
        for each in (skmeta, optimize)
    )
    assert ours == theirs


@pytest.mark.parametrize(
    "bounds",
    [
        RANGES,
        optimize.Bounds(0, 9),
        ([0, 0], [9, 9]),
        (0, [9, 9]),
        (0, np.inf),
        [(0, 9)] * 3,
    ],
)
def test_ranges_in_the_place_of_p0_are_refused(bounds):
    with pytest.raises(TypeError, match="Write bounds="):
        skmeta.curve_fit(decay, T, Y, bounds)


def test_jac_by_columns():
    def slopes(t, a, b):
        return [np.exp(-t / b), a * t / b**2 * np.exp(-t / b)]

    result = fit(decay, T, Y, RANGES, jac=slopes, col_deriv=True)
    np.testing.assert_allclose(result.stderr, fit(decay, T, Y, RANGES).stderr, rtol=1e-6)


def test_easy_fit_stops_soon():
    assert np.median([fit(decay, T, Y, RANGES, rng=seed).nfev for seed in range(5)]) < 400


@pytest.mark.parametrize("masked", ["xdata", "ydata", "sigma"])
def test_masked_rows_are_left_out(masked):
    data = {"xdata": T, "ydata": Y, "sigma": SIGMA}
    out = np.arange(40) % 7 == 3
    expected = fit(decay, bounds=RANGES, **{key: each[~out] for key, each in data.items()})
    data[masked] = np.ma.array(np.where(out, np.nan, data[masked]), mask=out)
    result = fit(decay, bounds=RANGES, **data)
    np.testing.assert_equal((result.cov, result.xdata), (expected.cov, T[~out]))


def test_omitted_rows_of_a_frame():
    frame = pd.DataFrame({"t": np.where(np.arange(40) == 3, np.nan, T), "tag": "a"})
    result = fit(lambda d, a, b: decay(d.t, a, b), frame, Y, RANGES, nan_policy="omit")
    assert len(result.xdata) == len(result.fun) == 39


def test_complex_data():
    def impedance(omega, resistance, time):
        return resistance / (1 + 1j * omega * time)

    y = impedance(T, 3, 2) + NOISE + 1j * NOISE[::-1]
    result = fit(impedance, T, y, (0, 100), sigma=SIGMA)
    theirs = optimize.least_squares(
        lambda p: ((impedance(T, *p) - y) / SIGMA).view(float), [3, 2]
    )
    np.testing.assert_allclose(result.x, theirs.x, rtol=1e-6)
    np.testing.assert_allclose(result.best_fit, impedance(T, *result.x))


def test_bin_edges_and_dates_reach_the_model():
    edges = np.linspace(0, 2, 41)
    counts = np.ma.masked_greater(-np.diff(decay(edges, 5, 0.4)), 0.5)
    binned = fit(lambda x, a, b: -np.diff(decay(x, a, b)), edges, counts, RANGES)
    assert binned.params == pytest.approx({"a": 5, "b": 0.4})
    dates = pd.Series(pd.Timestamp("2020") + pd.to_timedelta(T, "D"))
    dated = fit(
        lambda x, a, b: decay((x - x[0]) / pd.Timedelta("1D"), a, b), dates, Y, RANGES
    )
    np.testing.assert_allclose(dated.x, BEST, rtol=1e-6)


def test_overflow_is_silent_unless_the_user_asks():
    def growth(t, a, b):
        return a * np.exp(b * t)

    assert fit(growth, T, Y, (-1e4, 1e4)).params["b"] == pytest.approx(-1 / BEST[1])
    with np.errstate(over="raise"), pytest.raises(FloatingPointError):
        fit(growth, T, Y, (-1e4, 1e4))


@pytest.mark.parametrize("method", ["LSODA", "BDF"])
def test_errors_of_a_model_from_an_adaptive_solver(method):
    days = np.linspace(0, 60, 30)

    def infected(t, contact, recovery, *, rtol=1e-3):
        def change(_, y):
            return [-contact * y[0] * y[1], contact * y[0] * y[1] - recovery * y[1]]

        return solve_ivp(
            change, (0, 60), [0.999, 0.001], method, t, rtol=rtol, atol=rtol / 1e3
        ).y[1]

    y = infected(days, 0.5, 0.15, rtol=1e-8) + NOISE[:30] / 10
    ranges = {"contact": (0.2, 1), "recovery": (0.05, 0.3)}
    result = fit(
        infected, days, y, ranges, p0={"contact": 0.5, "recovery": 0.15}, maxfev=200
    )
    exact = optimize.curve_fit(functools.partial(infected, rtol=1e-8), days, y, result.x)[1]
    np.testing.assert_allclose(result.stderr, np.sqrt(exact.diagonal()), rtol=0.08)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("step", [1, 0.01])
def test_line_against_timestamps_without_bounds(step, seed):
    t = step * np.arange(50)
    y = 1 + t / step / 6 + np.random.default_rng(seed).normal(0, 0.3, 50)
    (slope, _), cov = np.polyfit(t, y, 1, cov=True)
    result = skmeta.fit(lambda t, a, b: a + b * t, 1.8e9 + t, y, rng=seed)
    assert result.params["b"] == pytest.approx(slope, rel=1e-3)
    assert result.stderr[1] == pytest.approx(np.sqrt(cov[0, 0]), rel=0.01)


def test_a_discrete_parameter_has_no_interval():
    t = np.linspace(0, 1, 20)
    y = 2 * t + 1 + np.random.default_rng(0).normal(0, 0.1, 20)
    ranges = {"a": (0, 5), "b": [0, 0.5, 1, 1.5]}
    result = skmeta.fit(lambda t, a, b: a * t + b, t, y, ranges, intervals=0.95, rng=0)
    assert np.isnan(result.intervals).all(axis=1).tolist() == [False, True]


@pytest.mark.parametrize(
    "tie",
    [
        optimize.LinearConstraint([[1, 0, -1], [2, 0, -2]], 0, 0),
        optimize.NonlinearConstraint(lambda p: p[0] / p[2], 1, 1),
    ],
)
def test_an_equality_takes_a_parameters_freedom(tie):
    plain = fit(decay, T, Y, (0.01, 9))
    tied = fit(
        lambda t, a, b, c: decay(t, (a + c) / 2, b), T, Y, (0.01, 9), constraints=tie
    )
    for key in ("aic", "bic", "redchi"):
        assert tied[key] == pytest.approx(plain[key], rel=1e-6)
    np.testing.assert_allclose(tied.stderr, plain.stderr[[0, 1, 0]], rtol=1e-3)


def test_an_integer_is_a_free_parameter():
    whole, fixed = (fit(decay, T, Y, {"a": a, "b": (0.01, 9)}) for a in (range(9), 5))
    assert whole.aic == pytest.approx(fixed.aic + 2)
    assert whole.bic == pytest.approx(fixed.bic + np.log(40))
    assert whole.redchi == pytest.approx(fixed.redchi * 39 / 38)


@pytest.mark.parametrize("seed", range(4))
def test_exact_fit_keeps_the_turn_of_its_guess_though_zero_fits_closer(seed):
    t = np.linspace(-2 * np.pi, 2 * np.pi, 40)
    result = fit(lambda t, a: np.sin(t + a), t, np.sin(t), (-9, 9), p0=[6.6], rng=seed)
    assert result.x == pytest.approx([2 * np.pi])
