"""Keeping a strict `numpy.errstate` to the user's own functions.

The library's arithmetic underflows as a matter of course, as NumPy allows by default.
"""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np

from skmeta._core.blas import OneThread

_DEFAULTS: Any = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
# The caller's settings, if they are stricter than those.
_STRICT: ContextVar[dict[str, Any] | None] = ContextVar("strict", default=None)


class OwnErrors:
    """A block under NumPy's default settings, unless the caller's are no stricter."""

    def __enter__(self) -> None:
        given: Any = np.geterr()
        strict = any(given[key] not in ("ignore", _DEFAULTS[key]) for key in given)
        self._token = _STRICT.set(given | {"call": np.geterrcall()} if strict else None)
        self._state = np.errstate(**(_DEFAULTS if strict else {}))
        self._state.__enter__()

    def __exit__(self, *failure: Any) -> None:
        self._state.__exit__(*failure)
        _STRICT.reset(self._token)


class OwnArithmetic(OwnErrors):
    """The same, on one BLAS thread. Such a block must not pause for the user."""

    def __enter__(self) -> None:
        super().__enter__()
        self._threads = OneThread()
        self._threads.__enter__()

    def __exit__(self, *failure: Any) -> None:
        self._threads.__exit__()
        super().__exit__(*failure)


def as_user(function: Any) -> Any:
    """Return a callable that runs under the settings from outside `OwnArithmetic`."""
    settings = _STRICT.get()
    return _Strict(function, settings) if settings and callable(function) else function


def quietly(function: Any, settings: dict[str, Any] | None = None) -> Any:
    """Return a callable that ignores what the caller's `settings` would only warn of."""
    given: Any = settings or np.geterr()
    quiet = {key: "ignore" if mode == "warn" else mode for key, mode in given.items()}
    called = {"call", "log"} & set(quiet.values())
    return _Strict(function, quiet | ({"call": np.geterrcall()} if called else {}))


def unwrapped(function: Any) -> tuple[Any, dict[str, Any] | None]:
    """Undo `as_user` or `quietly`, and return the settings that the callable needs."""
    if isinstance(function, _Strict):
        return function.__wrapped__, function.settings
    return function, None


def is_strict() -> bool:
    """Tell whether `quietly` would leave any floating-point error to be reported."""
    return not set(np.geterr().values()) <= {"warn", "ignore"}


class _Strict:
    def __init__(self, function: Callable[..., Any], settings: dict[str, Any]) -> None:
        self.__wrapped__ = function  # the name by which `inspect` finds its signature
        self.settings = settings

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        with np.errstate(**self.settings):
            return self.__wrapped__(*args, **kwargs)
