"""Evaluation in the library's own worker processes."""

import math
import os
import pickle
import signal
import threading
import time
from concurrent.futures import Executor
from typing import Any

from skmeta._core.arrays import Array
from skmeta._execution.errors import pack_exception, unpack_exception
from skmeta._execution.evaluator import Deliver, tabulate
from skmeta._execution.executors import collect
from skmeta._execution.functions import Functions
from skmeta._problem.layout import Layout

# Cheap points are grouped into tasks of about this length, which outweighs sending one.
_TASK_SECONDS = 0.01
# A coarse clock may time a task at zero, and the task size divides by this.
_LEAST_SECONDS_PER_POINT = 1e-7
# One runs and one waits. A pool with a backlog or cancelled tasks cannot be killed cleanly.
_TASKS_PER_PROCESS = 2
# Often enough that a worker ends soon after its parent, and too seldom to slow it down.
_PARENT_POLL_SECONDS = 0.2
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class PoolEvaluator:
    """Sends points alone: each process received the functions when it started."""

    def __init__(self, layout: Layout, pool: Executor, processes: int) -> None:
        self._layout = layout
        self._pool = pool
        self._processes = processes
        self._seconds_per_point = math.inf

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        def take(first: int, reply: tuple[list[Any], float, Any]) -> bool:
            outcomes, seconds, failure = reply
            expired = False
            if outcomes:
                measured = seconds / len(outcomes)
                self._seconds_per_point = max(measured, _LEAST_SECONDS_PER_POINT)
                expired = deliver(first, tabulate(outcomes, self._layout))
            if failure is not None:
                raise unpack_exception(*failure)
            return expired

        equal_share = math.ceil(len(rows) / self._processes)
        size = max(1, min(equal_share, int(_TASK_SECONDS / self._seconds_per_point)))
        starts = range(0, len(rows), size)
        tasks = ((at, self._pool.submit(_work, rows[at : at + size])) for at in starts)
        collect(tasks, take, _TASKS_PER_PROCESS * self._processes)


def start_pool(functions: Functions, processes: int) -> Any:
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


# Set in worker processes only.
_functions: Functions


def _prepare_worker(payload: bytes, threads: int, parent: int) -> None:
    global _functions
    # On Ctrl-C the parent ends its workers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    from threadpoolctl import threadpool_limits

    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()
    _functions = pickle.loads(payload)
    threadpool_limits(threads)


def _exit_with(parent: int) -> None:
    """Do not outlive a parent that was killed outright."""
    while os.getppid() == parent:
        time.sleep(_PARENT_POLL_SECONDS)
    os._exit(1)


def _work(rows: Array) -> tuple[list[Any], float, Any]:
    outcomes: list[Any] = []
    failure = None
    started = time.monotonic()
    try:
        for x in rows:
            outcomes.append(_functions(x))
    except Exception as error:
        failure = pack_exception(error)
    return outcomes, time.monotonic() - started, failure
