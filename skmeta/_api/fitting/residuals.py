"""`least_squares`: a global fit, given a function that returns residuals."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, sparse
from scipy.optimize import Bounds, OptimizeResult

from skmeta._api.call import Call
from skmeta._api.fitting.bounds import check_pairs
from skmeta._api.keywords import check_keywords
from skmeta._api.minimize import NOT_IN_SCIPY, minimize
from skmeta._core.arrays import Array
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.public import public
from skmeta._core.validation import check_callable, check_flag, check_reals
from skmeta._problem.constraint_forms import as_args
from skmeta._problem.constraints import ReturnError
from skmeta._problem.formulation import Fit
from skmeta._problem.loss import Loss, parse_loss
from skmeta._run.checkpoint.fingerprint import fingerprint
from skmeta._run.result import Result

# The keywords of `minimize`, with their defaults.
DEFAULTS = {
    name: parameter.default
    for name, parameter in inspect.signature(minimize).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY and name not in NOT_IN_SCIPY
}
_DIFFERENCES = ("2-point", "3-point")


@public()
def least_squares(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds,
    method: str = "auto",
    *,
    args: Any = (),
    x0: ArrayLike | None = None,
    jac: Callable[..., Any] | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    **settings: Any,
) -> OptimizeResult:
    """Find the global minimum of a sum of squares within bounds, with no first guess.

    ``auto`` runs SciPy's trust-region solver from many starts, which it draws by decades
    as well as evenly. The bounds may therefore be very wide.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> array of shape (m,)``, the residuals. A point with a NaN or an
        infinity among them has failed. With ``vectorized=True`` it gets shape ``(n, S)``
        and returns ``(m, S)``.
    bounds : sequence of pairs or scipy.optimize.Bounds
        One ``(lower, upper)`` pair for each variable, as in `minimize`.
    method, args, x0
        As in `minimize`.
    jac : callable, optional
        ``jac(x, *args) -> array of shape (m, n)``, called in this process. By default the
        Jacobian comes from finite differences, which count as points.
    loss : str or callable, default "linear"
        ``"linear"``, ``"soft_l1"``, ``"huber"``, ``"cauchy"``, ``"arctan"`` or a callable,
        as in `scipy.optimize.least_squares`.
    f_scale : float, default 1
        The size of residual at which a robust loss begins to flatten.
    **settings
        Any other keyword of `minimize` except ``noisy``, such as ``maxfev``,
        ``constraints``, ``workers`` or ``rng``. ``target`` is a value of the cost.

    Returns
    -------
    scipy.optimize.OptimizeResult
        The keys of `minimize`, and as in SciPy ``cost``, ``fun`` (the residuals), ``jac``
        and ``grad``. ``njev`` counts the calls of `jac`. Without `jac`, the final Jacobian
        takes four points per real variable: within ``maxfev``, but after any other limit.
        It is NaN if ``maxfev`` is too small, and zero for fixed and discrete variables.

    Examples
    --------
    >>> import numpy as np
    >>> import skmeta
    >>> t = np.linspace(0, 2e-6, 20)
    >>> y = 3e4 * np.exp(-t / 5e-7)
    >>> result = skmeta.least_squares(
    ...     lambda p: p[0] * np.exp(-t / p[1]) - y, [(0, 1e9), (1e-12, 1)], rng=0
    ... )
    >>> print(*(f"{value:.5g}" for value in result.x))
    30000 5e-07
    """
    check_keywords("least_squares", settings, [*DEFAULTS, "jac", "loss", "f_scale"])
    check_pairs(bounds)
    settings |= {"args": args, "x0": x0}
    return fit_residuals(fun, bounds, method, jac, parse_loss(loss, f_scale), settings)


def fit_residuals(
    fun: Any,
    bounds: Any,
    method: Any,
    jac: Any,
    loss: Loss,
    settings: dict[str, Any],
    data: Any = None,
) -> Result:
    """Run a fit. A checkpoint must match its loss and its `data`."""
    settings = DEFAULTS | settings
    if check_flag("noisy", settings["noisy"]):
        raise ValueError(
            "noisy=True is not available in a fit. Noise in the data does not need it. "
            "If the model itself is random, pass the sum of squares to minimize()."
        )
    workers, progress, checkpoint = map(settings.pop, ("workers", "progress", "checkpoint"))
    identity = {
        "kind": "least_squares",
        "loss (loss, f_scale)": fingerprint((loss.function, loss.scale)),
        "data": fingerprint(data) if checkpoint is not None else "",
    }
    jacobian = None
    with OwnArithmetic():
        if jac is not None and not (isinstance(jac, str) and jac in _DIFFERENCES):
            check_callable("jac", jac)
            jacobian = _UserJacobian(as_user(jac), as_args(settings["args"]), lambda: call)
        call = Call(fun, bounds, method, fit=Fit(loss, jacobian), **settings)
        result = call.execute(workers, progress, checkpoint, identity)
    result.njev = jacobian.calls if jacobian else 0
    result.grad = np.full(len(result.x), np.nan)
    if np.isfinite(result.jac).all() and np.isfinite(result.cost):
        result.jac, result.grad = _under_loss(result.fun, result.jac, loss)
    return result


def _under_loss(residuals: Array, jacobian: Array, loss: Loss) -> tuple[Array, Array]:
    """Return the Jacobian as SciPy modifies it for a robust loss, and the gradient."""
    with np.errstate(all="ignore"):
        at_rest = optimize.least_squares(
            lambda _: residuals.copy(),
            np.zeros(jacobian.shape[1]),
            lambda _: jacobian.copy(),
            loss=loss.function,
            f_scale=loss.scale,
            max_nfev=1,
        )
    return at_rest.jac, at_rest.grad


class _UserJacobian:
    """Calls the user's `jac`, counts the calls and checks the shape."""

    def __init__(
        self, jac: Callable[..., Any], args: tuple[Any, ...], call: Callable[[], Call]
    ) -> None:
        self._jac = jac
        self._args = args
        self._call = call
        self.calls = 0

    def __call__(self, x: Array) -> Array:
        self.calls += 1
        call = self._call()
        shape = (call.run.formulation.layout.sizes[-1], len(x))
        returned = call.failures.call_jac(self._jac, x, self._args, shape)
        dense = returned.toarray() if sparse.issparse(returned) else returned
        jacobian = check_reals("What jac returns", dense)
        if jacobian.shape != shape and not (1 in shape and jacobian.shape == (max(shape),)):
            raise ReturnError(
                f"jac must return shape {shape}, a row for each residual; "
                f"got {jacobian.shape}."
            )
        return jacobian.reshape(shape)
