"""Ordinary code that can pause at any depth, inside SciPy's solvers too."""

from collections.abc import Callable
from contextvars import copy_context
from typing import Any

import numpy as np
from greenlet import getcurrent, greenlet

from skmeta._run.strands.host import Host


class Coroutine:
    """Runs a function in a greenlet: on its `host`, or else on the caller's thread."""

    def __init__(self, body: Callable[[], object], host: Host | None = None) -> None:
        self._body = body
        self._host = host
        self._greenlet: greenlet | None = None
        self._errors: Any = {}  # its `numpy.errstate`, which NumPy 1 keeps by thread
        self.finished = False

    def resume(self) -> None:
        """Run until the next `pause` or the end, and raise what the function raises."""
        if not self.finished:
            self._enter(greenlet.switch)

    def pause(self) -> None:
        """Hand control back. Only the function itself calls this."""
        parent = getcurrent().parent
        assert parent is not None
        parent.switch()

    def close(self) -> None:
        """Unwind the function."""
        if not self.finished and (self._host is None or self._host.is_alive):
            self._enter(greenlet.throw)

    def _enter(self, how: Callable[[greenlet], object]) -> None:
        def enter() -> None:
            if (own := self._greenlet) is None:
                own = self._greenlet = greenlet(self._body)
                own.gr_context = copy_context()
            own.parent = getcurrent()
            try:
                with np.errstate(**self._errors):
                    how(own)
                    self._errors = np.geterr()
            finally:
                self.finished = own.dead

        if self._host is None:
            enter()
        else:
            self._host(enter)
