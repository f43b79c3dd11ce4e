"""Evaluation through a user's map or executor."""

import os
import queue
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing.reduction import ForkingPickler
from typing import Any

from skmeta._core.arrays import Array
from skmeta._execution.dispatch import Finished
from skmeta._execution.errors import CarriedError, survives_pickling
from skmeta._execution.evaluator import Deliver, failed_outcome, tabulate
from skmeta._execution.failures import Breakdown, Failures
from skmeta._execution.functions import Functions, Outcome, as_scalar
from skmeta._execution.watchdog import POLL_SECONDS
from skmeta._problem.constraints import ReturnError
from skmeta._problem.layout import Layout

# The attribute in which an exception takes its point through a user's map.
_ROWS = "_skmeta_rows"


class MapEvaluator:
    """Evaluates through a callable like `map`, and checks what it returns."""

    def __init__(
        self,
        functions: Functions,
        layout: Layout,
        mapper: Callable[..., Any],
        failures: Failures,
    ) -> None:
        self._task = (
            partial(_return_error, functions)
            if failures.skip
            else partial(_label_error, functions, os.getpid())
        )
        self._layout = layout
        self._mapper = mapper
        self._failures = failures

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        first = self._failures.number(len(rows))
        count = 0
        for count, outcome in enumerate(self._map(rows), 1):
            if count > len(rows):
                break
            if not isinstance(outcome, CarriedError):
                deliver(count - 1, tabulate([self._checked(outcome)], self._layout))
                continue
            if self._failures.tolerates(outcome):
                deliver(count - 1, tabulate([failed_outcome(self._layout)], self._layout))
            self._failures.record(first + count - 1, outcome)
        if count != len(rows):
            raise ReturnError(
                f"workers must return one result for each of {len(rows)} points."
            )

    def _map(self, rows: Array) -> Iterator[Any]:
        try:
            returned = self._mapper(self._task, rows.copy())
            yield from returned if hasattr(returned, "__iter__") else ()
        except CarriedError:
            raise
        except Exception as error:
            raise CarriedError(error, vars(error).pop(_ROWS, None)) from None

    def _checked(self, outcome: Any) -> Outcome:
        if self._layout.plain:
            return as_scalar(outcome)
        if not isinstance(outcome, tuple):
            raise ReturnError(
                "workers must call the function it is given: "
                "it returns more than one value."
            )
        return outcome


def _return_error(functions: Functions, x: Array) -> Outcome | CarriedError:
    """Evaluate a point. An exception is returned, since raising it would end the map."""
    try:
        return functions(x)
    except Exception as error:
        return CarriedError(error, x[None])


def _label_error(functions: Functions, caller: int, x: Array) -> Outcome:
    """Evaluate a point. An exception is raised as itself, since the map may handle it."""
    try:
        return functions(x)
    except CarriedError as carrier:
        raise CarriedError(carrier, x[None]) from None
    except Exception as error:
        if os.getpid() != caller and not survives_pickling(error):
            raise CarriedError(error, x[None]) from None
        vars(error)[_ROWS] = x[None]
        raise


class _Task:
    """Evaluates a point. An exception is told from the executor's own by its carrier."""

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        # What Dask calls the task in its messages.
        self.__name__ = "skmeta"

    def __call__(self, x: Array) -> Outcome:
        try:
            return self._functions(x)
        except Exception as error:
            raise CarriedError(error, x[None]) from None

    def __dask_tokenize__(self) -> str:
        # Dask would answer equal points with one evaluation, which hides any noise.
        return uuid.uuid4().hex


class ExecutorPool:
    """Submits one task for each point to a user's executor.

    When a worker dies, Dask also blames the tasks that were waiting there. So the points
    that it gives up on are tried once more, one after another.

    Dask also cancels tasks that are running, and drops their results. So in a `timed` run
    it gets only as many tasks as it has threads, and the others wait here.
    """

    def __init__(
        self, functions: Functions, executor: Executor, *, timed: bool = False
    ) -> None:
        client = getattr(executor, "_client", None)
        self._cluster: Any = client if timed and hasattr(client, "nthreads") else None
        self._waiting: deque[tuple[int, Array]] = deque()
        self.finished: deque[Finished] = deque()
        self._task = _Task(functions)
        if isinstance(executor, ProcessPoolExecutor):
            _check_pickling(self._task)
        self._executor = executor
        self._pending: dict[Future[Any], tuple[int, Array]] = {}
        self._done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._suspects: deque[tuple[int, Array]] = deque()
        self._retrial: Future[Any] | None = None

    @property
    def busy(self) -> bool:
        return bool(self._pending or self._suspects or self._waiting)

    def submit(self, place: int, rows: Array) -> None:
        self._waiting.extend(enumerate(rows, place))
        self._start_waiting()

    def _start_waiting(self) -> None:
        room = len(self._waiting)
        if room and self._cluster is not None:
            room = min(
                room, max(sum(self._cluster.nthreads().values()), 1) - len(self._pending)
            )
        for _ in range(room):
            self._start(*self._waiting.popleft())

    def poll(self, *, block: bool) -> None:
        while not self._done.empty() or (block and self.busy and not self.finished):
            if block and not self.finished and self._done.empty():
                self._start_waiting()
            if block and self._suspects and self._retrial not in self._pending:
                self._retrial = self._start(*self._suspects.popleft())
            with suppress(queue.Empty):
                # On Windows, Ctrl-C is only noticed between two waits.
                self._take(self._done.get(timeout=POLL_SECONDS))

    def cancel(self) -> None:
        self._suspects.clear()
        self._waiting.clear()
        if self._cluster is None:
            self._cancel_tasks()

    def _cancel_tasks(self) -> None:
        # From the last, so that no worker moves on to a task that is about to go.
        for future in reversed(list(self._pending)):
            if future.cancel():
                del self._pending[future]

    def abandon(self) -> None:
        self.cancel()
        self._cancel_tasks()
        self._pending.clear()

    def _start(self, place: int, x: Array) -> Future[Any]:
        future = self._executor.submit(self._task, x)
        self._pending[future] = place, x
        future.add_done_callback(self._done.put)
        return future

    def _take(self, future: Future[Any]) -> None:
        if future not in self._pending:
            return
        place, x = self._pending.pop(future)
        if _killed_worker(future) and future is not self._retrial:
            self._suspects.append((place, x))
        else:
            self.finished.append((place, _result(future, x)))


def _check_pickling(task: _Task) -> None:
    """The standard pool may hang at its shutdown, once it has failed to pickle a task."""
    try:
        ForkingPickler.dumps(task)
    except Exception as error:
        error.add_note("workers needs fun, args and constraints that can be pickled.")
        raise


def _killed_worker(future: Future[Any]) -> bool:
    return not future.cancelled() and type(future.exception()).__name__ == "KilledWorker"


def _result(future: Future[Any], x: Array) -> list[Outcome] | CarriedError:
    if future.cancelled():
        return Breakdown(RuntimeError("workers: an evaluation was cancelled from outside."))
    error = future.exception()
    if error is None:
        return [future.result()]
    if isinstance(error, CarriedError):
        return error
    # Dask replaces its dead workers. After any other fault, every later task would fail.
    if _killed_worker(future):
        return CarriedError(error, x[None])
    return Breakdown(error)
