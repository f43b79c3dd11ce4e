"""Driving a named method, or `auto`, on a run until something stops it."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._problem.variables import Families
from skmeta._run.population import ELITE_PER_VARIABLE
from skmeta._run.run import Run
from skmeta._run.stop import MESSAGES, Diverged, Reason, Stop
from skmeta._run.watching import LOG
from skmeta._strategy.auto import Auto, AutoOptions
from skmeta._strategy.auto.solver import whole_task
from skmeta._strategy.estimation import (
    LARGEST_RESERVE,
    TIME_RESERVE,
    estimate_best,
    follow_populations,
)
from skmeta._strategy.fillers import Fillers
from skmeta._strategy.halving import Halving
from skmeta._strategy.pareto import search_front
from skmeta._strategy.plan import Plan
from skmeta._strategy.stopping import PopulationConvergence, Tolerance, has_stalled

# Without a budget, `minimize` asks for more evidence than SciPy's default tol does.
_DEFAULT_TOLERANCE = Tolerance(1e-4)
# An iteration of `auto` has the points of one generation of classic DE, or fewer, so that a
# callback is called this often within a small budget too.
_LEAST_ITERATIONS = 10
# The most points per variable that a polish takes.
_POLISH_EFFORT = 1000
# A named method leaves a polish the points of a typical descent, per variable,
_POLISH_RESERVE = 200
# and a margin. That is wider where the pace has to be guessed from the clock.
_POLISH_MARGIN = 0.02
# Iterations between two tests for a stall, which cost as much as a small generation.
_STALL_TEST_INTERVAL = 10
_LEAST_SPAN = 1e-9  # of the budget: stands for zero if a polish leaves the method none


def solve(run: Run, plan: Plan) -> Reason:
    """Search as `minimize` or `pareto` does, and return why the run ended."""
    options = plan.options
    if (lattice := run.formulation.lattice) and lattice.nearest_miss is not None:
        return Reason.INFEASIBLE
    if isinstance(options, AutoOptions):
        reason = conclude(run, lambda: _auto(run, options))
    else:
        reason = conclude(run, lambda: _named(run, plan))
    run.offer(None)
    if run.estimate is not None:
        if reason < Reason.CALLBACK and run.record.x is not None:
            estimate_best(run, reason)
    elif options.polish and reason in (Reason.CONVERGED, Reason.MAXITER):
        run.budget.lift_maxiter()
        polish(run)
        if run.on_target:
            return Reason.TARGET
    return reason


def conclude(run: Run, search: Callable[[], NoReturn]) -> Reason:
    """Run `search` to its end, starting it again if it departs from a checkpoint."""
    while True:
        try:
            if not run.n:
                run.begin_stage("design")
                run.populate(np.empty((1, 0)))
                raise Stop(Reason.EXHAUSTED)
            search()
        except Diverged as diverged:
            run.absorb(diverged.rows, diverged.table)
        except Stop as stop:
            LOG.info("Stopped after %d points. %s", run.budget.nfev, MESSAGES[stop.reason])
            return stop.reason


def polish(run: Run) -> None:
    """Refine the best point locally, until that stalls or a limit is reached."""
    run.begin_stage("polish")
    try:
        allowance = min(_POLISH_EFFORT * run.n, run.budget.left)
        task = whole_task(run, AutoOptions())
        if isinstance(run.space, Families):
            task = task.within(run.space.family_at(task.best_row).rescale())
        if task.n:
            task.refine(task.best.points[0], Descent(allowance, nearby=True))
    except Stop:
        return
    except Diverged as diverged:
        run.absorb(diverged.rows, diverged.table)
        polish(run)


def _auto(run: Run, options: AutoOptions) -> NoReturn:
    longest = run.budget.points // _LEAST_ITERATIONS
    length = max(1, min(ELITE_PER_VARIABLE * run.n, longest))
    if isinstance(run.space, Families):
        Halving(run, lambda part: _auto(part, options), length).solve()
    if run.archive.front is not None:
        search_front(run, options, length)
    tolerance = None
    if options.tol is not None:
        tolerance = Tolerance(0.0, options.tol, _DEFAULT_TOLERANCE.relative)
    elif run.budget.limits.maxfev is None:
        tolerance = _DEFAULT_TOLERANCE
    Auto(run, options, tolerance, iteration_length=length).solve()


def _named(run: Run, plan: Plan) -> NoReturn:
    budget = run.budget
    options = plan.options
    method = plan.build(run)
    rule = PopulationConvergence(run, Tolerance(0.0, options.tol)) if options.tol else None
    self_stopping = budget.limits.maxfev is None and options.tol is None
    unpolished = options.polish
    begin = budget.progress
    end = 1.0 - _polish_share(run) if options.polish else 1.0
    run.offer(_FurtherPopulations(run, plan))
    run.begin_stage(plan.method)
    method.start()
    run.population.follow(method.population)
    if run.estimate is not None:
        follow_populations(run)
    while True:
        ahead = (budget.nfev + len(method.points)) / budget.points
        if unpolished and max(ahead, budget.time_spent) >= end:
            unpolished = False
            polish(run)
        method.advance(min((budget.progress - begin) / max(end - begin, _LEAST_SPAN), 1.0))
        run.end_iteration()
        if rule and rule.reached(method):
            raise Stop(Reason.CONVERGED)
        due = self_stopping and budget.nit % _STALL_TEST_INTERVAL == 0
        if due and has_stalled(run, method):
            raise Stop(Reason.CONVERGED)


class _FurtherPopulations(Fillers):
    """Gives idle workers more populations of the same method."""

    def __init__(self, run: Run, plan: Plan) -> None:
        super().__init__(run)
        self._plan = plan

    def search(self, place: int) -> Callable[[], NoReturn]:
        return self._evolve

    def _evolve(self) -> NoReturn:
        method = self._plan.build(self._run)
        method.start()
        while True:
            method.advance(self._run.budget.progress)


def _polish_share(run: Run) -> float:
    """Return the share of the points, or of the time, that is kept for the polish."""
    margin = TIME_RESERVE if run.budget.limits.maxtime else _POLISH_MARGIN
    return min(LARGEST_RESERVE, _POLISH_RESERVE * run.n / run.budget.points + margin)
