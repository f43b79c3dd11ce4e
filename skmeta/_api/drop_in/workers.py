"""`workers` as SciPy reads it: they get the objective alone, and any map will do."""

import numbers
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from skmeta._api.drop_in.objective import MappedObjective, as_reals
from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Evaluator
from skmeta._execution.functions import Functions
from skmeta._execution.guarded import GuardedEvaluator
from skmeta._execution.workers import check_workers, open_evaluator
from skmeta._problem.formulation import Formulation


def parse_workers(workers: Any, func: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    """Return a number of processes, an executor, or a map that gives one value a point."""
    if callable(workers) and not isinstance(workers, Executor):
        return partial(_map_values, workers, MappedObjective(func, args))
    if isinstance(workers, np.ndarray | np.generic) and workers.size == 1:
        workers = workers.item()
    if isinstance(workers, numbers.Real) and np.isfinite(float(workers)):
        workers = int(float(workers))
    return check_workers(workers)


def _map_values(
    mapper: Callable[..., Any], objective: MappedObjective, _: Functions, rows: Array
) -> Iterator[Any]:
    returned = mapper(objective, rows)
    if not np.iterable(returned):
        # A map that squeezes its result leaves a bare number for one point.
        returned = [returned] if len(rows) == 1 else []
    for values in map(as_reals, returned):
        if isinstance(values, np.ndarray) and values.size == len(rows):
            yield from values.flat
        else:
            yield values


@contextmanager
def open_workers(
    functions: Functions, formulation: Formulation, workers: Any
) -> Iterator[Evaluator]:
    """Provide the evaluator for parsed `workers`. Constraints stay in this process."""
    if workers == 1 or formulation.layout.plain:
        with open_evaluator(functions, formulation.layout, workers) as evaluator:
            yield evaluator
        return
    unconstrained = Formulation(formulation.space)
    objective = Functions(functions.fun, functions.args, unconstrained, vectorized=False)
    with open_evaluator(objective, unconstrained.layout, workers) as evaluator:
        yield GuardedEvaluator(formulation, evaluator)
