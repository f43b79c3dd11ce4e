"""Calling the user's functions, and checking what they return."""

import numbers
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.constraints import Constraint, Constraints, ReturnError, unmasked

Outcome: TypeAlias = float | tuple[float, list[Array]]


class Functions:
    """The objective and constraints: the one object that is sent to workers."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        constraints: Constraints,
        vectorized: bool,
    ) -> None:
        self.fun, self.args, self.vectorized = fun, args, vectorized
        self.guards, self.others = constraints.guards, constraints.others
        self.constrained = bool(constraints.items)

    def __call__(self, x: Array) -> Outcome:
        """Evaluate one point. Without constraints the outcome is a plain number."""
        if self.vectorized:
            values, parts = self.block(x[None])
            return (values[0], [part[0] for part in parts]) if parts else float(values[0])
        if not self.constrained:
            return as_scalar(self.fun(x.copy(), *self.args))
        parts = [guard.at(x) for guard in self.guards]
        if parts and not all(map(_holds, self.guards, parts)):
            return np.nan, parts
        value = as_scalar(self.fun(x.copy(), *self.args))
        return value, parts + [other.at(x) for other in self.others]

    def block(self, rows: Array) -> tuple[Array, list[Array]]:
        """Evaluate many points with one call of each vectorized function."""
        parts = [guard.over(rows) for guard in self.guards]
        if not parts:
            return self._objective(rows), [other.over(rows) for other in self.others]
        allowed = np.all(list(map(_holds, self.guards, parts)), axis=0)
        values = np.full(len(rows), np.nan)
        if allowed.any():
            values[allowed] = self._objective(rows[allowed])
            for other in self.others:
                part = other.over(rows[allowed])
                parts.append(np.full((len(rows), part.shape[1]), np.nan))
                parts[-1][allowed] = part
        return values, parts

    def _objective(self, rows: Array) -> Array:
        values = unmasked(self.fun(rows.T.copy(), *self.args))
        if (
            values.dtype.kind not in "fiub"
            or values.squeeze().ndim > 1
            or values.size != len(rows)
        ):
            raise ReturnError(
                "fun must return, with vectorized=True, real numbers of shape "
                f"({len(rows)},) for x of shape {rows.T.shape}; got {values.dtype} of "
                f"shape {values.shape}."
            )
        return values.astype(float, copy=False).ravel()


def _holds(guard: Constraint, values: Array) -> Any:
    inside = (guard.lower <= values) & (values <= guard.upper)
    return (inside >= guard.guard).all(axis=-1)


def as_scalar(value: Any) -> float:
    """Return what the objective returned as a float."""
    if isinstance(value, float):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, list) and len(value) == 1:
        return as_scalar(value[0])
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.size == 1 and array.dtype.kind in "fiub":
            return np.nan if np.ma.is_masked(array) else float(array.item())
    elif hasattr(value, "__float__"):
        return float(value)
    raise ReturnError(f"fun must return one real number, got {value!r}.")
