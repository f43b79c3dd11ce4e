"""The library's own worker processes, each of which can die or be killed alone."""

import math
import os
import pickle
import selectors
import signal
import socket
import time
from collections import deque
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._core.arrays import TINY, Array
from skmeta._core.clock import monotonic
from skmeta._execution.dispatch import Finished
from skmeta._execution.errors import CarriedError, summarize
from skmeta._execution.failures import Breakdown, TimedOut
from skmeta._execution.functions import Functions, Outcome
from skmeta._execution.watchdog import POLL_SECONDS, Watchdog, families, kill_trees
from skmeta._execution.worker import READY, STARTED, TASK_SECONDS, Channel, serve

# For a worker to close its files and run its exit handlers.
_EXIT_SECONDS = 5.0
_EXIT_POLL_SECONDS = 0.01  # short, because the run waits for its workers to exit
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
_NO_ROWS = np.empty((0, 0))
# Of an error that belongs to no point.
_NO_PLACE = -1


class _Worker:
    """One process, and the points of its task that it has not answered."""

    def __init__(self, payload: bytes, threads: dict[str, str]) -> None:
        from joblib.externals.loky.backend import get_context

        ours, theirs = socket.socketpair()
        self.channel = Channel(ours)
        with theirs:
            self.process = get_context("loky").Process(
                target=serve,
                args=(theirs,),
                env=threads,
            )
            try:
                self.process.start()
            except BaseException:
                ours.close()
                raise
        # Sent on request: as an argument, it would make us wait for the worker's imports.
        self._payload = payload
        self.loading = False  # whether it has begun to run the user's code
        self.ready = False
        self.place = 0
        self.rows = _NO_ROWS
        # When the current evaluation was seen to begin.
        self.since = 0.0

    def assign(self, place: int, rows: Array) -> None:
        self.place = place
        self.rows = rows
        # If it has just died, the next read shows that.
        with suppress(ConnectionError):
            self.channel.send(rows)
        self.since = monotonic()

    def receive(self) -> list[Any]:
        """Return the answers that have arrived. Any data shows that a point has ended."""
        messages = self.channel.receive()
        self.since = monotonic()
        if messages == [STARTED]:
            self.channel.send(self._payload)
            self.loading = True
            return []
        if messages == [READY]:
            self.ready = True
            return []
        return messages

    def release(self, count: int) -> tuple[int, Array]:
        """Take the first `count` points out of the task, and return them."""
        place = self.place
        rows = self.rows[:count]
        self.place += len(rows)
        self.rows = self.rows[count:]
        return place, rows


