"""SciPy's ways to call `curve_fit`, turned into ours."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from scipy import linalg

from skmeta._api.fitting.bounds import as_table
from skmeta._api.fitting.model import Signature
from skmeta._core.arrays import Array
from skmeta._run.result import Result

F = TypeVar("F", bound=Callable[..., Any])

LOCAL_METHODS = ("lm", "trf", "dogbox")
# These steer SciPy's local solvers. Ours converge to the last digits, and need none.
LOCAL_SETTINGS = (
    *("ftol", "xtol", "gtol", "x_scale", "diff_step", "tr_solver", "tr_options"),
    *("jac_sparsity", "epsfcn", "factor", "diag"),
)
_AFTER_P0 = ("sigma", "absolute_sigma", "check_finite", "bounds", "method", "jac")


def with_scipys_positions(function: F) -> F:
    """Let the fourth positional argument be `p0`, where it cannot be meant as bounds."""

    @functools.wraps(function)
    def reading(*args: Any, **kwargs: Any) -> Any:
        if 3 < len(args) <= 4 + len(_AFTER_P0) and "p0" not in kwargs:
            if (
                len(args) > 4
                or "bounds" in kwargs
                or _is_p0(args[0], args[3], kwargs.get("method"))
            ):
                named = dict(zip(("p0", *_AFTER_P0), args[3:], strict=False))
                return function(*args[:3], **named, **kwargs)
            if _flat(args[3]) is not None and Signature(args[0]).takes(2):
                args = (*args[:3], AmbiguousPair(args[3]))
        return function(*args, **kwargs)

    return cast(F, reading)


class AmbiguousPair(tuple[Any, ...]):
    """Two numbers that are read as bounds, and may have been meant as `p0`."""


def _flat(given: Any) -> Array | None:
    values = as_table(given.to_numpy() if hasattr(given, "to_numpy") else given)
    flat = values is not None and values.ndim == 1 and np.isfinite(values).all()
    return values if flat else None


def _is_p0(f: Any, given: Any, method: Any) -> bool:
    signature = Signature(f)
    if (values := _flat(given)) is None or not signature.takes(len(values)):
        return False
    if len(values) != 2 or values[0] > values[1] or method == "lm":
        return True
    # Two numbers as bounds do not say how many parameters ``f(x, *p)`` has.
    return not signature.positional and not isinstance(given, tuple)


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
