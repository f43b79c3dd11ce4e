"""`curve_fit`: a global fit of a model to data, with the parameters' covariance."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult, OptimizeWarning

from skmeta._api.fitting.bounds import sides_as_pairs
from skmeta._api.fitting.data import CurveResiduals
from skmeta._api.fitting.residuals import DEFAULTS, fit_residuals
from skmeta._api.keywords import check_keywords
from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_callable, check_flag, check_reals
from skmeta._problem.loss import parse_loss
from skmeta._problem.variables import Variables

_SETTINGS = DEFAULTS.keys() - {"args", "x0", "vectorized"}


@public()
def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: ArrayLike,
    bounds: Any,
    *,
    p0: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    absolute_sigma: bool = False,
    method: str = "auto",
    jac: Callable[..., Any] | None = None,
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    **settings: Any,
) -> tuple[Array, Array]:
    """Fit a model to data within bounds, with no first guess.

    Parameters
    ----------
    f : callable
        The model, ``f(xdata, *parameters)``. It returns an array of `ydata`'s shape.
    xdata : array_like or object
        Lists and pandas columns become float arrays. Anything else, a data frame too,
        reaches `f` as it is.
    ydata : array_like
        The observations.
    bounds : (lower, upper) or scipy.optimize.Bounds
        As in `scipy.optimize.curve_fit`: each side is one number, or one for each
        parameter. They may span many decades. An infinite one needs `p0`.
    p0 : array_like, optional
        A guess, which is tried first.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or its covariance matrix.
    absolute_sigma : bool, default False
        If true, `sigma` is taken as it is. If false only its proportions matter, and
        ``pcov`` is scaled to the scatter of the residuals.
    method : str, default "auto"
        One of `methods`.
    jac : callable, optional
        The model's derivatives, ``jac(xdata, *parameters) -> array of shape (m, n)``.
    loss, f_scale
        A robust loss, as in `least_squares`.
    **settings
        Any keyword of `minimize` except ``args``, ``x0``, ``noisy`` and ``vectorized``.

    Returns
    -------
    popt : ndarray of shape (n,)
        The best parameters.
    pcov : ndarray of shape (n, n)
        Their covariance, by SciPy's formula. Its rows for fixed and discrete parameters
        are zero. It is infinite, with a warning, if it cannot be estimated.

    Raises
    ------
    RuntimeError
        If no feasible point with finite residuals was found, or a parameter ran away
        on an open side.

    Examples
    --------
    >>> import numpy as np
    >>> import skmeta
    >>> def decay(t, size, lifetime):
    ...     return size * np.exp(-t / lifetime)
    >>> t = np.linspace(0, 2e-6, 20)
    >>> popt, pcov = skmeta.curve_fit(decay, t, decay(t, 3e4, 5e-7), (1e-12, 1e9), rng=0)
    >>> print(*(f"{value:.5g}" for value in popt))
    30000 5e-07
    """
    check_keywords("curve_fit", settings, [*_SETTINGS, "p0", "sigma", "absolute_sigma"])
    check_callable("f", f)
    absolute_sigma = check_flag("absolute_sigma", absolute_sigma)
    residuals = CurveResiduals(f, xdata, ydata, sigma)
    pairs = sides_as_pairs(bounds, partial(_count_parameters, f, p0))
    space = _check_p0(pairs, p0, settings)
    result = fit_residuals(
        residuals,
        pairs,
        method,
        partial(residuals.jacobian, jac) if callable(jac) else jac,
        parse_loss(loss, f_scale),
        settings | {"x0": p0},
        (residuals.xdata, residuals.ydata, residuals.sigma),
    )
    usable = np.isfinite(result.cost) and not result.get("maxcv", 0)
    if not usable or len(space.beyond_reach(result.x)):
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    return result.x, _covariance(result, space.free[space.levels == 0], absolute_sigma)


def _count_parameters(f: Callable[..., Any], p0: Any) -> int:
    if p0 is not None:
        return len(np.atleast_2d(check_reals("p0", p0))[0])
    parameters = inspect.signature(f).parameters.values()
    positional = [each for each in parameters if each.kind < each.VAR_POSITIONAL]
    if len(positional) < 2:
        raise ValueError(
            "The number of parameters cannot be read from f's signature: give p0, or "
            "bounds with a value for each parameter."
        )
    return len(positional) - 1


def _check_p0(pairs: Array, p0: Any, settings: dict[str, Any]) -> Variables:
    """Check the variables as `minimize` will, but call the guess by its name here."""
    try:
        space = Variables(
            pairs, settings.get("integrality"), settings.get("discrete"), x0=p0
        )
        if p0 is not None:
            space.check_x0(p0)
    except ValueError as error:
        raise ValueError(str(error).replace("x0", "p0")) from None
    return space


def _covariance(result: OptimizeResult, real: Array, absolute_sigma: bool) -> Array:
    """Return the pseudo-inverse of ``J.T @ J``, times the residuals' variance."""
    jacobian = result.jac[:, real]
    covariance = np.zeros((len(result.x), len(result.x)))
    freedom = len(jacobian) - len(real)
    if not np.isfinite(jacobian).all() or (freedom <= 0 and not absolute_sigma):
        message = "Covariance of the parameters could not be estimated"
        warnings.warn(message, OptimizeWarning, stacklevel=3)
        return covariance + np.inf
    # With equal columns, a parameter's units cannot make its direction look singular.
    sizes = np.abs(jacobian).max(axis=0)
    sizes[sizes == 0] = 1.0
    cutoff = np.finfo(float).eps * max(jacobian.shape)
    deviation = 1.0 if absolute_sigma else np.sqrt(2 * result.cost / freedom)
    with np.errstate(all="ignore"):
        root = np.linalg.pinv(jacobian / sizes, cutoff) * (deviation / sizes[:, None])
        covariance[np.ix_(real, real)] = root @ root.T
    return covariance
