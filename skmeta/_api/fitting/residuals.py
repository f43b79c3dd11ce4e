"""`least_squares`: a global fit, given a function that returns residuals."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from skmeta._api.fitting.bounds import as_table, check_pairs
from skmeta._api.fitting.solving import DEFAULTS, fit_residuals
from skmeta._api.keywords import check_keywords
from skmeta._api.statement import refuse_families, refuse_numbered
from skmeta._core.public import public
from skmeta._problem.loss import parse_loss
from skmeta._run.results.result import Result, details_of, keep_details


@public()
def least_squares(
    fun: Callable[..., Any],
    bounds: ArrayLike | Bounds | Mapping[str, Any],
    method: str = "auto",
    *,
    args: Any = (),
    x0: ArrayLike | Mapping[str, Any] | None = None,
    jac: Callable[..., Any] | str | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    intervals: float | None = None,
    **settings: Any,
) -> Result:
    """Find the global minimum of a sum of squares within bounds, with no first guess.

    ``auto`` runs SciPy's trust-region solver from many starts, which it draws by decades
    as well as evenly. The bounds may therefore be very wide.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args) -> array of shape (m,)``, the residuals. A point with a NaN or an
        infinity among them has failed. With ``vectorized=True`` it gets shape ``(n, S)``
        and returns ``(m, S)``.
    bounds : sequence of pairs, scipy.optimize.Bounds or dict
        One ``(lower, upper)`` pair for each variable, or variables by name, as in
        `minimize`. Names cannot be combined with `jac`.
    method, args, x0
        As in `minimize`.
    jac : callable, optional
        ``jac(x, *args) -> array of shape (m, n)``, called in this process. By default the
        Jacobian comes from finite differences, which count as points. They also check a
        given `jac` at the result, which is no ``success`` if the two disagree.
    loss : str or callable, default "linear"
        ``"linear"``, ``"soft_l1"``, ``"huber"``, ``"cauchy"``, ``"arctan"`` or a callable,
        as in `scipy.optimize.least_squares`.
    f_scale : float, default 1
        The size of residual at which a robust loss begins to flatten.
    intervals : float, optional
        The level of profile-likelihood intervals, such as 0.95.
    **settings
        Keywords of `minimize`, such as ``maxfev``, ``constraints``, ``workers`` or ``rng``,
        but not ``noisy``, ``objective``, ``limits``, ``maximize`` or ``earlier``.
        ``target`` is a value of the cost.

    Returns
    -------
    Result
        The keys of `minimize`, and as in SciPy ``cost``, ``fun`` (the residuals), ``jac``,
        ``grad``, ``optimality`` and ``active_mask``. ``njev`` counts the calls of `jac`.
        Without `jac`, the final Jacobian takes four or six points per real variable:
        within ``maxfev``, but after any other limit. It is NaN if ``maxfev`` is too small,
        and zero for fixed and discrete variables.

        ``stderr``, ``cov`` and ``correlation`` describe the parameters' errors, which are
        infinite for an undetermined one. ``chisqr``, ``redchi``, ``aic`` and ``bic`` are
        as in lmfit. ``intervals`` has two ends for each parameter, and an end that the data
        do not close is the bound. ``minima`` lists rival fits. `Result.report` shows all
        that, and any reason for doubt.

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
    check_keywords("least_squares", settings, [*DEFAULTS, "loss", "f_scale", "intervals"])
    refuse_families(bounds, "least_squares")
    check_pairs(bounds)
    if isinstance(bounds, Mapping) and callable(jac):
        refuse_numbered(jac=jac)
    settings |= {"args": args, "x0": x0}
    loss_ = parse_loss(loss, f_scale)
    result = fit_residuals(fun, bounds, method, jac, loss_, intervals, settings)
    doubts = details_of(result).get("doubts", {})
    table = as_table(bounds)
    if "bound" in doubts and table is not None and table.shape == (2, 2):
        ranges = " and ".join(
            f"x{at} from {low:g} to {high:g}" for at, (low, high) in enumerate(table)
        )
        hint = f"bounds was read as a pair for each parameter: {ranges}."
        keep_details(result, {"doubts": doubts | {"bound": f"{doubts['bound']} {hint}"}})
    return result
