"""The seeded runs that a study is made of."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.validation import draw_seed
from skmeta._execution.errors import CarriedError
from skmeta._study.external import run_external
from skmeta.problems import Problem

# Another library's optimizer, or the name and options of one of our methods.
Solver = Callable[..., Any] | tuple[str, Mapping[str, Any]]

# Seeds fit a signed 32-bit integer, which any library accepts.
_SEED_LIMIT = 2**31


def draw_seeds(rng: Any, count: int) -> list[int]:
    generator = np.random.default_rng(draw_seed(rng))
    seeds: list[int] = generator.integers(_SEED_LIMIT, size=count).tolist()
    return seeds


def run_once(problem: Problem, solver: Solver, maxfev: int, seed: int) -> OptimizeResult:
    """Return one run's result, without its population."""
    try:
        if callable(solver):
            result = run_external(problem, solver, maxfev, seed)
        else:
            method, options = solver
            result = problem.minimize(
                method, options=options, maxfev=maxfev, rng=seed, record=False
            )
    except Exception as error:
        raise CarriedError(error) from None
    del result["population"], result["population_energies"]
    return result


def run_many(jobs: Iterable[tuple[Any, ...]], processes: int) -> Iterator[OptimizeResult]:
    """Yield the result of `run_once` for each tuple of its arguments, in order."""
    from joblib import Parallel, delayed

    parallel = Parallel(processes, return_as="generator")
    results: Iterator[OptimizeResult] = parallel(delayed(run_once)(*job) for job in jobs)
    return results


def final_value(result: OptimizeResult) -> float:
    """Return a run's value, or infinity if it ended infeasible or with no value."""
    value = result.get("cost", result.fun)
    feasible = result.get("maxcv", 0) == 0 and np.isfinite(value)
    return float(value) if feasible else np.inf


def sign_of(result: OptimizeResult) -> int:
    """Return the factor that makes a run's values better the lower they are."""
    return -1 if result.get("maximize") else 1


def final_loss(result: OptimizeResult) -> float:
    """Return `final_value`, negated if it is a maximum."""
    value = final_value(result)
    return sign_of(result) * value if value < np.inf else value
