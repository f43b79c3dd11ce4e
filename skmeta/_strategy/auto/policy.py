"""The order of `auto`'s stages. docs/auto.md explains it."""

from typing import NoReturn

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Array
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto.axes import scan_axes
from skmeta._strategy.auto.evidence import Evidence
from skmeta._strategy.auto.portfolio import AutoOptions, Portfolio
from skmeta._strategy.auto.stages import Goal, run_gaussian
from skmeta._strategy.auto.structure import find_groups, is_separable
from skmeta._strategy.auto.views import Group, View, Whole
from skmeta._strategy.stopping import Tolerance, spread_of

_OPENING_EFFORT = 300  # points per variable for the first descent
_STRICT = Tolerance(1e-5)  # where a budget, not the user, sets the precision


class Auto:
    """Opens with cheap stages that exploit structure, then restarts until the end.

    With a `tolerance` it plans for no budget, and stops once restarts agree.
    """

    def __init__(
        self,
        run: Run,
        options: AutoOptions,
        tolerance: Tolerance | None,
        *,
        period: int | None = None,
        gradients: bool = True,
    ) -> None:
        self._run, self._options, self._gradients = run, options, gradients
        self._view, self._tolerance = Whole(run, period), tolerance
        self._spread = 0.0
        self.nearness = 0.0  # to stopping by itself, which it does at 1

    def solve(self) -> NoReturn:
        view, tolerance = self._view, self._tolerance
        self._run.stage = "design"
        size = min(view.n + 3, max(4, int(view.left // 10)), DEFAULT_CELLS // view.n)
        design = latin_hypercube(view.rng, size, view.n)
        design[0] *= (
            1e-3  # the centre is nearest on average; the exact one is often singular
        )
        self._spread = spread_of(view.populate(design).scores)
        portfolio, separable = self._open(view)
        if tolerance is None and not view.constrained:
            groups = [] if separable else self._groups()
            if len(groups) > 1:
                self._solve_groups(groups)
            else:
                self._evolve_at_length(view, portfolio)
        evidence = Evidence(view, tolerance or _STRICT)
        if separable:
            evidence.add("axes", view.best, 0.0)
        self._restart(portfolio, evidence)
        raise Stop(Reason.CONVERGED)

    def _gap(self, value: float) -> float:
        # A design on a plateau, or outside the guards, shows no spread.
        return (self._tolerance or _STRICT).gap(self._spread or 0.1 * abs(value), value)

    def _open(self, view: View) -> tuple[Portfolio, bool]:
        """Scan the axes if the objective is separable, then descend from the best point."""
        run, n = self._run, view.n
        run.stage = "axes"
        testable = (
            not view.constrained and 10 * n < view.left and n * n <= 2 * DEFAULT_CELLS
        )
        if separable := testable and is_separable(view):
            scan_axes(view, view.best, int(min(400, 0.9 * view.left / n)))
        run.stage, spent = "local", view.spent
        portfolio = Portfolio(view, self._options, self._gradients, self._gap)
        effort, stepped = _OPENING_EFFORT, view.levels.any()
        if stepped:  # a neighbour search is slow, and a population often gets further
            effort = int(min(effort, max(30, 1500 / n, view.left / (6 * n))))
        portfolio.descend(view.best.points[0], effort, np.inf)
        if not stepped and view.spent - spent >= effort * n * view.batch_size:
            run.stage = "nearby"  # the descent is crawling, as it does on a kinked surface
            run_gaussian(
                view, view.best.points[0], 0.01, cma_population(n), Goal(view.value)
            )
        return portfolio, separable

    def _groups(self) -> list[Array]:
        """Look for independent groups, if that costs about a hundredth of the budget."""
        view, n = self._view, self._view.n
        if n < 3 or view.left < n * max(1000, 50 * n) or n**3 > 2 * DEFAULT_CELLS:
            return []
        self._run.stage = "groups"
        return find_groups(view)

    def _solve_groups(self, groups: list[Array]) -> None:
        """Solve each group by itself. Small ones go first, and pass on what they save."""
        view, unsolved, reserve = self._view, self._view.n, 0.1 * self._view.left
        for axes in sorted(groups, key=len):
            group = Group(view, axes, (view.left - reserve) * len(axes) / unsolved)
            unsolved -= len(axes)
            portfolio, _ = self._open(group)
            self._evolve_at_length(group, portfolio)
            evidence = Evidence(group, _STRICT)
            for stage, found in portfolio.restarts():
                evidence.add(stage, found, portfolio.gap)
                if group.left <= 0 or evidence.agreement >= 1:
                    break

    def _evolve_at_length(self, view: View, portfolio: Portfolio) -> None:
        """Give a large budget to one long L-SRTDE run, whose need grows as n squared."""
        if view.left >= view.n * max(3000, 200 * view.n):
            self._run.stage = "de"
            portfolio.evolve("lsrtde", min(0.95 * view.left, 500 * view.n**2), 20 * view.n)

    def _restart(self, portfolio: Portfolio, evidence: Evidence) -> None:
        """Return once the evidence suffices; with a budget, never."""
        run, view = self._run, self._view
        may_stop = self._tolerance is not None and self._tolerance.active
        # While descents keep agreeing the objective looks unimodal, and they are cheapest.
        while may_stop and self._gradients and run.record.varied:
            if not evidence.add(
                "multistart", portfolio.restart("multistart"), portfolio.gap
            ):
                break
            self.nearness = evidence.agreement
            if self.nearness >= 1:
                return
        for stage, found in portfolio.restarts():
            if run.visited is not None:  # the run may have found a better point by itself
                view.evaluate(run.best_point()[None])
            if may_stop:
                evidence.add(stage, found, portfolio.gap)
                overdue = run.limits.maxfev is None and run.nfev > run.horizon
                self.nearness = max(evidence.agreement, evidence.idleness, overdue)
                if self.nearness >= 1:
                    return
