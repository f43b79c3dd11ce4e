"""A thread on which coroutines live, so that any thread may resume them."""

import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from skmeta._core.threads import OWN, in_callers_thread

T = TypeVar("T")


class Host:
    """Makes calls on a thread of its own, but only while their caller waits.

    A greenlet belongs to one thread, and an `Optimizer` may be used from many. No two
    threads ever run at once, so they need no locks, and seeded runs repeat.
    """

    def __init__(self) -> None:
        self._thread = threading.Thread(target=self._serve, name="skmeta", daemon=True)
        self._calls: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        # A call to make for the host, or None when it has finished its own.
        self._replies: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._busy = False
        self._error: BaseException | None = None
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        return self._thread.is_alive() and not sys.is_finalizing()

    def __call__(self, call: Callable[[], object]) -> None:
        """Make a call, and raise what it raises."""
        if self._thread is threading.current_thread():
            call()
            return
        if not self.is_alive:
            raise RuntimeError(
                "The search cannot go on: Python is shutting down, or has forked."
            )
        self._busy = True
        try:
            self._calls.put(call)
            self._await_end()
        except KeyboardInterrupt:
            # The state that both threads share is only whole between calls.
            self._await_end()
            raise
        if error := self._error:
            self._error = None
            raise error

    def close(self) -> None:
        """End the thread."""
        self._calls.put(None)
        if self._thread is not threading.current_thread():
            self._thread.join()

    def _forward(self, call: Callable[[], T]) -> T:
        """Let the waiting thread make a call, and return what it gives."""
        answer: Future[T] = Future()

        def make(*, again: bool = False) -> None:
            try:
                answer.set_result(in_callers_thread(call))
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt) and not again:
                    # Ctrl-C is for the caller, who first lets the host's call end.
                    self._replies.put(lambda: make(again=True))
                    raise
                answer.set_exception(error)

        self._replies.put(make)
        return answer.result()

    def _serve(self) -> None:
        OWN.forward = self._forward
        while call := self._calls.get():
            try:
                call()
            except BaseException as error:
                self._error = error
            self._busy = False
            self._replies.put(None)

    def _await_end(self) -> None:
        while self._busy:
            if call := self._replies.get():
                call()
