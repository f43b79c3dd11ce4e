"""Finishing the incumbent at its own sizes, so that no run converges short of it."""

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import Array, Sample
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.populations import Cutoff, run_cmaes
from skmeta._strategy.auto.relative import RelativeDescent
from skmeta._strategy.auto.sizes import Sizes
from skmeta._strategy.auto.subproblem import RescaledProblem

# The incumbent at some moment: its value and its row.
_Snapshot = tuple[float, Array]


class Polisher:
    """Descends from the incumbent a round at a time, and knows when that is done."""

    def __init__(self, problem: RescaledProblem, sizes: Sizes, *, gradients: bool) -> None:
        self._problem = problem
        self._sizes = sizes
        self._gradients = gradients
        self._descent: RelativeDescent | None = None
        self._settled_at: _Snapshot | None = None
        self._confirmed_at: _Snapshot | None = None
        self.on_plateau = False  # whether some variables have no effect at the incumbent

    @property
    def at_zero(self) -> bool:
        """Whether some variables are exactly zero, which may hide a tiny optimum."""
        return self._sizes.has_zeros(self._problem.best_row)

    @property
    def settled(self) -> bool:
        """Whether a descent at the incumbent's own sizes has run to its end."""
        if not self._gradients:
            return self.confirmed
        return self._descent is None and not self._has_left(self._settled_at)

    @property
    def confirmed(self) -> bool:
        """Whether that descent is known not to have stopped at a kink."""
        return not self._has_left(self._confirmed_at)

    def descend(self, *, disturb: bool) -> RelativeDescent:
        """Run one round of the descent from the incumbent, and return that descent."""
        problem = self._problem
        problem.run.begin_stage("relative")
        fit = problem.run.formulation.fit is not None
        descent = self._descent
        if descent is None or self._has_left((descent.value, descent.best.points[0])):
            least = self._measure_sizes()
            start = Sample(problem.best_row[None], problem.best.scores)
            # A descent on residuals needs no Hessian, and does not stall in a valley.
            stalls = problem.constrained or not fit
            descent = RelativeDescent(
                problem,
                self._sizes,
                start,
                least,
                trials=int(disturb and stalls),
                valley_trials=policy.VALLEY_TRIALS * stalls,
            )
        descent.advance(np.inf)
        self._descent = None if descent.finished else descent
        if descent.finished and not descent.outgrown:
            self._settled_at = self._snapshot()
            if descent.returned or fit:
                self._confirmed_at = self._settled_at
        return descent

    def confirm(self) -> Sample:
        """Run CMA-ES, which a kink does not stop, from the incumbent at its own sizes."""
        self._problem.run.begin_stage("relative")
        least = self._measure_sizes()
        value, row = before = self._snapshot()
        found = self.run_cmaes(row, least, policy.FINAL_STEP, Cutoff(value))
        if not self._has_left(before, policy.ROUND_MOVE):
            self._confirmed_at = self._snapshot()
        return found

    def run_cmaes(
        self, row: Array, least: Array | float, step: float, cutoff: Cutoff
    ) -> Sample:
        """Run CMA-ES from `row`, in a box of some decades about it."""
        box = self._sizes.box_about(row, min(policy.LINEAR_ZONES), least)
        self._problem.use(box)
        size = policy.DECADE_POPULATION * cma_population(box.n)
        return run_cmaes(self._problem, box.encode(row[None])[0], step, size, cutoff)

    def _snapshot(self) -> _Snapshot:
        return self._problem.value, self._problem.best_row

    def _has_left(self, earlier: _Snapshot | None, move: float = policy.LEAST_MOVE) -> bool:
        """Tell whether the incumbent is both better than an earlier one, and elsewhere."""
        if earlier is None:
            return True
        old_value, old_row = earlier
        value, row = self._snapshot()
        if value == old_value or old_value - value <= policy.ROUND_GAIN * abs(value):
            return False
        if np.delete(row != old_row, self._sizes.indices).any():
            return True
        return self._sizes.move(row, old_row, np.abs(row[self._sizes.indices])) > move

    def _measure_sizes(self) -> Array:
        before = self._snapshot()
        least, inert = self._sizes.measure(self._problem.best_row)
        if len(inert) and self._has_left(before):
            # The incumbent has left the plateau, so the sizes are those of another point.
            least, inert = self._sizes.measure(self._problem.best_row)
        self.on_plateau = bool(len(inert))
        return least
