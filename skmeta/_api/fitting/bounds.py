"""The two ways to write bounds: a pair for each variable, or (lower, upper)."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skmeta._core.arrays import Array
from skmeta._problem.variables.numbered import parse_bounds

_PAIRS = "one (lower, upper) pair for each parameter"
_SIDES = "(all lower bounds, all upper bounds)"


def check_pairs(bounds: Any) -> None:
    """Catch SciPy's ``(lower, upper)`` in a call of `least_squares`."""
    table = as_table(bounds)
    if table is None or len(table) != 2:
        return
    if table.shape != (2, 2):
        raise _other_form("least_squares", _PAIRS, _SIDES)
    widths = table[:, 1] > table[:, 0]
    if widths.all() or not (table[1] > table[0]).all():
        return
    if (table[:, 1] < table[:, 0]).any() or not widths.any():
        raise _other_form("least_squares", _PAIRS, _SIDES)
    warnings.warn(
        f"bounds is read as {_PAIRS}, which fixes parameter {widths.argmin()}. If it is "
        f"meant as {_SIDES}, or to silence this, pass Bounds(lower, upper).",
        UserWarning,
        stacklevel=3,
    )


def sides_as_pairs(bounds: Any, count: Callable[[], int]) -> Array:
    """Read SciPy's ``(lower, upper)``. `count` is asked only if both are scalars."""
    if isinstance(bounds, Bounds):
        sides = [bounds.lb, bounds.ub]
    else:
        table = as_table(bounds)
        if table is not None and table.shape[1:] == (2,):
            as_pairs = (table[:, 1] > table[:, 0]).all()
            if len(table) != 2 or (as_pairs and not (table[1] > table[0]).all()):
                raise _other_form("curve_fit", _SIDES, _PAIRS)
        sides = list(bounds) if np.iterable(bounds) else []
    if len(sides) != 2:
        raise ValueError(f"bounds must be {_SIDES}, got {bounds!r}.")
    lower, upper = (np.ravel(np.array(side, dtype=object)) for side in sides)
    if len(lower) != len(upper) and 1 not in (len(lower), len(upper)):
        raise ValueError(f"bounds has {len(lower)} lower and {len(upper)} upper bounds.")
    size = max(len(lower), len(upper))
    pairs = np.column_stack(
        [np.resize(side, size if size > 1 else count()) for side in (lower, upper)]
    )
    return np.column_stack(parse_bounds(pairs))


def as_table(bounds: Any) -> Array | None:
    """Return bounds as numbers, or None if they are no regular sequence of them."""
    if isinstance(bounds, list | tuple | np.ndarray):
        with suppress(TypeError, ValueError):
            table = np.array(bounds, dtype=float)
            return table if table.ndim else None
    return None


def _other_form(caller: str, wanted: str, given: str) -> ValueError:
    return ValueError(
        f"bounds: {caller} takes {wanted}, but these are valid only when read the other "
        f"way, as {given}. Transpose them, or pass Bounds(lower, upper)."
    )
