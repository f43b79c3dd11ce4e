"""Calling the user's functions, and checking what they return."""

import numbers
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import is_mapping, is_na
from skmeta._execution.errors import CarriedError
from skmeta._execution.mappings import (
    needs_objective,
    reader_for,
)
from skmeta._problem.constraints import Constraint, ReturnError, as_array
from skmeta._problem.formulation import Formulation

# The objective and the other functions' values. Named outputs follow those, as a dict.
Outcome: TypeAlias = float | tuple[float, list[Any]]


class Functions:
    """The objective and constraints: the one object that is sent to workers."""

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        formulation: Formulation,
        vectorized: bool,
    ) -> None:
        self.fun = fun
        self.args = args
        self.vectorized = vectorized
        self.plain = formulation.layout.plain
        self._guards = formulation.constraints.guards
        self._others = [item for item in formulation.constraints.others if not item.keys]
        self.goal = goal = formulation.goal
        self._reader = reader_for(goal)
        self._loss = formulation.fit and formulation.fit.loss
        self._gradient = formulation.gradient

    def __call__(self, x: Array) -> Outcome:
        """Evaluate one point. If there is only an objective, the outcome is its value."""
        if self.vectorized:
            values, parts = self.block(x[None])
            return (values[0], [part[0] for part in parts]) if parts else float(values[0])
        try:
            return self._point(x)
        except StopIteration as error:
            raise CarriedError(error) from None

    def block(self, rows: Array) -> tuple[Array, list[Any]]:
        """Evaluate many points with one call of each vectorized function."""
        try:
            return self._block(rows)
        except StopIteration as error:
            raise CarriedError(error) from None

    def _point(self, x: Array) -> Outcome:
        if self.plain:
            value: float = self.goal.signed(as_scalar(self.fun(x.copy(), *self.args)))
            return value
        parts = [guard.at(x) for guard in self._guards]
        for broken in map(_broken, self._guards, parts):
            if np.count_nonzero(broken):
                return np.nan, parts
        returned = self.fun(x.copy(), *self.args)
        if self._loss is None:
            last: list[Any] = []
            if self._gradient:
                returned, gradient = _with_gradient(returned, x.shape)
                last = [self.goal.signed(gradient)]
            if self._reader is not None:
                returned, outputs = self._reader.read(returned)
                last.append(outputs)
            value = self.goal.signed(as_scalar(returned))
            return value, parts + [other.at(x) for other in self._others] + last
        cost, own = self._fitted(returned)
        return cost, parts + [other.at(x) for other in self._others] + own

    def _fitted(self, returned: Any) -> tuple[float, list[Array]]:
        assert self._loss is not None
        residuals = as_residuals(returned).ravel()
        # A lone NaN marks a failed point, and says nothing of the residuals' number.
        counts = len(residuals) > 1 or np.isfinite(residuals[0])
        return self._loss.cost(residuals), [residuals] if counts else []

    def reader(self) -> Callable[[Any], Outcome] | None:
        """Return what makes an outcome of `fun`'s value, if one takes no more than that."""
        if self.vectorized or self._guards or self._others:
            return None
        if self._loss is not None:
            return self._fitted
        return as_scalar if self.plain and not self.goal.maximize else None

    def _block(self, rows: Array) -> tuple[Array, list[Any]]:
        parts = [guard.over(rows) for guard in self._guards]
        if not parts:
            return self._unguarded(rows)
        allowed = ~np.hstack(list(map(_broken, self._guards, parts))).any(axis=1)
        values = np.full(len(rows), np.nan)
        if allowed.any():
            values[allowed], others = self._unguarded(rows[allowed])
            for part in others:
                named = part.dtype == object
                parts.append(np.full((len(rows), *part.shape[1:]), {} if named else np.nan))
                parts[-1][allowed] = part
        return values, parts

    def _unguarded(self, rows: Array) -> tuple[Array, list[Any]]:
        returned = self.fun(rows.T.copy(), *self.args)
        if self._loss is None:
            last: list[Any] = []
            if self._gradient:
                returned, gradients = _with_gradient(returned, rows.T.shape)
                last = [self.goal.signed(gradients.T)]
            if self._reader is not None:
                read = self._reader.read_columns(returned, len(rows))
                returned, outputs = map(np.array, zip(*read, strict=True))
                last.append(outputs)
            values = self.goal.signed(self._objective(returned, rows))
            return values, [other.over(rows) for other in self._others] + last
        columns = as_residuals(returned)
        if columns.ndim != 2 or columns.shape[1] != len(rows):
            raise ReturnError(
                f"fun must return, with vectorized=True, residuals of shape "
                f"(m, {len(rows)}) for x of shape {rows.T.shape}; got {columns.shape}."
            )
        residuals = np.ascontiguousarray(columns.T)
        costs = np.array([self._loss.cost(row) for row in residuals])
        return costs, [*[other.over(rows) for other in self._others], residuals]

    def _objective(self, returned: Any, rows: Array) -> Array:
        if isinstance(returned, Mapping):
            raise needs_objective(returned)
        values = as_array(returned)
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


def _broken(guard: Constraint, values: Array) -> Any:
    inside = (guard.lower <= values) & (values <= guard.upper)
    return inside < guard.guard


def _with_gradient(returned: Any, shape: tuple[int, ...]) -> tuple[Any, Array]:
    """Split what `fun` returns under ``jac=True``. A failed point needs no gradient."""
    paired = isinstance(returned, tuple | list) and len(returned) == 2
    value, gradient = returned if paired else (returned, None)
    if gradient is None and isinstance(value, float) and not np.isfinite(value):
        return value, np.full(shape, np.nan)
    if not paired:
        raise ReturnError(
            f"fun must return, with jac=True, its value and its gradient; got {returned!r}."
        )
    demand = "fun must return, with jac=True, a gradient of"
    return value, as_derivative(demand, gradient, shape)


def as_derivative(demand: str, returned: Any, shape: tuple[int, ...]) -> Array:
    """Return a new array of floats of this shape. Axes of length 1 may differ."""
    values = as_array(returned)
    if values.dtype.kind not in "fiub":
        raise ReturnError(f"{demand} real numbers, got {returned!r}.")
    if values.squeeze().shape != tuple(length for length in shape if length != 1):
        raise ReturnError(f"{demand} shape {shape}, got {values.shape}.")
    return values.astype(float, copy=False).reshape(shape)


def as_residuals(returned: Any) -> Array:
    """Return what a fit's function returned as a new array of floats."""
    if type(returned) is np.ndarray and returned.dtype == float and returned.size:
        return returned.copy()
    residuals = as_array(returned)
    if residuals.dtype.kind == "c":
        raise ReturnError(
            "fun must return real residuals: join the real and imaginary parts."
        )
    if residuals.dtype.kind not in "fiub" or not residuals.size:
        raise ReturnError(f"fun must return an array of real residuals, got {returned!r}.")
    return residuals.astype(float, copy=False)


def as_scalar(value: Any) -> float:
    """Return what the objective returned as a float."""
    if isinstance(value, float):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if is_na(value):
        return np.nan
    if isinstance(value, list) and len(value) == 1:
        return as_scalar(value[0])
    if hasattr(value, "__array__"):
        array = np.asanyarray(value)
        if array.size == 1 and is_na(array.item()):
            return np.nan
        if array.size == 1 and array.dtype.kind in "fiub":
            return np.nan if np.ma.is_masked(array) else float(array.item())
    elif hasattr(value, "__float__"):
        return float(value)
    if is_mapping(value):
        raise needs_objective(value)
    raise ReturnError(f"fun must return one real number, got {value!r}.")
