"""Problems and methods in every form that a study accepts, and one run of each."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta import problems as catalogue
from skmeta._core.validation import check_callable
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.variables import Variables
from skmeta._strategy.plan import parse_plan
from skmeta._study.outsider import run_outsider
from skmeta.problems import Problem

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
            numbered = (f"{label} {number}" for number in itertools.count(2))
            found[next(x for x in itertools.chain([label], numbered) if x not in found)] = (
                value
            )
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
        result = run_outsider(problem, entrant, maxfev, seed)
    else:
        result = problem.minimize(entrant[0], options=entrant[1], maxfev=maxfev, rng=seed)
    del result["population"], result["population_energies"]
    return result


def final_value(result: OptimizeResult) -> float:
    """Return a run's value, or infinity if it ended infeasible or with no value."""
    feasible = result.get("maxcv", 0) == 0 and np.isfinite(result.fun)
    return float(result.fun) if feasible else np.inf
