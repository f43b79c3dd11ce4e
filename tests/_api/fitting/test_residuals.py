"""`least_squares`."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Recorder, assert_same_run, every_method, never_called
from scipy import optimize

import skmeta
from skmeta import least_squares

TIMES = np.linspace(0, 4, 30)
DATA = 2.5 * np.exp(-1.3 * TIMES) + 0.5 + np.random.default_rng(0).normal(0, 0.05, 30)
DATA[[7, 20]] += 1.5  # outliers
BOUNDS = [(0, 1e3), (1e-3, 1e3), (-100, 100)]


def residuals(p, data=DATA):
    """Takes one point or an (n, S) array."""
    return ((p[0] * np.exp(np.multiply.outer(-TIMES, p[1])) + p[2]).T - data).T


def jacobian(p, data=DATA):
    shape = np.exp(-p[1] * TIMES)
    return np.column_stack((shape, -p[0] * TIMES * shape, np.ones(30)))


def scipys(start=(2, 1, 0), **settings):
    tight = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
    return optimize.least_squares(residuals, start, jacobian, **tight, **settings)


def own_loss(z):
    return np.array([np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2])


@pytest.mark.parametrize(
    "loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", own_loss]
)
def test_agrees_with_scipy(loss):
    ours = least_squares(residuals, BOUNDS, loss=loss, f_scale=0.2, maxfev=800, rng=0)
    theirs = scipys(loss=loss, f_scale=0.2)
    assert ours.success
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-10)
    for key in ("x", "fun", "jac", "grad"):
        np.testing.assert_allclose(ours[key], theirs[key], atol=2e-5, err_msg=key)


@pytest.mark.parametrize("maxfev", [1, 12, 13, 14, 333])
def test_spends_exactly_the_budget_and_returns_the_best(maxfev):
    fun = Recorder(residuals)
    result = least_squares(fun, BOUNDS, maxfev=maxfev, rng=0)
    assert len(fun) == result.nfev == maxfev
    assert result.cost == min(values @ values / 2 for values in fun.values)
    np.testing.assert_array_equal(result.fun, residuals(result.x))
    assert np.isnan(result.jac).all() == (maxfev <= 12)
    assert (np.clip(fun.points, *np.transpose(BOUNDS)) == fun.points).all()


def test_stops_by_itself():
    result = least_squares(residuals, BOUNDS, rng=0)
    assert result.status == 0
    assert result.cost == pytest.approx(scipys().cost)
    assert len(repr(result).splitlines()) < 40


def test_jac_saves_points():
    target = scipys().cost * (1 + 1e-9)
    jac = Recorder(jacobian)
    settings = {"args": (DATA,), "x0": [9, 4, 3], "target": target, "rng": 0}
    with_jac, without = (
        least_squares(residuals, BOUNDS, jac=given, **settings) for given in (jac, None)
    )
    assert (with_jac.status, with_jac.njev, without.njev) == (4, len(jac), 0)
    assert with_jac.nfev < 0.7 * without.nfev
    np.testing.assert_array_equal(with_jac.jac, jacobian(with_jac.x))


@pytest.mark.parametrize("unit", [1e-120, 1e120])
def test_units_of_the_data_do_not_matter(unit):
    result = least_squares(lambda p: unit * residuals(p), BOUNDS, maxfev=400, rng=0)
    np.testing.assert_allclose(result.x, scipys().x, rtol=1e-5)


@pytest.mark.parametrize("keep_feasible", [False, True])
@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints(keep_feasible, vectorized):
    def fun(p):
        assert not keep_feasible or np.all(p[0] <= 2)
        return residuals(p)

    limit = optimize.NonlinearConstraint(
        lambda p: p[0], -np.inf, 2, keep_feasible=keep_feasible
    )
    result = least_squares(
        fun, BOUNDS, constraints=limit, vectorized=vectorized, maxfev=1500, rng=0
    )
    assert result.maxcv == 0
    assert result.cost == pytest.approx(scipys((1, 1, 0), bounds=(-9, [2, 9, 9])).cost)
    np.testing.assert_allclose(result.jac, jacobian(result.x), atol=1e-4)


def test_integer_and_fixed_variables():
    result = least_squares(
        residuals,
        [(0, 50), BOUNDS[1], (0.5, 0.5)],
        integrality=[1, 0, 0],
        maxfev=600,
        rng=0,
    )
    costs = [
        optimize.least_squares(lambda k, a=a: residuals([a, *k, 0.5]), 1).cost
        for a in range(1, 6)
    ]
    assert result.x[0] == 1 + np.argmin(costs)
    assert result.cost == pytest.approx(min(costs))
    assert result.jac.any(axis=0).tolist() == [False, True, False]


@every_method
def test_every_method_with_a_polish(method):
    result = least_squares(
        residuals, [(0, 5)] * 3, method, maxfev=600, options={"polish": True}, rng=0
    )
    assert result.cost == pytest.approx(scipys().cost)


def test_workers_and_checkpoints_change_nothing(tmp_path):
    def crashing(p):
        if len(fun) > 120:
            raise OSError
        return residuals(p)

    settings = {"bounds": BOUNDS, "maxfev": 300, "rng": 0}
    expected = least_squares(residuals, **settings)
    with ThreadPoolExecutor(2) as pool:
        for workers in (pool, map):
            assert_same_run(least_squares(residuals, workers=workers, **settings), expected)
    settings["checkpoint"] = tmp_path / "fit.sqlite"
    fun = Recorder(crashing)
    with pytest.raises(OSError, match="after 120 points"):
        least_squares(fun, **settings)
    rest = Recorder(residuals)
    assert_same_run(least_squares(rest, **settings), expected)
    assert len(rest) == 300 - 120 + 1  # the function is new, and so is checked
    again = Recorder(residuals)
    np.testing.assert_array_equal(least_squares(again, **settings).jac, expected.jac)
    assert not again.points
    assert least_squares(rest, **settings | {"maxfev": 400}).nfev == 400
    with pytest.raises(ValueError, match="differs in loss"):
        least_squares(never_called, loss="huber", **settings)
    with pytest.raises(ValueError, match="differs in kind"):
        skmeta.minimize(never_called, **settings)


def test_callback_progress_and_interruption(capsys):
    def callback(intermediate_result):
        assert (
            intermediate_result.cost
            == intermediate_result.fun @ intermediate_result.fun / 2
        )
        raise KeyboardInterrupt

    with pytest.raises(skmeta.Interrupted) as caught:
        least_squares(residuals, BOUNDS, callback=callback, progress=True, rng=0)
    assert f"best={caught.value.result.cost:.8g}" in capsys.readouterr().err


@pytest.mark.parametrize("failure", [np.nan, np.full(30, np.inf)])
def test_failed_residuals_fail_the_point(failure):
    result = least_squares(
        lambda p: failure if p[1] > 9 else residuals(p), BOUNDS, maxfev=500, rng=0
    )
    assert result.cost == pytest.approx(scipys().cost)
    failed = least_squares(lambda p: failure, BOUNDS, loss="arctan", maxfev=200, rng=0)
    assert not failed.success
    assert "No finite value" in failed.message


def test_finds_two_peaks_in_a_loose_box():
    x = np.linspace(0, 300, 80)

    def peaks(p):
        with np.errstate(all="ignore"):
            return np.exp(-(((x[:, None] - p[1::3]) / p[2::3]) ** 2)) @ p[::3]

    data = peaks(np.array([90, 70, 20, 60, 190, 15]))
    result = least_squares(
        lambda p: peaks(p) - data, [(-3e3, 3e3)] * 6, target=1e-12, rng=0
    )
    np.testing.assert_allclose(
        np.sort(np.abs(result.x)), [15, 20, 60, 70, 90, 190], rtol=1e-6
    )


@pytest.mark.parametrize("offset", [0, 1e-19, 1e-9])
def test_jacobian_of_a_variable_that_is_nearly_zero(offset):
    truth = np.array([2.5, 1.3, offset])
    data = residuals(truth, 0)
    result = least_squares(residuals, BOUNDS, args=(data,), x0=truth, maxfev=13, rng=0)
    np.testing.assert_allclose(result.jac, jacobian(truth), atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"loss": "hubert"}, "Did you mean 'huber'"),
        ({"f_scale": 0}, "f_scale must be from"),
        ({"jac": 3}, "jac must be callable"),
        ({"noisy": True}, "noisy=True is not available in a fit"),
        ({"max_nfev": 9}, "least_squares.. got .* Use maxfev="),
        ({"bounds": ([0, 0, 0], [1, 1, 1])}, "other way"),
        ({"bounds": ([0, 0], [1, 1])}, "other way"),
        ({"bounds": ([1, 0], [5, 9])}, "other way"),
        ({"bounds": ([1, 0], [0, 9])}, "variable 0 are reversed"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        least_squares(never_called, **{"bounds": BOUNDS} | settings)


def test_bounds_that_read_both_ways_get_a_warning():
    with pytest.warns(UserWarning, match="fixes parameter 0"):
        least_squares(lambda p: p, ([0, 0], [5, 9]), maxfev=9)


@pytest.mark.parametrize(
    ("fun", "settings", "message"),
    [
        (lambda p: np.ones(2 + (p[2] > 0)), {}, r"fun returned \d residuals, and then \d"),
        (lambda p: p * 1j, {}, "real and imaginary"),
        (lambda p: None, {}, "array of real residuals"),
        (lambda p: [], {}, "array of real residuals"),
        (lambda p: p[0], {"vectorized": True}, r"residuals of shape \(m, "),
        (residuals, {"jac": lambda p: jacobian(p).T}, r"jac must return shape \(30, 3\)"),
        (residuals, {"loss": np.sqrt}, r"loss must return shape \(3, 30\)"),
    ],
)
def test_bad_returns(fun, settings, message):
    with pytest.raises(ValueError, match=message):
        least_squares(fun, BOUNDS, rng=0, **settings)


@pytest.mark.parametrize("low", [0, -1e300])
def test_bounds_that_stand_for_none(low):
    result = least_squares(lambda x: x - 3, [(low, 1e300)] * 3, rng=0)
    np.testing.assert_allclose(result.x, 3)


def test_results_can_be_plotted():
    result = least_squares(residuals, BOUNDS, maxfev=300, rng=0)
    assert skmeta.plot.box([result, result]).lines[0].get_ydata()[0] == result.cost
