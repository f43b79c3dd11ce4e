"""SciPy's arguments, checked and put in the library's terms."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from skmeta._algorithms.classics.de import STRATEGIES, DeOptions, check_mutation
from skmeta._core.arrays import Array
from skmeta._core.validation import check_cells, check_choice, check_number
from skmeta._problem.variables import Variables
from skmeta._strategy.plan import Plan, parse_plan

_LEAST_POPULATION = 5  # as in SciPy
_INITS = ["latinhypercube", "sobol", "halton", "random"]


def settle_parallelism(updating: Any, workers: Any, vectorized: bool) -> tuple[str, bool]:
    """Return `updating` and `vectorized` after SciPy's overrides, with its warnings."""

    def warn(keyword: str, effect: str) -> None:
        message = f"differential_evolution: the '{keyword}' keyword {effect}"
        warnings.warn(message, UserWarning, stacklevel=4)

    updating = check_choice("updating", updating, ["immediate", "deferred"])
    parallel = workers != 1
    if updating == "immediate" and (parallel or vectorized):
        overridden = "has overridden updating='immediate' to updating='deferred'"
        warn("workers" if parallel else "vectorized", overridden)
        updating = "deferred"
    if parallel and vectorized:
        warn("workers", "overrides the 'vectorized' keyword")
    return updating, bool(vectorized) and not parallel


def choose_plan(
    method: Any, strategy: Any, mutation: Any, recombination: Any, updating: str, size: int
) -> Plan:
    """Only a value other than SciPy's default asks for classic DE."""
    if not callable(strategy) and strategy not in STRATEGIES:
        raise ValueError(
            f"Please select a valid mutation strategy: strategy={strategy!r} is neither "
            f"callable nor one of {', '.join(STRATEGIES)}."
        )
    asked = DeOptions(
        population=size,
        strategy="best1bin" if callable(strategy) else strategy,
        mutation=check_mutation("The mutation constant", mutation),
        recombination=check_number("recombination", recombination),
        updating=updating,
    )
    classic = callable(strategy) or asked != DeOptions(population=size, updating=updating)
    plan = parse_plan(("de" if classic else "auto") if method is None else method, None)
    if classic and plan.method != "de":
        raise ValueError(
            f"method={method!r} has no use for strategy, mutation or recombination; "
            "leave them at their defaults."
        )
    return Plan("de", asked) if plan.method == "de" else plan


def first_population(
    init: Any, popsize: int, x0: Any, space: Variables, rng: np.random.Generator
) -> Array:
    """Return the rows that `init` asks for, led by `x0`."""
    if isinstance(init, str):
        init = check_choice("init", init, _INITS)
        size = max(_LEAST_POPULATION, popsize * max(1, space.n))
        if init == "sobol":
            size = 2 ** math.ceil(math.log2(size))
        check_cells("popsize", size, len(space.lower))
        rows = space.decode(2 * _unit_design(init, size, space.n, rng) - 1)
    else:
        if np.ndim(init) != 2 or len(init) < _LEAST_POPULATION:
            raise ValueError(
                f"init must have shape (S, len(x)) with S > 4, got {np.shape(init)}."
            )
        rows = space.nearest(init, "init")
    if x0 is not None:
        start = space.nearest(x0)
        if len(start) != 1:
            raise ValueError("x0 must be one point; pass several as init.")
        # As in SciPy, an integer variable may start anywhere that rounds into range.
        outside = np.abs(start[0] - np.ravel(x0)) > 0.5 * space.integer
        if outside.any():
            raise ValueError(
                "Some entries in x0 lay outside the specified bounds: "
                f"x0[{outside.argmax()}]."
            )
        rows[0] = start[0]
    return rows


def _unit_design(init: str, size: int, n: int, rng: np.random.Generator) -> Array:
    if init == "random" or not n:
        return rng.random((size, n))
    from scipy.stats import qmc  # slow to import

    engine = {
        "latinhypercube": qmc.LatinHypercube,
        "sobol": qmc.Sobol,
        "halton": qmc.Halton,
    }
    design: Array = engine[init](n, rng=rng).random(size)
    return design


class Objective:
    """Counts calls, and takes a value wrapped in a tuple, as SciPy does."""

    def __init__(self, func: Callable[..., Any]) -> None:
        self._func = func
        self.calls = 0

    def __call__(self, *arguments: Any) -> Any:
        self.calls += 1
        value = self._func(*arguments)
        return list(value) if isinstance(value, tuple) else value
