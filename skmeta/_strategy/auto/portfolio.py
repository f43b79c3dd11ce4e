"""Restarts of four kinds that share a budget, by how much each has helped."""

from typing import Any

import numpy as np

from skmeta._algorithms import METHODS, Method
from skmeta._algorithms.centroid_de import CentroidDe
from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.local import MANY_EQUALITIES, Descent
from skmeta._core.arrays import Array, Sample, feasible_value
from skmeta._core.order import Order, beats
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.allocation import Allocation
from skmeta._strategy.auto.policy import AutoOptions, Ladder
from skmeta._strategy.auto.populations import Cutoff, affordable, run_cmaes, run_evolution
from skmeta._strategy.auto.racing import Impatient
from skmeta._strategy.auto.stopping import Resolution, thoroughness
from skmeta._strategy.auto.subproblem import Subproblem, VariableGroup


class Portfolio:
    """The linear search: restarts in the problem's own box."""

    def __init__(
        self,
        problem: Subproblem,
        options: AutoOptions,
        gradients: bool,
        resolution: Resolution,
        *,
        may_stop: bool = False,
        cmaes_runs: int = 0,
    ) -> None:
        self._problem = problem
        self._may_stop = may_stop
        self.thoroughness = thoroughness(resolution.tolerance, problem.n)
        self._options = options
        self._gradients = gradients
        self._resolution = resolution
        self._cmaes_runs = cmaes_runs
        self._de_runs = 0
        ladder = self._ladder()
        if not (gradients or problem.levels.any()):
            ladder = ladder.without("multistart")
        effort = (problem.spent + problem.left) / problem.n
        delay = min(policy.LATE_EFFORT, np.inf if may_stop else policy.LATE_SHARE * effort)
        self._allocation = Allocation(ladder, delay * problem.n)
        self._first_de_effort = min(
            max(policy.DE_SHARE * effort, policy.LEAST_DE_EFFORT), policy.DE_EFFORT
        )

    @property
    def gap(self) -> float:
        return self._resolution.gap(self._problem.value)

    def restart(self, stage: str | None = None) -> tuple[str, Sample]:
        """Run a restart, by default the kind due; return its stage and its best point."""
        problem = self._problem
        stage = stage or self._allocation.next_stage()
        before = problem.best
        incumbent = problem.value
        spent = problem.spent
        shortcuts = problem.sparsity.shortcuts
        found = self.run_stage(stage)
        # Between two infeasible points the difference is NaN, and any gain counts.
        negligible = incumbent - problem.value < self.gap
        improved = beats(problem.best.scores, before.scores) and not negligible
        shortcuts = problem.sparsity.shortcuts - shortcuts
        points = problem.spent - spent + shortcuts * problem.n**2 * policy.SOLVER_COST
        if stage == "multistart" and not problem.constrained:
            # In a small problem a descent's overhead outweighs its few points.
            cost = 1 if problem.run.formulation.fit else policy.DESCENT_COST
            points *= cost / self.thoroughness
        self._allocation.charge(stage, points, improved=improved)
        return stage, found

    def run_stage(self, stage: str) -> Sample:
        self._problem.run.begin_stage(stage)
        stages = {
            "multistart": self._multistart,
            "cmaes": self._cmaes,
            "de": self._de,
            "nearby": self._nearby,
        }
        return stages[stage]()

    def _ladder(self) -> Ladder:
        formulation = self._problem.run.formulation
        if formulation.fit:
            return policy.FIT_LADDER
        if self._problem.constrained and formulation.thin_bands() >= MANY_EQUALITIES:
            return policy.EQUALITY_LADDER
        return (
            policy.CONSTRAINED_LADDER
            if self._problem.constrained
            else policy.BOUNDED_LADDER
        )

    def descend(
        self, start: Array, effort: int, incumbent: float, *, nearby: bool = False
    ) -> Sample:
        """Refine a point, with `effort` points per variable at most."""
        problem = self._problem
        allowance = problem.allowance(effort)
        known = None
        # To vote, a restart need not find the incumbent's last digits again.
        if self._may_stop and incumbent < np.inf and not (nearby or problem.levels.any()):
            known = (incumbent - self.gap, incumbent + self.gap)
        return problem.refine(
            start, Descent(allowance, incumbent, nearby, self._gradients, known=known)
        )

    def evolve(self, name: str, length: float, size: float) -> Sample:
        """Run one of the DEs for `length` points, and refine what it found."""
        problem = self._problem
        cutoff = self._cutoff()
        population = affordable(problem, max(size, policy.LEAST_DE_POPULATION))
        method: Method[Any]
        if name == "centroid":
            # A run that votes on the incumbent must not be shown it.
            votes = self._may_stop or isinstance(problem, VariableGroup)
            guest = None if votes else problem.best
            method = CentroidDe(Impatient(problem), problem.new_order(), population, guest)
        else:
            kind = METHODS[name]
            options = kind.options_type(population=population)
            method = kind(Impatient(problem), problem.new_order(), options)
        return self._finish(run_evolution(problem, method, max(length, 1), cutoff), cutoff)

    def _cutoff(self) -> Cutoff:
        problem = self._problem
        voting = self._may_stop and problem.value < np.inf
        point = problem.best.points[0] if voting else None
        enough = policy.FINAL_SPAN * self.gap if voting else 0.0
        noise = self._resolution.noise
        return Cutoff(problem.value, self.gap, noise, point, enough, self._gradients)

    def _finish(self, found: Sample, cutoff: Cutoff) -> Sample:
        """Refine a population's best point, where that may still improve the incumbent."""
        problem = self._problem
        # A run that stops by itself refines its last incumbent only.
        improved = feasible_value(found.scores[0]) <= problem.value < cutoff.incumbent
        improved = improved and not self._may_stop
        if not (problem.constrained or problem.levels.any() or improved):
            return found
        problem.run.begin_stage(f"{problem.run.stage}+local")
        return self.descend(
            found.points[0], policy.FINISH_EFFORT, cutoff.incumbent, nearby=True
        )

    def _multistart(self) -> Sample:
        problem = self._problem
        design = problem.rng.uniform(-1, 1, (policy.MULTISTART_CANDIDATES, problem.n))
        points, scores = problem.populate(design)
        effort = (
            policy.DISCRETE_RESTART_EFFORT
            if problem.levels.any()
            else policy.RESTART_EFFORT
        )
        return self.descend(points[Order().best(scores)], effort, problem.value)

    def _cmaes(self) -> Sample:
        """Double the population each time, while the budget leaves enough generations."""
        problem = self._problem
        cutoff = self._cutoff()
        usual = cma_population(problem.n)
        growth = (1 + self.thoroughness) ** min(self._cmaes_runs, policy.MOST_DOUBLINGS)
        wanted = usual * self._options.population_factor * growth * self.thoroughness
        generations = (
            policy.LEAST_GENERATIONS + policy.LEAST_GENERATIONS_PER_VARIABLE * problem.n
        )
        size = max(usual, min(wanted, problem.left / generations))
        mean = problem.rng.uniform(-policy.START_RADIUS, policy.START_RADIUS, problem.n)
        step = 2 * self._options.initial_step
        if not self._cmaes_runs:
            mean = problem.best.points[0]
            step *= policy.INCUMBENT_STEP
        self._cmaes_runs += 1
        return self._finish(run_cmaes(problem, mean, step, size, cutoff), cutoff)

    def _nearby(self) -> Sample:
        """Look for a better basin beside the incumbent, on a scale drawn at random."""
        problem = self._problem
        step = 10 ** problem.rng.uniform(*policy.NEARBY_LOG_STEPS)
        size = cma_population(problem.n) * policy.NEARBY_POPULATION ** problem.rng.random()
        cutoff = self._cutoff()
        if not self._may_stop:
            # It may also find the digits that a descent's differences have missed.
            cutoff = cutoff._replace(gap=0.0)
        return run_cmaes(problem, problem.best.points[0], step, size, cutoff)

    def _de(self) -> Sample:
        """Double the length each time; the last run takes all that is left."""
        problem = self._problem
        growth = 2 ** min(self._de_runs, policy.MOST_DE_DOUBLINGS)
        effort = growth * self._first_de_effort
        if problem.constrained:
            name = "jso"
            effort = growth * policy.CONSTRAINED_DE_EFFORT
            generations = policy.CONSTRAINED_DE_GENERATIONS
        elif effort < policy.DE_EFFORT:
            name = "centroid"
            generations = policy.CENTROID_DE_GENERATIONS
        else:
            name = "lsrtde" if self._de_runs % 2 else "jso"
            generations = policy.DE_GENERATIONS
        length = effort * problem.n
        if 2 * length > problem.left:
            length = policy.LAST_RUN_SHARE * problem.left
        self._de_runs += 1
        size = min(length / generations, policy.MOST_DE_POPULATION * problem.n)
        return self.evolve(name, length, size)
