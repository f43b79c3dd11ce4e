"""Telling the values of one variable apart, whatever their types.

A value's *code* is two numbers: ``(FLOAT, value)``, ``(INTEGER, value)``, ``(index, 0)``
for any other object, or ``(ABSENT, 0)``. Equal values have equal codes, whichever list or
family they come from.
"""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from skmeta._core.arrays import EXACT_INTEGERS
from skmeta._core.fingerprint import code_of, describe, fingerprint

Code = tuple[float, float]

# Checkpoints hold codes, so these never change.
ABSENT = -1.0
FLOAT = -2.0
INTEGER = -3.0


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < EXACT_INTEGERS if isinstance(value, int) else math.isfinite(value)


def _same(one: Any, other: Any) -> bool:
    """Tell equal choices apart from those that only look alike, such as two lambdas."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, Mapping):
        same_keys = one.keys() == other.keys()
        return same_keys and all(_same(one[key], other[key]) for key in one)
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if hasattr(one, "get_params") and not isinstance(one, type):
        return _same(one.get_params(deep=False), other.get_params(deep=False))
    if isinstance(one, np.ndarray):
        return bool(np.array_equal(one, other))
    if isinstance(one, float):
        return one == other or repr(one) == repr(other)
    printable = str | bytes | numbers.Number | np.datetime64
    return isinstance(one, printable) and repr(one) == repr(other)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def passed(value: Any) -> Any:
    """Return what the user's code gets: a built-in type, unless that would lose a unit."""
    return value if isinstance(value, np.datetime64 | np.timedelta64) else _plain(value)


def number_code(value: Any) -> Code | None:
    """Return the code of a number that a float holds exactly, and None for all else."""
    value = _plain(value)
    if not _is_number(value):
        return None
    return INTEGER if isinstance(value, int) else FLOAT, float(value)


class Codebook:
    """The codes of one parameter's values."""

    def __init__(self) -> None:
        self.objects: list[Any] = []
        self._alike: dict[str, list[int]] = {}
        self._spelt: dict[int, str] = {}
        # What each code was given out for. An enum member or a date has a number's code.
        self._values: dict[Code, Any] = {}

    def find(self, value: Any) -> Code | None:
        """Return the code that a value has been given, if any."""
        codes = [(float(index), 0.0) for index in self._alike.get(describe(value), [])]
        if (code := number_code(value)) in self._values:
            codes.append(code)
        return next((c for c in codes if _same(self._values[c], passed(value))), None)

    def code(self, value: Any) -> Code:
        """Return a value's code, giving it one if it has none."""
        if (code := self.find(value)) is not None:
            return code
        code = number_code(value)
        if code is None or code in self._values:
            code = (float(len(self.objects)), 0.0)
            self._alike.setdefault(describe(value), []).append(len(self.objects))
            self.objects.append(_plain(value))
        self._values[code] = passed(value)
        return code

    def value(self, kind: float, number: float) -> Any:
        if (kind, number) in self._values:
            return self._values[kind, number]
        return int(number) if kind == INTEGER else float(number)

    def spell(self, kind: float, number: float) -> Any:
        """Return a code as JSON that means the same in another codebook.

        That is a number, or an object's fingerprint and its place among any look-alikes.
        """
        if kind < 0:
            return int(number) if kind == INTEGER else float(number)
        return self._spellings()[int(kind)]

    def read(self, spelt: Any) -> Code | None:
        """Return the code that `spell` has spelt, if the value is a number or is known."""
        if not isinstance(spelt, str):
            return INTEGER if isinstance(spelt, int) else FLOAT, float(spelt)
        places = self._spellings()
        return next(((float(at), 0.0) for at in places if places[at] == spelt), None)

    def _spellings(self) -> dict[int, str]:
        if len(self._spelt) < len(self.objects):
            alike: dict[str, list[int]] = {}
            for index, value in enumerate(self.objects):
                alike.setdefault(fingerprint((value, code_of(value))), []).append(index)
            self._spelt = {
                index: f"{text} {place + 1}/{len(own)}"
                for text, own in alike.items()
                for place, index in enumerate(own)
            }
        return self._spelt
