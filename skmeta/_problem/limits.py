"""`limits`: bounds on named outputs, and on each entry of those that are arrays."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import array_name, entry_names, shapes_among
from skmeta._core.validation import check_number
from skmeta._problem.constraints import Constraint, Constraints, ReturnError
from skmeta._problem.goal import Goal

# The lower and the upper bound of each key: two floats, or two nested lists of one shape.
Sides: TypeAlias = dict[str, list[Any]]


def parse_output_limits(limits: Any, goal: Goal) -> Sides:
    """Check `limits`. Several objectives come first, as limits with open sides."""
    if limits is None:
        limits = {}
    if not isinstance(limits, Mapping) or not all(isinstance(key, str) for key in limits):
        raise TypeError(f"limits must be a dict of name: (lower, upper), got {limits!r}.")
    if limits and goal.key is None:
        raise ValueError(
            "limits needs objective too: fun returns a mapping, and objective is the key "
            "to optimise."
        )
    if goal.numbered and limits.keys() - set(goal.objectives):
        raise ValueError(
            "limits needs objectives too: fun returns a mapping, and objectives are the "
            "keys to optimise."
        )
    opened = {key: [-math.inf, math.inf] for key in goal.objectives}
    parsed = {key: _sides(f"limits[{key!r}]", pair) for key, pair in limits.items()}
    for key in parsed.keys() & {goal.key, *goal.objectives}:
        if np.ndim(parsed[key][0]):
            raise ValueError(f"limits[{key!r}] has arrays, but an objective is one number.")
    return opened | parsed


def _sides(name: str, pair: Any) -> list[Any]:
    sequence = isinstance(pair, tuple | list | np.ndarray) and np.iterable(pair)
    if not sequence or len(pair) != 2:
        raise TypeError(
            f"{name} must be (lower, upper), with None for an open side; got {pair!r}."
        )
    sides = []
    for side, end in zip(pair, (-math.inf, math.inf), strict=True):
        cells = np.array(side, dtype=object)
        numbers = [end if cell is None else check_number(name, cell) for cell in cells.flat]
        sides.append(np.reshape(numbers, () if cells.size == 1 else cells.shape))
    try:
        lower, upper = np.broadcast_arrays(*sides)
    except ValueError:
        raise ValueError(
            f"{name} has bounds of the shapes {sides[0].shape} and {sides[1].shape}, which "
            "do not broadcast."
        ) from None
    if (
        not lower.size
        or not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all()
    ):
        raise ValueError(f"{name} can never hold: {pair!r}.")
    return [lower.tolist(), upper.tolist()]


def with_shapes(limits: Sides, outputs: Collection[str]) -> Sides:
    """Give single bounds the shape of their array, if its entries are among `outputs`."""
    shapes = shapes_among(outputs)
    return {
        key: [np.full(shapes[key], side).tolist() for side in sides]
        if key in shapes and not np.ndim(sides[0])
        else sides
        for key, sides in limits.items()
    }


def limits_constraint(index: int, limits: Sides) -> Constraint:
    """Return the limits as one constraint, with a value for each entry of each output."""
    keys = [
        name
        for key, (lower, _) in limits.items()
        for name in (entry_names(key, np.shape(lower)) if np.ndim(lower) else [key])
    ]
    lower, upper = np.hstack([np.reshape(sides, (2, -1)) for sides in limits.values()])
    return Constraint(index, lower, upper, np.zeros(len(keys), bool), keys=tuple(keys))


class OutputLimits:
    """Picks the limited values from a point's outputs.

    The first outputs show which are arrays, and each entry then gets a value. An array
    that comes later has only one, which is its entry that lies furthest out.
    """

    def __init__(self, constraints: Constraints, goal: Goal) -> None:
        self._constraints = constraints
        self._arrays = goal.may_be_arrays
        self._shapes: dict[str, tuple[int, ...]] = {}  # that the outputs have shown
        self._checked: Any = None  # the names of the outputs that were last checked

    @property
    def keys(self) -> tuple[str, ...]:
        """The outputs' columns that have a limit."""
        return next((item.keys for item in self._constraints.given if item.keys), ())

    @property
    def _item(self) -> Constraint:
        return next(item for item in self._constraints.given if item.keys)

    @property
    def _settled(self) -> bool:
        """Whether tables hold the values already, so that their number is fixed."""
        called = self._constraints.items[: len(self._constraints.sizes)]
        return not self._arrays or any(item.keys for item in called)

    def learn(self, outputs: Collection[str], source: str) -> None:
        """Take note of the arrays whose entries are among these names."""
        shapes = {k: s for k, s in shapes_among(outputs).items() if k in self._arrays}
        if not shapes:
            return
        item = self._item
        for key, known in shapes_among(item.keys).items():
            if shapes.get(key, known) != known:
                raise ReturnError(
                    f"{source} shape {shapes[key]} for {key!r}, but its limits have shape "
                    f"{known}."
                )
        if not self._settled and shapes.keys() & set(item.keys):
            sides = np.column_stack((item.lower, item.upper)).tolist()
            limits = with_shapes(dict(zip(item.keys, sides, strict=True)), outputs)
            self._constraints.replace(limits_constraint(item.index, limits))

    def values(self, outputs: Mapping[str, Any], source: str) -> Array | None:
        """Return None for a failure that comes before anything has shown the shapes."""
        if outputs.keys() != self._checked or len(self._shapes) < len(self._arrays):
            self._check_shapes(outputs, source)
            self.learn(outputs, source)
        if not self._settled and all(map(_is_missing, outputs.values())):
            return None
        item = self._item
        values = np.array([outputs.get(key) for key in item.keys], dtype=float)
        for place in np.flatnonzero(np.isnan(values)).tolist():
            key = item.keys[place]
            if not _is_missing(outputs.get(whole := array_name(key))):
                shape = shapes_among(item.keys)[whole]
                raise ReturnError(
                    f"{source} one number for {whole!r}, but its limits have shape {shape}."
                )
            if key in self._arrays:
                entries = [cell for k, cell in outputs.items() if array_name(k) == key]
                values[place] = _furthest(entries, item.lower[place], item.upper[place])
        return values

    def _check_shapes(self, outputs: Mapping[str, Any], source: str) -> None:
        shapes = shapes_among(outputs)
        shapes |= {key: () for key in self._arrays if not _is_missing(outputs.get(key))}
        for key in sorted(self._arrays & shapes.keys()):
            if (first := self._shapes.setdefault(key, shapes[key])) != shapes[key]:
                raise ReturnError(
                    f"{source} shape {first} for {key!r}, and then {shapes[key]}. An "
                    "output with limits needs one shape, in all families too. Pad it with "
                    "a value that meets them."
                )
        self._checked = set(outputs)

    def gathered(self, outputs: Mapping[str, Any]) -> dict[str, Any]:
        """Return the outputs with the entries of each limited array as one array."""
        shapes = shapes_among(outputs)
        arrays = self._arrays.intersection(shapes)
        whole = {}
        for name, value in outputs.items():
            if (key := array_name(name)) not in arrays:
                whole[name] = value
            elif key not in whole:
                entries = [outputs.get(each) for each in entry_names(key, shapes[key])]
                whole[key] = np.array(entries, dtype=float).reshape(shapes[key])
        return whole


def _is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def _furthest(entries: Sequence[Any], lower: float, upper: float) -> float:
    values = np.array(entries or [None], dtype=float)
    with np.errstate(invalid="ignore"):
        return float(values[np.fmax(lower - values, values - upper).argmax()])
