"""The run: the one place where points are evaluated and counted.

A search is ordinary code that calls `Run.evaluate`. When a limit is reached the call
raises `Stop`, which unwinds the search, SciPy's solvers included.
"""

from collections.abc import Callable
from typing import Final

import numpy as np

from skmeta._core.arrays import Array, Measurement, Sample
from skmeta._core.order import make_scores
from skmeta._execution.derivatives import Derivatives
from skmeta._execution.evaluator import Evaluator, join_deliveries
from skmeta._problem.formulation import Formulation
from skmeta._run.budget import Budget
from skmeta._run.estimate import Estimate
from skmeta._run.population import ReportedPopulation
from skmeta._run.record import Record
from skmeta._run.stop import Reason, Stop
from skmeta._run.visited import Visited

IDLE_BATCHES = 4  # batches of known points in a row, before new ones are forced


class Run:
    """Passes points to the evaluator, and outcomes to the budget and the record.

    Every public field is `Final` or a read-only property, so mypy refuses an assignment.
    """

    def __init__(
        self,
        formulation: Formulation,
        evaluator: Evaluator,
        budget: Budget,
        seed: int,
        *,
        x0: Array | None = None,
        batch_size: int = 1,
        elite_size: int | None = None,
        allow_repeats: bool = False,
        derivatives: Derivatives | None = None,
        noisy: bool = False,
    ) -> None:
        self.formulation: Final = formulation
        self.space: Final = formulation.space
        self.n: Final = self.space.n
        self.levels: Final = self.space.levels
        self.budget: Final = budget
        self.derivatives: Final = derivatives
        self.batch_size: Final = batch_size
        self.record: Final = Record()
        self.estimate: Final = Estimate() if noisy else None
        self.population: Final = ReportedPopulation(
            self.space, elite_size, formulation.project
        )
        logged = self.space.logged and not (allow_repeats or noisy)
        self.visited: Final = Visited(self.space) if logged else None
        self._evaluator = evaluator
        self._rng = np.random.default_rng(seed)
        self._stage = ""
        self._batch_observers: list[Callable[[], None]] = []
        self._iteration_observers: list[Callable[[], None]] = []
        self._iteration_length: int | None = None
        self._x0 = x0
        self._resumed: Sample | None = None
        self._idle_batches = 0
        # One lucky value does not reach a target.
        self._targeted = budget.limits.target is not None and not noisy

    @property
    def rng(self) -> np.random.Generator:
        return self._rng

    @property
    def stage(self) -> str:
        return self._stage

    @property
    def on_target(self) -> bool:
        target = self.budget.limits.target
        return target is not None and self.record.feasible and self.record.fun <= target

    def use_evaluator(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def wrap_evaluator(self, wrap: Callable[[Evaluator], Evaluator]) -> None:
        self._evaluator = wrap(self._evaluator)

    def resume(self, seed: int, wrap: Callable[[Evaluator], Evaluator]) -> None:
        """Take a checkpoint's seed, and let it stand in front of the evaluator."""
        self._rng = np.random.default_rng(seed)
        self._evaluator = wrap(self._evaluator)

    def after_each_batch(self, observer: Callable[[], None]) -> None:
        self._batch_observers.append(observer)

    def after_each_iteration(self, observer: Callable[[], None]) -> None:
        self._iteration_observers.append(observer)

    def fix_iteration_length(self, points: int | None) -> None:
        """End an iteration after every so many points; with None the search ends them."""
        self._iteration_length = points

    def begin_stage(self, name: str) -> None:
        """Credit the improvements from now on to this stage."""
        self._stage = name

    def end_iteration(self) -> None:
        self.budget.count_iteration()
        for observer in self._iteration_observers:
            observer()

    def check_limits(self) -> None:
        """Raise `Stop` if any rule says that no further point may be evaluated."""
        if self._targeted and self.on_target:
            raise Stop(Reason.TARGET)
        if self.visited is not None and self.visited.exhausted:
            raise Stop(Reason.EXHAUSTED)
        self.budget.check()

    def tighten(self, tolerances: dict[int, Array]) -> None:
        """Narrow some equalities. A best point that needs their old width has to yield."""
        self.formulation.constraints.tighten(tolerances)
        table = self._join([(0, self.record.outcome[None])], 1)[0]
        if self.formulation.interpret(table).residuals.max() > 0:
            self.record.demote()

    def best_point(self) -> Array:
        assert self.record.x is not None
        point: Array = self.space.encode(self.record.x[None])[0]
        return point

    def populate(self, design: Array) -> Sample:
        """Evaluate a first population, which unused starting points lead."""
        if self._x0 is not None:
            design = design[len(self._x0) :]
        rows = self.space.decode(design)
        if self.formulation.polytope is not None:
            rows = self.formulation.polytope.enter(rows)
            design = np.where(self.levels > 0, design, self.space.encode(rows))
        if self._x0 is not None:
            rows = np.concatenate((self._x0, rows))
            design = np.concatenate((self.space.encode(self._x0), design))
        sample = Sample(design, self.measure_rows(rows).scores)
        if self._resumed is not None:
            sample = self._resumed.join(sample)
        self._x0 = self._resumed = None
        return sample

    def absorb(self, rows: Array, table: Array) -> None:
        """Count stored evaluations; the best of all joins the next first population."""
        if len(rows):
            self.begin_stage("checkpoint")
            self._count(rows, table)
        if self.record.x is not None:
            table = self._join([(0, self.record.outcome[None])], 1)[0]
            scores = self.formulation.interpret(table).scores
            self._resumed = Sample(self.best_point()[None], scores)

    def count(self, rows: Array, table: Array) -> None:
        """Count points that were evaluated without the run's evaluator."""
        self._count(rows, table)

    def evaluate(self, points: Array) -> Array:
        """Return the scores of points of the centred box, put on linear equalities."""
        return self.measure_rows(self.formulation.project(self.space.decode(points))).scores

    def measure(self, points: Array) -> Measurement:
        """Evaluate points exactly as they are, and return all that is known of them."""
        return self.measure_rows(self.space.decode(points))

    def measure_rows(self, rows: Array) -> Measurement:
        """Like `measure`, for points in the user's own variables."""
        if self.visited is None:
            return self._spend(rows)
        if novel := self.visited.novel(rows):
            self._idle_batches = 0
            self._spend(rows[novel])
        else:
            self._idle_batches += 1
            if self._idle_batches >= IDLE_BATCHES:
                self._spend(self.space.decode(self.unseen(max(len(rows), self.batch_size))))
        width = self.formulation.layout.width
        return self.formulation.interpret(self.visited.look_up(rows, width))

    def unseen(self, count: int) -> Array:
        """Return up to `count` points of a logged space that have not been evaluated."""
        assert self.visited is not None
        self.check_limits()
        if self.record.x is None:
            near = self._rng.uniform(-1, 1, self.n)
        else:
            near = self.best_point()
        points = self.visited.unseen(near, count, self._rng)
        if not len(points):
            raise Stop(Reason.EXHAUSTED)
        return points

    def _spend(self, rows: Array) -> Measurement:
        """Evaluate `rows`, split wherever an iteration of fixed length ends."""
        length = self._iteration_length
        if length is None:
            return self._spend_batch(rows)[0]
        parts = []
        first = 0
        while first < len(rows):
            piece = rows[first : first + length - self.budget.nfev % length]
            measurement, table = self._spend_batch(piece)
            parts.append((first, table))
            first += len(piece)
            # The first population is no iteration.
            if self.budget.nfev % length == 0 and self.budget.nfev > length:
                self.end_iteration()
        if len(parts) == 1:
            return measurement
        return self.formulation.interpret(self._join(parts, len(rows))[0])

    def _spend_batch(self, rows: Array) -> tuple[Measurement, Array]:
        """Evaluate as many of `rows` as the budget allows, and count all that finish."""
        self.check_limits()
        wanted = len(rows)
        rows = rows[: self.budget.left]
        parts: list[tuple[int, Array]] = []
        table = rows[:0]

        def deliver(first: int, table: Array) -> bool:
            parts.append((first, table))
            return self.budget.timed and self.budget.time_spent >= 1

        try:
            self._evaluator(rows, deliver)
        finally:
            if parts:
                table = parts[0][1]
                if table.shape != (len(rows), self.formulation.layout.width):
                    table, finished = self._join(parts, len(rows))
                    rows = rows[finished]
                measurement = self._count(rows, table)
        for observer in self._batch_observers:
            observer()
        if len(table) < wanted:
            self.check_limits()
            raise RuntimeError("workers: an evaluation was cancelled from outside.")
        return measurement, table

    def _join(self, parts: list[tuple[int, Array]], count: int) -> tuple[Array, Array]:
        return join_deliveries(parts, count, self.formulation.layout.width)

    def _count(self, rows: Array, table: Array) -> Measurement:
        measurement = self.formulation.interpret(table)
        scores, objective, residuals, blocked, _ = measurement
        if scores.ndim == 2:
            # Results rank by the largest violation, whatever measure guides the search.
            scores = make_scores(objective, residuals.max(axis=1, initial=0.0), blocked)
        self.record.add(rows, table, scores, self.budget.nfev, self._stage)
        if self.estimate is not None:
            self.estimate.add(rows, table, residuals.max(axis=1, initial=0.0) <= 0)
        self.budget.count_points(len(rows))
        self.population.add(rows, scores)
        if self.derivatives is not None:
            self.derivatives.remember(rows, table)
        if self.visited is not None:
            self.visited.add(rows, table)
        return measurement
