"""`on_error` and `eval_timeout`, as far as they need no process."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, Recorder, assert_same_run, bowl, never_called
from scipy import optimize
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta import minimize
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import Failures, TimedOut

pytestmark = pytest.mark.filterwarnings("ignore:The evaluation at:RuntimeWarning")
SKIP = {"on_error": "skip", "rng": 0}


def fragile(fun, edge=2):
    """Return `fun`, of one point or many, but raising where the first variable is large."""

    def call(x):
        if np.any(x[0] > edge):
            raise ValueError("diverged")
        return fun(x)

    return call


def failing_first(count, fun=bowl):
    calls = []

    def call(x):
        calls.append(x)
        if len(calls) <= count:
            raise ValueError(f"call {len(calls)}")
        return fun(x)

    return call, calls


def test_skipping_is_returning_nan_wherever_points_are_evaluated():
    nans = Recorder(lambda x: np.nan if x[0] > 2 else bowl(x))
    expected = minimize(nans, BOX, maxfev=250, **SKIP)
    assert expected.nfail == 0
    with ThreadPoolExecutor(3) as pool:
        for settings in (
            {},
            {"vectorized": True},
            {"workers": pool},
            {"workers": pool, "vectorized": True},
            {"workers": pool.map},
        ):
            with pytest.warns(RuntimeWarning, match="ValueError: diverged") as caught:
                result = minimize(fragile(bowl), BOX, maxfev=250, **settings, **SKIP)
            assert_same_run(result, expected)
            assert (len(caught), result.nfail) == (1, np.isnan(nans.values).sum())


@pytest.mark.parametrize("guard", [False, True])
def test_constraint_may_fail_before_its_size_is_known(guard):
    fun, _ = failing_first(45, lambda x: x[:2])
    limit = NonlinearConstraint(fun, -9, 1, keep_feasible=guard)
    result = minimize(bowl, BOX, constraints=limit, maxfev=500, **SKIP)
    assert (result.nfail, result.success) == (45, True)
    assert result.fun == pytest.approx(0.09, abs=1e-4)


def test_gradients_fits_and_scipy_method_skip():
    def gradient(x):
        return 2 * (x - [1.3, -2.1, 3.2])

    def line(t, slope):
        return fragile(lambda x: x[0] * t)([slope])

    settings = {"maxfev": 300, **SKIP}
    paired = minimize(fragile(lambda x: (bowl(x), gradient(x))), BOX, jac=True, **settings)
    method = skmeta.scipy_method()
    wrapped = optimize.minimize(
        fragile(bowl), [0, 0, 0], method=method, bounds=BOX, options=settings
    )
    fit = skmeta.least_squares(failing_first(45, gradient)[0], BOX, **settings)
    for result in (paired, wrapped, fit):
        assert result.nfail > 0
        assert bowl(result.x) < 1e-8
    # A point whose gradient raises has not failed.
    result = minimize(bowl, BOX, jac=fragile(gradient, -9), **settings)
    assert (result.nfail, result.njev > 0, result.fun < 1e-8) == (0, True, True)
    t = np.arange(4.0)
    assert skmeta.fit(line, t, 1.5 * t, (0, 5), **settings).x == pytest.approx(1.5)


@pytest.mark.parametrize("settings", [{}, {"workers": map}])
def test_first_error_is_raised_after_fifty_failures(settings):
    fun, calls = failing_first(50)
    with pytest.raises(ValueError, match=r"^call 1\n") as caught:
        minimize(fun, BOX, **settings, **SKIP)
    assert len(calls) == caught.value.result.nfail == 50
    assert minimize(failing_first(49)[0], BOX, maxfev=99, **settings, **SKIP).nfail == 49


def test_fifty_timeouts_raise_too():
    failures = Failures(eval_timeout=1)
    timeouts = [TimedOut(TimeoutError(), np.zeros((1, 1))) for _ in range(50)]
    for place in range(49):
        failures.record(place + 1, timeouts[place + 1])
    with pytest.raises(CarriedError) as caught:
        failures.record(0, timeouts[0])
    assert caught.value is timeouts[0]


def test_quick_failures_do_not_outrun_a_slow_success():
    others_failed = threading.Event()
    x0 = np.linspace(0, 1, 60)[:, None]

    def fun(x):
        if x[0] == 0:
            return float(others_failed.wait(30))
        if x[0] == 1:
            others_failed.set()
        raise ValueError

    with ThreadPoolExecutor(2) as pool:
        result = minimize(fun, [(0, 1)], x0=x0, maxfev=60, workers=pool, **SKIP)
    assert (result.nfail, result.fun) == (59, 1)


def test_short_run_of_failures_says_so():
    result = minimize(fragile(bowl, -9), BOX, maxfev=20, **SKIP)
    assert (result.success, result.nfail) == (False, 20)
    assert result.message.startswith("Every evaluation failed.")


def test_failed_points_stay_failed_in_a_checkpoint(tmp_path):
    settings = {"maxfev": 250, "checkpoint": tmp_path / "run", **SKIP}
    first = minimize(fragile(lambda x: np.nan if x[1] > 2 else bowl(x)), BOX, **settings)
    again = minimize(bowl, BOX, **settings | {"on_error": "raise"})
    assert_same_run(again, first)
    assert again.nfail == first.nfail > 0
    # These are not the run's first points.
    answers = [first.fun]  # to the check of the best stored point; then it raises
    longer = minimize(lambda x: answers.pop(), BOX, **settings | {"maxfev": 350})
    assert longer.nfail == first.nfail + 100


def test_mended_function_goes_on_after_fifty_stored_failures(tmp_path):
    settings = {"maxfev": 300, "checkpoint": tmp_path / "run", **SKIP}
    for stored in (50, 100):
        with pytest.raises(ValueError, match="diverged") as caught:
            minimize(fragile(bowl, -9), BOX, **settings)
        assert caught.value.result.nfail == stored
    result = minimize(bowl, BOX, **settings)
    assert (result.nfail, result.success) == (100, True)


@pytest.mark.parametrize("settings", [{}, {"workers": map}, {"vectorized": True}])
def test_wrong_returns_and_ctrl_c_are_never_skipped(settings):
    def interrupt(x):
        raise KeyboardInterrupt

    with pytest.raises(ValueError, match="fun must return") as caught:
        minimize(lambda x: "text", BOX, **settings, **SKIP)
    assert caught.value.result.nfail == 0
    with pytest.raises(skmeta.Interrupted):
        minimize(interrupt, BOX, **settings, **SKIP)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"on_error": "ignore"}, "Unknown on_error 'ignore'"),
        ({"eval_timeout": 0}, "eval_timeout must be above 0"),
        ({"eval_timeout": "1"}, "eval_timeout must be a number"),
        ({"eval_timeout": 1, "workers": map}, "eval_timeout needs workers to be an int"),
        ({"eval_timeout": 1, "workers": ThreadPoolExecutor(1)}, "workers to be an int"),
        ({"eval_timeout": 1, "args": (threading.Lock(),)}, "eval_timeout needs fun"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        minimize(never_called, BOX, **settings)
    assert not hasattr(caught.value, "__notes__")
