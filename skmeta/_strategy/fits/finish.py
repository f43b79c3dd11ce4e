"""The steps after a fit's search, and the points that are kept back for them."""

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._core.arrays import NEGLIGIBLE, Array
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Reason
from skmeta._strategy.auto import AutoOptions
from skmeta._strategy.auto.descents import FINISH_EFFORT, FULL_EFFORT
from skmeta._strategy.auto.solver import whole_task
from skmeta._strategy.fillers import jumps
from skmeta._strategy.fits.covariance import Spread, allowed_rise
from skmeta._strategy.fits.jacobian import Jacobian, measure_jacobian, straighten
from skmeta._strategy.fits.profiles import profile_intervals
from skmeta._strategy.fits.twins import choose_twin

_TWIN_EFFORT = 6  # points per real variable that are kept back to try twins
_INTERVALS_SHARE = 0.5  # the most of the budget that is kept back for intervals
# A Jacobian or a profile may find a better fit, and is then taken again, up to this often.
_MOST_JACOBIANS = 5
_MOST_PROFILES = 5
# A gain below this share of the cost leaves the Jacobian and the intervals valid.
_LEAST_GAIN = 1e-7
# A gain below this share of the allowed rise hardly moves an interval.
_LEAST_RISE_SHARE = 1e-3
# The relative error of a column of the user's `jac`, which is only rounding.
_USERS_JAC_ERROR = 1e-13


