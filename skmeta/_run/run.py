"""The run: the one place where points are evaluated and counted.

A search is ordinary code that calls `Run.evaluate`. When a limit is reached the call
raises `Stop`, which unwinds the search, SciPy's solvers included.
"""

from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from typing import Final, Protocol, TypeVar

import numpy as np

from skmeta._core.arrays import Array, Measurement, Sample
from skmeta._core.blas import UsersThreads
from skmeta._execution.derivatives import Derivatives
from skmeta._execution.evaluator import Evaluator, join_deliveries
from skmeta._execution.rules import Rules
from skmeta._problem.formulation import Formulation
from skmeta._run.archive import Archive
from skmeta._run.budget import Budget
from skmeta._run.estimate import Estimate
from skmeta._run.first_values import FirstValues
from skmeta._run.population import ReportedPopulation, usual_elite
from skmeta._run.record import EARLIER, ranking
from skmeta._run.stop import Reason, Stop
from skmeta._run.visited import LISTABLE_SIZE, Visited

T = TypeVar("T")

IDLE_BATCHES = 4  # batches of known points in a row, before new ones are forced


class SideSearches(Protocol):
    """Work for the workers that the main search leaves idle."""

    def search(self, place: int) -> Callable[[], object] | None:
        """Return the search of the side strand in this place, unless it has to wait."""

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        """Return a row on which no strand will wait, and its stage.

        There is none if all rows are known or `taken`.
        """


class Concurrency(Protocol):
    """What stands in the evaluator's place when outcomes come back in any order."""

    @property
    def in_main(self) -> bool:
        """Whether the caller is the main search."""

    def running_rows(self) -> list[Array]:
        """See `Run.running_rows`."""

    def offer(self, searches: SideSearches | None) -> None:
        """End the side strands, and start any new ones from these."""

    def evaluate(self, rows: Array) -> Array:
        """Wait for these rows, and return their table. They are already counted."""

    def race(self, choices: Array, needed: int, *, eager: bool) -> Array:
        """See `Run.race`."""


