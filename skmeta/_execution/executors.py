"""Evaluation through a user's map or executor."""

import itertools
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, tabulate
from skmeta._execution.functions import Functions, as_scalar
from skmeta._problem.constraints import ReturnError
from skmeta._problem.layout import Layout


class MapEvaluator:
    """Evaluates through a callable like `map`, and checks what it returns."""

    def __init__(
        self, functions: Functions, layout: Layout, mapper: Callable[..., Any]
    ) -> None:
        self._functions = functions
        self._layout = layout
        self._mapper = mapper

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        returned = self._mapper(self._functions, rows.copy())
        outcomes = returned if hasattr(returned, "__iter__") else ()
        count = 0
        for count, outcome in enumerate(outcomes, 1):
            if self._functions.plain:
                outcome = as_scalar(outcome)
            elif not isinstance(outcome, tuple):
                raise ReturnError(
                    "workers must call the function it is given: "
                    "it returns more than one value."
                )
            if count > len(rows):
                break
            deliver(count - 1, tabulate([outcome], self._layout))
        if count != len(rows):
            raise ReturnError(
                f"workers must return one result for each of {len(rows)} points."
            )


def collect(
    tasks: Iterator[tuple[int, Future[Any]]],
    take: Callable[[int, Any], bool],
    window: int | None = None,
) -> None:
    """Keep `window` tasks submitted, and pass on results as they come.

    Once `take` returns true no more are submitted, but those that run are waited for.
    After a failure, the results that are already there are passed on too.
    """
    finished: queue.SimpleQueue[tuple[int, Future[Any]]] = queue.SimpleQueue()

    def report(row: int, future: Future[Any]) -> None:
        finished.put((row, future))

    def submit(count: int | None) -> int:
        submitted = 0
        for row, future in itertools.islice(tasks, count):
            future.add_done_callback(partial(report, row))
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


class ExecutorEvaluator:
    """Submits one task for each point, and cancels those left when a batch ends early."""

    def __init__(self, functions: Functions, layout: Layout, executor: Executor) -> None:
        self._functions = functions
        self._layout = layout
        self._executor = executor

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        futures: list[Future[Any]] = []

        def take(row: int, outcome: Any) -> bool:
            if expired := deliver(row, tabulate([outcome], self._layout)):
                cancel()
            return expired

        def cancel() -> None:
            while futures:
                futures.pop().cancel()

        def tasks() -> Iterator[tuple[int, Future[Any]]]:
            for row, x in enumerate(rows):
                futures.append(self._executor.submit(self._functions, x))
                yield row, futures[-1]

        try:
            collect(tasks(), take)
        finally:
            cancel()
