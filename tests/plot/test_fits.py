"""`plot.fit`."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import skmeta

X = np.array([3.0, 0, 1, 2, 4])
Y = np.array([9.2, 0.1, 0.9, 4.1, 15.8])


def square(x, a):
    return a * x**2


def drawn(result, model=None):
    figure = Figure()
    ax = skmeta.plot.fit(result, model, figure.subplots())
    figure.draw_without_rendering()
    return {line.get_label(): line.get_xydata() for line in ax.lines}, figure.axes[1]


def test_data_curve_and_residuals():
    result = skmeta.fit(square, X, Y, sigma=0.1, rng=0)
    lines, below = drawn(result)
    np.testing.assert_array_equal(lines["data"].T, [X, Y])
    np.testing.assert_allclose(lines["fit"].T, [np.sort(X), square(np.sort(X), result.x)])
    np.testing.assert_allclose(below.lines[0].get_ydata(), -result.fun)
    x, y = drawn(result, square)[0]["fit"].T
    assert np.diff(x).max() < 0.01
    np.testing.assert_allclose(y, square(x, result.x))


def test_several_predictors_and_complex_data():
    result = skmeta.fit(lambda x, a: a * x[0] * x[1], [X, X], Y, rng=0)
    lines, below = drawn(result)
    np.testing.assert_array_equal(lines["data"].T, [result.best_fit, Y])
    assert below.get_xlabel() == "fitted"
    lines, _ = drawn(skmeta.fit(lambda x, a: a * x * (x + 1j), X, Y + 1j * X, rng=0))
    np.testing.assert_array_equal(lines["data, imaginary"].T, [X, X])


def test_other_results_are_refused():
    with pytest.raises(ValueError, match=r"from skmeta\.fit"):
        skmeta.plot.fit(skmeta.least_squares(lambda p: p, [(0, 1)], rng=0))
