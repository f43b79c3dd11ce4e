"""Reading SciPy's forms of constraint."""

import inspect
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skmeta._core.alerts import warn
from skmeta._core.arrays import Array
from skmeta._core.floats import as_user
from skmeta._core.validation import check_callable, check_choice, check_reals, unknown_name
from skmeta._problem.constraints import Constraint


def parse_constraints(
    constraints: Any, variables: int | list[Array], *, guard_all: bool = False
) -> list[Constraint]:
    """Check the user's constraints. `guard_all` treats each as ``keep_feasible``.

    `variables` is their number, or else masks of those that a matrix may have columns for.
    Families have none.
    """
    masks = [np.ones(variables, bool)] if isinstance(variables, int) else variables
    if constraints is None:
        constraints = []
    elif isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [constraints]
    return [
        _parse(given, index, masks, guard_all) for index, given in enumerate(constraints)
    ]


def _parse(given: Any, index: int, masks: list[Array], guard_all: bool) -> Constraint:
    name = f"constraints[{index}]"
    fun, args, matrix = None, (), None
    if from_dict := isinstance(given, Mapping):
        for key in given.keys() - {"type", "fun", "args", "jac"}:
            raise unknown_name(f"key of {name}", key, ["type", "fun", "args", "jac"])
        kind = check_choice(f"type of {name}", given.get("type"), ["ineq", "eq"])
        fun = given.get("fun")
        args = _unpack(given.get("args", ()), fun)
        given = NonlinearConstraint(
            fun, 0.0, 0.0 if kind == "eq" else np.inf, given.get("jac")
        )
    if not masks and isinstance(given, LinearConstraint | Bounds):
        raise TypeError(
            f"{name} has a column for each variable, but families differ in theirs. Give "
            "it as a function of the variables by name."
        )
    if isinstance(given, NonlinearConstraint):
        check_callable(f"fun of {name}", fun := given.fun)
    elif isinstance(given, LinearConstraint):
        dense = not sparse.issparse(given.A)
        matrix = check_reals(name, given.A) if dense else sparse.csr_array(given.A)
        matrix = _in_all_variables(name, matrix, masks)
        if not np.isfinite(matrix if dense else matrix.data).all():
            raise ValueError(f"{name} has a coefficient that is not finite.")
    elif isinstance(given, Bounds):
        mask = masks[-1] if np.size(given.lb) == masks[-1].sum() else masks[0]
        matrix = sparse.eye_array(len(mask), format="csr")[mask]
    else:
        raise TypeError(
            f"{name} must be a NonlinearConstraint, a LinearConstraint, a Bounds or a dict "
            f"with 'type' and 'fun', got {given!r}."
        )
    sides = [check_reals(name, side).ravel() for side in (given.lb, given.ub)]
    keep = np.ravel(guard_all or given.keep_feasible)
    try:
        lower, upper, keep = np.broadcast_arrays(*sides, keep)
    except ValueError:
        raise ValueError(f"{name}: lb, ub and keep_feasible differ in length.") from None
    if matrix is not None and len(lower) not in (1, matrix.shape[0]):
        raise ValueError(f"{name} has {len(lower)} bounds for {matrix.shape[0]} values.")
    if not ((lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        raise ValueError(
            f"{name} can never hold: its bounds are NaN, reversed or infinite."
        )
    # No difference could be taken without leaving an equality.
    if not guard_all and (keep.astype(bool) & (lower == upper)).any():
        warn(
            f"{name}: keep_feasible has no effect on an equality, so fun may be called "
            "where that does not hold."
        )
    bounded = np.isfinite(lower) | np.isfinite(upper)
    guard = keep.astype(bool) & (lower < upper) & bounded
    jac = given.jac if fun is not None and callable(given.jac) else None
    return Constraint(
        index,
        lower,
        upper,
        guard,
        as_user(fun),
        args,
        matrix,
        as_user(jac),
        from_dict=from_dict,
    )


def _in_all_variables(name: str, matrix: Any, masks: list[Array]) -> Any:
    """Give a matrix columns of zeros for the variables that it leaves out."""
    for mask in masks:
        if matrix.shape[1] == mask.sum():
            return (
                matrix if mask.all() else matrix @ sparse.eye_array(len(mask)).tocsr()[mask]
            )
    kind = "variables" if masks[0].all() else "numeric variables"
    raise ValueError(f"{name} has {matrix.shape[1]} columns for {masks[0].sum()} {kind}.")


def _unpack(args: Any, fun: Any) -> tuple[Any, ...]:
    """Return a dict's ``args``. SciPy unpacks any sequence, an array too.

    What `fun` could not take that way, but takes as one argument, is passed as one.
    """
    if isinstance(args, tuple | list | Iterator):
        return tuple(args)
    if isinstance(args, str | bytes | Mapping) or not np.iterable(args):
        return (args,)
    unpacked = tuple(args)
    return (args,) if _takes(fun, 1) and not _takes(fun, len(unpacked)) else unpacked


def _takes(fun: Any, extra: int) -> bool:
    """Tell whether `fun` is known to take a point and so many further arguments."""
    try:
        inspect.signature(fun).bind(*range(1 + extra))
    except (TypeError, ValueError):
        return False
    return True


def as_args(args: Any) -> tuple[Any, ...]:
    """Return extra arguments as a tuple; anything but a tuple is one argument."""
    return args if isinstance(args, tuple) else (args,)
