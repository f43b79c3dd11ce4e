"""The search by decades, for variables whose sizes the box does not show."""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, feasible_value
from skmeta._core.order import keep_better
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.polish import Polisher
from skmeta._strategy.auto.populations import Cutoff
from skmeta._strategy.auto.projection import find_linear, project
from skmeta._strategy.auto.relative import RelativeDescent
from skmeta._strategy.auto.sampling import DecadeSampler
from skmeta._strategy.auto.signs import has_heavy_tail, has_wide_bounds, is_small, is_steep
from skmeta._strategy.auto.sizes import Sizes
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import RescaledProblem, WholeProblem


class DecadeSearch:
    """Restarts from points drawn by decades, each descending at its own sizes.

    The stage ``relative`` descends from the incumbent, until that is settled.
    """

    def __init__(
        self,
        whole: WholeProblem,
        variables: Variables,
        gradients: bool,
        resolution: Resolution,
    ) -> None:
        self.problem = RescaledProblem(whole)
        self._variables = variables
        self.gradients = gradients
        self._resolution = resolution
        self._sampler = DecadeSampler(variables, self.problem.rng)
        self._sizes = Sizes(self.problem, variables, resolution.spread)
        self._allocation = Allocation(policy.DECADE_LADDER, policy.LATE_EFFORT * whole.n)
        self._design: Array | None = None
        self._breadth = 1  # a factor on the size of a sample
        self.polisher = Polisher(self.problem, self._sizes, gradients=gradients)
        self._linear = np.zeros(0, dtype=int)  # coordinates in which a fit is linear

    def is_indicated(self, design: Sample) -> bool:
        """Tell whether the bounds or the first values already call for this search."""
        self._design = design.scores
        fit = self.problem.run.formulation.fit is not None
        return fit or has_wide_bounds(self._variables) or has_heavy_tail(design)

    @property
    def suspects_incumbent(self) -> bool:
        """Whether the incumbent is small for its box, or has variables without effect."""
        # The design's first point lies next to the centre, which is often zero.
        found = self.problem.run.record.stage != "design"
        # Equalities make variables small whatever their bounds, as shares of a whole are.
        found = found and not self.problem.has_equalities
        return self.polisher.on_plateau or (found and self._is_small())

    def _is_small(self) -> bool:
        row = self.problem.best_row
        if not is_small(self._variables, row):
            return False
        steep = self._design is None or is_steep(self._design, self.problem.value)
        return is_small(self._variables, row, steep=steep)

    def restart(
        self, *, finishing: bool = False, exhausted: bool = False, polish: bool = True
    ) -> tuple[str, Sample]:
        """Run the stage that is due; return it and its best point.

        Once the descents are `exhausted`, only a narrow basin can be better. Large samples
        find one at less cost. Without `polish`, another search looks after the incumbent.
        """
        problem = self.problem
        self._breadth = policy.BREADTH if exhausted else 1
        stages: dict[str, Callable[[], Sample]] = {}
        if polish and not self.polisher.settled:
            stages["relative"] = self.polish if self.gradients else self.polisher.confirm
        if self.gradients:
            stages |= {"decades": self._afresh, "redraw": self._redraw}
        stages["decades-cmaes"] = self._cmaes
        # The end of the budget goes to finishing the incumbent.
        last = not self.polisher.settled and finishing
        stage = "relative" if last else self._allocation.next_stage(stages)
        problem.run.begin_stage(stage)
        incumbent = problem.value
        spent = problem.spent
        found = stages[stage]()
        improved = problem.value < incumbent - self._resolution.gap(problem.value)
        points = problem.spent - spent
        self._allocation.charge(
            stage,
            points // self._breadth if stage == "decades" else points,
            improved=improved,
        )
        return stage, found

    def polish(self, *, disturb: bool = True) -> Sample:
        """Run one round of the descent from the incumbent, and learn from it."""
        problem = self.problem
        descent = self.polisher.descend(disturb=disturb)
        self._sampler.remember(descent.value, descent.best.points[0])
        at_minimum = descent.finished and not descent.outgrown and problem.value < np.inf
        if at_minimum and problem.run.formulation.fit:
            found = find_linear(problem, self._variables)
            self._linear = max(self._linear, found, key=len)
        return descent.best

    @property
    def _projecting(self) -> bool:
        return 0 < len(self._linear) < self.problem.n

    def _afresh(self) -> Sample:
        return self._descend(self._fresh_start())

    def _fresh_start(self) -> Sample:
        problem = self.problem
        wanted = (
            policy.PROJECTED_SAMPLES
            if self._projecting
            else policy.SAMPLE_EFFORT * problem.n
        )
        cells = problem.n + problem.run.formulation.layout.width
        affordable = min(DEFAULT_CELLS // cells, problem.left // policy.SAMPLE_DIVISOR)
        count = min(self._breadth * wanted, affordable)
        start = self._best_of(self._sampler.draw(max(1, int(count))))
        self._resolution.note_start(feasible_value(start.scores[0]))
        return start

    def _redraw(self) -> Sample:
        candidates = np.arange(self.problem.n)
        count = 1
        if self._projecting:
            candidates = np.delete(candidates, self._linear)
            count = policy.PROJECTED_REDRAWS
        return self._descend(
            self._best_of(self._sampler.redraw(self.problem.best_row, count, candidates))
        )

    def _best_of(self, rows: Array) -> Sample:
        if self._projecting:
            rows = project(self.problem, self._variables, self._linear, rows)
        return keep_better(None, rows, self.problem.measure_rows(rows).scores)

    def _descend(self, start: Sample) -> Sample:
        """Descend until that gives up, or until it leads and `polish` takes over."""
        incumbent = self.problem.value
        descent = RelativeDescent(self.problem, self._sizes, start)
        descent.advance(incumbent)
        while not descent.finished and descent.value > incumbent:
            descent.advance(incumbent)
        self._sampler.remember(descent.value, descent.best.points[0])
        return descent.best

    def _cmaes(self) -> Sample:
        """Run CMA-ES in a box of some decades, about a fresh start or the incumbent."""
        problem = self.problem
        rng = problem.rng
        cutoff = Cutoff(problem.value, self._resolution.gap(problem.value))
        start = self._fresh_start()
        row = problem.best_row if rng.random() < 0.5 else start.points[0]
        step = 10 ** rng.uniform(*policy.DECADE_LOG_STEPS)
        return self.polisher.run_cmaes(row, 0.0, step, cutoff)
