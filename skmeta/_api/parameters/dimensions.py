"""How one parameter's values lie along an axis."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._api.parameters.codes import (
    FLOAT,
    INTEGER,
    Code,
    Codebook,
    number_code,
)
from skmeta._core.arrays import EXACT_INTEGERS, Array, centre_of, clip, level_of
from skmeta._run.checkpoint import describe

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
# A longer range is indexed. A shorter one is listed, and shares the axis of an equal list.
_LONGEST_LISTED_RANGE = 1000
# Checkpoints identify a range up to this length by all of its members, as they do a list.
_LONGEST_SPELT_RANGE = 2_000_000
# A range of integers too large for codes is listed whole up to this length,
_LONGEST_HUGE_RANGE = 100_000
# and otherwise by about this many evenly spread members: far more than are fitted.
_SPREAD_MEMBERS = 2048
# Lists of floats that agree to so many digits differ only by rounding, and share an axis.
_KEY_DIGITS = 12


# Each dimension has a `key`, which is equal only if the values are. Its `identity` has
# fewer digits, and stays so because checkpoints hold its fingerprint.


def _list_identity(codes: Iterable[Any]) -> str:
    return describe([f"{kind:g} {number:.9g}" for kind, number in codes])


class Choices:
    """A list. Numbers are sorted; a value listed twice gets twice the length of axis."""

    def __init__(self, values: Iterable[Any], codebook: Codebook) -> None:
        self._codebook = codebook
        codes = np.array([codebook.code(value) for value in values])
        numbers = [n if k < 0 else codebook.objects[int(k)] for k, n in codes.tolist()]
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
        self.identity = _list_identity(self._codes)
        self.key = describe(
            [
                f"{k:g} {v:.{_KEY_DIGITS if k == FLOAT else 17}g}"
                for k, v in self._codes.tolist()
            ]
        )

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

    def find(self, value: Any) -> Code | None:
        """Return the code of a value, if it lies on this axis."""
        code = self._codebook.find(value)
        return code if code in self._places else None


class Integers:
    """A long `range`, laid out as its list would be, but never listed."""

    unordered = False

    def __init__(self, members: range) -> None:
        self._members = members if members.step > 0 else members[::-1]
        self.levels = self.size = len(members)
        self.key = f"range({self._members[0]}, {self._members[-1]}, {self._members.step})"

    @property
    def identity(self) -> str:
        if self.size > _LONGEST_SPELT_RANGE:
            return self.key
        return _list_identity((INTEGER, member) for member in self._members)

    @property
    def codes(self) -> Array:
        return self.decode(centre_of(np.arange(self.levels), self.levels))

    def decode(self, axis: Array) -> Array:
        indices = level_of(axis, self.levels).astype(np.int64)
        values = self._members.start + self._members.step * indices
        return np.column_stack((np.full(len(axis), INTEGER), values))

    def snap(self, axis: Array) -> Array:
        snapped: Array = centre_of(level_of(axis, self.levels), self.levels)
        return snapped

    def place(self, kind: float, number: float) -> tuple[float, bool]:
        if kind >= 0:
            return 0.0, False
        index = round((number - self._members.start) / self._members.step)
        place = centre_of(min(max(index, 0), self.levels - 1), self.levels)
        return place, kind == INTEGER and int(number) in self._members

    def find(self, value: Any) -> Code | None:
        code = number_code(value)
        return code if code is not None and self.place(*code)[1] else None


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
        values = self.values(np.linspace(-1, 1, _IDENTITY_QUANTILES))
        self.identity = describe([f"{value:.6g}" for value in values])
        # Six digits cannot tell narrow ranges that lie far from zero apart.
        span = np.ptp(values)
        self.key = self.identity + (
            f" {values[0] / span:.3f} {span:.6g}" if span else f" {values[0]:.17g}"
        )
        self.ends = np.where(np.isinf([low, high]), values[[0, -1]], [low, high])
        self._discrete, whole = _kind_of(distribution, values)
        self._kind = INTEGER if whole else FLOAT
        self.levels = 0
        self.size = math.inf
        if self._discrete and high - low < _MOST_LISTED:
            if whole:
                values = np.arange(values[0], values[-1] + 1)
            else:
                values = np.unique(self.values(np.linspace(-1, 1, _LISTED_QUANTILES)))
            self.codes = np.column_stack((np.full(len(values), self._kind), values))
            self.levels = self.size = len(values)
            self._edges: Array = 2 * self._cdf(values) - 1
            self._middles: Array = self.middle(values)

    @property
    def whole(self) -> bool:
        return self._kind == INTEGER

    def values(self, axis: Array) -> Array:
        shares = clip((axis + 1) / 2, self._lower_tail, 1 - self._upper_tail)
        return np.asarray(self._quantile(shares), dtype=float)

    def decode(self, axis: Array) -> Array:
        if self.levels:
            return self.codes.take(self._edges.searchsorted(axis), axis=0, mode="clip")
        return np.column_stack((np.full(len(axis), self._kind), self.values(axis)))

    def snap(self, axis: Array) -> Array:
        if self.levels:
            return np.take(self._middles, self._edges.searchsorted(axis), mode="clip")
        return self.middle(self.values(axis)) if self._discrete else axis

    def middle(self, values: Any) -> Any:
        """Return where values lie on the axis."""
        below = values - 1 if self._kind == INTEGER else np.nextafter(values, -np.inf)
        return self._cdf(values) + self._cdf(below) - 1

    def place(self, kind: float, number: float) -> tuple[float, bool]:
        if kind >= 0:
            return 0.0, False
        place = float(self.middle(number))
        return place, kind == self._kind and abs(place) < 1

    def find(self, value: Any) -> Code | None:
        if (code := number_code(value)) is None:
            return None
        number = code[1]
        if self._discrete:
            inside = self.decode(np.array([self.middle(number)]))[0, 1] == number
        else:
            inside = self.ends[0] <= number <= self.ends[1]
        return (self._kind, number) if inside else None


def _kind_of(distribution: Any, quantiles: Array) -> tuple[bool, bool]:
    """Return whether a distribution is discrete, and whether it yields ints."""
    whole = bool((quantiles == np.round(quantiles)).all())
    if not hasattr(distribution, "pmf"):
        return False, False
    if hasattr(distribution, "rvs"):
        draw = distribution.rvs(random_state=np.random.RandomState(0))
        return True, whole and not isinstance(draw, float | np.floating)
    # All of SciPy's newer distributions have a pmf, but that of a transformed one fails.
    # The discrete ones among them are over the integers.
    exact = np.abs(quantiles).max() < EXACT_INTEGERS
    discrete = bool(whole and exact and distribution.pmf(quantiles).any())
    return discrete, discrete


Dimension = Choices | Integers | Quantiles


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
    if hasattr(given, "icdf"):
        raise ValueError(
            f"param_distributions[{name!r}] has invalid parameters: {given!r} has no "
            "single finite median."
        )
    if isinstance(given, range) and given[_LONGEST_LISTED_RANGE:]:
        return _long_range(given, codebook)
    if isinstance(given, str | bytes | Mapping | set) or not np.iterable(given):
        raise TypeError(
            f"param_distributions[{name!r}] must be a list or distribution, got {given!r}."
        )
    if not (values := list(given)):
        raise ValueError(f"param_distributions[{name!r}] is an empty list.")
    return Choices(values, codebook)


def _long_range(members: range, codebook: Codebook) -> Dimension:
    if max(abs(members[0]), abs(members[-1])) < EXACT_INTEGERS:
        return Integers(members)
    # Codes cannot hold such numbers, so a list does: of all, or of an even spread.
    if members[_LONGEST_HUGE_RANGE:]:
        members = members[:: members.index(members[-1]) // _SPREAD_MEMBERS]
    return Choices(members, codebook)
