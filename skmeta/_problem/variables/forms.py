"""Reading variables by name: `_form` for `bounds`, `_sampled_form` as scikit-learn does."""

import math
import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from scipy.optimize import Bounds

from skmeta._core.arrays import EXACT_INTEGERS, MAX_VARIABLES
from skmeta._core.fingerprint import describe
from skmeta._core.public import public
from skmeta._core.validation import check_integer
from skmeta._problem.variables.codes import number_code, passed
from skmeta._problem.variables.dimensions import LONGEST_LISTED_RANGE, Quantiles

# A kind of variable, and its values. Pickles of an `Optimizer` hold these, so they stay:
#   "real", "integer"         two bounds
#   "catalogue", "choice"     a list of numbers, or of anything
#   "distribution", "fixed"   the user's object
#   "vector"                  a shape, and a form for each entry
#   "sample", "range"         scikit-learn's list, in which repeats count, or a long range
Form: TypeAlias = tuple[str, Any]
# The forms by name, or such a dict for each of several families.
Forms: TypeAlias = dict[str, Form] | list[dict[str, Form]]

_LONGEST_STEPPED_RANGE = 2_000_000  # it is listed, which takes time and memory
# Draws that stand in for an object that can only be sampled: far more than a search tries.
_DRAWS = 2048
# A range of integers too large for floats is listed whole up to this length,
_LONGEST_HUGE_RANGE = 100_000
# and otherwise by about this many evenly spread members: far more than a search tries.
_SPREAD_MEMBERS = 2048


@public()
@dataclass(frozen=True)
class Vector:
    """An array of variables, as one entry of a dict of bounds.

    The function gets an array, and so do ``params`` and ``x0``. Tables and reports name
    the entries ``wall[0]``, ``wall[1]``, ..., or ``grid[0, 1]`` in two dimensions.

    Parameters
    ----------
    variable : tuple, range, list, set or distribution
        What each entry may be, in any numeric form of `minimize`. The two sides of a tuple
        may be arrays that broadcast to `shape`.
    shape : int or tuple of int
        The array's shape.

    Examples
    --------
    >>> import skmeta
    >>> result = skmeta.minimize(
    ...     lambda wall: ((wall - [1, 2, 9]) ** 2).sum(),
    ...     {"wall": skmeta.Vector((0, 5), 3)},
    ...     rng=0,
    ... )
    >>> result.params["wall"].round(3)
    array([1., 2., 5.])
    """

    variable: Any
    shape: int | tuple[int, ...]


def read_bounds(bounds: Any) -> Forms | None:
    """Read a dict of variables, or a list of such dicts. Return None for other bounds."""
    if isinstance(bounds, Mapping):
        return read_dict(bounds)
    if not isinstance(bounds, list | tuple) or not any(
        isinstance(each, Mapping) for each in bounds
    ):
        return None
    if not all(isinstance(each, Mapping) for each in bounds):
        raise TypeError("bounds must hold either a dict for each family, or only pairs.")
    families = [read_dict(each, f"bounds[{at}]") for at, each in enumerate(bounds)]
    return families if len(families) > 1 else families[0]


def read_dict(bounds: Mapping[Any, Any], argument: str = "bounds") -> dict[str, Form]:
    if not bounds:
        raise ValueError(
            f"{argument} is an empty dict: it needs a range for each variable."
        )
    for name in bounds:
        if not isinstance(name, str):
            raise TypeError(f"{argument} must have names as its keys, got {name!r}.")
    return {name: _form(f"{argument}[{name!r}]", given) for name, given in bounds.items()}


def read_distributions(distributions: Mapping[str, Any]) -> dict[str, Form]:
    """Read a dict as scikit-learn does: a tuple lists values, as any other sequence."""
    return {
        name: _sampled_form(f"param_distributions[{name!r}]", distributions[name])
        for name in sorted(distributions)
    }


def single_form(value: Any) -> Form:
    """Return the form of a variable that has this one value, whatever it looks like."""
    return _listed_form([passed(value)])


