"""The order of `auto`'s stages, and when it may stop. docs/auto.md explains it."""

import math
from typing import NoReturn

import numpy as np

from .._base import DEFAULT_CELLS, Array, Sample
from .._convergence import Tolerance, spread_of
from .._local.probe import beats
from .._methods.operators import latin_hypercube
from .._run import POINTS_PER_VARIABLE, Reason, Run, Stop
from .axes import scan_axes
from .portfolio import AutoOptions, Portfolio
from .structure import find_groups, is_separable
from .views import Group, View, Whole, feasible_value

P = dict(long=500, longshare=0.95, longmin=200, gshare=0.9, gexp=1.0, gmin=1000, conf=2, pat=2000, patm=1.0, off=(), first=300, longde="lsrtde")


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
        self.evidence = 0.0  # for stopping; reaches 1 at the end

    def solve(self) -> NoReturn:
        view = self._view
        self._run.stage = "design"
        design = latin_hypercube(view.rng, min(view.n + 3, DEFAULT_CELLS // view.n), view.n)
        design[0] *= 1e-3  # the centre is nearest on average; the exact one is often singular
        self._spread = spread_of(view.populate(design).scores)
        portfolio = self._open(view)
        if self._tolerance is None and not view.constrained:
            groups = self._groups()
            if len(groups) > 1:
                self._solve_groups(groups)
            else:
                self._evolve_at_length(view, portfolio)
        self._restart_until_done(portfolio)

    def _gap(self, value: float) -> float:
        return (self._tolerance or Tolerance(1e-5)).gap(self._spread, value)

    def _open(self, view: View) -> Portfolio:
        """Scan the axes if the objective is separable, then descend from the best."""
        run, n = self._run, view.n
        portfolio = Portfolio(view, self._options, self._gradients, self._gap)
        self._separable = False
        if not view.constrained and 10 * n < view.left and n * n <= 2 * DEFAULT_CELLS and "axes" not in P["off"]:
            run.stage = "axes"
            if is_separable(view):
                self._separable = True
                scan_axes(view, view.best, int(min(400, 0.9 * view.left / n)))
        if "local" in P["off"]: return portfolio
        run.stage, spent = "local", view.spent
        portfolio.descend(view.best.points[0], P["first"])
        if view.spent - spent >= P["first"] * n:  # still crawling, as on a kinked surface
            run.stage = "nearby"
            portfolio.settle(0.01)
        return portfolio

    def _groups(self) -> list[Array]:
        view, n = self._view, self._view.n
        if self._separable or n < 3 or view.left < max(P["gmin"] * n, 50 * n * n) or n**3 > 2 * DEFAULT_CELLS or "groups" in P["off"]:
            return [np.arange(n)]
        self._run.stage = "groups"
        return find_groups(view)

    def _solve_groups(self, groups: list[Array]) -> None:
        """Solve each group as a problem of its own, small ones first."""
        view = self._view
        groups = sorted(groups, key=len)
        reserve = (1 - P["gshare"]) * view.left
        for done, axes in enumerate(groups):
            share = len(axes) ** P["gexp"] / sum(len(other) ** P["gexp"] for other in groups[done:])
            group = Group(view, axes, share * (view.left - reserve))
            portfolio = self._open(group)
            self._evolve_at_length(group, portfolio)
            evidence = _Evidence(group, Tolerance(1e-5), 1e9)
            for stage, found in portfolio.restarts():
                if group.left <= 0 or evidence.add(stage, found, portfolio.gap) >= 1:
                    break

    def _evolve_at_length(self, view: View, portfolio: Portfolio) -> None:
        """Give a large budget to one long L-SRTDE run, whose need grows as n squared."""
        if view.left >= view.n * max(3000, P["longmin"] * view.n) and "long" not in P["off"]:
            self._run.stage = "de"
            portfolio.evolve(P["longde"], min(P["longshare"] * view.left, P["long"] * view.n**2))

    def _restart_until_done(self, portfolio: Portfolio) -> NoReturn:
        run, view, tolerance = self._run, self._view, self._tolerance
        evidence = _Evidence(view, tolerance, P["pat"]) if tolerance and tolerance.active else None
        for stage, found in portfolio.restarts():
            if run.visited is not None:  # the run may have found a better point by itself
                view.evaluate(run.best_point()[None])
            if evidence is None:
                continue
            self.evidence = evidence.add(stage, found, portfolio.gap) * run.record.varied
            if run.record.varied and run.limits.maxfev is None and run.nfev >= run.horizon:
                self.evidence = 1.0
            if self.evidence >= 1:
                break
        raise Stop(Reason.CONVERGED)


class _Evidence:
    """Counts the independent restarts that agree with the incumbent, and idle points."""

    def __init__(self, view: View, tolerance: Tolerance, patience: float) -> None:
        self._view, self._value, self._improved_at = view, view.value, view.spent
        self._agreeing: list[str] = []
        # Each hundredfold tightening of tol asks for as much again.
        self._demand = max(0.5, -math.log10(tolerance.relative or 0.01) / 2)
        self._patience = patience

    def add(self, stage: str, found: Sample | None, gap: float) -> float:
        """Take in one restart; return the share of the evidence needed to stop."""
        view = self._view
        if view.value < self._value - gap:
            self._agreeing, self._improved_at = [], view.spent
        elif found is not None and feasible_value(found.scores[0]) - gap <= view.value < np.inf:
            self._agreeing.append(stage)
        self._value = view.value
        patience = self._demand * (self._patience * view.n + P["patm"] * self._improved_at)
        agreement = len(self._agreeing) / (self._demand * P["conf"])
        return max(agreement, (view.spent - self._improved_at) / patience * (view.value < np.inf))
