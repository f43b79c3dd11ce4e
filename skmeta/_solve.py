"""Driving a chosen method, or `auto`, on a run until something stops it."""

from typing import Any, NamedTuple, NoReturn

import numpy as np

from ._methods import METHODS, Method
from ._options import Options, parse_options
from ._run import Reason, Run, Stop
from ._validation import check_choice

_COLLAPSED = 1e-10  # extent of a converged population, in the centred box
_PATIENCE = 2500  # points per variable without improvement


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


def parse_plan(method: Any, options: Any) -> Plan:
    name = check_choice("method", method, methods())
    kind = METHODS["zde" if name == "auto" else name].options_type
    return Plan(name, parse_options(kind, options, name))


def solve(run: Run, plan: Plan) -> Reason:
    """Search until the run ends, and return why it did."""
    try:
        if not run.n:
            run.populate(np.empty((1, 0)))
            raise Stop(Reason.EXHAUSTED)
        name = "zde" if plan.method == "auto" else plan.method
        _drive(run, METHODS[name](run, run.handling.new_order(), plan.options))
    except Stop as stop:
        return stop.reason


def _drive(run: Run, method: Method[Any]) -> NoReturn:
    method.start()
    run.population, run.elite = method.population, None
    while True:
        method.advance(run.progress)
        run.end_iteration()
        if run.limits.maxfev is None and run.nit % 10 == 0 and _converged(run, method):
            raise Stop(Reason.CONVERGED)


def _converged(run: Run, method: Method[Any]) -> bool:
    if not (run.record.varied and run.record.feasible and method.order.settled):
        return False
    if run.nfev - run.record.improved_at > _PATIENCE * run.n:
        return True
    return not method.restarts and np.ptp(method.points, axis=0).max() < _COLLAPSED
