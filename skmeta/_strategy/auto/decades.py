"""The search by decades, for variables whose sizes the box does not show."""

from collections.abc import Callable

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, feasible_value
from skmeta._core.order import keep_better
from skmeta._problem.box import Box
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.populations import Cutoff, run_cmaes
from skmeta._strategy.auto.projection import find_linear, project
from skmeta._strategy.auto.relative import RelativeDescent
from skmeta._strategy.auto.sampling import DecadeSampler
from skmeta._strategy.auto.signs import has_heavy_tail, has_wide_bounds, is_small, is_steep
from skmeta._strategy.auto.sizes import Sizes
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import RescaledProblem, WholeProblem


class DecadeSearch:
    """Restarts from points drawn by decades, each descending at its own sizes.

    The stage ``relative`` descends from the incumbent, until that is `settled`.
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
        self._sampler = DecadeSampler(variables, whole.rng)
        self._sizes = Sizes(self.problem, variables)
        self._allocation = Allocation(policy.DECADE_SHARES, whole.n)
        self._design: Array | None = None
        self._breadth = 1  # a factor on the size of a sample
        self._polish: RelativeDescent | None = None
        # The incumbent's value and row when it was last settled, and confirmed.
        self._settled_at: tuple[float, Array] | None = None
        self._confirmed_at: tuple[float, Array] | None = None
        self._inert = np.zeros(0, dtype=int)  # coordinates without effect at the incumbent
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
        steep = self._design is None or is_steep(self._design, self.problem.value)
        small = is_small(self._variables, self.problem.best_row, steep=steep)
        return self.on_plateau or (found and small)

    @property
    def on_plateau(self) -> bool:
        """Whether some variables have no effect at the incumbent."""
        return bool(len(self._inert))

    @property
    def at_zero(self) -> bool:
        """Whether some variables are exactly zero, which may hide a tiny optimum."""
        return self._sizes.has_zeros(self.problem.best_row)

    @property
    def settled(self) -> bool:
        """Whether a descent at the incumbent's own sizes has run to its end."""
        if not self.gradients:
            return self.confirmed
        return self._polish is None and not self._has_left(self._settled_at)

    @property
    def confirmed(self) -> bool:
        """Whether that descent is known not to have stopped at a kink."""
        return not self._has_left(self._confirmed_at)

    def restart(
        self, *, finishing: bool = False, exhausted: bool = False
    ) -> tuple[str, Sample]:
        """Run the stage that is due; return it and its best point.

        Once the descents are `exhausted`, only a narrow basin can be better. Large samples
        find one at less cost.
        """
        problem = self.problem
        self._breadth = policy.BREADTH if exhausted else 1
        stages: dict[str, Callable[[], Sample]] = {}
        if not self.settled:
            stages["relative"] = self.polish if self.gradients else self.confirm
        if self.gradients:
            stages |= {"decades": self._afresh, "redraw": self._redraw}
        stages["decades-cmaes"] = self._cmaes
        # The end of the budget goes to finishing the incumbent.
        last = not self.settled and finishing
        stage = "relative" if last else self._allocation.next_stage(stages)
        problem.run.begin_stage(stage)
        incumbent = problem.value
        spent = problem.spent
        found = stages[stage]()
        improved = problem.value < incumbent - self._resolution.gap(problem.value)
        # A crawl gains in every round, whether or not it leads anywhere.
        improved = improved and stage != "relative"
        points = problem.spent - spent
        self._allocation.charge(
            stage,
            points // self._breadth if stage == "decades" else points,
            improved=improved,
        )
        return stage, found

    def polish(self, *, disturb: bool = True) -> Sample:
        """Run one round of the descent from the incumbent."""
        problem = self.problem
        problem.run.begin_stage("relative")
        fit = problem.run.formulation.fit is not None
        if self._polish is None or self._has_left(
            (self._polish.value, self._polish.best.points[0])
        ):
            least = self._measure_sizes()
            start = Sample(problem.best_row[None], problem.best.scores)
            # A descent on residuals needs no Hessian, and does not stall in a valley.
            disturb = disturb and (problem.constrained or not fit)
            self._polish = RelativeDescent(
                problem, self._sizes, start, least, disturb=disturb
            )
        descent = self._polish
        descent.advance(np.inf)
        self._sampler.remember(descent.value, descent.best.points[0])
        if descent.finished:
            self._polish = None
            if descent.outgrown:
                return descent.best
            self._settled_at = self._incumbent()
            if descent.returned or fit:
                self._confirmed_at = self._incumbent()
            if fit and problem.value < np.inf:
                self._linear = max(
                    self._linear, find_linear(problem, self._variables), key=len
                )
        return descent.best

    def confirm(self) -> Sample:
        """Run CMA-ES, which a kink does not stop, from the incumbent at its own sizes."""
        problem = self.problem
        problem.run.begin_stage("relative")
        least = self._measure_sizes()
        value, row = before = self._incumbent()
        box = self._sizes.box_about(row, min(policy.LINEAR_ZONES), least)
        found = self._run_cmaes(box, row, policy.FINAL_STEP, Cutoff(value))
        if not self._has_left(before, policy.ROUND_MOVE):
            self._confirmed_at = self._incumbent()
        return found

    def _incumbent(self) -> tuple[float, Array]:
        return self.problem.value, self.problem.best_row

    def _has_left(
        self, earlier: tuple[float, Array] | None, move: float = policy.LEAST_MOVE
    ) -> bool:
        """Tell whether the incumbent is both better than an earlier one, and elsewhere."""
        if earlier is None:
            return True
        value, row = earlier
        now = self.problem.value
        if now == value or value - now <= policy.ROUND_GAIN * abs(now):
            return False
        now_sizes = np.abs(self.problem.best_row[self._sizes.indices])
        others = np.delete(self.problem.best_row != row, self._sizes.indices).any()
        return (
            bool(others) or self._sizes.move(self.problem.best_row, row, now_sizes) > move
        )

    def _measure_sizes(self) -> Array:
        before = self._incumbent()
        least, self._inert = self._sizes.measure(self.problem.best_row)
        if self.on_plateau and self._has_left(before):
            # The incumbent has left the plateau, so the sizes are those of another point.
            least, self._inert = self._sizes.measure(self.problem.best_row)
        return least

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
        box = self._sizes.box_about(row, min(policy.LINEAR_ZONES))
        return self._run_cmaes(
            box, row, 10 ** rng.uniform(*policy.DECADE_LOG_STEPS), cutoff
        )

    def _run_cmaes(self, box: Box, row: Array, step: float, cutoff: Cutoff) -> Sample:
        self.problem.use(box)
        size = policy.DECADE_POPULATION * cma_population(box.n)
        return run_cmaes(self.problem, box.encode(row[None])[0], step, size, cutoff)
