"""Driving a named method, or `auto`, on a run until something stops it."""

from collections.abc import Callable
from typing import NoReturn

import numpy as np

from skmeta._algorithms.local import Descent, refine
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Reason, Stop
from skmeta._strategy.auto import Auto, AutoOptions
from skmeta._strategy.plan import Plan
from skmeta._strategy.stopping import Agreement, Tolerance, has_stalled


def solve(run: Run, plan: Plan) -> Reason:
    """Search as `minimize` does, and return why the run ended."""
    options = plan.options
    if isinstance(options, AutoOptions):
        reason = conclude(run, lambda: _auto(run, options))
    else:
        reason = conclude(run, lambda: _named(run, plan))
    if options.polish and reason in (Reason.CONVERGED, Reason.MAXITER):
        run.limits.maxiter = None
        polish(run)
        if run.on_target:
            return Reason.TARGET
    return reason


def conclude(run: Run, search: Callable[[], NoReturn]) -> Reason:
    """Run `search` to its end, starting it again if it departs from a checkpoint."""
    while True:
        try:
            if not run.n:
                run.populate(np.empty((1, 0)))
                return Reason.EXHAUSTED
            search()
        except Diverged as diverged:
            run.absorb(diverged.rows, diverged.table)
        except Stop as stop:
            return stop.reason


def polish(run: Run) -> None:
    """Refine the best point locally, until that stalls or a limit is reached."""
    run.stage = "polish"
    try:
        refine(run, run.best_point(), Descent(1000 * run.n, nearby=True))
    except Stop:
        return
    except Diverged as diverged:
        run.absorb(diverged.rows, diverged.table)
        polish(run)


def _auto(run: Run, options: AutoOptions) -> NoReturn:
    tolerance = None
    if options.tol is not None:
        tolerance = Tolerance(0.0, options.tol)
    elif run.limits.maxfev is None:
        tolerance = Tolerance(1e-4)
    # An iteration is as long as one of classic DE, but a small budget still has ten.
    period = max(1, min(15 * run.n, run.budget // 10))
    Auto(run, options, tolerance, period=period).solve()


def _named(run: Run, plan: Plan) -> NoReturn:
    method, options, begin = plan.build(run), plan.options, run.progress
    agreement = Agreement(run, Tolerance(0.0, options.tol)) if options.tol else None
    self_stopping = run.limits.maxfev is None and options.tol is None
    end, unpolished = 1.0, options.polish
    if options.polish:  # keep a share of the points, or of the time, for it
        end -= min(0.2, 200 * run.n / run.budget + (0.1 if run.limits.maxtime else 0.02))
    method.start()
    run.population = method.population
    while True:
        ahead = (run.nfev + len(method.points)) / run.budget
        if unpolished and max(ahead, run.time_spent) >= end:
            unpolished = False
            polish(run)
        method.advance(min((run.progress - begin) / max(end - begin, 1e-9), 1.0))
        run.end_iteration()
        if (agreement and agreement.reached(method)) or (
            self_stopping and run.nit % 10 == 0 and has_stalled(run, method)
        ):
            raise Stop(Reason.CONVERGED)
