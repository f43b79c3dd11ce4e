"""One run with several objectives: a design, and then batches of the most useful points."""

from collections import deque
from collections.abc import Container
from typing import NoReturn

import numpy as np

from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import Array
from skmeta._problem.variables import Variables
from skmeta._run.budget import MODELLED_VARIABLES, small_budget
from skmeta._run.run import Run
from skmeta._run.visited import key_of
from skmeta._strategy.auto import AutoOptions
from skmeta._strategy.auto.searches.local import CENTRE_OFFSET
from skmeta._strategy.auto.sizes import SIZE_RATIO
from skmeta._strategy.auto.solver import whole_task
from skmeta._strategy.fillers import Fillers
from skmeta._strategy.pareto.descents import Descents
from skmeta._strategy.pareto.evolution import Evolution
from skmeta._strategy.pareto.models import Models

_DESIGN_EFFORT = 2  # points for each of n + 1 before models: twice what a plane needs
_DESIGN_DIVISOR = 4  # of the budget, so that the design leaves most of it to the search


def search_front(run: Run, options: AutoOptions, iteration_length: int) -> NoReturn:
    _Search(run, options, iteration_length).solve()


class _Search(Fillers):
    """Proposals wait in a queue, from which idle workers take theirs too."""

    def __init__(self, run: Run, options: AutoOptions, iteration_length: int) -> None:
        super().__init__(run)
        assert isinstance(run.space, Variables)
        space = run.space.logarithmic(SIZE_RATIO) or run.space
        self._task = task = whole_task(run, options, None, iteration_length).within(space)
        self._evolution = Evolution(task)
        self._models = Models(task)
        self._descents = Descents(task)
        # Models take milliseconds a point, which only a small budget makes worth while.
        self._modelled = small_budget(MODELLED_VARIABLES)
        small = (run.budget.stated or np.inf) <= self._modelled
        if not (
            small and run.n <= MODELLED_VARIABLES
            if options.models is None
            else options.models
        ):
            self._modelled = 0
        self._queue: deque[Array] = deque()
        self._stage = "design"

    def solve(self) -> NoReturn:
        run, task = self._run, self._task
        run.begin_stage("design")
        size = _DESIGN_EFFORT * (run.n + 1) if self._modelled else self._evolution.size
        size = min(size, max(run.budget.points // _DESIGN_DIVISOR, 2)) - len(run.known()[0])
        design = latin_hypercube(run.rng, max(size - len(run.starts), 1), run.n)
        design[0] *= CENTRE_OFFSET
        rows = task.space.decode(design[: max(size - len(run.starts), 0)])
        if len(rows) and run.formulation.polytope is not None:
            rows = run.formulation.polytope.enter(rows)
        self._queue.extend([*run.starts, *rows])
        run.drop_starts()
        run.offer(self)
        while True:
            if not self._queue:
                while run.budget.nfev >= self._modelled and self._descents.take_turn(
                    self._evolution
                ):
                    pass
                self._propose()
            run.begin_stage(self._stage)
            # A worker that is free gets its point then, from the latest knowledge.
            task.measure_rows(self._take(1 if run.concurrent else len(self._queue)))

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        (row,) = self._take(1)
        visited = self._run.visited
        key = key_of(row)
        if visited is not None and (key in taken or key in visited.outcomes):
            return super().filler(taken)
        return row, self._stage

    def _take(self, count: int) -> Array:
        while len(self._queue) < count:
            self._propose()
        return np.array([self._queue.popleft() for _ in range(count)])

    def _propose(self) -> None:
        run = self._run
        self._evolution.read()
        rows = None
        if run.budget.nfev < self._modelled:
            self._stage = "models"
            rows = self._models.propose([*run.running_rows(), *self._queue])
        if rows is None or not len(rows):
            self._stage = "evolution"
            rows = self._evolution.propose(
                run.idle_workers if run.budget.nfev < self._modelled else None
            )
        self._queue.extend(rows)
