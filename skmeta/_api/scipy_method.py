"""`scipy_method`: skmeta's methods as custom methods of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._api.minimize import NOT_IN_SCIPY, minimize
from skmeta._core.public import public
from skmeta._core.validation import check_reals
from skmeta._problem.variables import Variables
from skmeta._problem.variables.numbered import parse_bounds
from skmeta._run.watching import wants_result
from skmeta._strategy.plan import check_method

_ARGUMENTS = inspect.signature(minimize).parameters.keys() - {
    "method",
    "options",
    "record",
    *NOT_IN_SCIPY,
}


@public()
def scipy_method(name: str = "auto") -> Callable[..., OptimizeResult]:
    """Wrap a method for `scipy.optimize.minimize`, and so for `basinhopping` and others.

    SciPy's ``x0``, ``args``, ``bounds``, ``constraints``, ``callback`` and ``tol`` are
    used. Bounds may be open or absent, and ``x0`` is moved to the nearest point within
    them. ``jac`` is passed on, and Hessians are ignored. SciPy's ``options`` may hold the
    method's own options, ``disp`` for a progress bar, and keywords of `minimize` such as
    ``maxfev`` and ``rng``, but not ``objective``, ``limits``, ``maximize``, ``earlier`` or
    ``record``.

    Parameters
    ----------
    name : str, default "auto"
        One of `methods`.

    Returns
    -------
    callable
        The value for SciPy's ``method`` argument.

    Examples
    --------
    >>> import skmeta
    >>> from scipy.optimize import minimize, rosen
    >>> result = minimize(
    ...     rosen,
    ...     [0, 0],
    ...     method=skmeta.scipy_method("zde"),
    ...     bounds=[(-2, 2)] * 2,
    ...     options={"maxfev": 5000, "rng": 0},
    ... )
    >>> result.x.round(4)
    array([1., 1.])
    """
    return partial(_call, check_method(name))


def _call(
    name: str,
    fun: Callable[..., Any],
    x0: Any,
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    disp: bool = False,
    **given: Any,
) -> OptimizeResult:
    if bounds is None:
        bounds = [(None, None)]
    x0 = check_reals("x0", x0)
    bounds = np.column_stack(parse_bounds(bounds))
    # As in SciPy, one pair holds for all variables.
    bounds = np.repeat(bounds, len(x0), axis=0) if len(bounds) == 1 else bounds
    arguments = {key: given.pop(key) for key in _ARGUMENTS & given.keys()}
    arguments.setdefault("progress", bool(disp))
    arguments["jac"] = jac
    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper for jac=True would call `fun` again, uncounted, beside workers.
        fun = vars(fun)["fun"]
        arguments["jac"] = True
    space = Variables(
        bounds, arguments.get("integrality"), arguments.get("discrete"), x0=x0
    )
    if callback is not None:
        by_result = wants_result(callback)

        def notify(state: OptimizeResult) -> None:  # SciPy ignores what a callback returns
            if by_result:
                callback(intermediate_result=state)
            else:
                callback(state.x)

        arguments["callback"] = notify
    return minimize(
        fun, bounds, name, x0=space.nearest(x0), options=given, record=False, **arguments
    )
