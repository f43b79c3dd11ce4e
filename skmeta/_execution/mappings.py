"""Reading the named outputs of one simulation, and checking that none is missing."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import array_name, entry_names, is_mapping, is_na, shapes_among
from skmeta._core.validation import listing, not_found
from skmeta._problem.constraints import ReturnError, as_array
from skmeta._problem.goal import NUMBERED, Goal
from skmeta._problem.outputs import recordable

# One point's objective, and its outputs by name.
Read: TypeAlias = tuple[float, dict[str, Any]]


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
        self._arrays = goal.may_be_arrays
        self._source = source
        self._first: dict[str, Any] | None = None

    def read(self, returned: Any) -> Read:
        """Return the objective and the outputs. An array with limits gives its entries."""
        returned = np.nan if is_na(returned) else returned
        if not is_mapping(returned):
            if not (
                isinstance(returned, float | np.floating) and not math.isfinite(returned)
            ):
                raise ReturnError(
                    f"{self._source} {returned!r}, but objective={self._key!r} needs a "
                    "mapping with that key."
                )
            return float(returned), {}
        returned = dict(returned)
        outputs = {}
        arrays = []
        for key, given in returned.items():
            if not isinstance(key, str):
                continue
            output = recordable(given)
            if output is None and key in self._arrays and np.iterable(given):
                outputs.update(self._entries(key, given))
                arrays.append(key)
            else:
                outputs[key] = output
        value = self._value(returned, outputs)
        failed = not math.isfinite(value)
        for key in self._limited:
            spread = key in arrays or (key not in returned and key in shapes_among(outputs))
            if not spread and (key in returned or not failed):
                self._number("limits", key, returned, outputs)
        if not failed:
            self._check_keys(outputs)
        return value, outputs

    def _entries(self, key: str, given: Any) -> dict[str, Any]:
        values = as_array(given)
        if values.dtype.kind == "O" and values.ndim:
            cells = [np.nan if cell is None else cell for cell in values.flat]
            values = as_array(np.array(cells, dtype=object).reshape(values.shape))
        if values.dtype.kind not in "fiub" or not (values.ndim and values.size):
            raise ReturnError(
                f"{self._source} {given!r} for {key!r}, but limits needs a real number or "
                "an array of them."
            )
        names = entry_names(key, values.shape) if values.size > 1 else [key]
        return dict(zip(names, values.astype(float).ravel().tolist(), strict=True))

    def _value(self, returned: dict[Any, Any], outputs: dict[str, Any]) -> float:
        return self._number("objective", self._key, returned, outputs)

    def read_columns(self, returned: Any, count: int) -> list[Read]:
        """Read a vectorized call's mapping of arrays. A single value holds for all."""
        if not is_mapping(returned):
            return [self.read(returned)] * count
        columns = {}
        for key, given in dict(returned).items():
            cells = np.asanyarray(given, dtype=object)
            if cells.shape == (count,) or not cells.ndim:
                columns[key] = np.broadcast_to(np.ma.filled(cells, np.nan), count).tolist()
            elif key in self._arrays and cells.shape[-1] == count:
                columns[key] = list(np.moveaxis(np.ma.filled(cells, np.nan), -1, 0))
            elif key == self._key or key in self._limited:
                raise ReturnError(
                    f"{self._source} shape {cells.shape} for {key!r}, but {count} points "
                    f"need shape ({'..., ' * (key in self._arrays)}{count},)."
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
            # The limits check the shapes of their arrays.
            if both[key] is not None and array_name(key) not in self._arrays:
                raise ReturnError(
                    f"{self._source} {key!r} at some points only: first "
                    f"{listing(self._first)}, and then {listing(outputs)}. Give None where "
                    "an output has no value."
                )


class ObjectivesReader(OutputReader):
    """Reads several objectives, from a mapping or from a sequence."""

    def __init__(self, goal: Goal, source: str = "fun returned") -> None:
        super().__init__(goal, source)
        self._goal = goal

    def read(self, returned: Any) -> Read:
        failed = isinstance(returned, float | np.floating) and not math.isfinite(returned)
        if failed or is_na(returned):
            return super().read(returned)
        if not self._goal.numbered:
            if not is_mapping(returned):
                raise ReturnError(
                    f"{self._source} {returned!r}, but objectives needs a mapping with the "
                    f"keys {listing(self._goal.objectives)}."
                )
            return super().read(returned)
        values = self._sequence(returned, ()).tolist()
        first = values[0] if all(map(math.isfinite, values)) else np.nan
        return first, dict(zip(NUMBERED, values, strict=False))

    def read_columns(self, returned: Any, count: int) -> list[Read]:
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


def reader_for(goal: Goal, source: str = "fun returned") -> OutputReader | None:
    """Return None if the outputs have no names."""
    if goal.key is None:
        return None
    return (ObjectivesReader if goal.objectives else OutputReader)(goal, source)