class Run:
    """Passes points to the evaluator, and outcomes to the budget and the archive.

    Every public field is `Final` or a read-only property, so mypy refuses an assignment.
    """

    def __init__(
        self,
        formulation: Formulation,
        evaluator: Evaluator | None,
        budget: Budget,
        seed: int,
        *,
        x0: Array | None = None,
        batch_size: int = 1,
        elite_size: int | None = None,
        allow_repeats: bool = False,
        derivatives: Derivatives | None = None,
        rules: Rules | None = None,
        noisy: bool = False,
        record: bool | None = False,
    ) -> None:
        self.formulation: Final = formulation
        self.space: Final = formulation.space
        self.n: Final = self.space.n
        self.levels: Final = self.space.levels
        self.budget: Final = budget
        self.derivatives: Final = derivatives
        self.rules: Final = rules or Rules(formulation.constraints)
        elite_size = elite_size or usual_elite(self.n)
        self.archive: Final = Archive(formulation, elite_size, record)
        self.record: Final = self.archive.record
        self.first_values: Final = FirstValues(
            formulation, self.record, 0 if x0 is None else len(x0)
        )
        self.estimate: Final = Estimate() if noisy else None
        self.population: Final = ReportedPopulation(formulation, self.archive, elite_size)
        logged = self.space.logged and not (allow_repeats or noisy)
        self.visited: Final = Visited(self.space) if logged else None
        self._batch_size = self._workers = batch_size
        self._evaluator = evaluator
        self._strands: Concurrency | None = None
        self._concurrent = self._uneven = False
        self._rng = np.random.default_rng(seed)
        self._stage = ""
        self._batch_observers: list[Callable[[], None]] = []
        self._iteration_observers: list[Callable[[], None]] = []
        self._listeners: list[Callable[[Array, Array, bool], None]] = []
        self._iteration_length: int | None = None
        self._first_split = 0
        self._x0 = x0
        self._resumed: Sample | None = None
        self._earlier: list[Sample] = []
        self._idle_batches = 0
        self._given_up = False
        # One lucky value does not reach a target.
        self._targeted = budget.limits.target is not None and not noisy

    @property
    def rng(self) -> np.random.Generator:
        return self._rng

    @property
    def stage(self) -> str:
        return self._stage

    @property
    def batch_size(self) -> int:
        return self._batch_size

    @property
    def workers(self) -> int:
        """The most points that are evaluated at once, as far as is known."""
        return self._workers

    @property
    def idle_workers(self) -> int:
        """The number that wait for a point; at least one."""
        return max(1, self._workers - self.budget.running)

    @property
    def concurrent(self) -> bool:
        """Whether idle workers wait for points, so that a search may `race`."""
        return self._concurrent

    @property
    def uneven(self) -> bool:
        """Whether outcomes come back one by one, so that a slow one can be left behind."""
        return self._uneven

    @property
    def in_main(self) -> bool:
        """Whether the caller is the main search, and no side strand."""
        return self._strands is None or self._strands.in_main

    @property
    def has_jac(self) -> bool:
        """Whether the user gives all derivatives, so that none takes a point."""
        fit = self.formulation.fit
        given = self.derivatives is not None and self.derivatives.complete(
            bool(fit and fit.jac)
        )
        return given and not self.levels.all()

    @property
    def given_up(self) -> bool:
        return self._given_up

    @property
    def on_target(self) -> bool:
        target = self.budget.limits.target
        return target is not None and self.record.feasible and self.record.fun <= target

    def use_evaluator(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator

    def wrap_evaluator(self, wrap: Callable[[Evaluator], Evaluator]) -> None:
        assert self._evaluator is not None
        self._evaluator = wrap(self._evaluator)

    def use_strands(self, strands: Concurrency) -> None:
        self._strands = strands

    def become_concurrent(self, workers: int, *, uneven: bool) -> None:
        """Let spares and side strands fill so many workers, in place of wide batches."""
        self._concurrent = True
        self._uneven |= uneven
        self._workers = max(self._workers, workers)
        self._batch_size = 1

    def offer(self, searches: SideSearches | None) -> None:
        """Say what idle workers do from now on."""
        if self._strands is not None:
            self._strands.offer(searches)

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng(seed)

    def after_each_batch(self, observer: Callable[[], None]) -> None:
        self._batch_observers.append(observer)

    def after_each_iteration(self, observer: Callable[[], None]) -> None:
        self._iteration_observers.append(observer)

    @contextmanager
    def heard_by(self, listener: Callable[[Array, Array, bool], None]) -> Iterator[None]:
        """Within a block, tell a listener each batch's rows, table, and if it was paid."""
        self._listeners.append(listener)
        try:
            yield
        finally:
            self._listeners.remove(listener)

    def fix_iteration_length(self, points: int | None, unwatched: int = 0) -> None:
        """End an iteration after every so many points; with None the search ends them.

        No batch is split to end one of the first `unwatched` iterations on time.
        """
        self._iteration_length = points
        self._first_split = (points or 0) * (unwatched + 2)

    def begin_stage(self, name: str) -> None:
        """Credit the improvements from now on to this stage."""
        self._stage = name

    def end_iteration(self) -> None:
        self.budget.count_iteration()
        with UsersThreads():
            for observer in self._iteration_observers:
                observer()

    def check_limits(self) -> None:
        """Raise `Stop` if any rule says that no further point may be evaluated."""
        if self._targeted and self.on_target:
            raise Stop(Reason.TARGET)
        if self._given_up or (self.visited is not None and self.visited.exhausted):
            raise Stop(Reason.EXHAUSTED)
        self.budget.check()

    def tighten(self, tolerances: dict[int, Array]) -> None:
        """Narrow some equalities. A best point that needs their old width has to yield."""
        self.formulation.constraints.tighten(tolerances)
        if self.best_outcome().excess.max() > 0:
            self.record.demote()

    def best_point(self) -> Array:
        assert self.record.x is not None
        point: Array = self.space.encode(self.record.x[None])[0]
        return point

    def best_outcome(self) -> Measurement:
        table = self._join([(0, self.record.outcome[None])], 1)[0]
        return self.formulation.interpret(table)

    def best_sample(self) -> Sample:
        return Sample(self.best_point()[None], self.best_outcome().scores)

    def known(self) -> tuple[Array, Measurement]:
        """Return the archive's latest rows and its best, judged by today's tolerances."""
        rows, table = self.archive.outcomes()
        return rows, self.formulation.interpret(table)

    def running_rows(self) -> list[Array]:
        """Return the rows that have been handed out, and are not back yet."""
        return [] if self._strands is None else self._strands.running_rows()

    @property
    def starts(self) -> list[Array]:
        """The user's starting points, until a first population has taken them."""
        return [] if self._x0 is None else list(self._x0)

    def add_starts(self, rows: Array) -> None:
        if len(rows):
            self._x0 = np.array([*self.starts, *rows])
            self.first_values.expect_given(len(rows))

    def drop_starts(self) -> None:
        self._x0 = None

    def populate(self, design: Array) -> Sample:
        """Evaluate a first population, which unused starting points lead."""
        if not self.in_main:
            return self._evaluate_starts(design, None)
        known = self._earlier or ([self._resumed] if self._resumed else [])
        told = sum(len(sample.points) for sample in self._earlier)
        if told < len(design) or self._x0 is not None:
            known = [*known, self._evaluate_starts(design[told:], self._x0)]
        self._x0 = self._resumed = None
        self._earlier = []
        return Sample(*map(np.concatenate, zip(*known, strict=True)))

    def _evaluate_starts(self, design: Array, x0: Array | None) -> Sample:
        if x0 is not None:
            design = design[len(x0) :]
        rows = self.space.decode(design)
        if self.formulation.polytope is not None:
            rows = self.formulation.polytope.enter(rows)
            kept = (self.levels > 0) & (self.formulation.lattice is None)
            design = np.where(kept, design, self.space.encode(rows))
        if x0 is not None:
            rows = np.concatenate((x0, rows))
            design = np.concatenate((self.space.encode(x0), design))
        return Sample(design, self.measure_rows(rows).scores)

    def start_from(self, rows: Array, table: Array) -> None:
        """Let counted points take the place of new ones in the next first population."""
        scores = self.formulation.interpret(table).scores
        self._earlier.append(Sample(self.space.encode(rows), scores))

    def absorb(self, rows: Array, table: Array) -> None:
        """Count stored evaluations; the best of all joins the next first population."""
        if len(rows):
            self.begin_stage("checkpoint")
            self._count(rows, table)
        self.lead_with_best()

    def inherit(self, rows: Array, table: Array) -> None:
        """Take in evaluations from before the run; the best joins the first population."""
        if len(rows):
            self.learn(rows, table, EARLIER)
            self.lead_with_best()

    def lead_with_best(self) -> None:
        """Let the best point so far join the next first population."""
        if self.record.x is not None:
            self._resumed = self.best_sample()

    def learn(self, rows: Array, table: Array, stage: str, *, sure: bool = True) -> None:
        """Take in outcomes that cost no point. Unless `sure`, none can be the answer."""
        table = self._join([(0, table)], len(rows))[0]
        if sure:
            self.first_values.add(rows, table, stage, self.budget.nfev, paid=False)
        scores = ranking(self.formulation.interpret(table))
        self.archive.add_free(rows, table, scores, self.budget.nfev, stage, sure=sure)
        if self.visited is not None:
            self.visited.add(rows, table)
        for listener in self._listeners:
            listener(rows, table, False)

    def revise(self, rows: Array, table: Array, failed: Array) -> None:
        """Let outcomes take the place of those at some `failed` rows, for no point."""
        for old, row, outcome in zip(failed, rows, table, strict=True):
            stage = self.archive.table.replace_failure(old, row, outcome)
            self.learn(row[None], outcome[None], stage)

    def give_up(self) -> None:
        """End the run, since no further point that meets the rules can be found."""
        self._given_up = True

    def count(self, rows: Array, table: Array) -> None:
        """Count points that were evaluated without the run's evaluator."""
        self._count(rows, table)

    def count_batch(self, rows: Array, table: Array, stage: str) -> None:
        """Count points of any strand as they come back, and tell the observers."""
        self.begin_stage(stage)
        self._count(rows, self._join([(0, table)], len(rows))[0])
        for observer in self._batch_observers:
            observer()

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        """Return the indices of the `needed` rows of each group that come back first.

        `choices` has the shape (groups, rows, variables). The rows beyond the first
        `needed` are spares, which back up stragglers, or with `eager` go to any idle
        worker. Measuring the rows that were returned then costs no further point.
        """
        if self._strands is None or self.visited is not None:
            return np.tile(np.arange(needed), (len(choices), 1))
        self.check_limits()
        return self._strands.race(choices, needed, eager=eager)

    def evaluate(self, points: Array) -> Array:
        """Return the scores of points of the centred box, put on linear equalities."""
        return self.measure_rows(self.formulation.project(self.space.decode(points))).scores

    def measure(self, points: Array) -> Measurement:
        """Evaluate points exactly as they are, and return all that is known of them."""
        return self.measure_rows(self.space.decode(points))

    def measure_rows(self, rows: Array) -> Measurement:
        """Like `measure`, for points in the user's own variables."""
        return self._measure(rows)[0]

    def outcomes_at(self, rows: Array) -> Array:
        """Like `measure_rows`, but return the table of all that the functions returned."""
        return self._measure(rows)[1]

    def _measure(self, rows: Array) -> tuple[Measurement, Array]:
        if self.visited is None:
            return self._spend(rows)
        if novel := self.visited.novel(rows):
            self._idle_batches = 0
            self._spend(rows[novel])
        else:
            self._idle_batches += 1
            if self._idle_batches >= IDLE_BATCHES:
                self._spend(self.space.decode(self.unseen(max(len(rows), self.batch_size))))
        table = self.visited.look_up(rows, self.formulation.layout.width)
        return self.formulation.interpret(table), table

    def unseen(self, count: int) -> Array:
        """Return up to `count` points of a logged space that have not been evaluated."""
        assert self.visited is not None
        self.check_limits()
        if self.record.x is None:
            near = self._rng.uniform(-1, 1, self.n)
        else:
            near = self.best_point()
        if (lattice := self.formulation.lattice) is not None:
            points = self.visited.unseen_within(lattice, count, self._rng)
        else:
            points = self.visited.unseen(near, count, self._rng)
        if not len(points):
            # Nothing proves that a large lattice has no point left, but none is found.
            proved = lattice is None or self.space.size <= LISTABLE_SIZE
            raise Stop(Reason.EXHAUSTED if proved else Reason.CONVERGED)
        return points

    def _spend(self, rows: Array) -> tuple[Measurement, Array]:
        """Evaluate `rows`, split wherever an iteration of fixed length ends."""
        if self._strands is not None:
            self.check_limits()
            table = self._strands.evaluate(rows)
            if self.derivatives is not None:
                self.derivatives.remember(rows, table)
            return self.formulation.interpret(table), table
        length = self._iteration_length
        if length is None:
            return self._spend_batch(rows)
        budget = self.budget
        parts = []
        first = 0
        while first < len(rows):
            nfev = budget.nfev
            count = max(self._first_split - nfev, length - nfev % length)
            measurement, table = self._spend_batch(rows[first : first + count])
            parts.append((first, table))
            first += count
            # The first population is no iteration.
            for _ in range(max(nfev // length, 1), budget.nfev // length):
                self.end_iteration()
        if len(parts) == 1:
            return measurement, table
        table = self._join(parts, len(rows))[0]
        return self.formulation.interpret(table), table

    def _spend_batch(self, rows: Array) -> tuple[Measurement, Array]:
        spent = self.dispatch(rows, lambda rows, table: (self._count(rows, table), table))
        for observer in self._batch_observers:
            observer()
        return spent

    def dispatch(self, rows: Array, count: Callable[[Array, Array], T]) -> T:
        """Evaluate as many of `rows` as the budget allows, and `count` all that finish."""
        assert self._evaluator is not None
        self.check_limits()
        wanted = len(rows)
        rows = rows[: self.budget.left]
        parts: list[tuple[int, Array]] = []
        table = rows[:0]

        def deliver(first: int, table: Array) -> bool:
            parts.append((first, table))
            return self.budget.timed and self.budget.time_spent >= 1

        try:
            with UsersThreads():
                self._evaluator(rows, deliver)
        finally:
            if parts:
                table = parts[0][1]
                if table.shape != (len(rows), self.formulation.layout.width):
                    table, finished = self._join(parts, len(rows))
                    rows = rows[finished]
                counted = count(rows, table)
        if len(table) < wanted:
            self.check_limits()
            raise RuntimeError("workers: an evaluation was cancelled from outside.")
        return counted

    def _join(self, parts: list[tuple[int, Array]], count: int) -> tuple[Array, Array]:
        return join_deliveries(parts, count, self.formulation.layout.width)

    def _count(self, rows: Array, table: Array) -> Measurement:
        nfev = self.budget.nfev
        if self.formulation.constraints.items:
            self.first_values.add(rows, table, self._stage, nfev, paid=True)
        measurement = self.formulation.interpret(table)
        self.archive.add(rows, table, ranking(measurement), nfev, self._stage)
        if self.estimate is not None:
            self.estimate.add(rows, table, measurement.holds)
        self.budget.count_points(len(rows))
        if self.derivatives is not None:
            self.derivatives.remember(rows, table)
        if self.visited is not None:
            self.visited.add(rows, table)
        for listener in self._listeners:
            listener(rows, table, True)
        return measurement
