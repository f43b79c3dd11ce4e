"""Blocking code that can pause at any depth, inside SciPy's solvers too."""

import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from skmeta._core.threads import OWN, in_callers_thread

T = TypeVar("T")


class _Closed(BaseException):
    """Unwinds a coroutine that will not be resumed."""


class Coroutine:
    """Runs a function on a thread of its own, but only while `resume` waits for it.

    No two threads ever run at once, so they need no locks, and seeded runs repeat.
    """

    def __init__(self, body: Callable[[], object]) -> None:
        self._body = body
        self._thread = threading.Thread(target=self._run, name="skmeta", daemon=True)
        self._resumed: queue.SimpleQueue[bool] = queue.SimpleQueue()
        # A call to make for the function, or None when it pauses.
        self._paused: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._running = False
        self._error: BaseException | None = None
        self.finished = False
        self._thread.start()

    def resume(self) -> None:
        """Run until the next `pause` or the end, and raise what the function raises."""
        if self.finished:
            return
        if sys.is_finalizing() or not self._thread.is_alive():
            raise RuntimeError(
                "The search cannot go on: Python is shutting down, or has forked."
            )
        self._running = True
        try:
            self._resumed.put(True)
            self._await_pause()
        except KeyboardInterrupt:
            # The state that both threads share is only whole at a pause.
            self._await_pause()
            raise
        if self.finished:
            self._thread.join()
        if error := self._error:
            self._error = None
            raise error

    def pause(self) -> None:
        """Hand control back. Only the function itself calls this."""
        self._hand_back()
        self._await_resume()

    def close(self) -> None:
        """Unwind the function, and end its thread."""
        self._resumed.put(False)
        if self._thread is not threading.current_thread():
            self._thread.join()

    def _forward(self, call: Callable[[], T]) -> T:
        """Let the thread that waits in `resume` make a call, and return what it gives."""
        answer: Future[T] = Future()

        def make(*, again: bool = False) -> None:
            try:
                answer.set_result(in_callers_thread(call))
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt) and not again:
                    # Ctrl-C is for `resume`, which first lets the function reach a pause.
                    self._paused.put(lambda: make(again=True))
                    raise
                answer.set_exception(error)

        self._paused.put(make)
        return answer.result()

    def _run(self) -> None:
        OWN.forward = self._forward
        try:
            self._await_resume()
            self._body()
        except _Closed:
            pass
        except BaseException as error:
            self._error = error
        self.finished = True
        self._hand_back()

    def _hand_back(self) -> None:
        self._running = False
        self._paused.put(None)

    def _await_pause(self) -> None:
        while self._running:
            if call := self._paused.get():
                call()

    def _await_resume(self) -> None:
        if not self._resumed.get():
            raise _Closed
