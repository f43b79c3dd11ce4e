"""Evaluation on other processes, on a user's executor, or through a map."""

import numbers
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any

from skmeta._execution.evaluator import Evaluator, SerialEvaluator
from skmeta._execution.executors import ExecutorEvaluator, MapEvaluator
from skmeta._execution.functions import Functions
from skmeta._execution.processes import PoolEvaluator, start_pool
from skmeta._problem.layout import Layout

# A larger number is a mistake, and starting that many processes would stall the machine.
_MOST_PROCESSES = 4096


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
    if not 1 <= int(workers) <= _MOST_PROCESSES:
        raise ValueError(
            f"workers must be -1 (all cores) or from 1 to {_MOST_PROCESSES}, got {workers}."
        )
    return int(workers)


@contextmanager
def open_evaluator(
    functions: Functions, layout: Layout, workers: Any
) -> Iterator[Evaluator]:
    """Provide the evaluator for checked `workers`. Only our own pool is ever closed."""
    if isinstance(workers, Executor):
        yield ExecutorEvaluator(functions, layout, workers)
    elif callable(workers):
        yield MapEvaluator(functions, layout, workers)
    elif workers == 1:
        yield SerialEvaluator(functions, layout)
    else:
        pool = start_pool(functions, workers)
        try:
            yield PoolEvaluator(layout, pool, workers)
        finally:
            pool.shutdown(wait=True, kill_workers=True)
