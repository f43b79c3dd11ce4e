"""Copies of plain objects, for views that are made thousands of times in a run."""

from typing import Any, TypeVar

T = TypeVar("T")


def shallow_copy(original: T, **changes: Any) -> T:
    """Do what `copy.copy` or `dataclasses.replace` does, in a tenth of the time."""
    copy = object.__new__(type(original))
    vars(copy).update(vars(original), **changes)
    return copy
