"""Public names in pickles and tracebacks."""

from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def public(module: str = "skmeta") -> Callable[[T], T]:
    """Make a class or function pickle under its public name, so that its file may move."""

    def rename(definition: T) -> T:
        definition.__module__ = module
        return definition

    return rename
