"""The run: the one place that counts points, keeps the best and decides to stop.

A search is ordinary code that calls `Run.evaluate`. When a limit is reached the call
raises `Stop`, which unwinds the search, SciPy's solvers included.
"""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

import numpy as np

from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    LARGEST_VALUE,
    Array,
    Measurement,
    Sample,
    clip,
    objective_of,
)
from skmeta._core.order import make_scores
from skmeta._core.validation import check_integer, check_number
from skmeta._execution.evaluator import Evaluator
from skmeta._problem.constraints import Constraints
from skmeta._problem.handling import Handling, parse_handling
from skmeta._problem.space import Space
from skmeta._run.record import Elite, Record
from skmeta._run.stop import Reason, Stop
from skmeta._run.visited import Visited

POINTS_PER_VARIABLE = 10_000  # the most that a run without maxfev spends
_IDLE_BATCHES = 4  # batches of known points in a row, before new ones are forced


@dataclass
class Limits:
    """The user's stopping rules."""

    maxfev: int | None = None
    maxiter: int | None = None
    maxtime: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        if self.maxfev is not None:
            self.maxfev = check_integer("maxfev", self.maxfev)
        if self.maxiter is not None:
            self.maxiter = check_integer("maxiter", self.maxiter, 0)
        if self.maxtime is not None:
            self.maxtime = check_number("maxtime", self.maxtime, 0)
        if self.target is not None:
            self.target = check_number("target", self.target)


