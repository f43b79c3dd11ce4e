"""The order of `auto`'s stages. docs/auto.md explains it."""

from typing import NoReturn

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.axes import scan_axes
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.populations import Cutoff, run_cmaes
from skmeta._strategy.auto.portfolio import Portfolio
from skmeta._strategy.auto.stopping import StoppingRule
from skmeta._strategy.auto.structure import find_groups, is_separable
from skmeta._strategy.auto.subproblem import Subproblem, VariableGroup, WholeProblem
from skmeta._strategy.stopping import Tolerance, spread_of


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
        iteration_length: int | None = None,
        gradients: bool = True,
    ) -> None:
        self._run = run
        self._options = options
        self._tolerance = tolerance
        self._gradients = gradients
        self._whole = WholeProblem(run, iteration_length)
        self._spread = 0.0
        self.convergence = 0.0  # the run stops by itself at 1

    def solve(self) -> NoReturn:
        whole = self._whole
        self._spread = spread_of(self._design().scores)
        portfolio, separable = self._open(whole)
        if self._tolerance is None and not whole.constrained:
            groups = [] if separable else self._groups()
            if len(groups) > 1:
                self._solve_groups(groups)
            else:
                self._evolve_at_length(whole, portfolio)
        rule = StoppingRule(whole, self._tolerance or policy.BUDGET_TOLERANCE)
        if separable:
            rule.add("axes", whole.best, 0.0)
        self._restart(portfolio, rule)
        raise Stop(Reason.CONVERGED)

    def _gap(self, value: float) -> float:
        spread = self._spread or policy.PLATEAU_SPREAD * abs(value)
        return (self._tolerance or policy.BUDGET_TOLERANCE).gap(spread, value)

    def _design(self) -> Sample:
        """Evaluate a small Latin hypercube, with one point next to the centre."""
        whole = self._whole
        self._run.begin_stage("design")
        share = max(policy.LEAST_DESIGN, int(whole.left // policy.DESIGN_DIVISOR))
        size = min(whole.n + policy.DESIGN_EXTRA, share, DEFAULT_CELLS // whole.n)
        design = latin_hypercube(whole.rng, size, whole.n)
        design[0] *= policy.CENTRE_OFFSET
        return whole.populate(design)

    def _open(self, problem: Subproblem) -> tuple[Portfolio, bool]:
        """Scan the axes if the objective is separable, then descend from the best point."""
        n = problem.n
        self._run.begin_stage("axes")
        affordable = (
            policy.SEPARABILITY_EFFORT * n < problem.left and n * n <= 2 * DEFAULT_CELLS
        )
        separable = affordable and not problem.constrained and is_separable(problem)
        if separable:
            rounds = min(policy.SCAN_EFFORT, policy.SCAN_SHARE * problem.left / n)
            scan_axes(problem, problem.best, int(rounds))
        portfolio = Portfolio(problem, self._options, self._gradients, self._gap)
        self._descend_first(problem, portfolio)
        return portfolio, separable

    def _descend_first(self, problem: Subproblem, portfolio: Portfolio) -> None:
        n = problem.n
        self._run.begin_stage("local")
        effort = policy.OPENING_EFFORT
        discrete = problem.levels.any()
        if discrete:
            wanted = max(
                policy.DISCRETE_OPENING_EFFORT,
                policy.DISCRETE_OPENING_POINTS / n,
                problem.left / (policy.DISCRETE_OPENING_DIVISOR * n),
            )
            effort = int(min(effort, wanted))
        begin = problem.spent
        portfolio.descend(problem.best.points[0], effort, np.inf)
        # A descent that uses all its effort is crawling, as it does on a kinked surface.
        if not discrete and problem.spent - begin >= effort * n * problem.batch_size:
            self._run.begin_stage("nearby")
            start = problem.best.points[0]
            run_cmaes(
                problem, start, policy.KINK_STEP, cma_population(n), Cutoff(problem.value)
            )

    def _groups(self) -> list[Array]:
        """Look for independent groups, if the budget is large enough to use them."""
        whole = self._whole
        n = whole.n
        effort = max(policy.GROUPING_EFFORT, policy.GROUPING_EFFORT_PER_VARIABLE * n)
        if (
            n < policy.GROUPING_VARIABLES
            or whole.left < n * effort
            or n**3 > 2 * DEFAULT_CELLS
        ):
            return []
        self._run.begin_stage("groups")
        return find_groups(whole)

    def _solve_groups(self, groups: list[Array]) -> None:
        """Solve each group by itself. Small ones go first, and pass on what they save."""
        whole = self._whole
        unsolved = whole.n
        reserve = policy.GROUPING_RESERVE * whole.left
        for axes in sorted(groups, key=len):
            group = VariableGroup(
                whole, axes, (whole.left - reserve) * len(axes) / unsolved
            )
            unsolved -= len(axes)
            portfolio, _ = self._open(group)
            self._evolve_at_length(group, portfolio)
            rule = StoppingRule(group, policy.BUDGET_TOLERANCE)
            for stage, found in portfolio.restarts():
                rule.add(stage, found, portfolio.gap)
                if group.left <= 0 or rule.agreement >= 1:
                    break

    def _evolve_at_length(self, problem: Subproblem, portfolio: Portfolio) -> None:
        """Give a large budget to one long L-SRTDE run."""
        n = problem.n
        effort = max(policy.LONG_RUN_EFFORT, policy.LONG_RUN_EFFORT_PER_VARIABLE * n)
        if problem.left >= n * effort:
            self._run.begin_stage("de")
            length = min(
                policy.LAST_RUN_SHARE * problem.left, policy.LONG_RUN_LENGTH * n**2
            )
            portfolio.evolve("lsrtde", length, policy.LONG_RUN_POPULATION * n)

    def _restart(self, portfolio: Portfolio, rule: StoppingRule) -> None:
        """Return once the stopping rule is met; with a budget, never."""
        run = self._run
        budget = run.budget
        may_stop = self._tolerance is not None and self._tolerance.active
        # While descents keep agreeing the objective looks unimodal, and they are cheapest.
        while may_stop and self._gradients and run.record.varied:
            if not rule.add("multistart", portfolio.restart("multistart"), portfolio.gap):
                break
            self.convergence = rule.agreement
            if self.convergence >= 1:
                return
        for stage, found in portfolio.restarts():
            if run.visited is not None:
                # In place of repeats the run tries new points, and one may be the best.
                self._whole.evaluate(run.best_point()[None])
            if may_stop:
                rule.add(stage, found, portfolio.gap)
                overdue = budget.limits.maxfev is None and budget.nfev > budget.horizon
                self.convergence = max(rule.agreement, rule.stagnation, overdue)
                if self.convergence >= 1:
                    return