def _form(name: str, given: Any) -> Form:
    if isinstance(given, Vector):
        return _vector_form(name, given.variable, _checked_shape(name, given.shape))
    if isinstance(given, Bounds):
        given = given.lb, given.ub
    if isinstance(given, tuple) and len(given) == 2:
        if all(map(_is_side, given)):
            return "real", [None if side is None else float(side) for side in given]
        if _are_vector_sides(given):
            return _vector_form(name, given, None)
    if hasattr(given, "cdf"):
        return "distribution", given
    if hasattr(given, "rvs"):
        raise TypeError(
            f"{name} can only be sampled, but a distribution needs cdf and ppf too. "
            "Give a list of samples instead."
        )
    if readings := _two_readings(given):
        raise ValueError(f"{name} is {readings}")
    single = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", 1) != 1
    # A pipeline, say, has members, but is one value.
    listed = isinstance(given, Iterable) or hasattr(given, "__array__")
    if single or not listed:
        return "fixed", passed(given)
    if isinstance(given, range) and given:
        ends = sorted((given[0], given[-1]))
        if max(map(abs, ends)) >= EXACT_INTEGERS // 2:
            raise ValueError(f"{name} holds integers that are too large for a float.")
        if abs(given.step) == 1:
            return "integer", ends
        if given[_LONGEST_STEPPED_RANGE:]:
            raise ValueError(
                f"{name} has too many values for a range with a step. Search a range "
                "without one, and multiply in your function."
            )
    values = [passed(value) for value in given]
    if not values:
        raise ValueError(f"{name} is empty.")
    if any(isinstance(value, float) and np.isnan(value) for value in values):
        raise ValueError(f"{name} must not hold NaN.")
    return _listed_form(_sorted(values) if isinstance(given, set | frozenset) else values)


def _listed_form(values: list[Any]) -> Form:
    return "catalogue" if all(map(number_code, values)) else "choice", values


def _two_readings(given: Any) -> str:
    """If a form is ambiguous, say what it is and how to write each of its readings."""
    ways = "which can be read in two ways."
    vector = "For an array of variables, write"
    if isinstance(given, np.ndarray) and given.ndim == 2:
        return (
            f"a 2-D array, {ways} {vector} the tuple (lower, upper) of two arrays. For a "
            "choice among its rows, write a set of tuples. To fix it, write [array]."
        )
    if not isinstance(given, list | tuple) or not given:
        return ""
    values = list(map(passed, given))
    if all(map(number_code, values)):
        if isinstance(given, list) and len(values) == 2:
            first, last = values
            return (
                f"a list of two numbers, {ways} For the range between them, write the "
                f"tuple ({first}, {last}). For these two values alone, write the set "
                f"{{{first}, {last}}}."
            )
        if isinstance(given, tuple) and len(values) == 3:
            low, high, step = values
            if 0 < step < high - low:
                whole = all(isinstance(value, int) for value in values)
                stepped = (
                    f"range({low}, {high + 1}, {step})"
                    if whole
                    else f"numpy.linspace({low}, {high}, {round((high - low) / step) + 1})"
                )
                return (
                    f"a tuple of three numbers, {ways} For (low, high, step), write "
                    f"{stepped}. For these three values alone, write the list {values}."
                )
        return ""
    if any(isinstance(value, Vector) for value in values):
        return "a list of vectors. Give one Vector the whole shape, or each its own name."
    if len(values) > 1 and all(isinstance(v, range) and v == values[0] for v in values):
        return (
            f"a list that repeats a range, {ways} {vector} skmeta.Vector({values[0]}, "
            f"{len(values)}). For one integer, write the range alone."
        )
    kinds = [(_is_side(value), isinstance(value, tuple)) for value in values]
    mixed = isinstance(given, tuple) and sorted(kinds) == [(False, True), (True, False)]
    if mixed and all(_is_side(v) or _is_sequence_of_sides(v) for v in values):
        return (
            f"a tuple of a number and a tuple, {ways} {vector} the inner one as a list. "
            "For a choice between them, write the outer one as a list."
        )
    if not all(_is_sequence_of_sides(value) for value in values):
        return ""
    rows = [tuple(map(passed, value)) for value in values]
    choice = "For a choice among them, write a set of tuples"
    if {len(row) for row in rows} == {2}:
        if len(set(rows)) == 1 < len(rows):
            return (
                f"a list that repeats a pair, {ways} {vector} skmeta.Vector({rows[0]}, "
                f"{len(rows)}). To fix it at that pair, write the set {{{rows[0]}}}."
            )
        floats = any(isinstance(side, float) for row in rows for side in row)
        # An array in a list of its own is the way to fix that array.
        fixed = len(values) == 1 and isinstance(values[0], np.ndarray)
        if (floats and not fixed) or len(set(rows)) < len(rows):
            return (
                f"a list of pairs, {ways} {vector} the tuple (lower, upper) of two "
                f"arrays, or a skmeta.Vector. {choice}, as in {{{rows[0]}, ...}}."
            )
    if isinstance(given, tuple) and len(rows) == 2 and len(rows[0]) == len(rows[1]):
        return (
            f"a tuple of two tuples, {ways} {vector} ({list(rows[0])}, {list(rows[1])}) "
            f"for its lower and upper bounds. {choice}."
        )
    return ""


