"""One dimension for each variable: its values, and the number that a row holds for each."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from skmeta._core.arrays import EXACT_INTEGERS, Array, clip
from skmeta._core.fingerprint import describe
from skmeta._problem.variables.codes import FLOAT, INTEGER, Codebook, number_code, passed
from skmeta._problem.variables.scales import QuantileScale

# A discrete distribution over a narrower range gets a table, which is faster than its ppf.
_MOST_TABULATED = 100_000
# One with fractional values is read off at this many quantiles, which finds each value
# that has a probability above 1 in 4096.
_LISTED_QUANTILES = 4097
# The probability cut off an unbounded tail, whose far values would be wasted points.
_UNBOUNDED_TAIL = 1e-3
# A finite end is cut off too: sampling never returns it, and it may be invalid, as C=0 is.
_BOUNDED_TAIL = 1e-6
# This many quantiles tell distributions apart. Checkpoints depend on the number.
_IDENTITY_QUANTILES = 33
# A search indexes a longer range. It lists a shorter one, which then equals that list.
LONGEST_LISTED_RANGE = 1000
# Checkpoints identify a range up to this length by all of its members, as they do a list.
_LONGEST_SPELT_RANGE = 2_000_000
# Lists of floats that agree to so many digits differ only by rounding, and share an axis.
_KEY_DIGITS = 12


class Dimension:
    """A real number between two bounds, of which None is open. Other kinds override it."""

    integer = False  # whether the numbers are consecutive integers
    values: Mapping[float, Any] | None = None  # behind each number, if they are listed
    indexed = False  # whether the numbers are only the values' places in a list
    # The numbers in their order along the axis, unless that is ascending and without
    # repeats. A number that is repeated gets more of the axis.
    layout: Array | None = None
    unordered = False
    scale: QuantileScale | None = None

    def __init__(self, low: float | None, high: float | None) -> None:
        self.bounds = low, high

    @property
    def key(self) -> str:
        """Families share the axis of a variable if its keys are equal."""
        return f"{type(self).__name__} {self.bounds}"

    @property
    def identity(self) -> str:
        """A search's checkpoint holds the fingerprints of this and of the `key`."""
        return self.key

    def nearest(self, value: Any) -> float | None:
        """Return the number that is nearest to a value, or None if none is near."""
        if (code := number_code(value)) is None:
            return None
        low, high = self.bounds
        number = float(round(code[1])) if self.integer else code[1]
        number = number if low is None else max(number, low)
        return number if high is None else min(number, high)

    def number(self, value: Any) -> float | None:
        """Return the number of a value, or None if the value is not one of these."""
        nearest = self.nearest(value)
        return nearest if nearest is not None and nearest == value else None


class Integers(Dimension):
    integer = True


class Catalogue(Dimension):
    """Some numbers, each of which reaches the user's function in its own type."""

    values: Mapping[float, Any]

    def __init__(self, values: Iterable[Any]) -> None:
        self.values = {float(value): value for value in values}
        super().__init__(min(self.values), max(self.values))

    @property
    def key(self) -> str:
        return f"catalogue {sorted(self.values)}"

    def nearest(self, value: Any) -> float | None:
        if (code := number_code(value)) is None:
            return None
        return min(self.values, key=lambda number: abs(number - code[1]))


class Choice(Dimension):
    """Values of any type. A row holds the index of each one's first place in the list.

    In a `sample`, a repeated value gets more of the axis, and a list of numbers is sorted.
    """

    values: Mapping[float, Any]
    indexed = True

    def __init__(self, given: list[Any], codebook: Codebook, *, sample: bool) -> None:
        self._codebook = codebook
        codes = [codebook.code(value) for value in given]
        self._indices: dict[Any, float] = {}
        listed = [
            self._indices.setdefault(code, float(at)) for at, code in enumerate(codes)
        ]
        self.values = {index: passed(given[int(index)]) for index in self._indices.values()}
        super().__init__(0.0, max(self.values))
        sizes = [n if kind < 0 else codebook.objects[int(kind)] for kind, n in codes]
        self.unordered = not (sample and all(map(_is_ordered, sizes)))
        self._codes = np.array(codes)
        if self.unordered:
            self._codes = self._codes[np.lexsort(self._codes.T)]
            # So the order of the user's list changes nothing, whatever the method.
            texts = {index: describe(value) for index, value in self.values.items()}
            layout = sorted(listed if sample else texts, key=lambda at: (texts[at], at))
        else:
            order = np.argsort(sizes, kind="stable")
            self._codes = self._codes[order]
            self._sizes = dict(zip(listed, sizes, strict=True))
            layout = np.take(listed, order).tolist()
        self.layout = np.array(layout) if len(self.values) > 1 else None

    @property
    def key(self) -> str:
        return describe(
            [
                f"{kind:g} {number:.{_KEY_DIGITS if kind == FLOAT else 17}g}"
                for kind, number in self._codes.tolist()
            ]
        )

    @property
    def identity(self) -> str:
        return _list_identity(self._codes)

    def nearest(self, value: Any) -> float | None:
        index, code = self.number(value), number_code(value)
        if index is not None or self.unordered or code is None:
            return index
        return min(self._sizes, key=lambda at: abs(self._sizes[at] - code[1]))

    def number(self, value: Any) -> float | None:
        return self._indices.get(self._codebook.find(value))

    def lookalike(self, value: Any) -> float | None:
        """Like `number`, for a value that a pickle may have copied."""
        if (index := self.number(value)) is not None:
            return index
        text = describe(value)
        alike = [index for index, own in self.values.items() if describe(own) == text]
        return alike[0] if len(alike) == 1 else None


