"""Keeping the user's code on the user's thread, though a search may run on another."""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from skmeta._core.blas import UsersThreads

T = TypeVar("T")

# On a thread of ours, its `forward` runs a call on the thread that waits for it.
OWN = threading.local()


def in_callers_thread(function: Callable[..., T], *args: Any) -> T:
    forward: Callable[[Callable[[], T]], T] | None = getattr(OWN, "forward", None)

    def call() -> T:
        with UsersThreads():
            return function(*args)

    return call() if forward is None else forward(call)