class Finish:
    """Picks among twins, takes the Jacobian and, given a `level`, profiles intervals.

    With a budget below `FINISH_EFFORT` points per variable, it skips the twins and takes a
    cheaper Jacobian.
    """

    def __init__(
        self, level: float | None, *, absolute_sigma: bool, has_jac: bool, digits: bool
    ) -> None:
        """With `digits`, a last step that refines x may raise the cost by rounding."""
        self._digits = digits
        self._level = level
        self._absolute = absolute_sigma
        self._has_jac = has_jac
        self._for_twins = 0
        self._for_intervals = 0
        self.jacobian = Jacobian(np.zeros((0, 0)), np.zeros(0))
        self.intervals: Array | None = None
        self.wrong_columns: list[int] = []  # the variables for which `jac` is wrong

    def reserve(self, space: Variables, total: int) -> int:
        """Return how many of the `total` points to keep back."""
        real = int(np.count_nonzero(space.levels == 0))
        roomy = total >= FINISH_EFFORT * real > 0
        self._for_twins = _TWIN_EFFORT * real * roomy
        if self._level is not None:
            self._for_intervals = min(
                FULL_EFFORT * real * space.n, int(_INTERVALS_SHARE * total)
            )
        # Two rounds of central differences, unless the user gives `jac`. A roomy budget
        # gets three and a Gauss-Newton step in any case, which also checks `jac`.
        for_jacobian = 2 * (2 + roomy) * real * (roomy or not self._has_jac) + roomy
        return self._for_twins + for_jacobian + self._for_intervals

    def run(self, run: Run, space: Variables, reason: Reason, guess: Array | None) -> None:
        while True:
            try:
                return self._run(run, space, reason, guess)
            except Diverged as diverged:
                run.absorb(diverged.rows, diverged.table)

    def _run(self, run: Run, space: Variables, reason: Reason, guess: Array | None) -> None:
        budget = run.budget
        record = run.record
        real = space.free[space.levels == 0]
        count = len(run.formulation.layout.split(record.outcome)[1])
        self.jacobian = Jacobian(np.full((count, len(real)), np.nan), np.zeros(len(real)))
        if self._level is not None:
            self.intervals = np.full((len(space.lower), 2), np.nan)
        if not (
            np.isfinite(record.fun) and (self._has_jac or budget.reserve or not len(real))
        ):
            return
        # If one of these points happens to be better, credit the stage that found the fit.
        run.begin_stage(record.stage)
        budget.release_reserve(max(budget.points - budget.nfev, 0) + budget.reserve)
        # After a time limit or a callback's stop, finish quickly: the user is waiting.
        thorough = bool(self._for_twins) and reason in (Reason.CONVERGED, Reason.MAXFEV)
        if thorough:
            end = budget.nfev + self._for_twins
            if record.feasible:
                choose_twin(run, space, guess, self._for_twins)
            if reason == Reason.MAXFEV and (unused := end - budget.nfev):
                # The budget is to be spent in full, so use the rest on random jumps.
                run.measure_rows(jumps(run, unused))
        for _ in range(_MOST_JACOBIANS):
            cost = record.fun
            self._differentiate(run, space, thorough=thorough)
            # If the Gauss-Newton step gained much, the Jacobian is out of date.
            moved = cost - record.fun > _LEAST_GAIN * cost
            if not (moved and thorough and budget.left > budget.reserve):
                break
        if self._level is not None and record.feasible:
            self._profile(run, space, self._level)

    def _differentiate(self, run: Run, space: Variables, *, thorough: bool) -> None:
        fit = run.formulation.fit
        x = run.record.x
        assert fit is not None
        assert x is not None
        real = space.free[space.levels == 0]
        given = None if fit.jac is None else fit.jac(x)[:, real]
        if len(real) and (given is None or thorough):
            self.jacobian = measure_jacobian(run, space, thorough=thorough)
            room = thorough and run.budget.left > 2 * len(real) + 1
            if room and Spread.of(self.jacobian).undetermined.any():
                self.jacobian = straighten(run, space, self.jacobian)
            if given is not None and (wrong := self.jacobian.contradicts(given)).any():
                self.wrong_columns = real[wrong].tolist()
        if given is not None and not self.wrong_columns:
            self.jacobian = Jacobian(given, np.full(len(real), _USERS_JAC_ERROR))
        if thorough:
            self._add_digits(run, space)

    def _add_digits(self, run: Run, space: Variables) -> None:
        """Take one Gauss-Newton step, which mostly refines x without changing the cost.

        The step is long where descents have stalled because their differences are too
        coarse for nearly parallel columns, such as those of a line's slope and a distant
        intercept.
        """
        record = run.record
        assert record.x is not None
        real = space.free[space.levels == 0]
        residuals = run.formulation.layout.split(record.outcome)[1]
        matrix = self.jacobian.matrix
        root = Spread.of(self.jacobian).root
        row = record.x.copy()
        may_leave = run.budget.left > 2 * run.budget.reserve and not run.rules.items
        with np.errstate(all="ignore"):
            pull = root.T @ (residuals @ np.nan_to_num(matrix))
            # Take a long step only if the Jacobian can be measured again after it.
            if pull @ pull < _LEAST_GAIN * record.fun or may_leave:
                row[real] -= np.nan_to_num(root @ pull)
        with record.yielding(self._digits * NEGLIGIBLE * record.fun):
            run.measure_rows(space.nearest(row))

    def _profile(self, run: Run, space: Variables, level: float) -> None:
        """Compute the intervals, and start again if a profile finds a better fit."""
        task = whole_task(run, AutoOptions())
        for _ in range(_MOST_PROFILES):
            cost = task.value
            count, real = self.jacobian.matrix.shape
            rise = allowed_rise(2 * cost, count - real, level, absolute=self._absolute)
            run.begin_stage("intervals")
            self.intervals = profile_intervals(task, Spread.of(self.jacobian), rise)
            if not cost - task.value > max(_LEAST_RISE_SHARE * rise, _LEAST_GAIN * cost):
                return
            if run.budget.left < FINISH_EFFORT * task.n:
                self.intervals = self.intervals * np.nan
                return
            task.refine(run.best_point(), Descent(FINISH_EFFORT * task.n // 2, nearby=True))
            self._differentiate(run, space, thorough=True)
