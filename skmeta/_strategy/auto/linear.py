"""The linear search: `auto`'s stages in the box as it was given."""

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import DEFAULT_CELLS, Array
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.axes import scan_axes
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.populations import Cutoff, run_cmaes
from skmeta._strategy.auto.portfolio import Portfolio
from skmeta._strategy.auto.stopping import Resolution, StoppingRule
from skmeta._strategy.auto.structure import find_groups, is_separable
from skmeta._strategy.auto.subproblem import Subproblem, VariableGroup, WholeProblem


class LinearSearch:
    """Opens with cheap stages that exploit structure, and then runs restarts."""

    def __init__(
        self,
        problem: Subproblem,
        options: AutoOptions,
        resolution: Resolution,
        *,
        gradients: bool,
        may_stop: bool,
    ) -> None:
        self._problem = problem
        self._options = options
        self._resolution = resolution
        self._gradients = gradients
        self._portfolio = Portfolio(
            problem, options, gradients, resolution, may_stop=may_stop
        )
        self.opened = False
        self._separable = False
        self.rule = StoppingRule(problem, resolution.tolerance)
        # While descents keep agreeing the objective looks unimodal, and they are cheapest.
        self.unimodal = may_stop and gradients
        self._scattered = False

    @property
    def pinpointed(self) -> bool:
        """Whether every descent has ended at one point, and not along a valley's floor."""
        return self.unimodal and not self._scattered

    @property
    def overdue(self) -> bool:
        """Whether the default budget is spent. Only the drop-in can get beyond it."""
        budget = self._problem.run.budget
        return budget.limits.maxfev is None and budget.nfev > budget.horizon

    @property
    def convergence(self) -> float:
        return max(self.rule.convergence, self.overdue)

    def open(self) -> None:
        """Scan the axes if the objective is separable, then descend from the best point."""
        problem = self._problem
        n = problem.n
        self.opened = True
        problem.run.begin_stage("axes")
        affordable = (
            policy.SEPARABILITY_EFFORT * n < problem.left and n * n <= 2 * DEFAULT_CELLS
        )
        noise = self._resolution.noise
        self._separable = (
            affordable and not problem.constrained and is_separable(problem, noise)
        )
        if self._separable:
            share = self._portfolio.thoroughness
            rounds = min(share * policy.SCAN_EFFORT, policy.SCAN_SHARE * problem.left / n)
            self._separable = scan_axes(
                problem, problem.best, int(rounds), share * policy.SCAN_PATIENCE, noise
            )
        self._descend_first()
        self.unimodal = self.unimodal and problem.run.record.varied
        self.rule = StoppingRule(problem, self._resolution.tolerance)
        if self._separable:
            self.rule.add("axes", problem.best, 0.0)

    def use_large_budget(self) -> None:
        """Solve independent groups of variables apart, or else run one DE."""
        groups = [] if self._separable else self._groups()
        if len(groups) > 1:
            self._solve_groups(groups)
        else:
            self._evolve_at_length()

    def restart(self) -> None:
        """Run one restart, or the opening if that has had to wait."""
        portfolio = self._portfolio
        run = self._problem.run
        if not self.opened:
            self.open()
        elif self.unimodal:
            before = self._problem.best.points
            found = portfolio.run_stage("multistart")
            self._scattered |= np.abs(found.points - before).max() > policy.BASIN_WIDTH
            self.unimodal = self.rule.add("multistart", found, portfolio.gap)
        else:
            stage, found = portfolio.restart()
            if run.visited is not None and isinstance(self._problem, WholeProblem):
                # In place of repeats the run tries new points, and one may be the best.
                self._problem.evaluate(run.best_point()[None])
            self.rule.add(stage, found, portfolio.gap)

    def _descend_first(self) -> None:
        problem = self._problem
        n = problem.n
        problem.run.begin_stage("local")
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
        wanted_points = effort * n * min(problem.batch_size, policy.MOST_SPECULATION)
        self._portfolio.descend(problem.best.points[0], effort, np.inf)
        # A descent that uses all its effort is crawling, as it does on a kinked surface.
        if not discrete and problem.spent - begin >= wanted_points:
            problem.run.begin_stage("nearby")
            start = problem.best.points[0]
            run_cmaes(
                problem, start, policy.KINK_STEP, cma_population(n), Cutoff(problem.value)
            )

    def _groups(self) -> list[Array]:
        """Look for independent groups, if the budget is large enough to use them."""
        problem = self._problem
        n = problem.n
        effort = max(policy.GROUPING_EFFORT, policy.GROUPING_EFFORT_PER_VARIABLE * n)
        if (
            n < policy.GROUPING_VARIABLES
            or problem.left < n * effort
            or n**3 > 2 * DEFAULT_CELLS
        ):
            return []
        problem.run.begin_stage("groups")
        return find_groups(problem)

    def _solve_groups(self, groups: list[Array]) -> None:
        """Solve each group by itself. Small ones go first, and pass on what they save."""
        whole = self._problem
        unsolved = whole.n
        reserve = policy.GROUPING_RESERVE * whole.left
        for axes in sorted(groups, key=len):
            group = VariableGroup(
                whole, axes, (whole.left - reserve) * len(axes) / unsolved
            )
            unsolved -= len(axes)
            search = LinearSearch(
                group,
                self._options,
                self._resolution,
                gradients=self._gradients,
                may_stop=False,
            )
            search.open()
            search._evolve_at_length()
            while group.left > 0 and search.rule.agreement < 1:
                search.restart()

    def _evolve_at_length(self) -> None:
        """Start with one DE run, which is long if the budget is large."""
        problem = self._problem
        n = problem.n
        effort = max(policy.LONG_RUN_EFFORT, policy.LONG_RUN_EFFORT_PER_VARIABLE * n)
        if problem.left >= n * effort:
            problem.run.begin_stage("de")
            length = min(
                policy.LAST_RUN_SHARE * problem.left, policy.LONG_RUN_LENGTH * n**2
            )
            self._portfolio.evolve("lsrtde", length, policy.LONG_RUN_POPULATION * n)
        elif problem.left >= n * policy.SHORT_RUN_EFFORT:
            self._portfolio.restart("de")
