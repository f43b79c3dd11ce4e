"""One parameter's values: how they lie along an axis, and how they are stored.

A value is stored as two numbers, its *code*: ``(FLOAT, value)``, ``(INTEGER, value)``,
``(index, 0)`` for any other object, or ``(ABSENT, 0)``. Equal values have equal codes
wherever they come from, which is what keeps a candidate from being fitted twice.
"""

import math
import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._core.arrays import Array, centre_of, clip, level_of
from skmeta._run.checkpoint import describe

ABSENT, FLOAT, INTEGER = -1.0, -2.0, -3.0
_DRAWS = 2048  # stand in for an object that can only be sampled
_MOST_LISTED = 100_000


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < 2**53 if isinstance(value, int) else math.isfinite(value)


def _same(one: Any, other: Any) -> bool:
    """Tell equal choices apart from those that only look alike, such as two lambdas."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if isinstance(one, Mapping):
        return one.keys() == other.keys() and all(
            _same(one[key], other[key]) for key in one
        )
    if isinstance(one, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if hasattr(one, "get_params") and not isinstance(one, type):
        return _same(one.get_params(deep=False), other.get_params(deep=False))
    if isinstance(one, np.ndarray):
        return bool(np.array_equal(one, other))
    return isinstance(one, str | bytes | numbers.Number) and repr(one) == repr(other)


class Codebook:
    """The codes of one parameter's values."""

    def __init__(self) -> None:
        self.objects: list[Any] = []
        self._alike: dict[str, list[int]] = {}

    def code(self, value: Any) -> tuple[float, float]:
        if isinstance(value, np.generic):
            value = value.item()
        if _is_number(value):
            return INTEGER if isinstance(value, int) else FLOAT, float(value)
        alike = self._alike.setdefault(describe(value), [])
        for index in alike:
            if _same(self.objects[index], value):
                return index, 0.0
        alike.append(len(self.objects))
        self.objects.append(value)
        return alike[-1], 0.0

    def value(self, kind: float, number: float) -> Any:
        if kind >= 0:
            return self.objects[int(kind)]
        return int(number) if kind == INTEGER else float(number)


class Choices:
    """A list. Numbers are sorted; a value listed twice gets twice the room."""

    def __init__(self, values: Iterable[Any], codebook: Codebook) -> None:
        codes = np.array([codebook.code(value) for value in values])
        numbers = [codebook.value(*code) for code in codes]
        self.unordered = not all(
            isinstance(v, int | float) and not isinstance(v, bool) for v in numbers
        )
        # Sorting by index gathers repeats of an unordered choice.
        self._codes = codes[
            np.lexsort(codes.T) if self.unordered else np.argsort(numbers, kind="stable")
        ]
        self.codes, inverse, counts = np.unique(
            self._codes, axis=0, return_inverse=True, return_counts=True
        )
        self.levels, self.size = len(codes), len(self.codes)
        self._middles = (
            np.bincount(inverse.ravel(), centre_of(np.arange(self.levels), self.levels))
            / counts
        )
        self._snapped = self._middles[inverse.ravel()]
        self._places = dict(
            zip(map(tuple, self.codes.tolist()), self._middles, strict=True)
        )
        self.identity = describe([f"{kind:g} {number:.9g}" for kind, number in self._codes])

    def decode(self, axis: Array) -> Array:
        return np.take(self._codes, level_of(axis, self.levels).astype(int), axis=0)

    def snap(self, axis: Array) -> Array:
        return np.take(self._snapped, level_of(axis, self.levels).astype(int))

    def place(self, kind: float, number: float) -> tuple[float, bool]:
        """Return where a value lies on the axis, and whether it is one of the choices."""
        if (kind, number) in self._places:
            return self._places[kind, number], True
        if self.unordered or kind >= 0:
            return self._middles[0], False
        return self._middles[np.abs(self.codes[:, 1] - number).argmin()], False


class Quantiles:
    """A `scipy.stats` distribution, laid out so that equal lengths are equally likely."""

    unordered = False

    def __init__(self, distribution: Any) -> None:
        self._quantile = getattr(distribution, "ppf", None) or distribution.icdf
        self._cdf = distribution.cdf
        median = self._quantile(0.5)
        if np.shape(median) or not np.isfinite(median):
            raise ValueError("no single median")
        low, high = self._quantile(np.array([0.0, 1.0]))
        # Sampling never returns an end of the support, and often may not: C=0, say.
        self._tails = [1e-3 if np.isinf(end) else 1e-6 for end in (low, high)]
        self._discrete = hasattr(distribution, "pmf") and distribution.pmf(median) > 0
        values = self._values(np.linspace(-1, 1, 33))
        self.identity = describe([f"{value:.6g}" for value in values])
        whole = self._discrete and (values == np.round(values)).all()
        self._kind, self.levels, self.size = INTEGER if whole else FLOAT, 0, math.inf
        if self._discrete and high - low < _MOST_LISTED:
            values = (
                np.arange(values[0], values[-1] + 1)
                if whole
                else np.unique(self._values(np.linspace(-1, 1, 4097)))
            )
            self.codes = np.column_stack((np.full(len(values), self._kind), values))
            self.levels = self.size = len(values)
            self._edges: Array = (
                2 * self._cdf(values) - 1
            )  # a table is faster than SciPy's ppf
            self._middles: Array = self._middle(values)

    def _values(self, axis: Array) -> Array:
        shares = clip((axis + 1) / 2, self._tails[0], 1 - self._tails[1])
        return np.asarray(self._quantile(shares), dtype=float)

    def decode(self, axis: Array) -> Array:
        if self.levels:
            return self.codes.take(self._edges.searchsorted(axis), axis=0, mode="clip")
        return np.column_stack((np.full(len(axis), self._kind), self._values(axis)))

    def snap(self, axis: Array) -> Array:
        if self.levels:
            return np.take(self._middles, self._edges.searchsorted(axis), mode="clip")
        return self._middle(self._values(axis)) if self._discrete else axis

    def _middle(self, values: Any) -> Any:
        below = values - 1 if self._kind == INTEGER else np.nextafter(values, -np.inf)
        return self._cdf(values) + self._cdf(below) - 1

    def place(self, kind: float, number: float) -> tuple[float, bool]:
        if kind >= 0:
            return 0.0, False
        place = float(self._middle(number))
        return place, kind == self._kind and abs(place) < 1


Dimension = Choices | Quantiles


def make_dimension(name: str, given: Any, codebook: Codebook) -> Dimension:
    """Read one entry of `param_distributions`."""
    if hasattr(given, "cdf"):
        with suppress(ValueError, RuntimeError, AttributeError):  # no usable quantiles
            return Quantiles(given)
    if hasattr(given, "rvs"):
        state = np.random.RandomState(0)  # the search's own seed picks among the draws
        try:
            return Choices([given.rvs(random_state=state) for _ in range(_DRAWS)], codebook)
        except ValueError as error:
            error.add_note(f"param_distributions[{name!r}] has invalid parameters.")
            raise
    if isinstance(given, str | bytes | Mapping | set) or not np.iterable(given):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list or distribution, got {given!r}."
        )
    if not (values := list(given)):
        raise ValueError(f"param_distributions[{name!r}] is an empty list.")
    return Choices(values, codebook)
