"""`curve_fit`."""

import numpy as np
import pandas as pd
import pytest
from helpers import never_called
from scipy import optimize

import skmeta

X = np.linspace(0, 4, 25)
Y = 2.5 * np.exp(-1.3 * X) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 25)
SIGMA = np.linspace(0.03, 0.1, 25)
COVARIANCE = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(range(25), range(25)))

NO_MODELS = {"models": False}


def decay(x, size, rate, offset):
    return size * np.exp(-rate * x) + offset


def slopes(x, size, rate, offset):
    return np.column_stack(
        (np.exp(-rate * x), -size * x * np.exp(-rate * x), np.ones(len(x)))
    )


def curve_fit(f=decay, xdata=X, ydata=Y, bounds=(0, 100), **settings):
    return skmeta.curve_fit(
        f, xdata, ydata, bounds=bounds, **{"maxfev": 400, "rng": 0} | settings
    )


@pytest.mark.parametrize("jac", [None, slopes])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sigma": 0.3, "absolute_sigma": True},
        {"sigma": SIGMA},
        {"sigma": SIGMA, "absolute_sigma": True},
        {"sigma": COVARIANCE},
        {"sigma": SIGMA, "loss": "soft_l1", "f_scale": 0.5},
    ],
)
def test_agrees_with_scipy(settings, jac):
    popt, pcov = curve_fit(jac=jac, **settings)
    theirs = optimize.curve_fit(decay, X, Y, popt, bounds=(0, 100), **settings)
    np.testing.assert_allclose(popt, theirs[0], rtol=1e-5)
    np.testing.assert_allclose(pcov, theirs[1], rtol=1e-4)


def test_covariance_follows_the_parameters_units():
    units = np.array([1e9, 1e-12, 1e-15])
    popt, pcov = curve_fit(lambda x, *p: decay(x, *(p / units)), bounds=(0, 100 * units))
    plain = curve_fit()
    np.testing.assert_allclose(popt / units, plain[0], rtol=1e-5)
    np.testing.assert_allclose(pcov / np.outer(units, units), plain[1], rtol=1e-4)


def test_fixed_parameter_has_no_variance_and_takes_no_freedom():
    popt, pcov = curve_fit(bounds=([0, 0, 0.5], [9, 9, 0.5]))
    theirs = optimize.curve_fit(lambda x, a, b: decay(x, a, b, 0.5), X, Y, popt[:2])
    np.testing.assert_allclose(pcov, np.pad(theirs[1], (0, 1)), rtol=1e-4)


def test_too_few_observations_give_no_covariance():
    with pytest.warns(optimize.OptimizeWarning, match="could not be estimated"):
        assert np.isposinf(curve_fit(xdata=X[::10], ydata=Y[::10])[1]).all()


@pytest.mark.parametrize(
    "settings",
    [
        {"xdata": X.tolist(), "ydata": Y.tolist()},
        {
            "xdata": pd.Series(X, range(50, 25, -1)),
            "ydata": pd.Series(Y),
            "sigma": pd.Series([2] * 25),
        },
        {
            "f": lambda d, a, b, c: decay(d["t"], a, b, c),
            "xdata": pd.DataFrame({"t": X, "tag": "a"}),
        },
        {"xdata": X.reshape(5, 5), "ydata": Y.reshape(5, 5)},
        {"f": lambda x, a, b, c: np.tile(decay(x, a, b, c), 2), "ydata": np.tile(Y, 2)},
        {"bounds": optimize.Bounds(0, 100)},
        {"bounds": ([0, 0, 0], 100)},
        {"bounds": (0, np.inf), "p0": [1, 1, 1]},
        {"bounds": ([0, 0, None], None), "p0": [1, 1, 1]},
    ],
)
def test_forms_of_data_and_bounds(settings):
    expected = optimize.curve_fit(decay, X, Y)[0]
    np.testing.assert_allclose(curve_fit(**settings)[0], expected, rtol=1e-5)


