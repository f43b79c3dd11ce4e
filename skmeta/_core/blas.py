"""One BLAS thread for the search's own arithmetic, and all of them for the user's code.

The search's matrices are small. Further threads only spin, and beside other work they make
a run ten times slower. They also change its rounding, and with that its points.
"""

import functools
import os
import threading
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _libraries() -> list[Any]:
    """Those of NumPy and SciPy, which are loaded by now."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _Limit:
    """It holds for the whole process, for as long as any thread is in the search's code."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._holders = 0
        self._before: list[tuple[Any, int]] = []

    def hold(self) -> bool:
        """Tell whether there is anything to limit."""
        with self.lock:
            if not self._holders:
                counts = [(each, each.get_num_threads() or 1) for each in _libraries()]
                self._before = [pair for pair in counts if pair[1] > 1]
                for library, _ in self._before:
                    library.set_num_threads(1)
            self._holders += bool(self._before)
            return bool(self._before)

    def release(self) -> None:
        with self.lock:
            self._holders -= 1
            if not self._holders:
                for library, count in self._before:
                    library.set_num_threads(count)


class _Thread(threading.local):
    holds = False


_LIMIT = _Limit()
_THREAD = _Thread()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_LIMIT, "lock", threading.Lock()))


class OneThread:
    """A block of the search's own code."""

    def __enter__(self) -> None:
        self._outermost = not _THREAD.holds
        if self._outermost:
            _THREAD.holds = _LIMIT.hold()

    def __exit__(self, *failure: object) -> None:
        if self._outermost and _THREAD.holds:
            _THREAD.holds = False
            _LIMIT.release()


class UsersThreads:
    """A block of the user's code, within one of the search's."""

    def __enter__(self) -> None:
        self._held = _THREAD.holds
        if self._held:
            _THREAD.holds = False
            _LIMIT.release()

    def __exit__(self, *failure: object) -> None:
        if self._held:
            _THREAD.holds = _LIMIT.hold()
