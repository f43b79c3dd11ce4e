"""Calling a user's function with its variables by name."""

import inspect
from collections.abc import Callable
from typing import Any

from skmeta._core.arrays import Array
from skmeta._core.validation import listing, not_found
from skmeta._problem.names import Names


class ByName:
    """Takes a point, or points as columns, and calls ``fun(*args, **params)``."""

    def __init__(self, fun: Callable[..., Any], names: Names) -> None:
        self._fun = fun
        self._names = names

    def __call__(self, x: Array, *args: Any) -> Any:
        names = self._names
        if x.ndim == 1:
            return self._fun(*args, **names.params(x))
        fixed = {
            name: next(iter(values.values()))
            for name, values in names.listed.items()
            if len(values) == 1
        }
        return self._fun(*args, **names.arrays(x.T) | fixed)


def misfit(fun: Callable[..., Any], args: tuple[Any, ...], names: Names) -> str:
    """Say why `fun` cannot be called with these names; nothing if it can, or may."""
    causes = (_misfit(fun, args, list(each.keywords)) for each in names.families)
    return next(filter(None, causes), "")


def _misfit(fun: Callable[..., Any], args: tuple[Any, ...], names: list[str]) -> str:
    try:
        signature = inspect.signature(fun, follow_wrapped=False)
    except (TypeError, ValueError):  # some built-ins have no signature
        return ""
    try:
        signature.bind(*args, **dict.fromkeys(names))
    except TypeError as error:
        parameters = signature.parameters.values()
        if not any(each.kind is each.VAR_KEYWORD for each in parameters):
            for name in names:
                if name not in signature.parameters:
                    return (
                        f"has no parameter {name!r}, but gets each variable of bounds by "
                        f"name. {not_found(name, signature.parameters)}"
                    )
        return (
            f"cannot be called with {len(args)} args and the variables of bounds, "
            f"{listing(names)}: {error}."
        )
    return ""
