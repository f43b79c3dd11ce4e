"""Reading SciPy's forms of constraint."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skmeta._core.arrays import EQUALITY_TOLERANCE
from skmeta._core.validation import check_callable, check_choice, check_reals, unknown_name
from skmeta._problem.constraints import Constraint, Constraints


def parse_constraints(
    constraints: Any,
    variables: int,
    tolerance: float = EQUALITY_TOLERANCE,
    *,
    guard_all: bool = False,
) -> Constraints:
    """Check the user's constraints. `guard_all` treats each as ``keep_feasible``."""
    if constraints is None:
        constraints = []
    elif isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [constraints]
    items = [
        _parse(given, index, variables, guard_all)
        for index, given in enumerate(constraints)
    ]
    return Constraints(items, tolerance)


def _parse(given: Any, index: int, variables: int, guard_all: bool) -> Constraint:
    name = f"constraints[{index}]"
    fun, args, matrix = None, (), None
    if isinstance(given, Mapping):
        for key in given.keys() - {"type", "fun", "args", "jac"}:
            raise unknown_name(f"key of {name}", key, ["type", "fun", "args", "jac"])
        kind = check_choice(f"type of {name}", given.get("type"), ["ineq", "eq"])
        args = given.get("args", ())
        fun, args = (
            given.get("fun"),
            tuple(args) if isinstance(args, list) else as_args(args),
        )
        given = NonlinearConstraint(fun, 0.0, 0.0 if kind == "eq" else np.inf)
    if isinstance(given, NonlinearConstraint):
        check_callable(f"fun of {name}", fun := given.fun)
    elif isinstance(given, LinearConstraint):
        dense = not sparse.issparse(given.A)
        matrix = check_reals(name, given.A) if dense else sparse.csr_array(given.A)
        if matrix.shape[1] != variables:
            raise ValueError(
                f"{name} has {matrix.shape[1]} columns for {variables} variables."
            )
        if not np.isfinite(matrix if dense else matrix.data).all():
            raise ValueError(f"{name} has a coefficient that is not finite.")
    elif isinstance(given, Bounds):
        matrix = sparse.eye_array(variables, format="csr")
    else:
        raise TypeError(
            f"{name} must be a NonlinearConstraint, a LinearConstraint, a Bounds or a dict "
            f"with 'type' and 'fun', got {given!r}."
        )
    sides = [check_reals(name, side).ravel() for side in (given.lb, given.ub)]
    try:
        lower, upper, keep = np.broadcast_arrays(*sides, np.ravel(given.keep_feasible))
    except ValueError:
        raise ValueError(f"{name}: lb, ub and keep_feasible differ in length.") from None
    if matrix is not None and len(lower) not in (1, matrix.shape[0]):
        raise ValueError(f"{name} has {len(lower)} bounds for {matrix.shape[0]} values.")
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(
            f"{name} can never hold: its bounds are NaN, reversed or infinite."
        )
    # As in SciPy, keep_feasible has no effect on an equality.
    bounded = np.isfinite(lower) | np.isfinite(upper)
    guard = (keep.astype(bool) | guard_all) & (lower < upper) & bounded
    return Constraint(index, lower, upper, guard, fun, args, matrix)


def as_args(args: Any) -> tuple[Any, ...]:
    """Return extra arguments as a tuple; anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)
