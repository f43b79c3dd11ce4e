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

# Checkpoints hold codes, so these never change.
ABSENT = -1.0
FLOAT = -2.0
INTEGER = -3.0
# From here on, a float cannot hold every integer.
_EXACT_INTEGERS = 2**53

# This many draws stand in for an object that can only be sampled: far more than are fitted.
_DRAWS = 2048
# A discrete distribution over a narrower range gets a table, which is faster than its ppf.
_MOST_LISTED = 100_000
# The table of one with fractional values is read off at this many quantiles, which finds
# each value that has a probability above 1 in 4096.
_LISTED_QUANTILES = 4097
# The probability cut off an unbounded tail, whose far values would be wasted fits.
_UNBOUNDED_TAIL = 1e-3
# A finite end is cut off too: sampling never returns it, and it may be invalid, as C=0 is.
_BOUNDED_TAIL = 1e-6
# This many quantiles tell distributions apart. Checkpoints depend on the number.
_IDENTITY_QUANTILES = 33


def _is_number(value: Any) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return False
    return abs(value) < _EXACT_INTEGERS if isinstance(value, int) else math.isfinite(value)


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
    """A list. Numbers are sorted; a value listed twice gets twice the length of axis."""

    def __init__(self, values: Iterable[Any], codebook: Codebook) -> None:
        codes = np.array([codebook.code(value) for value in values])
        numbers = [codebook.value(*code) for code in codes]
        self.unordered = not all(
            isinstance(v, int | float) and not isinstance(v, bool) for v in numbers
        )
        if self.unordered:
            # Sorting by index gathers the repeats of a choice.
            self._codes = codes[np.lexsort(codes.T)]
        else:
            self._codes = codes[np.argsort(numbers, kind="stable")]
        self.codes, inverse, counts = np.unique(
            self._codes, axis=0, return_inverse=True, return_counts=True
        )
        self.levels = len(codes)
        self.size = len(self.codes)
        # A value lies in the middle of all the levels that it is listed at.
        centres = centre_of(np.arange(self.levels), self.levels)
        self._middles = np.bincount(inverse.ravel(), centres) / counts
        self._snapped = self._middles[inverse.ravel()]
        keys = map(tuple, self.codes.tolist())
        self._places = dict(zip(keys, self._middles, strict=True))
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
        self._lower_tail = _UNBOUNDED_TAIL if np.isinf(low) else _BOUNDED_TAIL
        self._upper_tail = _UNBOUNDED_TAIL if np.isinf(high) else _BOUNDED_TAIL
        self._discrete = hasattr(distribution, "pmf") and distribution.pmf(median) > 0
        values = self._values(np.linspace(-1, 1, _IDENTITY_QUANTILES))
        self.identity = describe([f"{value:.6g}" for value in values])
        whole = self._discrete and (values == np.round(values)).all()
        self._kind = INTEGER if whole else FLOAT
        self.levels = 0
        self.size = math.inf
        if self._discrete and high - low < _MOST_LISTED:
            if whole:
                values = np.arange(values[0], values[-1] + 1)
            else:
                values = np.unique(self._values(np.linspace(-1, 1, _LISTED_QUANTILES)))
            self.codes = np.column_stack((np.full(len(values), self._kind), values))
            self.levels = self.size = len(values)
            self._edges: Array = 2 * self._cdf(values) - 1
            self._middles: Array = self._middle(values)

    def _values(self, axis: Array) -> Array:
        shares = clip((axis + 1) / 2, self._lower_tail, 1 - self._upper_tail)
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
        # A distribution without usable quantiles is sampled instead.
        with suppress(ValueError, RuntimeError, AttributeError):
            return Quantiles(given)
    if hasattr(given, "rvs"):
        # The draws are always the same; the search's own seed picks among them.
        state = np.random.RandomState(0)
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
