"""Reading the named outputs of one simulation, and checking that none is missing."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import is_na
from skmeta._core.validation import did_you_mean
from skmeta._problem.constraints import ReturnError, as_array
from skmeta._problem.goal import NUMBERED, Goal
from skmeta._problem.outputs import recordable


def is_mapping(value: Any) -> bool:
    """Unlike `Mapping`, this takes in the series and frames of pandas."""
    return hasattr(value, "keys") and hasattr(value, "__getitem__")


def listing(keys: Iterable[Any]) -> str:
    return ", ".join(map(repr, keys)) or "nothing"


def not_found(key: str, found: Collection[Any]) -> str:
    """Return the end of a message on a missing key."""
    return f"Found: {listing(found)}.{did_you_mean(key, map(str, found))}"


def needs_objective(returned: Any) -> ReturnError:
    return ReturnError(
        f"fun returned a mapping with the keys {listing(returned.keys())}. Say which one "
        "to optimise, as objective=..."
    )


class OutputReader:
    """Remembers which outputs it has seen. A point that has failed may lack any."""

    def __init__(self, goal: Goal, source: str = "fun returned") -> None:
        assert goal.key is not None
        self._key = goal.key
        self._limited = goal.limited
        self._source = source
        self._first: dict[str, Any] | None = None

    def read(self, returned: Any) -> tuple[float, Array, dict[str, Any]]:
        """Return the objective, the outputs that have limits, and all those to record."""
        returned = np.nan if is_na(returned) else returned
        if not is_mapping(returned):
            if not (
                isinstance(returned, float | np.floating) and not math.isfinite(returned)
            ):
                raise ReturnError(
                    f"{self._source} {returned!r}, but objective={self._key!r} needs a "
                    "mapping with that key."
                )
            return float(returned), np.full(len(self._limited), np.nan), {}
        returned = dict(returned)
        outputs = {
            key: recordable(value)
            for key, value in returned.items()
            if isinstance(key, str)
        }
        value = self._value(returned, outputs)
        if not math.isfinite(value):
            returned = dict.fromkeys(self._limited) | returned
        limited = [self._number("limits", key, returned, outputs) for key in self._limited]
        if math.isfinite(value):
            self._check_keys(outputs)
        return value, np.array(limited), outputs

    def _value(self, returned: dict[Any, Any], outputs: dict[str, Any]) -> float:
        return self._number("objective", self._key, returned, outputs)

    def read_columns(self, returned: Any, count: int) -> list[tuple[float, Array, Any]]:
        """Read a vectorized call's mapping of arrays. A single value holds for all."""
        if not is_mapping(returned):
            return [self.read(returned)] * count
        columns = {}
        for key, given in dict(returned).items():
            cells = np.asanyarray(given, dtype=object)
            if cells.shape == (count,) or not cells.ndim:
                columns[key] = np.broadcast_to(np.ma.filled(cells, np.nan), count).tolist()
            elif key == self._key or key in self._limited:
                raise ReturnError(
                    f"{self._source} shape {cells.shape} for {key!r}, but {count} points "
                    f"need shape ({count},)."
                )
        rows = [{key: cells[at] for key, cells in columns.items()} for at in range(count)]
        return list(map(self.read, rows))

    def _number(
        self, argument: str, key: str, returned: dict[Any, Any], outputs: dict[str, Any]
    ) -> float:
        if key not in returned:
            raise ReturnError(
                f"{self._source} no output {key!r}, which {argument} names. "
                + not_found(key, returned)
            )
        if returned[key] is None:
            return np.nan
        if not isinstance(outputs[key], float | int):
            raise ReturnError(
                f"{self._source} {returned[key]!r} for {key!r}, but {argument} needs one "
                "real number."
            )
        return float(outputs[key])

    def _check_keys(self, outputs: dict[str, Any]) -> None:
        if self._first is None:
            self._first = outputs
        if outputs.keys() == self._first.keys():
            return
        both = self._first | outputs
        for key in sorted(outputs.keys() ^ self._first.keys()):
            if both[key] is not None:
                raise ReturnError(
                    f"{self._source} {key!r} at some points only: first "
                    f"{listing(self._first)}, and then {listing(outputs)}. Give None where "
                    "an output has no value."
                )


class ObjectivesReader(OutputReader):
    """Reads several objectives, from a mapping or from a sequence."""

    def __init__(self, goal: Goal) -> None:
        super().__init__(goal)
        self._goal = goal

    def read(self, returned: Any) -> tuple[float, Array, dict[str, Any]]:
        failed = isinstance(returned, float | np.floating) and not math.isfinite(returned)
        if failed or is_na(returned):
            return super().read(returned)
        if not self._goal.numbered:
            if not is_mapping(returned):
                raise ReturnError(
                    f"fun returned {returned!r}, but objectives needs a mapping with the "
                    f"keys {listing(self._goal.objectives)}."
                )
            return super().read(returned)
        values = self._sequence(returned, ()).tolist()
        limited = np.array(values + [np.nan] * (len(NUMBERED) - len(values)))
        first = values[0] if all(map(math.isfinite, values)) else np.nan
        return first, limited, dict(zip(NUMBERED, values, strict=False))

    def read_columns(self, returned: Any, count: int) -> list[tuple[float, Array, Any]]:
        if not self._goal.numbered:
            return super().read_columns(returned, count)
        return list(map(self.read, self._sequence(returned, (count,)).T))

    def _value(self, returned: dict[Any, Any], outputs: dict[str, Any]) -> float:
        keys = self._goal.objectives
        # A point that has failed in one may lack the others.
        for key in sorted(keys, key=lambda key: key not in returned):
            if not math.isfinite(self._number("objectives", key, returned, outputs)):
                return np.nan
        return float(outputs[keys[0]])

    def _sequence(self, returned: Any, shape: tuple[int, ...]) -> Array:
        if isinstance(returned, Mapping):
            raise ReturnError(
                f"fun returned a mapping with the keys {listing(returned)}. Say which to "
                "optimise, as objectives=[...]."
            )
        values = as_array(returned)
        count = len(values) if values.ndim else 0
        if (
            values.dtype.kind not in "fiub"
            or values.shape[1:] != shape
            or not 2 <= count <= len(NUMBERED)
        ):
            each = f" for each point, in shape (m, {shape[0]})" if shape else ""
            raise ReturnError(
                f"fun must return two to five numbers{each}, got {returned!r}."
            )
        return values.astype(float, copy=False)
