"""Constraints as one matrix: by how much each value exceeds each of its finite bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skmeta._core.arrays import (
    FEW_ULPS,
    LARGEST_EXCESS,
    NEGLIGIBLE,
    ROUNDING,
    Array,
    Bands,
    clip,
)
from skmeta._core.tables import without_na
from skmeta._problem.equalities import tolerances_from

# An equality that a descent has met keeps a negligible share of its size as its tolerance,
# and some even where it has no slope. That is no more than this in its own units,
_TIGHT_TOLERANCE = 5e-10
# unless that is less than this share of its size, and so is rounding.
_ROUNDING_SHARE = 4e-15
# A tolerance changes only if it shrinks to this share.
_LEAST_NARROWING = 0.01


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
    jac: Callable[..., Any] | None = None
    keys: tuple[str, ...] = ()  # if it stands for `limits` on these outputs of `fun`
    from_dict: bool = False

    @property
    def name(self) -> str:
        return "limits" if self.keys else f"constraints[{self.index}]"

    def name_of(self, component: int, size: int) -> str:
        if self.keys:
            return f"limits[{self.keys[component]!r}]"
        return self.name + (f"[{component}]" if size > 1 else "")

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
        values = as_array(returned)
        if values.dtype.kind not in "fiub":
            raise ReturnError(f"{self.name} must return real numbers, got {returned!r}.")
        if values.dtype.kind == "b" or type(returned) in (list, tuple):
            self._refuse_truths(returned if values.ndim else [returned])
        return values.astype(float, copy=False)

    def _refuse_truths(self, parts: Any) -> None:
        """False is zero, so it would meet both types of dict, and any ``>= 0``."""
        others = (part for part in parts if not isinstance(part, float))
        if any(np.asarray(part).dtype.kind == "b" for part in others) and (
            self.from_dict or ((self.lower <= 0) & (self.upper >= 1)).all()
        ):
            raise ReturnError(
                f"{self.name} returned True or False, and False would count as met. Return "
                "a number that shows how far it is from holding: b - a for a <= b."
            )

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
    if values.dtype.kind == "O":
        values = np.array(without_na(values))
    # Fractions, decimals and symbolic numbers.
    if values.dtype.kind == "O" and all(hasattr(item, "__float__") for item in values.flat):
        return values.astype(float)
    return values


def as_array(returned: Any) -> Array:
    """Like `unmasked`, but what is ragged becomes an array of objects, to be refused."""
    try:
        return unmasked(returned)
    except ValueError:
        return np.array(None)


class ReturnError(TypeError, ValueError):
    """A user's function returned something of the wrong type or shape.

    Its text starts with the culprit: ``fun``, ``constraints`` or ``workers``.
    """


class ShortReturnError(ReturnError):
    """A model returned too few values, as when its solver gives up. That can be skipped."""


class Constraints:
    """A problem's constraints in calling order: those with guards come first.

    How many values a constraint returns is learnt from its first call. Where a guard
    fails the unguarded constraints are not called, so their columns may appear late.

    Equalities hold within the `tolerance`. If it is `relative`, they also hold within that
    share of their size, which has to be measured.
    """

    def __init__(
        self, items: list[Constraint], tolerance: float, *, relative: bool = False
    ) -> None:
        self._tolerance = tolerance
        # Each constraint's tolerances, by its index, and those that may yet change.
        self._allowed: dict[int, Array] = {}
        self.unmeasured: list[Constraint] = []
        self._relative = relative
        for item in items:
            self._await_size(item)
        self.sizes: list[int] = []
        self.told = 0  # values that the user tells with each point, after all the others
        self._tightened: dict[int, Array] = {}  # tolerances, by place in `items`
        self._arrange(items)

    def _await_size(self, item: Constraint) -> None:
        small = (item.lower == item.upper) & (np.abs(item.lower) < 1)
        if self._relative and small.any():
            self.unmeasured.append(item)
            self._measure(item, [np.full((1, len(item.lower)), np.nan)])

    def replace(self, item: Constraint) -> None:
        """Put this in place of the constraint with its index, which has had no values."""
        self.unmeasured = [each for each in self.unmeasured if each.index != item.index]
        self._await_size(item)
        self._arrange([item if each.index == item.index else each for each in self.given])

    def declare_told(self, size: int) -> None:
        """Expect the user to tell `size` values a point, feasible up to zero."""
        told = Constraint(
            len(self.given), np.full(1, -np.inf), np.zeros(1), np.zeros(1, bool)
        )
        self._arrange([*self.given, told])
        self.learn_sizes([*self.sizes, size])
        self.told = size

    def tolerance_of(self, item: Constraint) -> Array:
        """Return how far each of a constraint's values may miss: zero for an inequality."""
        allowed = self._allowed.get(item.index, self._tolerance)
        return np.where(item.lower == item.upper, allowed, 0.0)

    def measure(self, *samples: Array, final: bool) -> None:
        """Size the equalities by the widest of some samples of all values."""
        for item, places in self.places():
            if any(item is each for each in self.unmeasured):
                self._measure(
                    item, [sample[:, places] for sample in samples if len(sample)]
                )
        self.unmeasured = [] if final else self.unmeasured
        self._lay_out()

    def measure_rules(self, rules: list[Constraint], rows: Array) -> None:
        """Size the equalities of these constraints, which are cheap, at some rows."""
        cheap = {item.index for item in rules}
        for item in self.unmeasured:
            if item.index in cheap:
                self._measure(item, [np.array(list(map(item.at, rows)))])
        self.unmeasured = [item for item in self.unmeasured if item.index not in cheap]
        self._lay_out()

    def _measure(self, item: Constraint, samples: list[Array]) -> None:
        allowed = np.max(
            [tolerances_from(each, item.lower, self._tolerance) for each in samples], axis=0
        )
        # Values that were all exact show no size, but later ones may be rounded.
        self._allowed[item.index] = np.where(allowed > 0, allowed, ROUNDING)

    def twin(self, *, guarded: bool = True) -> "Constraints":
        """Return the same constraints, untightened. Unless `guarded`, all are called."""
        items = [replace(item, guard=item.guard & guarded) for item in self.given]
        twin = Constraints(items, self._tolerance)
        twin._allowed = self._allowed
        return twin

    def measured(self) -> list[Any]:
        """Return the equalities' tolerances as they stand, as JSON can hold them."""
        allowed = {item.index: self.tolerance_of(item) for item in self.given}
        return [
            [[at, values.tolist()] for at, values in tolerances.items()]
            for tolerances in (allowed, self._tightened)
        ]

    def restore(self, measured: list[Any]) -> None:
        """Judge by the tolerances that `measured` has returned."""
        self._allowed, self._tightened = (
            {at: np.array(values) for at, values in pairs} for pairs in measured
        )
        self.unmeasured = []
        self._lay_out()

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
        def spread(field: Callable[[Constraint], Array]) -> Array:
            pairs = zip(self.items, self.sizes, strict=False)
            parts = [np.broadcast_to(field(item), size) for item, size in pairs]
            return np.concatenate([[], *parts])

        lower, upper = spread(lambda item: item.lower), spread(lambda item: item.upper)
        self.lower, self.upper = lower, upper  # of each value
        self.equal = lower == upper
        self.tolerances = spread(self.tolerance_of)
        limits = np.column_stack((lower, upper))
        self._source, side = np.nonzero(np.isfinite(limits))
        self._sign = 2.0 * side - 1
        self._bound = limits[self._source, side]
        self._owner = np.repeat(np.arange(len(self.sizes)), self.sizes)[self._source]
        self._slack = self.tolerances[self._source]
        # Results are judged by the user's own tolerance, and the search by `_limit`.
        self._reported_limit = self._bound + self._sign * self._slack
        for place, tolerances in self._tightened.items():
            own = self._owner == place
            self._slack[own] = np.minimum(self._slack[own], tolerances)
        self._limit = self._bound + self._sign * self._slack
        second = np.flatnonzero(np.diff(self._source, prepend=-1) == 0)
        exact = self.equal[self._source[second]]
        self.bands = Bands(np.column_stack((second - 1, second)), exact)
        self.half_widths = self._limit[second] / 2 - self._limit[second - 1] / 2
        self.guarded = spread(lambda item: item.guard)[self._source] != 0
        # Whether the objective is only called at feasible points.
        self.all_guarded = bool(self.guarded.all()) and not self.others
        self._uncalled = self._source >= sum(self.sizes[: len(self.guards)])

    @property
    def tightened(self) -> bool:
        return bool(self._tightened)

    def tighter(self, excess: Array, norms: Array) -> dict[int, Array]:
        """Return narrower tolerances for each constraint whose equalities a point meets.

        `norms` are those of the excesses' gradients in the box.
        """
        sizes = norms + np.abs(self._bound)
        units = self.tolerances[self._source] / (self._tolerance or 1)
        tight = clip(NEGLIGIBLE * sizes, FEW_ULPS * units, _TIGHT_TOLERANCE)
        tight = np.minimum(np.maximum(tight, _ROUNDING_SHARE * sizes), self._slack)
        # Within half, so that other points can do the same.
        missed = (self._slack > 0) & (excess + self._slack > tight / 2)
        # Sizes change from point to point, which is no reason for a new tolerance.
        narrower = tight < self._slack * _LEAST_NARROWING
        places = set(self._owner[narrower].tolist()) - set(self._owner[missed].tolist())
        return {place: tight[self._owner == place] for place in places}

    def tighten(self, tolerances: dict[int, Array]) -> None:
        """Judge all further points by what `tighter` has returned."""
        self._tightened |= tolerances
        self._lay_out()

    def loosen(self, excess: Array) -> bool:
        """Widen narrowed tolerances to admit a point, if the user's do; tell if so."""
        misses = excess + self._slack
        allowed = self.tolerances[self._source]
        if not (self._tightened and (misses <= allowed).all()):
            return False
        # Both sides of an equality get the same.
        misses[self.bands.columns] = misses[self.bands.columns].max(axis=1, keepdims=True)
        wider = clip(2 * misses, self._slack, allowed)
        self.tighten({place: wider[self._owner == place] for place in self._tightened})
        return True

    @property
    def at_zero(self) -> Array:
        """Each excess where its constraint's value is zero, without any tolerance."""
        excess: Array = -self._bound * self._sign
        return excess

    def excess_jacobian(self, jacobian: Any) -> Any:
        """Return the Jacobian of the excesses, given that of the values."""
        return jacobian[self._source] * self._sign[:, None]

    def owners(self, columns: Array) -> list[Constraint]:
        """Return the constraints that these excesses belong to."""
        return [self.items[place] for place in np.unique(self._owner[columns])]

    def columns_of(self, items: list[Constraint]) -> Array:
        """Tell which excesses belong to these constraints."""
        indices = np.array([item.index for item in self.items], dtype=int)
        return np.isin(indices[self._owner], [item.index for item in items])

    def excess(self, values: Array) -> tuple[Array, Array]:
        """Return one excess per finite bound, and the rows where a guard failed."""
        return self._excess(values, self._limit)

    def _excess(self, values: Array, limits: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            excess = (values[:, self._source] - limits) * self._sign
        excess = clip(excess, -LARGEST_EXCESS, LARGEST_EXCESS)
        excess[np.isnan(excess)] = LARGEST_EXCESS
        if not self.guards:
            return excess, np.zeros(len(values), dtype=bool)
        blocked = np.asarray((excess[:, self.guarded] > 0).any(axis=1))
        excess[blocked[:, None] & self._uncalled] = 0.0
        return excess, blocked

    def hold(self, values: Array) -> Array:
        """Tell at which rows all of them hold, by the user's own tolerance."""
        above = (values >= self.lower - self.tolerances) | np.isinf(self.lower)
        below = (values <= self.upper + self.tolerances) | np.isinf(self.upper)
        return np.asarray((above & below).all(axis=1))

    def places(self) -> list[tuple[Constraint, range]]:
        """Return where each one's values lie, in the user's order, once that is known."""
        starts = np.cumsum([0, *self.sizes]).tolist()
        pairs = zip(self.items, map(range, starts, starts[1:]), strict=False)
        return sorted(pairs, key=lambda pair: pair[0].index)

    def positive_excess(self, values: Array) -> Array:
        """Return the positive part of `excess`, for one point's moderate values."""
        if uncalled := sum(self.sizes) - len(values):
            values = np.concatenate((values, [np.nan] * uncalled))
        excess = (values[self._source] - self._limit) * self._sign
        positive: Array = np.minimum(np.fmax(excess, 0.0), LARGEST_EXCESS)
        return positive

    def violations(self, values: Array) -> list[Array]:
        """Return a point's violations in the user's order; NaN if never called."""
        width = sum(self.sizes)
        values = np.concatenate((values, np.full(width - len(values), np.nan)))
        excess, blocked = self._excess(values[None], self._reported_limit)
        largest = np.zeros(width)
        np.maximum.at(largest, self._source, excess[0])
        largest[largest >= LARGEST_EXCESS] = np.inf
        parts = np.split(largest, np.cumsum(self.sizes)[:-1])
        parts += [np.zeros(1)] * (len(self.items) - len(parts))
        if blocked[0]:
            parts[len(self.guards) :] = [
                part * np.nan for part in parts[len(self.guards) :]
            ]
        return [parts[at] for at in np.argsort([item.index for item in self.items])]