class ProcessPool:
    """Sends points alone: each process received the functions when it started.

    loky starts the processes. Its executor is not used, because that fails all its tasks
    when one process dies, and cannot tell when a task began. Nor is Pebble, which pickles
    the function for every task, times a group of points as one, and leaves a killed
    worker's children running.
    """

    def __init__(self, functions: Functions, size: int, timeout: float | None) -> None:
        self.finished: deque[Finished] = deque()
        self._payload = _pickle(functions, size)
        self._size = size
        self._threads = _thread_limits(size)
        self._timeout = timeout or math.inf
        self._queue: deque[tuple[int, Array]] = deque()
        self._workers: list[_Worker] = []
        self._idle: deque[_Worker] = deque()
        self._seconds_per_point = math.inf
        self._equal_share = 1
        self._next_look = 0.0
        self._reading = False
        self._selector = selectors.DefaultSelector()
        self._watchdog = Watchdog()

    @property
    def busy(self) -> bool:
        return bool(self._queue) or any(len(worker.rows) for worker in self._workers)

    def submit(self, place: int, rows: Array) -> None:
        self._queue.append((place, rows))
        self._equal_share = math.ceil(len(rows) / self._size)
        self._assign()

    def poll(self, *, block: bool) -> None:
        # After Ctrl-C in the middle of a read, answers could go to the wrong points.
        if not (block or self._reading):
            self._read(0.0)
        while block and not self.finished and self.busy:
            self._assign()
            self._read(max(self._next_look - monotonic(), 0.0))
            if monotonic() >= self._next_look:
                self._look()

    def cancel(self) -> None:
        self._queue.clear()

    def abandon(self) -> None:
        self.cancel()
        self._remove([worker for worker in self._workers if len(worker.rows)])

    def close(self) -> None:
        try:
            self._dismiss()
        finally:
            self._watchdog.close()
            self._selector.close()

    def _dismiss(self) -> None:
        """Let idle workers exit in good order. Kill any that do not, and all they left."""
        leaving = [each for each in self._workers if each.loading and not len(each.rows)]
        known = families([worker.process.pid for worker in self._workers])
        try:
            for worker in leaving:
                with suppress(OSError):
                    worker.channel.socket.shutdown(socket.SHUT_WR)
            deadline = monotonic() + _EXIT_SECONDS
            # A join with a time limit would wait for the worker's children too.
            while monotonic() < deadline and any(
                each.process.is_alive() for each in leaving
            ):
                time.sleep(_EXIT_POLL_SECONDS)
        finally:
            self._remove(self._workers.copy(), known)

    def _assign(self) -> None:
        """Give tasks to idle workers, and start any that are missing."""
        while self._queue and self._idle:
            worker = self._idle.popleft()
            if not worker.process.is_alive():
                self._remove([worker])
                continue
            place, rows = self._queue.popleft()
            affordable = int(TASK_SECONDS / self._seconds_per_point)
            size = max(1, min(self._equal_share, affordable))
            self._requeue(place + size, rows[size:])
            worker.assign(place, rows[:size])
            self._next_look = min(self._next_look, worker.since + self._timeout)
        while self._queue and len(self._workers) < self._size:
            worker = _Worker(self._payload, self._threads)
            self._workers.append(worker)
            self._selector.register(worker.channel.socket, selectors.EVENT_READ, worker)
            self._watchdog.watch([each.process.pid for each in self._workers])

    def _requeue(self, place: int, rows: Array) -> None:
        if len(rows):
            self._queue.appendleft((place, rows))

    def _read(self, seconds: float) -> set[_Worker]:
        """Take in what workers send within so many seconds, and return those workers."""
        events = self._selector.select(seconds) if self._workers else []
        self._reading = bool(events)
        for key, _ in events:
            try:
                messages = key.data.receive()
            except ConnectionError:
                self._lose(key.data)
            else:
                self._take(key.data, messages)
        self._reading = False
        return {key.data for key, _ in events}

    def _take(self, worker: _Worker, messages: list[Any]) -> None:
        if not worker.ready:
            if messages:
                self.finished.append((_NO_PLACE, messages[0]))
                self._remove([worker])
            return
        outcomes: list[Outcome] = [outcome for outcome, _ in messages]
        failure = None
        if messages and isinstance(messages[-1][0], CarriedError):
            failure = messages[-1][0]
            outcomes.pop()
        if outcomes:
            self.finished.append((worker.release(len(outcomes))[0], outcomes))
        if failure is not None:
            self.finished.append((worker.release(1)[0], failure))
        if messages and (seconds := messages[-1][1]) is not None:
            self._seconds_per_point = max(seconds, TINY)
            self._requeue(*worker.release(len(worker.rows)))
        if not len(worker.rows):
            self._idle.append(worker)

    def _look(self) -> None:
        """Deal with workers that are dead or overdue, unless they have more to say."""
        now = monotonic()
        dead = [worker for worker in self._workers if not worker.process.is_alive()]
        heard = self._read(0.0)
        # A dead worker's socket stays open while its children live, so looking goes on.
        self._next_look = now + POLL_SECONDS
        for worker in self._workers.copy():
            deadline = worker.since + self._timeout if len(worker.rows) else math.inf
            if worker in dead and worker not in heard:
                self._lose(worker)
            elif deadline <= now:
                self._remove([worker])
                text = f"The evaluation took over eval_timeout={self._timeout:g} seconds."
                self._blame(worker, TimedOut, TimeoutError(text))
            else:
                self._next_look = min(self._next_look, deadline)

    def _lose(self, worker: _Worker) -> None:
        """Clear up after a worker that has died."""
        from joblib.externals.loky.process_executor import TerminatedWorkerError

        self._remove([worker])
        died = f"A worker process was unexpectedly terminated ({_cause(worker)})"
        if not worker.ready:
            error = TerminatedWorkerError(f"{died} while it started.")
            self.finished.append((_NO_PLACE, Breakdown(error)))
        elif len(worker.rows):
            error = TerminatedWorkerError(f"{died} during an evaluation.")
            self._blame(worker, CarriedError, error)

    def _blame(self, worker: _Worker, kind: type[CarriedError], error: Exception) -> None:
        """Fail the point that a removed worker was at. The rest of its task goes back."""
        place, rows = worker.release(1)
        self.finished.append((place, kind(error, rows)))
        self._requeue(*worker.release(len(worker.rows)))

    def _remove(self, workers: list[_Worker], known: Collection[Any] = ()) -> None:
        kill_trees([worker.process.pid for worker in workers], known)
        for worker in workers:
            worker.process.join()
            self._workers.remove(worker)
            if worker in self._idle:
                self._idle.remove(worker)
            self._selector.unregister(worker.channel.socket)
            worker.channel.socket.close()
        self._watchdog.watch([worker.process.pid for worker in self._workers])


def _thread_limits(size: int) -> dict[str, str]:
    """Divide the cores among the workers' threads, unless the user has set their number."""
    from joblib import cpu_count

    # Every library falls back on OpenMP's variable.
    if size == 1 or "OMP_NUM_THREADS" in os.environ:
        return {}
    names = {f"{name}_NUM_THREADS" for name in _THREAD_VARIABLES} - os.environ.keys()
    return dict.fromkeys(names, str(max(1, cpu_count() // size)))


def _pickle(functions: Functions, size: int) -> bytes:
    from joblib import wrap_non_picklable_objects

    try:
        return pickle.dumps(wrap_non_picklable_objects(functions, keep_wrapper=False))
    except Exception as error:
        cause = f"workers={size}" if size > 1 else "eval_timeout"
        raise TypeError(
            f"{cause} needs fun, args and constraints that can be pickled: "
            + summarize(error)
        ) from error


def _cause(worker: _Worker) -> str:
    code = worker.process.exitcode
    if code is not None and code < 0:
        with suppress(ValueError):
            return signal.Signals(-code).name
    return f"exit code {code}"
