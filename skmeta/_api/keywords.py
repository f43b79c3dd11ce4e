"""Errors for keywords that other libraries spell differently."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable
from typing import ParamSpec, TypeVar

from skmeta._core.spellings import ARGUMENT_SPELLINGS, OPTION_SPELLINGS
from skmeta._core.validation import did_you_mean

P = ParamSpec("P")
T = TypeVar("T")


def check_keywords(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse an unknown keyword, and say what to write in its place."""
    for name in given:
        if name not in known:
            raise TypeError(
                f"{caller}() got an unexpected keyword argument {name!r}."
                f"{_hint(name, known)}"
            )


def _hint(name: str, known: Collection[str]) -> str:
    if (argument := ARGUMENT_SPELLINGS.get(name)) in known:
        return f" Use {argument}=... instead."
    if option := OPTION_SPELLINGS.get(name):
        return f" Use options={{{option!r}: ...}} instead."
    if name == "args":
        return " Bind further arguments to the function with functools.partial instead."
    return did_you_mean(name, known)


def explain_keywords(function: Callable[P, T]) -> Callable[P, T]:
    """Check a function's keywords by `check_keywords` before each call."""
    known = inspect.signature(function).parameters.keys() - {"self"}
    caller = function.__qualname__.removesuffix(".__init__")

    @functools.wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> T:
        check_keywords(caller, kwargs, known)
        return function(*args, **kwargs)

    return checked
