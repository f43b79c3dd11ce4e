"""SciPy's arguments, checked and put in the library's terms."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from skmeta._algorithms.classics.de import STRATEGIES, DeOptions, check_mutation
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import FEW_ULPS, MAX_CELLS, Array
from skmeta._core.validation import (
    check_cells,
    check_choice,
    check_integer,
    check_number,
    check_reals,
)
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.constraints import Constraint
from skmeta._problem.variables import Variables
from skmeta._problem.variables.numbered import parse_bounds, refuse_bounds
from skmeta._run.population import LEAST_ELITE
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.stopping import Tolerance

_INITS = ["latinhypercube", "sobol", "halton", "random"]
# SciPy reports any violation as a failure, so equalities are held tightly.
TIGHT_TOLERANCE = 1e-6
_DEFAULT_MAXITER = 1000  # SciPy's, which it also takes for None
_LARGEST_TOLERANCE = 1e100  # a looser one means the same, and would overflow


def _as_float(name: str, value: Any) -> float:
    """Return any one real number, as SciPy takes it: a bool, or an array of one, too."""
    if value is None or isinstance(value, str | bytes):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    number = check_reals(name, value)
    if number.size != 1:
        raise ValueError(f"{name} must be one number, got {value!r}.")
    return float(number.item())


def parse_maxiter(maxiter: Any) -> int:
    if maxiter is None:
        return _DEFAULT_MAXITER
    return max(0, check_integer("maxiter", _as_float("maxiter", maxiter), -math.inf))


def parse_tolerance(tol: Any, atol: Any) -> Tolerance:
    """A negative tolerance is SciPy's users' way to forbid an early stop."""
    given = _as_float("tol", tol), _as_float("atol", atol)
    if not all(value >= 0 for value in given):
        return Tolerance(0.0, 0.0)
    return Tolerance(*(min(value, _LARGEST_TOLERANCE) for value in given))


def parse_space(bounds: Any, integrality: Any, *, ordered: bool) -> Variables:
    """SciPy's search takes bounds in either order; only its polish needs them `ordered`."""
    lower, upper = parse_bounds(bounds, ordered=ordered)
    refuse_bounds(np.isinf(lower) | np.isinf(upper), lower, upper, "must be finite numbers")
    # Only for its error: NumPy would take any text as true.
    check_reals("integrality", integrality)
    integer = np.array(integrality, dtype=bool)
    return Variables(np.column_stack((lower, upper)), integer if integer.any() else None)


def parse_guards(space: Variables, constraints: Any) -> list[Constraint]:
    """Return the constraints, of which every inequality guards the objective."""
    if isinstance(constraints, Mapping) and not constraints:
        constraints = ()
    count = len(space.lower)
    return parse_constraints(constraints, count, guard_all=True)


def settle_parallelism(updating: Any, workers: Any, vectorized: bool) -> tuple[str, bool]:
    """Return `updating` and `vectorized` after SciPy's overrides, with its warnings."""

    def warn(keyword: str, effect: str) -> None:
        message = f"differential_evolution: the '{keyword}' keyword {effect}"
        warnings.warn(message, UserWarning, stacklevel=5)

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
    # SciPy reads two factors at most, and takes a rate beyond 0 to 1 as the nearer end.
    factors = check_reals("mutation", mutation).ravel()[:2].tolist()
    rate = check_number("recombination", _as_float("recombination", recombination))
    asked = DeOptions(
        population=size,
        strategy="best1bin" if callable(strategy) else strategy,
        mutation=check_mutation("The mutation constant", factors),
        recombination=min(max(rate, 0.0), 1.0),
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
    init: Any, popsize: Any, x0: Any, space: Variables, rng: np.random.Generator
) -> Array:
    """Return the rows that `init` asks for, led by `x0`."""
    if isinstance(init, str):
        init = check_choice("init", init, _INITS)
        # SciPy counts an integer variable even if it has one value only.
        counted = max(1, int(np.count_nonzero((space.lower < space.upper) | space.integer)))
        each = check_number("popsize", _as_float("popsize", popsize), high=MAX_CELLS)
        size = math.ceil(max(LEAST_ELITE, each * counted))
        if init == "sobol":
            size = 2 ** math.ceil(math.log2(size))
        check_cells("popsize", size, len(space.lower))
        rows = space.decode(_design(init, size, space.n, rng))
    else:
        if np.ndim(init) != 2 or len(init) < LEAST_ELITE:
            raise ValueError(
                f"init must have shape (S, len(x)) with S > 4, got {np.shape(init)}."
            )
        rows = space.nearest(init, "init")
    if x0 is not None:
        rows[0] = _start(x0, space)
    return rows


def _start(x0: Any, space: Variables) -> Array:
    given = check_reals("x0", x0)
    if given.size == 1:
        given = np.full(len(space.lower), given.item())
    start, *others = space.nearest(given)
    if others:
        raise ValueError("x0 must be one point; pass several as init.")
    # As in SciPy, an integer variable may start anywhere that rounds into range, and a
    # fixed one anywhere at all.
    rounding = FEW_ULPS * space.upper - FEW_ULPS * space.lower
    slack = np.select([space.lower == space.upper, space.integer], [np.inf, 0.5], rounding)
    outside = np.abs(start - given.ravel()) > slack
    if outside.any():
        raise ValueError(
            f"Some entries in x0 lay outside the specified bounds: x0[{outside.argmax()}]."
        )
    return np.asarray(start)


def _design(init: str, size: int, n: int, rng: np.random.Generator) -> Array:
    """Return points of the centred box."""
    if init == "random" or not n:
        return rng.uniform(-1, 1, (size, n))
    if init == "latinhypercube":
        return latin_hypercube(rng, size, n)
    from scipy.stats import qmc  # slow to import

    engine = qmc.Sobol if init == "sobol" else qmc.Halton
    design: Array = 2 * engine(n, rng=rng).random(size) - 1
    return design
