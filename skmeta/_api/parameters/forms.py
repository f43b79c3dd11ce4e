"""Reading a dict of ranges, catalogues, choices and distributions."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from skmeta._api.parameters.codes import number_code, passed
from skmeta._core.arrays import EXACT_INTEGERS
from skmeta._run.checkpoint import describe

# A kind of variable, and its values. Pickles of an `Optimizer` hold these, so they stay:
# "real" and "integer" with two bounds, "catalogue" and "choice" with a list, and
# "distribution" and "fixed" with the user's object.
Form: TypeAlias = tuple[str, Any]

_LONGEST_STEPPED_RANGE = 2_000_000  # it is listed, which takes time and memory


def read_forms(bounds: Mapping[Any, Any]) -> dict[str, Form]:
    if not bounds:
        raise ValueError("bounds is an empty dict: it needs a range for each variable.")
    for name in bounds:
        if not isinstance(name, str):
            raise TypeError(f"bounds must have names as its keys, got {name!r}.")
    return {name: _form(f"bounds[{name!r}]", given) for name, given in bounds.items()}


def _form(name: str, given: Any) -> Form:
    if isinstance(given, tuple) and len(given) == 2 and all(map(_is_side, given)):
        return "real", [None if side is None else float(side) for side in given]
    if hasattr(given, "cdf"):
        return "distribution", given
    if hasattr(given, "rvs"):
        raise TypeError(
            f"{name} can only be sampled, but a distribution needs cdf and ppf too. "
            "Give a list of samples instead."
        )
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
    if isinstance(given, set | frozenset):
        values = _sorted(values)
    if not all(map(number_code, values)):
        return "choice", values
    if isinstance(given, list) and len(values) == 2:
        first, last = values
        raise ValueError(
            f"{name} is a list of two numbers, which can be read in two ways. For the "
            f"range between them, write the tuple ({first}, {last}). For these two values "
            f"alone, write the set {{{first}, {last}}}."
        )
    return "catalogue", values


def _is_side(side: Any) -> bool:
    return side is None or (isinstance(side, numbers.Real) and not isinstance(side, bool))


def _sorted(values: list[Any]) -> list[Any]:
    """A set's own order changes from one process to the next."""
    values = sorted(values, key=describe)
    try:
        return sorted(values)
    except TypeError:
        return values
