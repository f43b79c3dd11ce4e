"""Methods' constants: declared once, with the ranges that checks and tuning use."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

from skmeta._core.spellings import ARGUMENT_SPELLINGS, NO_OPTIONS, OPTION_SPELLINGS
from skmeta._core.validation import (
    check_choice,
    check_flag,
    check_integer,
    check_number,
    unknown_name,
)

T = TypeVar("T")


class Range(NamedTuple):
    """The values a numeric option accepts, and those worth trying."""

    low: float
    high: float
    whole: bool
    useful: tuple[float, float] | None


def number(
    default: T,
    low: float = 0.0,
    high: float = 1e6,
    useful: tuple[float, float] | None = None,
) -> T:
    return dataclasses.field(
        default=default, metadata={"range": Range(low, high, False, useful)}
    )


def share(default: float) -> float:
    return number(default, 0, 1, (0, 1))


def count(default: T, low: int = 1, useful: tuple[int, int] | None = None) -> T:
    """Declare a whole number. A default of None is worked out from the problem."""
    return dataclasses.field(
        default=default, metadata={"range": Range(low, 1e9, True, useful)}
    )


def choice(default: T, choices: Sequence[str]) -> T:
    return dataclasses.field(default=default, metadata={"choices": choices})


@dataclasses.dataclass(frozen=True)
class Options:
    """The options that every method takes."""

    polish: bool = False
    tol: float | None = number(None, 0, math.inf)
    equality_tolerance: float | None = number(None, 0, 1e100)

    def idle(self) -> tuple[str, ...]:
        """Return the options that have no effect, given the values of the others."""
        return ()


OptionsT = TypeVar("OptionsT", bound=Options)


def parse_options(kind: type[OptionsT], given: Any, method: str) -> OptionsT:
    """Check the user's `options` against a method's declaration."""
    if given is None:
        return kind()
    if not isinstance(given, Mapping):
        raise TypeError(f"options must be a dict, got {given!r}.")
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key in given:
        if key not in fields:
            raise _unknown_option(key, method, fields)
    return kind(**{key: _check(fields[key], value) for key, value in given.items()})


def _unknown_option(key: Any, method: str, known: Collection[str]) -> ValueError:
    opening = f"Unknown {method} option {key!r}."
    if (argument := ARGUMENT_SPELLINGS.get(key, key)) in NO_OPTIONS:
        return ValueError(f"{opening} Pass the argument {argument}=... instead.")
    if (option := OPTION_SPELLINGS.get(key)) in known:
        return ValueError(f"{opening} Did you mean {option!r}?")
    return unknown_name(f"{method} option", key, known)


def _check(field: dataclasses.Field[Any], value: Any) -> Any:
    name = f"options[{field.name!r}]"
    if value is None and field.default is None:
        return None
    if "check" in field.metadata:
        return field.metadata["check"](name, value)
    if "choices" in field.metadata:
        return check_choice(name, value, field.metadata["choices"])
    if "range" in field.metadata:
        low, high, whole, _ = field.metadata["range"]
        return (check_integer if whole else check_number)(name, value, low, high)
    return check_flag(name, value)
