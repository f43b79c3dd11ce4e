"""Keeping the user's code on the user's thread, though a search may run on another."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")

# On a thread of ours, its `forward` runs a call on the thread that waits for it.
OWN = threading.local()


def in_callers_thread(function: Callable[..., T], *args: Any) -> T:
    forward: Callable[[Callable[[], T]], T] | None = getattr(OWN, "forward", None)
    return function(*args) if forward is None else forward(lambda: function(*args))