def spoilt(values, bad):
    return np.where(np.arange(25) == 3, bad, values)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ydata": spoilt(Y, np.nan)}, r"ydata\[3\] is NaN"),
        ({"xdata": pd.Series(spoilt(X, np.inf))}, r"xdata\[3\] is NaN or infinite"),
        ({"xdata": pd.DataFrame({"t": spoilt(X, np.nan)})}, r"xdata\[3, 0\]"),
        ({"xdata": X[1:]}, "xdata has 24 values, but ydata has 25"),
        ({"xdata": [], "ydata": []}, "ydata is empty"),
        ({"sigma": SIGMA[1:]}, "sigma must be a number, or have shape"),
        ({"sigma": spoilt(SIGMA, 0)}, "sigma must be positive"),
        ({"sigma": -COVARIANCE}, "positive definite"),
        ({"bounds": (0, 1)}, "number of parameters"),
        ({"bounds": ([0, 0], [1, 1, 1])}, "2 lower and 3 upper"),
        ({"bounds": 3}, "bounds must be"),
        ({"bounds": [(0, 1)] * 3}, "other way"),
        ({"bounds": [(0, 10), (0, 5)]}, "other way"),
        ({"bounds": [(0, 10), (0, 20)]}, "other way"),
        ({"bounds": {"rate": (1, 0)}}, "'rate' are reversed"),
        ({"p0": [1, 1]}, r"p0 must have shape \(3,\)"),
        ({"p0": {"x3": 1}}, "p0 has 'x3'"),
        ({"intervals": 95}, "intervals must be a level"),
        ({"method": "lm"}, "takes no bounds"),
        ({"args": (1,)}, "functools.partial"),
        ({"region": 1}, r"argument 'region'\.$"),
        ({"p0": [1, 1, 200]}, "p0: variable 2.*outside"),
        ({"x0": [1, 1, 1]}, "Use p0="),
        ({"seed": 0}, "Use rng="),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        curve_fit(never_called, **{"bounds": ([0] * 3, 100)} | settings)


def test_model_of_the_wrong_shape():
    with pytest.raises(ValueError, match=r"f must return .* \(25,\); got .* \(25, 1\)"):
        curve_fit(xdata=X[:, None])


def test_no_usable_fit_is_an_error():
    with pytest.raises(RuntimeError, match=r"not found: No finite value"):
        curve_fit(lambda x, a: np.nan * x)


def test_checkpoint_belongs_to_the_data(tmp_path):
    curve_fit(checkpoint=tmp_path / "fit")
    with pytest.raises(ValueError, match="differs in data"):
        curve_fit(ydata=Y + 1, checkpoint=tmp_path / "fit")


@pytest.mark.parametrize(("shift", "lift"), [(1.7e9, 0), (1e6, 0), (0, 1e7)])
def test_covariance_of_a_small_feature_far_from_zero(shift, lift):
    def peak(x, size, centre, width, base):
        return base + size * np.exp(-0.5 * ((x - centre) / width) ** 2)

    x = np.linspace(-5, 5, 61)
    y = peak(x, 2, 0.3, 1, 0.5) + np.random.default_rng(0).normal(0, 0.02, 61)
    popt, pcov = optimize.curve_fit(peak, x, y, [2, 0.3, 1, 0.5])
    offsets = np.array([0, shift, 0, lift])
    bounds = np.array([[0, -5e3, 0.1, -9], [9, 5e3, 9, 9]]) + offsets
    ours = curve_fit(peak, x + shift, y + lift, bounds, p0=popt + offsets)[1]
    np.testing.assert_allclose(ours.diagonal(), pcov.diagonal(), rtol=1e-3)


@pytest.mark.parametrize(
    ("factors", "named"), [([1, -1, 1], "'rate'"), ([2, 1, 0], "'size', 'offset'")]
)
def test_wrong_jac_is_named_and_gives_no_errors_of_its_own(factors, named):
    def wrong(*arguments):
        return slopes(*arguments) * factors

    with pytest.warns(optimize.OptimizeWarning) as caught:
        result = skmeta.fit(
            decay, X, Y, (0, 100), jac=wrong, maxfev=600, options=NO_MODELS, rng=0
        )
    assert f"jac disagrees with finite differences for {named}." in str(caught[0].message)
    assert not result.success
    assert result.message.startswith("jac disagrees")
    # Where the search has stalled, x may move on to one of the differences' points.
    np.testing.assert_allclose(result.jac, slopes(X, *result.x), atol=0.05)


@pytest.mark.parametrize("digits", [2, 4])
def test_right_jac_of_a_rounded_model_is_trusted(digits):
    def rounded(x, size, rate, offset):
        return decay(x, size, rate, offset).round(digits)

    result = skmeta.fit(
        rounded, X, Y, (0, 100), jac=slopes, maxfev=600, options=NO_MODELS, rng=0
    )
    assert result.success
    np.testing.assert_array_equal(result.jac, slopes(X, *result.x))
