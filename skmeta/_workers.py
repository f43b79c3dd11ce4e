"""Evaluation on other processes, on a user's executor, or through a map."""

import itertools
import math
import numbers
import os
import pickle
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from typing import Any

from ._base import Array
from ._constraints import Constraints, ReturnError
from ._evaluation import Deliver, Evaluator, Functions, SerialEvaluator, as_scalar, tabulate

_TASK_SECONDS = 0.01  # cheap points are grouped into tasks of about this length
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


def check_workers(workers: Any) -> Any:
    """Return a number of processes, an executor or a map."""
    if isinstance(workers, Executor) or callable(workers):
        return workers
    if isinstance(workers, bool) or not isinstance(workers, numbers.Integral):
        raise TypeError(
            "workers must be an int, a map-like callable or a concurrent.futures.Executor "
            f"(for Dask, client.get_executor()); got {workers!r}."
        )
    if workers == -1:
        from joblib import cpu_count

        return cpu_count()
    if not 1 <= int(workers) <= 4096:
        raise ValueError(
            f"workers must be -1 (all cores) or from 1 to 4096, got {workers}."
        )
    return int(workers)


@contextmanager
def open_evaluator(
    functions: Functions, constraints: Constraints, workers: Any
) -> Iterator[Evaluator]:
    """Provide the evaluator for checked `workers`. Only our own pool is ever closed."""
    if isinstance(workers, Executor):
        yield _ExecutorEvaluator(functions, constraints, workers)
    elif callable(workers):
        yield _MapEvaluator(functions, constraints, workers)
    elif workers == 1:
        yield SerialEvaluator(functions, constraints)
    else:
        pool = _start_pool(functions, workers)
        try:
            yield _PoolEvaluator(constraints, pool, workers)
        finally:
            pool.shutdown(wait=True, kill_workers=True)


class _MapEvaluator:
    def __init__(
        self, functions: Functions, constraints: Constraints, mapper: Callable[..., Any]
    ) -> None:
        self._functions, self._constraints, self._mapper = functions, constraints, mapper

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        outcomes, count = self._mapper(self._functions, rows.copy()), 0
        for count, outcome in enumerate(
            outcomes if hasattr(outcomes, "__iter__") else (), 1
        ):
            if not self._functions.constrained:
                outcome = as_scalar(outcome)
            elif not isinstance(outcome, tuple):
                raise ReturnError(
                    "workers must call the function it is given: there are constraints."
                )
            if count > len(rows):
                break
            deliver(count - 1, tabulate([outcome], self._constraints))
        if count != len(rows):
            raise ReturnError(
                f"workers must return one result for each of {len(rows)} points."
            )


def _collect(
    tasks: Iterator[tuple[int, Future[Any]]],
    take: Callable[[int, Any], bool],
    window: int | None = None,
) -> None:
    """Keep `window` tasks submitted, and pass on results as they come.

    Once `take` returns true no more are submitted, but those that run are waited for.
    After a failure, the results that are already there are passed on too.
    """
    finished: queue.SimpleQueue[tuple[int, Future[Any]]] = queue.SimpleQueue()

    def submit(count: int | None) -> int:
        submitted = 0
        for row, future in itertools.islice(tasks, count):
            future.add_done_callback(lambda done, row=row: finished.put((row, done)))  # type: ignore[misc]
            submitted += 1
        return submitted

    try:
        running = submit(window)
        while running:
            row, future = finished.get()
            expired = future.cancelled() or take(row, future.result())
            running += submit(0 if expired else 1) - 1
    finally:
        while not finished.empty():
            row, future = finished.get()
            if not future.cancelled() and future.exception() is None:
                take(row, future.result())


