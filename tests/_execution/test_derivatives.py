"""`jac`, from the user's side."""

import numpy as np
import pytest
from helpers import BOX, NO_MODELS, OPTIMUM, Recorder, assert_same_run, bowl, never_called
from plants import SIMPLEX, sharpe, whole_problem
from scipy import optimize, sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der
from scipy.sparse.linalg import aslinearoperator

import skmeta
from skmeta import minimize

VALLEY = [(-2, 3)] * 12
# Differences need over 600 points to reach this target.
QUICKLY = {"maxfev": 300, "target": 1e-12, "x0": np.full(12, 0.7), "rng": 0}


def both(x):
    """Takes one point or an (n, S) array."""
    return rosen(x), rosen_der(x)


def slope(x):
    return 2 * (x - OPTIMUM)


def test_gradient_saves_points_and_is_counted():
    fun, jac = Recorder(rosen), Recorder(rosen_der)
    result = minimize(fun, VALLEY, jac=jac, **QUICKLY)
    assert result.fun <= 1e-12
    assert (result.nfev, result.njev) == (len(fun), len(jac))
    plain = minimize(rosen, VALLEY, jac="2-point", options=NO_MODELS, **QUICKLY)
    assert plain.fun > 1e-6
    assert "njev" not in plain


@pytest.mark.parametrize(
    "settings", [{}, {"vectorized": True}, {"workers": map}, {"workers": 2}], ids=str
)
def test_gradient_from_fun_gives_the_same_run(settings):
    # A local function, since a worker cannot import this module.
    def pair(x):
        return rosen(x), rosen_der(x)

    expected = minimize(rosen, VALLEY, jac=rosen_der, **QUICKLY)
    result = minimize(pair, VALLEY, jac=True, **QUICKLY | settings)
    assert result.fun <= 1e-12
    assert result.njev == expected.njev
    if "vectorized" not in settings:
        assert_same_run(result, expected)


@pytest.mark.parametrize(
    ("bounds", "settings"),
    [
        ([(1e-2, 30)] * 12, {"scale": "log"}),
        ([(None, None)] * 12, {}),
        ([(1, 1), *VALLEY[1:]], {}),
        (VALLEY, {"integrality": np.arange(12) == 3}),
        (VALLEY, {"batch_size": 2}),
        (VALLEY, {"method": "pso", "options": {"polish": True}}),
    ],
)
def test_gradient_is_used_with_every_kind_of_variable(bounds, settings):
    start = np.where(np.isin(np.arange(12), [0, 3]), 1, 0.7)
    settings = QUICKLY | {"x0": start, "maxfev": 1000} | settings
    result = minimize(
        lambda x, a: a * rosen(x),
        bounds,
        jac=lambda x, a: a * rosen_der(x),
        args=3,
        **settings,
    )
    assert result.fun <= 1e-12
    assert result.njev > 10


def test_group_of_variables_gets_its_own_slopes():
    whole = whole_problem(rosen, [(0, 1), (0, 4), (0, 6)], jac=rosen_der)
    whole.measure(np.zeros((1, 3)))
    slopes = whole.only(np.array([1, 2])).known_jacobian(np.zeros(2), objective=True)
    np.testing.assert_allclose(slopes, [rosen_der([0.5, 2, 3])[1:] * [2, 3]])


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array, aslinearoperator])
@pytest.mark.parametrize("as_dict", [False, True])
def test_constraints_own_jac_is_used(kind, as_dict):
    jac = Recorder(lambda x, *args: kind(-2 * x[None]))
    limit = NonlinearConstraint(lambda x: 4 - x @ x, 0, np.inf, jac)
    if as_dict:
        limit = {"type": "ineq", "fun": lambda x, r: r - x @ x, "jac": jac, "args": (4,)}
    weights = np.linspace(1, 2, 30)
    settings = {"constraints": limit, "maxfev": 150, "rng": 0}
    result = minimize(
        lambda x: weights @ x, [(-2, 2)] * 30, jac=lambda x: weights, **settings
    )
    assert result.fun == pytest.approx(-2 * np.linalg.norm(weights), rel=1e-9)
    assert len(jac) > 3


@pytest.mark.parametrize("form", SIMPLEX)
def test_150_weights_take_under_1500_points(form):
    fun, jac, best = sharpe(150)
    settings = {"constraints": SIMPLEX[form](150), "target": best * (1 - 1e-9), "rng": 0}
    result = minimize(fun, [(0, 1)] * 150, jac=jac, maxfev=1500, **settings)
    assert result.fun == pytest.approx(best, rel=1e-9)
    assert result.x.sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"jac": lambda x: x[:2]}, r"jac must return shape \(3,\), got \(2,\)"),
        ({"jac": lambda x: None}, "jac must return real numbers"),
        ({"jac": True}, "with jac=True, its value and its gradient"),
        ({"jac": True, "fun": lambda x: (1.0, x[:2])}, r"gradient of shape \(3,\)"),
        (
            {"jac": True, "fun": lambda x: (x[0], x.T), "vectorized": True},
            r"gradient of shape \(3, 6\), got \(6, 3\)",
        ),
        (
            {
                "constraints": NonlinearConstraint(
                    lambda x: x[:2], 0, 1, lambda x: np.eye(3, 2)
                )
            },
            r"jac of constraints\[0\] must return shape \(2, 3\), got \(3, 2\)",
        ),
        ({"jac": "exact", "fun": never_called}, "jac must be a callable"),
    ],
)
def test_bad_gradient_is_an_error(settings, message):
    with pytest.raises(TypeError, match=message):
        minimize(**{"fun": bowl, "bounds": BOX, "maxfev": 300, "rng": 0} | settings)