class _Members(Mapping[float, int]):
    """The members of a range by their places."""

    def __init__(self, members: range) -> None:
        self._members = members

    def __getitem__(self, place: float) -> int:
        return self._members[int(place)]

    def __iter__(self) -> Iterator[float]:
        return iter(range(len(self._members)))

    def __len__(self) -> int:
        return len(self._members)


class LongRange(Dimension):
    """A `range` that is never listed. A row holds a member's place in it."""

    integer = indexed = True

    def __init__(self, members: range) -> None:
        self._members = members if members.step > 0 else members[::-1]
        self.values = _Members(self._members)
        super().__init__(0, len(members) - 1)

    @property
    def key(self) -> str:
        return f"range({self._members[0]}, {self._members[-1]}, {self._members.step})"

    @property
    def identity(self) -> str:
        if len(self._members) > _LONGEST_SPELT_RANGE:
            return self.key
        return _list_identity((INTEGER, member) for member in self._members)

    def nearest(self, value: Any) -> float | None:
        if (code := number_code(value)) is None:
            return None
        return super().nearest((code[1] - self._members.start) / self._members.step)

    def number(self, value: Any) -> float | None:
        code = number_code(value)
        member = code is not None and code[0] == INTEGER and int(code[1]) in self._members
        return float(self._members.index(int(value))) if member else None


class Quantiles(Dimension):
    """A `scipy.stats` distribution, laid out so that equal lengths are equally likely."""

    def __init__(self, distribution: Any) -> None:
        self._quantile = getattr(distribution, "ppf", None) or distribution.icdf
        self._cdf = distribution.cdf
        median = self._quantile(0.5)
        if np.shape(median) or not np.isfinite(median):
            raise ValueError("no single median")
        low, high = self._quantile(np.array([0.0, 1.0]))
        self._lower_tail = _UNBOUNDED_TAIL if np.isinf(low) else _BOUNDED_TAIL
        self._upper_tail = _UNBOUNDED_TAIL if np.isinf(high) else _BOUNDED_TAIL
        self._table: tuple[Array, Array] | None = None  # values, and their cells' ends
        self._samples = samples = self._values_at(np.linspace(-1, 1, _IDENTITY_QUANTILES))
        super().__init__(samples.item(0), samples.item(-1))
        self.ends = np.where(np.isinf([low, high]), samples[[0, -1]], [low, high])
        self._discrete, self.integer = _kind_of(distribution, samples)
        if self._discrete and high - low < _MOST_TABULATED:
            if self.integer:
                values = np.arange(samples[0], samples[-1] + 1)
            else:
                values = np.unique(self._values_at(np.linspace(-1, 1, _LISTED_QUANTILES)))
                self.values = {value: value for value in values.tolist()}
            self._table = values, 2 * self._cdf(values) - 1
        if samples[0] < samples[-1]:
            self.scale = QuantileScale(self._place_of, self._values_at)

    @property
    def key(self) -> str:
        # Six digits cannot tell narrow ranges that lie far from zero apart.
        first, span = self._samples[0], np.ptp(self._samples)
        return self.identity + (
            f" {first / span:.3f} {span:.6g}" if span else f" {first:.17g}"
        )

    @property
    def identity(self) -> str:
        return describe([f"{value:.6g}" for value in self._samples])

    def number(self, value: Any) -> float | None:
        if (code := number_code(value)) is None:
            return None
        number = code[1]
        if self._discrete:
            inside = self._values_at(np.array([self._place_of(number)]))[0] == number
        else:
            inside = self.ends[0] <= number <= self.ends[1]
        return number if inside else None

    def nearest(self, value: Any) -> float | None:
        if (number := super().nearest(value)) is None or not self._discrete:
            return number
        return float(self._values_at(np.array([self._place_of(number)]))[0])

    def _values_at(self, places: Array) -> Array:
        if self._table is not None:
            values, ends = self._table
            return values.take(ends.searchsorted(places), mode="clip")
        shares = clip((places + 1) / 2, self._lower_tail, 1 - self._upper_tail)
        return np.asarray(self._quantile(shares), dtype=float)

    def _place_of(self, values: Any) -> Any:
        """Return the middle of each value's part of the axis."""
        below = values - 1 if self.integer else np.nextafter(values, -np.inf)
        return self._cdf(values) + self._cdf(below) - 1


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


def _is_ordered(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _list_identity(codes: Iterable[Any]) -> str:
    return describe([f"{kind:g} {number:.9g}" for kind, number in codes])


def dimension_of(name: str, kind: str, given: Any, codebook: Codebook) -> Dimension:
    """Return the dimension of a form. The `codebook` is that of the variable's name."""
    match kind:
        case "real":
            return Dimension(*given)
        case "integer":
            return Integers(*given)
        case "range":
            return LongRange(given)
        case "catalogue":
            return Catalogue(given)
        case "fixed" if number_code(given):
            return Catalogue([given])
        case "fixed":
            return Choice([given], codebook, sample=False)
        case "choice" | "sample":
            return Choice(given, codebook, sample=kind == "sample")
    try:
        return Quantiles(given)
    except (ValueError, TypeError, RuntimeError, AttributeError):
        raise ValueError(
            f"bounds[{name!r}] is no distribution of one variable with valid parameters: "
            f"{given!r}."
        ) from None
