"""Keeping compiled code from printing."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def without_c_output() -> Iterator[None]:
    """Discard what C prints to standard output, unless another thread might print too."""
    with ExitStack() as stack:
        if os.name == "posix" and threading.active_count() == 1:
            # A process may have no standard output.
            with suppress(OSError):
                flush = ctypes.CDLL(None).fflush
                flush(None)
                stack.callback(os.close, kept := os.dup(1))
                stack.callback(os.dup2, kept, 1)
                stack.callback(flush, None)
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), 1)
        yield
