"""Running another library's optimizer, while a run of ours counts its points."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from skmeta._core.arrays import Array
from skmeta._execution.errors import UnwrapErrors
from skmeta._problem.constraints import Constraint
from skmeta._run.results.summary import build_result
from skmeta._run.stop import Reason, Stop
from skmeta.problems import Problem
from skmeta.problems._problem import counting_run, numbered, variables_of


def run_external(
    problem: Problem, optimizer: Callable[..., Any], maxfev: int, seed: int
) -> OptimizeResult:
    """Call ``optimizer(fun, bounds, ...)``, and score the best point that it evaluates."""
    counted = _CountedProblem(numbered(problem), maxfev)
    run = counted.run
    keywords = _keywords(optimizer, counted, maxfev, seed)
    with UnwrapErrors(), suppress(Stop):
        found = optimizer(counted.fun, counted.bounds(), **keywords)
        if run.record.x is None:
            counted.fun(getattr(found, "x", found))
    reason = Reason.MAXFEV if run.budget.nfev == maxfev else Reason.CONVERGED
    return build_result(run, getattr(optimizer, "__name__", "callable"), reason)


class _CountedProblem:
    """A problem in SciPy's terms. A point's objective and constraints count as one."""

    def __init__(self, problem: Problem, maxfev: int) -> None:
        self.space = variables_of(problem)
        self.run = counting_run(problem, maxfev)
        self.x0 = next(iter(self.run.starts), None)
        self.constraints = self.run.formulation.constraints
        self._outcomes: dict[bytes, Array] = {}
        # Points evaluated for a constraint, whose objective has not been asked for yet.
        self._objective_unread: set[bytes] = set()

    def bounds(self) -> list[tuple[float, float]]:
        return list(zip(self.space.lower.tolist(), self.space.upper.tolist(), strict=True))

    def fun(self, x: Array) -> float:
        key = np.asarray(x, dtype=float).tobytes()
        if key in self._objective_unread:
            self._objective_unread.remove(key)
        else:
            self._outcomes[key] = self._measure(x)
        value = self._outcomes[key][0]
        if not self.constraints.items:
            self._outcomes.clear()
        return float(value) if np.isfinite(value) else np.inf

    def scipy_constraints(self) -> list[NonlinearConstraint]:
        constraints = []
        for item in self.constraints.given:
            fun = partial(self._constraint_values, item)
            lower = item.lower.squeeze()
            upper = item.upper.squeeze()
            constraints.append(NonlinearConstraint(fun, lower, upper))
        return constraints

    def _constraint_values(self, item: Constraint, x: Array) -> Array:
        key = np.asarray(x, dtype=float).tobytes()
        if key not in self._outcomes:
            self._outcomes[key] = self._measure(x)
            self._objective_unread.add(key)
        sizes = self.constraints.sizes
        position = [other.index for other in self.constraints.items].index(item.index)
        start = 1 + sum(sizes[:position])
        size = sizes[position] if position < len(sizes) else 0
        values = self._outcomes[key][start : start + size]
        # A constraint is not called where an earlier one with `keep_feasible` is violated.
        return values if len(values) else np.full(len(item.lower), np.nan)

    def _measure(self, x: Array) -> Array:
        """Spend one point, and return its objective and the constraints' values."""
        rows = self.space.nearest(np.ravel(x), "A point of a callable method")
        outcome: Array = self.run.outcomes_at(rows)[0]
        return outcome


def _keywords(
    optimizer: Callable[..., Any], counted: _CountedProblem, maxfev: int, seed: int
) -> dict[str, Any]:
    """Return whichever it takes of the seed, x0, constraints, integrality and budget."""
    parameters = inspect.signature(optimizer).parameters
    # A seed, a start or a budget that a `functools.partial` has set is left alone.
    preset = getattr(optimizer, "keywords", {}).keys()
    keywords: dict[str, Any] = {}
    if not {"rng", "seed"} & preset:
        only_seed = "seed" in parameters and "rng" not in parameters
        keywords["seed" if only_seed else "rng"] = seed
    if counted.x0 is not None and "x0" not in preset:
        keywords["x0"] = counted.x0
    if counted.constraints.items:
        keywords["constraints"] = counted.scipy_constraints()
    if counted.space.integer.any():
        keywords["integrality"] = counted.space.integer.copy()
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        keywords = {name: value for name, value in keywords.items() if name in parameters}
    budget_names = {"maxfev", "maxfun"} & (parameters.keys() - preset)
    return keywords | dict.fromkeys(budget_names, maxfev)
