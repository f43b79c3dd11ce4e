"""Evaluation on other processes, on a user's executor, or through a map."""

import multiprocessing
import numbers
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing, contextmanager
from typing import Any

from skmeta._execution.dispatch import (
    Dispatcher,
    InlinePool,
    Pool,
    PoolDispatcher,
    PoolEvaluator,
)
from skmeta._execution.evaluator import Evaluator, SerialEvaluator
from skmeta._execution.executors import ExecutorPool, MapEvaluator
from skmeta._execution.failures import Failures
from skmeta._execution.functions import Functions
from skmeta._problem.layout import Layout

# A larger number is a mistake, and starting that many processes would stall the machine.
# Windows can wait for only so many sockets.
_MOST_PROCESSES = 512 if sys.platform == "win32" else 4096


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

        return min(cpu_count(), _MOST_PROCESSES)
    if not 1 <= int(workers) <= _MOST_PROCESSES:
        raise ValueError(
            f"workers must be -1 (all cores) or from 1 to {_MOST_PROCESSES}, got {workers}."
        )
    return int(workers)


def count_slots(workers: Any, batch_size: int | None) -> int:
    """Return how many evaluations checked `workers` run at once, for `asynchronous`."""
    if isinstance(workers, int):
        return workers
    if not isinstance(workers, Executor):
        raise ValueError(
            "asynchronous=True needs workers to be an int or an executor: a map returns "
            "only when its whole batch has finished."
        )
    # The standard library's executors, and loky's, keep their size under this name.
    slots = batch_size or getattr(workers, "_max_workers", None)
    if not isinstance(slots, int):
        raise ValueError(
            "asynchronous=True needs batch_size with this executor, to say how many "
            "evaluations it runs at once."
        )
    return slots


@contextmanager
def open_evaluator(
    functions: Functions,
    layout: Layout,
    workers: Any,
    failures: Failures | None = None,
    *,
    timed: bool = False,
) -> Iterator[Evaluator]:
    """Provide the evaluator for checked `workers`. Only our own pool is ever closed.

    If the run is `timed`, a batch may have to be cut short.
    """
    failures = failures or Failures()
    with _open_pool(functions, workers, failures.timeout, timed=timed) as pool:
        if pool is not None:
            yield PoolEvaluator(pool, layout, failures)
        elif callable(workers):
            yield MapEvaluator(functions, layout, workers, failures)
        else:
            yield SerialEvaluator(functions, layout, failures)


@contextmanager
def open_dispatcher(
    functions: Functions, layout: Layout, workers: Any, failures: Failures | None = None
) -> Iterator[Dispatcher]:
    """Provide the dispatcher for checked `workers` that are a number or an executor."""
    failures = failures or Failures()
    with _open_pool(functions, workers, failures.timeout) as pool:
        yield PoolDispatcher(pool or InlinePool(functions), layout, failures)


@contextmanager
def _open_pool(
    functions: Functions, workers: Any, timeout: float | None, *, timed: bool = False
) -> Iterator[Pool | None]:
    """Provide the pool for `workers`, or None for a map and for this process."""
    if timeout is not None and not isinstance(workers, int):
        raise ValueError(
            "eval_timeout needs workers to be an int: an evaluation on an executor or in "
            "a map cannot be killed."
        )
    pool: Pool
    if isinstance(workers, Executor):
        pool = ExecutorPool(functions, workers, timed=timed)
        try:
            yield pool
        finally:
            pool.abandon()
    elif callable(workers) or not _use_processes(workers, timeout):
        yield None
    else:
        from skmeta._execution.processes import ProcessPool  # psutil is slow to import

        with closing(ProcessPool(functions, workers, timeout)) as pool:
            yield pool


def _use_processes(workers: int, timeout: float | None) -> bool:
    wanted = workers > 1 or timeout is not None
    if not (wanted and multiprocessing.current_process().daemon):
        return wanted
    cause = "a daemonic process, such as a multiprocessing.Pool's worker, may start none"
    if timeout is not None:
        raise ValueError(
            f"eval_timeout needs a process of its own, and {cause}. The workers of a "
            "concurrent.futures.ProcessPoolExecutor may."
        )
    warnings.warn(
        f"workers={workers} needs processes, and {cause}. The run is serial.",
        UserWarning,
        stacklevel=2,
    )
    return False
