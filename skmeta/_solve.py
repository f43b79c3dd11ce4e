"""Driving a named method, or `auto`, on a run until something stops it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ._auto import Auto, AutoOptions
from ._convergence import Agreement, Tolerance, has_stalled
from ._local import Descent, refine
from ._methods import METHODS, Method
from ._options import Options, parse_options
from ._run import Diverged, Reason, Run, Stop
from ._validation import check_choice


def methods() -> list[str]:
    """Return the names that ``method`` accepts.

    Returns
    -------
    list of str
        ``"auto"``, then the five papers' methods, then the classics.

    Examples
    --------
    >>> import skmeta
    >>> skmeta.methods()[:6]
    ['auto', 'dsa', 'zde', 'eedspso', 'dpso', 'psa']
    """
    return ["auto", *METHODS]


class Plan(NamedTuple):
    """A checked method name and its options."""

    method: str
    options: Options

    def build(self, run: Run) -> Method[Any]:
        """Return the named method, ready to start."""
        return METHODS[self.method](run, run.handling.new_order(), self.options)


def parse_plan(method: Any, options: Any) -> Plan:
    name = check_choice("method", method, methods())
    kind = AutoOptions if name == "auto" else METHODS[name].options_type
    return Plan(name, parse_options(kind, options, name))


def solve(run: Run, plan: Plan) -> Reason:
    """Search as `minimize` does, and return why the run ended."""
    return conclude(
        run, lambda: _auto(run, plan) if plan.method == "auto" else _named(run, plan)
    )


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
    with suppress(Stop):
        refine(run, run.best_point(), Descent(1000 * run.n, nearby=True))


def _auto(run: Run, plan: Plan) -> NoReturn:
    limits, tolerance = run.limits, None
    if plan.options.tol is not None:
        tolerance = Tolerance(0.0, plan.options.tol)
    elif limits.maxfev is None:
        tolerance = Tolerance(1e-4)
    # An iteration is as long as one of classic DE, but a small budget still has ten.
    period = max(1, min(15 * run.n, run.budget // 10))
    assert isinstance(plan.options, AutoOptions)
    Auto(run, plan.options, tolerance, period=period).solve()


def _named(run: Run, plan: Plan) -> NoReturn:
    method, options, begin = plan.build(run), plan.options, run.progress
    agreement = Agreement(run, Tolerance(0.0, options.tol)) if options.tol else None
    self_stopping = run.limits.maxfev is None and options.tol is None
    end = 1 - min(0.2, 200 * run.n / run.budget + 0.02) if options.polish else 1.0
    if options.polish and run.limits.maxtime is not None:
        end = min(end, 0.9)
    unpolished = options.polish
    method.start()
    run.population = method.population
    try:
        while True:
            # The method must not start a generation that eats the polish's share.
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
    except Stop as stop:
        if unpolished and stop.reason in (Reason.CONVERGED, Reason.MAXITER):
            run.limits.maxiter = None
            polish(run)
        raise