class _ExecutorEvaluator:
    def __init__(
        self, functions: Functions, constraints: Constraints, executor: Executor
    ) -> None:
        self._functions, self._constraints, self._executor = (
            functions,
            constraints,
            executor,
        )

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        def take(row: int, outcome: Any) -> bool:
            if expired := deliver(row, tabulate([outcome], self._constraints)):
                cancel()
            return expired

        def cancel() -> None:
            while futures:
                futures.pop().cancel()

        def tasks() -> Iterator[tuple[int, Future[Any]]]:
            for row, x in enumerate(rows):
                futures.append(self._executor.submit(self._functions, x))
                yield row, futures[-1]

        futures: list[Future[Any]] = []
        try:
            _collect(tasks(), take)
        finally:
            cancel()


class _PoolEvaluator:
    """Sends points alone: each process received the functions when it started."""

    def __init__(self, constraints: Constraints, pool: Executor, processes: int) -> None:
        self._constraints, self._pool, self._processes = constraints, pool, processes
        self._seconds_per_point = math.inf

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        def take(first: int, reply: tuple[list[Any], float, Any]) -> bool:
            outcomes, seconds, failure = reply
            expired = False
            if outcomes:
                self._seconds_per_point = max(seconds / len(outcomes), 1e-7)
                expired = deliver(first, tabulate(outcomes, self._constraints))
            if failure is not None:
                raise _rebuild(*failure)
            return expired

        even = math.ceil(len(rows) / self._processes)
        size = max(1, min(even, int(_TASK_SECONDS / self._seconds_per_point)))
        starts = range(0, len(rows), size)
        tasks = ((at, self._pool.submit(_work, rows[at : at + size])) for at in starts)
        # A pool with a backlog, or with cancelled tasks, cannot be killed cleanly.
        _collect(tasks, take, 2 * self._processes)


def _start_pool(functions: Functions, processes: int) -> Any:
    from joblib import cpu_count, wrap_non_picklable_objects
    from joblib.externals.loky import ProcessPoolExecutor

    try:
        payload = pickle.dumps(wrap_non_picklable_objects(functions, keep_wrapper=False))
    except (pickle.PicklingError, TypeError) as error:
        raise TypeError(
            f"workers={processes} needs fun, args and constraints that can be pickled: "
            f"{error}"
        ) from error
    threads = max(1, cpu_count() // processes)
    return ProcessPoolExecutor(
        processes,
        initializer=_prepare_worker,
        initargs=(payload, threads, os.getpid()),
        env={f"{name}_NUM_THREADS": str(threads) for name in _THREAD_VARIABLES},
    )


_functions: Functions  # set in worker processes only


def _prepare_worker(payload: bytes, threads: int, parent: int) -> None:
    global _functions
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends its workers
    from threadpoolctl import threadpool_limits

    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    _functions = pickle.loads(payload)
    threadpool_limits(threads)


def _exit_with(parent: int) -> None:
    """Do not outlive a parent that was killed outright."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


def _work(rows: Array) -> tuple[list[Any], float, Any]:
    outcomes: list[Any] = []
    started, failure = time.monotonic(), None
    try:
        for x in rows:
            outcomes.append(_functions(x))
    except Exception as error:
        failure = _dismantle(error)
    return outcomes, time.monotonic() - started, failure


def _dismantle(error: Exception) -> tuple[Any, str]:
    """Prepare an exception for the trip, even one whose constructor pickle cannot call."""
    from joblib import wrap_non_picklable_objects

    def survives(value: Any) -> bool:
        try:
            copy = pickle.loads(
                pickle.dumps(wrap_non_picklable_objects(value, keep_wrapper=False))
            )
        except Exception:
            return False
        return value is not error or str(copy) == str(error)

    trace = "".join(traceback.format_exception(error))
    if survives(error):
        return error, trace
    state = {name: value for name, value in vars(error).items() if survives(value)}
    return (
        type(error),
        error.args if survives(error.args) else (str(error),),
        state,
    ), trace


class _WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def _rebuild(error: Any, trace: str) -> BaseException:
    if isinstance(error, tuple):
        kind, args, state = error
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(state)
    error.__cause__ = _WorkerTraceback(f"\n{trace}")
    assert isinstance(error, BaseException)
    return error
