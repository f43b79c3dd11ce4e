"""Constraints as one matrix of residuals."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmeta._core.arrays import LARGEST_RESIDUAL, Array, clip


@dataclass(frozen=True)
class Constraint:
    """``lower <= fun(x, *args) <= upper``, or ``matrix @ x`` in place of `fun`."""

    index: int  # its place in the user's list
    lower: Array
    upper: Array
    guard: Array  # the components that must hold before the objective is called
    fun: Callable[..., Any] | None = None
    args: tuple[Any, ...] = ()
    matrix: Any = None

    @property
    def name(self) -> str:
        return f"constraints[{self.index}]"

    def at(self, x: Array) -> Array:
        """Return the values at one point."""
        if self.fun is None:
            return np.asarray(self.matrix @ x)
        values = self._numbers(self.fun(x.copy(), *self.args)).ravel()
        self._check_size(len(values))
        return values

    def over(self, rows: Array) -> Array:
        """Return the values at many points, ``(S, m)``, from one vectorized call."""
        if self.fun is None:
            # Row by row: a matrix product rounds otherwise than the user's own check.
            return np.array([self.at(x) for x in rows])
        values = self._numbers(self.fun(rows.T.copy(), *self.args))
        if values.ndim < 2 and len(rows) in (1, values.size):
            values = values.reshape(-1, len(rows))
        if values.ndim != 2 or values.shape[1] != len(rows):
            raise ReturnError(
                f"{self.name} must return shape (m, {len(rows)}) when vectorized, "
                f"got {values.shape}."
            )
        self._check_size(len(values))
        return values.T

    def _numbers(self, returned: Any) -> Array:
        try:
            values = unmasked(returned)
        except ValueError:
            values = np.array(None)
        if values.dtype.kind not in "fiub":
            raise ReturnError(f"{self.name} must return real numbers, got {returned!r}.")
        return values.astype(float, copy=False)

    def _check_size(self, size: int) -> None:
        if len(self.lower) not in (1, size):
            raise ReturnError(
                f"{self.name} returned {size} values but has {len(self.lower)} bounds."
            )


def unmasked(returned: Any) -> Array:
    """Copy what a function returned into an array, with NaN where it is masked."""
    if isinstance(returned, np.ma.MaskedArray):
        returned = np.ma.filled(returned.astype(float), np.nan)
    values = np.array(returned)
    # Fractions, decimals and symbolic numbers.
    if values.dtype.kind == "O" and all(hasattr(item, "__float__") for item in values.flat):
        return values.astype(float)
    return values


class ReturnError(TypeError, ValueError):
    """A user's function returned something of the wrong type or shape.

    Its text starts with the culprit: ``fun``, ``constraints`` or ``workers``.
    """


class Constraints:
    """A problem's constraints in calling order: those with guards come first.

    How many values a constraint returns is learnt from its first call. Where a guard
    fails the unguarded constraints are not called, so their columns may appear late.
    """

    def __init__(self, items: list[Constraint], tolerance: float) -> None:
        self.tolerance = tolerance
        self.sizes: list[int] = []
        self._arrange(items)

    def declare_told(self, size: int) -> None:
        """Expect the user to tell `size` values a point, feasible up to zero."""
        self._arrange([Constraint(0, np.array([-np.inf]), np.zeros(1), np.zeros(1, bool))])
        self.learn_sizes([size])

    def _arrange(self, items: list[Constraint]) -> None:
        self.guards = [item for item in items if item.guard.any()]
        self.others = [item for item in items if not item.guard.any()]
        self.items = self.guards + self.others
        self.given = items
        self._lay_out()

    def learn_sizes(self, sizes: list[int]) -> None:
        """Take note of the number of values that the first constraints returned."""
        for item, known, size in zip(self.items, self.sizes, sizes, strict=False):
            if size != known:
                raise ReturnError(f"{item.name} returned {known} values, and then {size}.")
        if len(sizes) > len(self.sizes):
            self.sizes = list(sizes)
            self._lay_out()

    def _lay_out(self) -> None:
        def spread(field: str) -> Array:
            pairs = zip(self.items, self.sizes, strict=False)
            parts = [np.broadcast_to(getattr(item, field), size) for item, size in pairs]
            return np.concatenate([[], *parts])

        lower, upper = spread("lower"), spread("upper")
        slack = np.where(lower == upper, self.tolerance, 0.0)
        limits = np.column_stack((lower - slack, upper + slack))
        self._source, side = np.nonzero(np.isfinite(limits))
        self._limit = limits[self._source, side]
        self._sign = 2.0 * side - 1
        self.guarded = spread("guard")[self._source] != 0
        # Whether the objective is only called at feasible points.
        self.all_guarded = bool(self.guarded.all()) and not self.others
        self._uncalled = self._source >= sum(self.sizes[: len(self.guards)])

    def residuals(self, values: Array) -> tuple[Array, Array]:
        """Return one residual per finite bound, and the rows where a guard failed."""
        with np.errstate(over="ignore"):
            residuals = (values[:, self._source] - self._limit) * self._sign
        residuals = clip(residuals, -LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        residuals[np.isnan(residuals)] = LARGEST_RESIDUAL
        if not self.guards:
            return residuals, np.zeros(len(values), dtype=bool)
        blocked = np.asarray((residuals[:, self.guarded] > 0).any(axis=1))
        residuals[blocked[:, None] & self._uncalled] = 0.0
        return residuals, blocked

    def excess(self, values: Array) -> Array:
        """Return the positive part of `residuals`, for one point's moderate values."""
        if uncalled := sum(self.sizes) - len(values):
            values = np.concatenate((values, [np.nan] * uncalled))
        residuals = (values[self._source] - self._limit) * self._sign
        excess: Array = np.minimum(np.fmax(residuals, 0.0), LARGEST_RESIDUAL)
        return excess

    def violations(self, values: Array) -> list[Array]:
        """Return a point's violations in the user's order; NaN if never called."""
        width = sum(self.sizes)
        values = np.concatenate((values, np.full(width - len(values), np.nan)))
        residuals, blocked = self.residuals(values[None])
        excess = np.zeros(width)
        np.maximum.at(excess, self._source, residuals[0])
        excess[excess >= LARGEST_RESIDUAL] = np.inf
        parts = np.split(excess, np.cumsum(self.sizes)[:-1])
        parts += [np.zeros(1)] * (len(self.items) - len(parts))
        if blocked[0]:
            parts[len(self.guards) :] = [
                part * np.nan for part in parts[len(self.guards) :]
            ]
        return [parts[at] for at in np.argsort([item.index for item in self.items])]