def _is_side(side: Any) -> bool:
    return side is None or (isinstance(side, numbers.Real) and not isinstance(side, bool))


def _is_sequence_of_sides(given: Any) -> bool:
    sequence = isinstance(given, list | tuple | np.ndarray) and np.iterable(given)
    return sequence and all(map(_is_side, given))


def _are_vector_sides(sides: tuple[Any, Any]) -> bool:
    """Tell whether these are lower and upper bounds, of which one or both are arrays."""
    arrays = [
        each for each in sides if isinstance(each, list) or hasattr(each, "__array__")
    ]
    cells = (cell for side in sides for cell in np.array(side, dtype=object).flat)
    return bool(arrays) and all(map(_is_side, cells))


def _checked_shape(name: str, shape: Any) -> tuple[int, ...]:
    lengths = shape if isinstance(shape, list | tuple) and shape else [shape]
    checked = tuple(check_integer(f"The shape of {name}", each) for each in lengths)
    if math.prod(checked) > MAX_VARIABLES:
        raise ValueError(
            f"{name} has {math.prod(checked)} variables; the limit is {MAX_VARIABLES:,}."
        )
    return checked


def _vector_form(name: str, variable: Any, shape: tuple[int, ...] | None) -> Form:
    """Without a `shape`, `variable` is two sides that give it."""
    if isinstance(variable, Bounds):
        variable = variable.lb, variable.ub
    if isinstance(variable, tuple) and len(variable) == 2 and _are_vector_sides(variable):
        sides = [np.array(side, dtype=object) for side in variable]
        try:
            whole = shape or np.broadcast_shapes(*(side.shape for side in sides))
            lower, upper = (np.broadcast_to(side, whole).flat for side in sides)
        except ValueError:
            raise ValueError(
                f"{name} has bounds of the shapes {sides[0].shape} and {sides[1].shape}, "
                f"which do not broadcast{f' to {shape}' if shape else ''}."
            ) from None
        entries = [_form(name, pair) for pair in zip(lower, upper, strict=True)]
        if not (shape or whole):
            return entries[0]
        return "vector", (_checked_shape(name, whole), entries)
    assert shape is not None
    form = _form(name, variable)
    if form[0] == "vector":
        raise ValueError(f"{name} is a Vector of vectors. Give one the whole shape.")
    return "vector", (shape, [form] * math.prod(shape))


def _sorted(values: list[Any]) -> list[Any]:
    """A set's own order changes from one process to the next."""
    values = sorted(values, key=describe)
    try:
        return sorted(values)
    except TypeError:
        return values


def _sampled_form(name: str, given: Any) -> Form:
    if hasattr(given, "cdf"):
        # A distribution without usable quantiles is sampled instead.
        with suppress(ValueError, RuntimeError, AttributeError):
            Quantiles(given)
            return "distribution", given
    if hasattr(given, "rvs"):
        # The draws are always the same; the search's own seed picks among them.
        state = np.random.RandomState(0)
        try:
            return "sample", [given.rvs(random_state=state) for _ in range(_DRAWS)]
        except ValueError as error:
            error.add_note(f"{name} has invalid parameters.")
            raise
    if hasattr(given, "icdf"):
        raise ValueError(
            f"{name} has invalid parameters: {given!r} has no single finite median."
        )
    if isinstance(given, range) and given[LONGEST_LISTED_RANGE:]:
        if max(abs(given[0]), abs(given[-1])) < EXACT_INTEGERS:
            return "range", given
        if given[_LONGEST_HUGE_RANGE:]:
            given = given[:: given.index(given[-1]) // _SPREAD_MEMBERS]
    if isinstance(given, str | bytes | Mapping | set) or not np.iterable(given):
        raise TypeError(f"{name} must be a list or distribution, got {given!r}.")
    if not (values := list(given)):
        raise ValueError(f"{name} is an empty list.")
    return "sample", values
