"""What an evaluator is, and the one that works in this process."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.clock import monotonic
from skmeta._core.floats import unwrapped
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import FAILURE, Failures
from skmeta._execution.functions import Functions, Outcome, as_scalar
from skmeta._problem.layout import Layout

# An evaluator hands over results as they finish, so that an interruption loses none:
# `deliver(first, table)` gives the outcomes from row `first` on. A table holds the
# columns that `Layout` describes, with NaN for "not called".
# It returns true once time is up: no further evaluation should then be started.
Deliver: TypeAlias = Callable[[int, Array], bool]
Evaluator: TypeAlias = Callable[[Array, Deliver], None]
_DELIVERY_SECONDS = 0.02  # often enough for a checkpoint and a time limit


def failed_outcome(layout: Layout) -> Outcome:
    """Return what stands for an evaluation that raised, crashed or timed out."""
    return FAILURE if layout.plain else (FAILURE, [])


def tabulate(outcomes: Sequence[Any], layout: Layout) -> Array:
    """Return the table of single points' outcomes."""
    if layout.plain:
        return np.array(outcomes, dtype=float)[:, None]
    if not layout.named:
        return _tabulate_parts(outcomes, layout)
    unnamed, named = [], []
    for value, parts in outcomes:
        outputs: Mapping[str, Any] = {}
        # A point that was blocked, or has raised, has no outputs.
        if parts and isinstance(parts[-1], dict):
            parts, outputs = layout.with_limits(parts[:-1], parts[-1])
        unnamed.append((value, parts))
        named.append(outputs)
    table = _tabulate_parts(unnamed, layout)
    return np.hstack((table, layout.outputs.encode(named)))


def _tabulate_parts(outcomes: Sequence[Any], layout: Layout) -> Array:
    values, each = zip(*outcomes, strict=True)
    cells = [part for parts in each for part in parts]
    whole = cells and list(map(len, cells)) == layout.sizes * len(each)
    if not (whole and len(set(map(len, each))) == 1):
        whole = False
        for parts in each:
            layout.learn_sizes(list(map(len, parts)))
    table = np.empty((len(outcomes), layout.unnamed_width))
    table[:, 0] = values
    if whole:
        table[:, 1:] = np.concatenate(cells).reshape(len(table), layout.unnamed_width - 1)
        return table
    table[:, 1:] = np.nan
    for row, parts in zip(table, each, strict=True):
        joined = parts[0] if len(parts) == 1 else np.concatenate([[], *parts])
        row[1 : 1 + len(joined)] = joined
    return table


def join_deliveries(
    parts: list[tuple[int, Array]], count: int, width: int
) -> tuple[Array, Array]:
    """Return one table of what was delivered for `count` rows, and which they are."""
    table = np.empty((count, width))
    finished = np.zeros(count, bool)
    for first, part in parts:
        table[first : first + len(part), : part.shape[1]] = part
        table[first : first + len(part), part.shape[1] :] = np.nan
        finished[first : first + len(part)] = True
    # A fit's table may be too large to copy idly.
    return table if finished.all() else table[finished], finished


def stack_outcomes(outcomes: Sequence[Any], layout: Layout) -> Array:
    """Return the table of these rows, with NaN in columns that were learnt later."""
    if min(map(len, outcomes)) == layout.width:
        return np.array(outcomes)
    parts = [(row, outcome[None]) for row, outcome in enumerate(outcomes)]
    return join_deliveries(parts, len(parts), layout.width)[0]


class SerialEvaluator:
    """Evaluates in this process. Without `failures`, exceptions pass as they are."""

    def __init__(
        self, functions: Functions, layout: Layout, failures: Failures | None = None
    ) -> None:
        self._functions = functions
        self._layout = layout
        self._failures = failures
        # Plain problems skip some Python calls for each point, and a fit's `errstate`.
        self._read = functions.reader()
        self._call: Callable[..., Any] = functions
        self._settings: dict[str, Any] | None = None
        self._args: tuple[Any, ...] = ()
        if self._read is not None:
            self._call, self._settings = unwrapped(functions.fun)
            self._args = functions.args

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        functions = self._functions
        place = self._failures.number(len(rows)) if self._failures else 0
        if functions.vectorized and self._evaluate_block(rows, deliver):
            return
        if self._settings is None:
            self._evaluate_each(rows, deliver, place)
        else:
            with np.errstate(**self._settings):
                self._evaluate_each(rows, deliver, place)

    def _evaluate_each(self, rows: Array, deliver: Deliver, place: int) -> None:
        call, args, read = self._call, self._args, self._read
        plain = read is as_scalar
        outcomes: list[Any] = []
        first = 0
        due = monotonic() + _DELIVERY_SECONDS
        try:
            for x in rows.copy():
                try:
                    outcome = call(x, *args)
                    if read and not (plain and isinstance(outcome, float)):
                        outcome = read(outcome)
                    outcomes.append(outcome)
                except Exception as error:
                    row = first + len(outcomes)
                    failure = self._tolerate(error, rows[row : row + 1])
                    outcomes.append(failed_outcome(self._layout))
                    assert self._failures is not None
                    self._failures.record(place + row, failure)
                if monotonic() > due:
                    finished, outcomes = outcomes, []
                    if deliver(first, tabulate(finished, self._layout)):
                        return
                    first += len(finished)
                    due = monotonic() + _DELIVERY_SECONDS
        finally:
            if outcomes:
                deliver(first, tabulate(outcomes, self._layout))

    def _evaluate_block(self, rows: Array, deliver: Deliver) -> bool:
        """Make one vectorized call. If it fails, single calls must find the culprits."""
        try:
            values, parts = self._functions.block(rows)
        except Exception as error:
            self._tolerate(error, rows)
            return False
        if parts and parts[-1].dtype == object:
            outcomes = list(zip(values, map(list, zip(*parts, strict=True)), strict=True))
            deliver(0, tabulate(outcomes, self._layout))
            return True
        self._layout.learn_sizes([part.shape[1] for part in parts])
        deliver(0, np.column_stack((values, *parts)) if parts else values[:, None])
        return True

    def _tolerate(self, error: Exception, rows: Array) -> CarriedError:
        """Return the failure that an exception makes, or raise if it ends the run."""
        if self._failures is None and not isinstance(error, StopIteration):
            raise error
        failure = CarriedError(error, rows)
        if self._failures is None or not self._failures.tolerates(failure):
            raise failure from None
        return failure