class Run:
    """One optimization's budget, evaluations and best point."""

    def __init__(
        self,
        space: Space,
        evaluator: Evaluator,
        limits: Limits,
        seed: int,
        *,
        constraints: Constraints | None = None,
        handling: Handling | None = None,
        x0: Array | None = None,
        batch_size: int = 1,
    ) -> None:
        self.space, self.n, self.evaluator, self.limits = space, space.n, evaluator, limits
        self.levels = space.levels
        self.rng = np.random.default_rng(seed)
        self.constraints = constraints or Constraints([], 0.0)
        self.handling = handling or parse_handling("auto")
        self.batch_size = batch_size
        self.budget = limits.maxfev or POINTS_PER_VARIABLE * max(self.n, 1)
        self.horizon = self.budget  # what schedules are paced by
        self.nfev = self.nit = self.blocked = 0
        self.stage = ""
        self.record = Record()
        self.elite = Elite(max(5, min(15 * self.n, DEFAULT_CELLS // (self.n + 1))))
        self.population: Callable[[], Sample] | None = None  # reported in the elite's stead
        self.visited = Visited(space) if space.logged else None
        self.on_batch: list[Callable[[], None]] = []
        self.on_iteration: Callable[[], None] | None = None
        self.period: int | None = None  # if set, so many points make an iteration
        self._x0, self._idle = x0, 0
        self._resumed: Sample | None = None
        self._started = monotonic()

    @property
    def time_spent(self) -> float:
        """The share of `maxtime` that has passed."""
        maxtime = self.limits.maxtime
        return (
            0.0
            if maxtime is None
            else (monotonic() - self._started + 1e-9) / (maxtime or 1e-9)
        )

    @property
    def progress(self) -> float:
        """The share spent of whichever limit is nearest."""
        iterations = self.nit / self.limits.maxiter if self.limits.maxiter else 0.0
        return min(max(self.nfev / self.horizon, iterations, self.time_spent), 1.0)

    def populate(self, design: Array) -> Sample:
        """Evaluate a first population, which unused starting points lead."""
        if self._x0 is None:
            sample = Sample(design, self.evaluate(design))
        else:
            design = design[len(self._x0) :]
            rows = np.concatenate((self._x0, self.space.decode(design)))
            points = np.concatenate((self.space.encode(self._x0), design))
            sample = Sample(points, self.measure_rows(rows).scores)
        if self._resumed is not None:
            sample = self._resumed.join(sample)
        self._x0 = self._resumed = None
        return sample

    def absorb(self, rows: Array, table: Array) -> None:
        """Count stored evaluations; the best of all joins the next first population."""
        if len(rows):
            self.stage = "checkpoint"
            self.count(rows, table)
        if self.record.x is not None:
            outcome = np.full((1, 1 + sum(self.constraints.sizes)), np.nan)
            outcome[0, : len(self.record.outcome)] = self.record.outcome
            self._resumed = Sample(self.best_point()[None], self._interpret(outcome).scores)

    def evaluate(self, points: Array) -> Array:
        """Return the scores of points of the centred box."""
        return self.measure_rows(self.space.decode(points)).scores

    def measure(self, points: Array) -> Measurement:
        """Like `evaluate`, with each constraint's residuals."""
        return self.measure_rows(self.space.decode(points))

    def measure_rows(self, rows: Array) -> Measurement:
        if self.visited is None:
            return self._spend(rows)
        if novel := self.visited.novel(rows):
            self._idle = 0
            self._spend(rows[novel])
        else:
            self._idle += 1
            if self._idle >= _IDLE_BATCHES:
                self._spend(self.space.decode(self.unseen(max(len(rows), self.batch_size))))
        return self._interpret(self.visited.look_up(rows, 1 + sum(self.constraints.sizes)))

    def unseen(self, count: int) -> Array:
        """Return up to `count` points of a logged space that have not been evaluated."""
        assert self.visited is not None
        self.check_limits()
        near = (
            self.rng.uniform(-1, 1, self.n) if self.record.x is None else self.best_point()
        )
        points = self.visited.unseen(near, count, self.rng)
        if not len(points):
            raise Stop(Reason.EXHAUSTED)
        return points

    def best_point(self) -> Array:
        assert self.record.x is not None
        point: Array = self.space.encode(self.record.x[None])[0]
        return point

    def end_iteration(self) -> None:
        self.nit += 1
        if self.on_iteration:
            self.on_iteration()

    @property
    def on_target(self) -> bool:
        target = self.limits.target
        return target is not None and self.record.feasible and self.record.fun <= target

    def check_limits(self) -> None:
        """Raise `Stop` if any rule says that no further point may be evaluated."""
        limits = self.limits
        if self.on_target:
            raise Stop(Reason.TARGET)
        if self.visited is not None and self.visited.exhausted:
            raise Stop(Reason.EXHAUSTED)
        if self.nfev >= self.budget:
            raise Stop(Reason.MAXFEV)
        if self.nfev and limits.maxiter is not None and self.nit >= limits.maxiter:
            raise Stop(Reason.MAXITER)
        if self.nfev and self.time_spent >= 1:
            raise Stop(Reason.MAXTIME)

    def _spend(self, rows: Array) -> Measurement:
        """Evaluate `rows`, split wherever an iteration of fixed length ends."""
        if self.period is None:
            return self._spend_batch(rows)[0]
        parts, first = [], 0
        while first < len(rows):
            piece = rows[first : first + self.period - self.nfev % self.period]
            measurement, table = self._spend_batch(piece)
            parts.append((first, table))
            first += len(piece)
            if self.nfev % self.period == 0 and self.nfev > self.period:
                self.end_iteration()
        if len(parts) == 1:
            return measurement
        return self._interpret(self._assemble(rows, parts)[1])

    def _spend_batch(self, rows: Array) -> tuple[Measurement, Array]:
        """Evaluate as many of `rows` as the budget allows, and count all that finish."""
        self.check_limits()
        wanted, rows = len(rows), rows[: self.budget - self.nfev]
        parts: list[tuple[int, Array]] = []
        table = rows[:0]

        def deliver(first: int, table: Array) -> bool:
            parts.append((first, table))
            return self.time_spent >= 1

        try:
            self.evaluator(rows, deliver)
        finally:
            if parts:
                finished, table = self._assemble(rows, parts)
                measurement = self.count(finished, table)
        for notify in self.on_batch:
            notify()
        if len(table) < wanted:
            self.check_limits()
            raise RuntimeError("workers: an evaluation was cancelled from outside.")
        return measurement, table

    def _assemble(self, rows: Array, parts: list[tuple[int, Array]]) -> tuple[Array, Array]:
        width = 1 + sum(self.constraints.sizes)
        if parts[0][1].shape == (len(rows), width):
            return rows, parts[0][1]
        table, finished = np.full((len(rows), width), np.nan), np.zeros(len(rows), bool)
        for first, part in parts:
            table[first : first + len(part), : part.shape[1]] = part
            finished[first : first + len(part)] = True
        return rows[finished], table[finished]

    def count(self, rows: Array, table: Array) -> Measurement:
        """Enter finished evaluations in the books."""
        measurement = self._interpret(table)
        scores, objective, residuals, blocked = measurement
        if scores.ndim == 2:
            scores = make_scores(objective, residuals.max(axis=1, initial=0.0), blocked)
            self.blocked += int(blocked.sum())
        self.record.add(rows, table, scores, self.nfev, self.stage)
        self.nfev += len(rows)
        if self.population is None:
            self.elite.add(rows, scores.copy())
        if self.visited is not None:
            self.visited.add(rows, table)
        return measurement

    def _interpret(self, table: Array) -> Measurement:
        """The one gateway at which NaN and infinity become FAILED."""
        objective = table[:, 0].copy()
        if not np.abs(objective).max() <= LARGEST_VALUE:
            finite = np.isfinite(objective)
            objective = np.where(
                finite, clip(objective, -LARGEST_VALUE, LARGEST_VALUE), FAILED
            )
        if not self.constraints.items:
            return Measurement(
                objective, objective, table[:, 1:], np.zeros(len(table), bool)
            )
        residuals, blocked = self.constraints.residuals(table[:, 1:])
        scores = make_scores(objective, self.handling.violation(residuals), blocked)
        return Measurement(scores, objective, residuals, blocked)

    def reported_population(self) -> tuple[Array, Array]:
        """Return the population in the user's variables, and its objective values."""
        if self.population is not None:
            points, scores = self.population()
            return self.space.decode(points), objective_of(scores)
        rows, scores = self.elite.best()
        return rows.copy(), objective_of(scores)
