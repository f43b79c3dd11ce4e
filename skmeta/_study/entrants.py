"""Problems and methods in every form that a study accepts, and one run of each."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeResult

from .. import problems as catalogue
from .._base import FAILED, Array
from .._constraints import Constraint, parse_constraints
from .._evaluation import Functions, SerialEvaluator
from .._result import build_result
from .._run import Limits, Reason, Run, Stop
from .._solve import parse_plan
from .._space import Variables
from .._validation import check_callable
from ..problems import Problem

Entrant = Callable[..., Any] | tuple[str, Mapping[str, Any]]


def _labelled(
    argument: str, given: Any, read: Callable[[Any], tuple[str, Any]]
) -> dict[str, Any]:
    """Return the entries of a dict or list by label; repeated labels are numbered."""
    if isinstance(given, Mapping):
        found = {str(label): read(entry)[1] for label, entry in given.items()}
    else:
        found = {}
        for entry in given:
            label, value = read(entry)
            found[f"{label} {len(found) + 1}" if label in found else label] = value
    if not found:
        raise ValueError(f"{argument} is empty.")
    return found


def _is_pair(entry: Any, first: Callable[[Any], bool]) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and first(entry[0])


def read_problems(given: Any) -> dict[str, Problem]:
    def read(entry: Any) -> tuple[str, Problem]:
        if isinstance(entry, str):
            entry = catalogue.get(entry)
        elif _is_pair(entry, callable):
            entry = Problem(
                entry[0], entry[1], name=getattr(entry[0], "__name__", "problem")
            )
        elif not isinstance(entry, Problem):
            raise TypeError(
                f"problems must hold Problem objects, names or (fun, bounds) pairs, "
                f"got {entry!r}."
            )
        check_callable(f"fun of {entry.name}", entry.fun)
        space = Variables(entry.bounds, entry.integrality, entry.discrete)
        parse_constraints(entry.constraints, len(space.lower))
        return entry.name, entry

    single = (
        isinstance(given, str)
        or _is_pair(given, callable)
        or not isinstance(given, Iterable)
    )
    return _labelled("problems", [given] if single else given, read)


def read_methods(given: Any) -> dict[str, Entrant]:
    def has_options(entry: Any) -> bool:
        return _is_pair(entry, lambda name: isinstance(name, str)) and isinstance(
            entry[1], Mapping
        )

    def read(entry: Any) -> tuple[str, Entrant]:
        if callable(entry):
            return getattr(getattr(entry, "func", entry), "__name__", "callable"), entry
        name, options = entry if has_options(entry) else (entry, {})
        name = parse_plan(name, options).method
        settings = ", ".join(f"{key}={value}" for key, value in options.items())
        return f"{name}({settings})" if settings else name, (name, options)

    single = isinstance(given, str) or has_options(given) or not isinstance(given, Iterable)
    return _labelled("methods", [given] if single else given, read)


def run_once(problem: Problem, entrant: Entrant, maxfev: int, seed: int) -> OptimizeResult:
    """Return one run's result, without its population."""
    if callable(entrant):
        result = _run_outsider(problem, entrant, maxfev, seed)
    else:
        result = problem.minimize(entrant[0], options=entrant[1], maxfev=maxfev, rng=seed)
    del result["population"], result["population_energies"]
    return result


def _run_outsider(
    problem: Problem, optimizer: Callable[..., Any], maxfev: int, seed: int
) -> OptimizeResult:
    """Run another library's optimizer, with the budget and the books kept here."""
    space = Variables(problem.bounds, problem.integrality, problem.discrete)
    constraints = parse_constraints(problem.constraints, len(space.lower))
    evaluator = SerialEvaluator(
        Functions(problem.fun, (), constraints, problem.vectorized), constraints
    )
    run = Run(space, evaluator, Limits(maxfev), seed, constraints=constraints)
    run.visited = None  # an outsider pays for the points that it repeats

    def fun(x: Array) -> float:
        value = run.measure_rows(space.nearest(x)).objective.item(0)
        return value if value < FAILED else np.inf

    def restated(item: Constraint) -> NonlinearConstraint:
        def values(x: Array) -> Array:
            row = space.nearest(x)
            return item.over(row)[0] if problem.vectorized else item.at(row[0])

        return NonlinearConstraint(values, item.lower.squeeze(), item.upper.squeeze())

    named = inspect.signature(optimizer).parameters
    offers: dict[str, Any] = {"maxfev": maxfev, "maxfun": maxfev}
    offers["rng" if "rng" in named else "seed"] = seed
    if constraints.items:
        offers["constraints"] = list(map(restated, constraints.given))
    if space.integer.any():
        offers["integrality"] = space.integer.copy()
    keywords = {name: offer for name, offer in offers.items() if name in named}
    with suppress(Stop):
        found = optimizer(
            fun,
            list(zip(space.lower.tolist(), space.upper.tolist(), strict=True)),
            **keywords,
        )
        if run.record.x is None:
            fun(getattr(found, "x", found))
    reason = Reason.MAXFEV if run.nfev == maxfev else Reason.CONVERGED
    return build_result(run, getattr(optimizer, "__name__", "callable"), reason)


def final_value(result: OptimizeResult) -> float:
    """Return a run's value, or infinity if it ended infeasible or with no value."""
    feasible = result.get("maxcv", 0) == 0 and np.isfinite(result.fun)
    return float(result.fun) if feasible else np.inf
