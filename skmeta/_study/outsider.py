"""Running another library's optimizer, with the budget and the books kept here."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, SerialEvaluator
from skmeta._execution.functions import Functions
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.constraints import Constraint
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits
from skmeta._run.result import build_result
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta.problems import Problem


class _Meter:
    """Charges one point for an objective and its constraints, whichever is asked first."""

    def __init__(self, problem: Problem, maxfev: int) -> None:
        self.space = Variables(problem.bounds, problem.integrality, problem.discrete)
        self.constraints = parse_constraints(problem.constraints, len(self.space.lower))
        functions = Functions(problem.fun, (), self.constraints, problem.vectorized)
        self._serial = SerialEvaluator(functions, self.constraints)
        formulation = Formulation(self.space, self.constraints)
        budget = Budget(Limits(maxfev), self.space.n)
        self.run = Run(formulation, self._evaluate, budget, 0, allow_repeats=True)
        self._latest: Array = np.zeros(1)
        self._outcomes: dict[bytes, Array] = {}
        self._unclaimed: set[bytes] = set()  # paid for by a constraint, not yet by `fun`

    def _evaluate(self, rows: Array, deliver: Deliver) -> None:
        def keep(first: int, table: Array) -> bool:
            self._latest = table[0]
            return deliver(first, table)

        self._serial(rows, keep)

    def _charge(self, x: Array) -> Array:
        self.run.measure_rows(
            self.space.nearest(np.ravel(x), "A point of a callable method")
        )
        return self._latest

    def fun(self, x: Array) -> float:
        key = np.asarray(x, dtype=float).tobytes()
        if key in self._unclaimed:
            self._unclaimed.remove(key)
        else:
            self._outcomes[key] = self._charge(x)
        value = self._outcomes[key][0]
        if not self.constraints.items:
            self._outcomes.clear()
        return float(value) if np.isfinite(value) else np.inf

    def values(self, item: Constraint, x: Array) -> Array:
        key = np.asarray(x, dtype=float).tobytes()
        if key not in self._outcomes:
            self._outcomes[key] = self._charge(x)
            self._unclaimed.add(key)
        sizes = self.constraints.sizes
        at = [other.index for other in self.constraints.items].index(item.index)
        values = self._outcomes[key][1 + sum(sizes[:at]) :][
            : sizes[at] if at < len(sizes) else 0
        ]
        return values if len(values) else np.full(len(item.lower), np.nan)  # behind a guard


def run_outsider(
    problem: Problem, optimizer: Callable[..., Any], maxfev: int, seed: int
) -> OptimizeResult:
    """Call ``optimizer(fun, bounds, ...)``, and score the best point that it evaluates."""
    meter, named = _Meter(problem, maxfev), inspect.signature(optimizer).parameters
    space, run = meter.space, meter.run
    fixed = getattr(optimizer, "keywords", {})  # what a `functools.partial` has set
    offers: dict[str, Any] = {}
    if not {"rng", "seed"} & fixed.keys():
        offers["seed" if "seed" in named and "rng" not in named else "rng"] = seed
    if meter.constraints.items:
        offers["constraints"] = [
            NonlinearConstraint(
                partial(meter.values, item), item.lower.squeeze(), item.upper.squeeze()
            )
            for item in meter.constraints.given
        ]
    if space.integer.any():
        offers["integrality"] = space.integer.copy()
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in named.values()):
        offers = {name: offer for name, offer in offers.items() if name in named}
    offers |= dict.fromkeys({"maxfev", "maxfun"} & named.keys() - fixed.keys(), maxfev)
    bounds = list(zip(space.lower.tolist(), space.upper.tolist(), strict=True))
    with suppress(Stop):
        found = optimizer(meter.fun, bounds, **offers)
        if run.record.x is None:
            meter.fun(getattr(found, "x", found))
    reason = Reason.MAXFEV if run.budget.nfev == maxfev else Reason.CONVERGED
    return build_result(run, getattr(optimizer, "__name__", "callable"), reason)