@pytest.mark.parametrize("wrong", [lambda x: -slope(x), lambda x: slope(x) * [1, 1.1, 1]])
def test_wrong_gradient_is_dropped_with_one_warning(wrong):
    with pytest.warns(RuntimeWarning, match="^jac disagrees") as caught:
        result = minimize(rosen, BOX, jac=wrong, rng=0)
    assert (len(caught), result.njev) == (1, 1)
    assert result.fun < 1e-12


def test_wrong_jac_of_one_constraint_is_named_and_leaves_the_others():
    limits = [
        NonlinearConstraint(lambda x: x @ x, 0, 99, lambda x: 2 * x),
        NonlinearConstraint(lambda x: x[0] ** 3, -np.inf, 1, lambda x: [x[0] ** 2, 0, 0]),
    ]
    with pytest.warns(
        RuntimeWarning, match=r"^jac of constraints\[1\] disagrees"
    ) as caught:
        result = minimize(bowl, BOX, jac=slope, constraints=limits, maxfev=300, rng=0)
    assert len(caught) == 1
    assert result.njev > 1
    assert result.fun == pytest.approx(0.09)


@pytest.mark.parametrize(
    ("fun", "jac", "bounds", "x0"),
    [
        (lambda x: float(np.float32(rosen(x))), rosen_der, BOX, None),
        (lambda x: 1e12 + rosen(x), rosen_der, BOX, None),
        (rosen, rosen_der, BOX, [1, 1, 1]),
        (rosen, rosen_der, [(-1e9, 1e9)] * 3, [2, 2, 2]),
        (
            lambda x: np.sin(x.sum()),
            lambda x: np.cos(x.sum()) + 0 * x,
            [(-1e7, 1e7)] * 3,
            None,
        ),
        (lambda x: 1.0, np.zeros_like, BOX, None),
    ],
)
def test_right_gradient_gets_no_warning(fun, jac, bounds, x0):
    assert minimize(fun, bounds, jac=jac, x0=x0, maxfev=300, rng=0).njev


def test_failed_points_and_gradients_are_got_round():
    def fun(x):
        return np.nan if x[0] < -1 else (bowl(x), slope(x) * (np.nan if x[1] < 0 else 1))

    assert minimize(fun, BOX, jac=True, maxfev=300, rng=0).fun < 1e-12


def test_gradient_is_not_called_behind_a_guard():
    jac = Recorder(slope)
    guard = NonlinearConstraint(lambda x: x @ x, 0, 4, keep_feasible=True)
    result = minimize(bowl, BOX, jac=jac, constraints=guard, maxfev=400, rng=0)
    assert result.fun == pytest.approx((np.linalg.norm(OPTIMUM) - 2) ** 2)
    assert max(x @ x for x in jac.points) <= 4


@pytest.mark.parametrize("kind", [StopIteration, KeyError])
def test_exception_from_jac_reaches_the_caller(kind):
    def jac(x):
        raise kind("mine")

    with pytest.raises(kind, match="mine"):
        minimize(rosen, BOX, jac=jac, rng=0)


@pytest.mark.parametrize(("fun", "jac"), [(rosen, rosen_der), (both, True)])
def test_checkpoint_replays_a_run_with_gradients(tmp_path, fun, jac):
    settings = QUICKLY | {"jac": jac, "checkpoint": tmp_path / "run"}
    first = minimize(Recorder(fun), VALLEY, callback=lambda result: True, **settings)
    rest = Recorder(fun)
    result = minimize(rest, VALLEY, **settings)
    assert_same_run(result, minimize(fun, VALLEY, jac=jac, **QUICKLY))
    assert 0 < len(rest) == result.nfev - first.nfev


@pytest.mark.parametrize("order", [1, -1])
def test_checkpoint_goes_on_when_gradients_come_or_go(tmp_path, order):
    calls = [(rosen, None), (both, True)][::order]
    settings = QUICKLY | {"checkpoint": tmp_path / "run", "maxfev": 3000}
    (fun, jac), (later, later_jac) = calls
    first = minimize(fun, VALLEY, jac=jac, **settings | {"maxfev": 40})
    rest = Recorder(later)
    result = minimize(rest, VALLEY, jac=later_jac, **settings)
    assert result.fun <= 1e-12
    assert len(rest) == result.nfev - first.nfev + 1  # the new function is checked


@pytest.mark.parametrize(("fun", "jac"), [(rosen, rosen_der), (both, True)])
def test_scipy_method_passes_the_gradient_on(fun, jac):
    fun = Recorder(fun)
    options = {key: QUICKLY[key] for key in ("maxfev", "target", "rng")}
    method = skmeta.scipy_method()
    result = optimize.minimize(
        fun, QUICKLY["x0"], method=method, jac=jac, bounds=VALLEY, options=options
    )
    assert result.fun <= 1e-12
    assert result.nfev == len(fun)
