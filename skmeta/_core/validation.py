"""Checks of single arguments, with errors that name the argument and the cause."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any, cast

import numpy as np

from skmeta._core.arrays import MAX_CELLS, Array


def check_integer(name: str, value: Any, low: float = 1, high: float = math.inf) -> int:
    """Return `value` as an int. Whole floats such as ``1e4`` are accepted."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if not math.isfinite(value) or value != math.floor(value):
        raise ValueError(f"{name} must be a whole number, got {value!r}.")
    check_number(name, value, low, high)
    return int(cast(float, value))


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf
) -> float:
    """Return `value` as a float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = float(value)
    if math.isnan(number):
        raise ValueError(f"{name} must not be NaN.")
    if not low <= number <= high:
        least, most = (
            f"{end:,.0f}" if 1e3 < end < 1e15 else f"{end:g}" for end in (low, high)
        )
        span = f"at least {least}" if high == math.inf else f"from {least} to {most}"
        span = f"at most {most}" if low == -math.inf else span
        raise ValueError(f"{name} must be {span}, got {value!r}.")
    return number


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_callable(name: str, value: Any) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be callable, got {value!r}.")


def check_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """Return `value` in lower case if it is one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str):
        raise TypeError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")
    if value.lower() not in choices:
        raise unknown_name(name, value, choices)
    return value.lower()


def unknown_name(what: str, value: Any, choices: Iterable[str]) -> ValueError:
    """Build the error for a misspelt name, with the nearest valid one."""
    choices = list(choices)
    hint = did_you_mean(str(value).lower(), choices)
    return ValueError(f"Unknown {what} {value!r}.{hint} Valid: {', '.join(choices)}.")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a hint at a known name that is a slip or an abbreviation away, or nothing."""
    known = list(known)
    nearest = difflib.get_close_matches(name, known, n=1, cutoff=0.65)
    nearest += [each for each in known if len(name) > 2 and each.startswith(name)]
    return f" Did you mean {nearest[0]!r}?" if nearest else ""


def check_reals(name: str, value: Any) -> Array:
    """Return a new float array of `value`."""
    try:
        if not np.iscomplexobj(value):
            return np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a regular array of numbers: {error}") from None
    raise TypeError(f"{name} must be real, not complex.")


def check_cells(name: str, points: int, variables: int) -> None:
    if points * variables > MAX_CELLS:
        raise ValueError(
            f"{name} is too large: {points} points of {variables} variables pass the "
            f"limit of {MAX_CELLS:,} numbers in one population."
        )


def check_batch_size(batch_size: Any, variables: int) -> int:
    size = 1 if batch_size is None else check_integer("batch_size", batch_size)
    check_cells("batch_size", size, max(variables, 1))
    return size


def draw_seed(rng: Any, name: str = "rng") -> int:
    """Reduce any accepted source of randomness to one storable number."""
    if not (rng is np.random or isinstance(rng, np.random.RandomState)):
        try:
            rng = np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"{name} must be None, a non-negative int, a SeedSequence, a Generator "
                f"or a RandomState, got {rng!r}."
            ) from None
    return int.from_bytes(rng.bytes(16), "little")


def listing(keys: Iterable[Any]) -> str:
    return ", ".join(map(repr, keys)) or "nothing"


def not_found(key: str, found: Collection[Any]) -> str:
    """Return the end of a message on a missing key."""
    return f"Found: {listing(found)}.{did_you_mean(key, map(str, found))}"
