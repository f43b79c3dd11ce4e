"""SciPy's ways to call `curve_fit`, turned into ours."""

import functools
import inspect
import reprlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from scipy import linalg
from scipy.optimize import Bounds

from skmeta._api.fitting.model import Signature
from skmeta._core.arrays import Array
from skmeta._run.results.result import Result
from skmeta._run.watching import wants_result

F = TypeVar("F", bound=Callable[..., Any])

LOCAL_METHODS = ("lm", "trf", "dogbox")
# These steer SciPy's local solvers. Ours converge to the last digits, and need none.
LOCAL_SETTINGS = (
    *("ftol", "xtol", "gtol", "x_scale", "diff_step", "tr_solver", "tr_options"),
    *("jac_sparsity", "epsfcn", "factor", "diag"),
)


def refusing_bounds_as_p0(function: F) -> F:
    """Catch ranges in the place of the fourth positional argument, which is the guess."""

    @functools.wraps(function)
    def checked(*args: Any, **kwargs: Any) -> Any:
        if len(args) > 3 and _is_bounds(args[0], args[3]):
            raise TypeError(
                "The fourth argument of curve_fit is p0, as in SciPy, but it got "
                f"{reprlib.repr(args[3])}. Write bounds=... for ranges, and p0=... for "
                "a guess."
            )
        return function(*args, **kwargs)

    return cast(F, checked)


def _is_bounds(f: Any, given: Any) -> bool:
    if isinstance(given, Mapping | Bounds):
        return True
    if not (isinstance(given, list | tuple | np.ndarray) and np.iterable(given)):
        return False
    if any(np.size(each) > 1 for each in given):
        return True
    ends = any(each is None or each in (-np.inf, np.inf) for each in given)
    return len(given) == 2 and (ends or not Signature(f).takes(2))


def with_point(callback: Any, *, always: bool = False) -> Any:
    """Hand a callback the parameters if it calls them x, or if it `always` gets those.

    As in SciPy, only `StopIteration` then stops the search, and a callback whose argument
    is called ``intermediate_result`` still gets the result.
    """
    if not callable(callback) or wants_result(callback):
        return callback
    with suppress(ValueError):  # some built-ins have no signature
        always |= list(inspect.signature(callback).parameters)[:1] in (["x"], ["xk"])

    def with_x(intermediate_result: Result) -> None:
        callback(intermediate_result.x)

    return with_x if always else callback


class LastCall:
    """Answers a repeated point from memory, as SciPy does under ``method="lm"``."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        self._function = function
        self._last = b"", np.zeros(0)

    def __call__(self, row: Array) -> Array:
        last = self._last
        if last[0] != row.tobytes():
            last = self._last = row.tobytes(), self._function(row)
        return last[1]


def transposed(jac: Callable[..., Any], *args: Any, **kwargs: Any) -> Array:
    """Call a `jac` that was written for ``col_deriv=True``."""
    return np.transpose(jac(*args, **kwargs))


def add_minpacks_fields(result: Result) -> None:
    """Add SciPy's ``infodict``: the residuals, and a pivoted QR of the Jacobian."""
    orthogonal, triangle, pivots = linalg.qr(
        np.nan_to_num(result.jac), mode="economic", pivoting=True
    )
    factors = np.zeros(result.jac.shape[::-1])
    factors[:, : len(triangle)] = triangle.T
    result.update(fvec=result.fun, fjac=factors, ipvt=pivots, qtf=result.fun @ orthogonal)
