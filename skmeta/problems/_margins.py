"""How far a design is from the bounds of its constraints."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skmeta._algorithms.local.differences import along_axes, bounded_steps
from skmeta._core.arrays import EQUALITY_TOLERANCE, Array
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.equalities import tolerances_from
from skmeta._problem.variables.numbered import parse_bounds
from skmeta._run.results.result import details_of

# Both are shares of the variables' ranges.
# A constraint this near is active: a search seldom ends exactly on a boundary.
_ACTIVE_DISTANCE = 1e-4
# The step of the finite differences: far below that distance, and far above rounding.
_DIFFERENCE_STEP = 1e-6


class Margin(NamedTuple):
    """How far one constraint is from its nearer bound; negative if violated."""

    name: str
    margin: float
    # To first order, the share of the variables' ranges that would use the margin up.
    relative: float
    state: str
    value: float
    bound: float  # the nearer one


def as_point(result: OptimizeResult | ArrayLike, bounds: Any) -> Array:
    """Return a result's point, or the point given, if it has one value for each bound."""
    x = np.array(result["x"] if isinstance(result, dict) else result, dtype=float)
    count = len(parse_bounds(bounds, x)[0])
    if x.shape != (count,):
        raise ValueError(f"result must hold a point of {count} variables, got {x.shape}.")
    return x


def measure_margins(
    x: Array, bounds: Any, constraints: Any, *, names: Sequence[str], vectorized: bool
) -> list[Margin]:
    """Return a margin for each value of the constraints. This costs n + 1 points."""
    rows = _difference_points(x, *parse_bounds(bounds, x))
    found: list[tuple[float, float, bool, float, float]] = []
    for item in parse_constraints(constraints, len(x)):
        values = item.over(rows) if vectorized else np.array(list(map(item.at, rows)))
        equalities = np.broadcast_to(item.lower == item.upper, len(values[0]))
        # A design may sit on a singularity, where the values are infinite.
        with np.errstate(invalid="ignore"):
            distances = np.fmin(values[0] - item.lower, item.upper - values[0])
            slopes = np.abs(values[1:] - values[0]).sum(axis=0) / _DIFFERENCE_STEP
            # Its slope across the ranges stands for the spread of its values.
            sample = item.lower + np.outer([0.5, -0.5], slopes)
        allowed = tolerances_from(sample, item.lower, EQUALITY_TOLERANCE)
        distances = distances + np.where(equalities, allowed, 0.0)
        nearer = _nearer(values[0], item.lower, item.upper)
        found += zip(distances, slopes, equalities, values[0], nearer, strict=True)
    names = _checked(names, len(found))
    return [_classify(name, *entry) for name, entry in zip(names, found, strict=True)]


def recorded_margins(result: OptimizeResult, names: Sequence[str] = ()) -> list[Margin]:
    """Return the margins of a result's constraints, and then those of its limits."""
    details = details_of(result)
    if "margins" not in details:
        return []
    margins = details["margins"]
    limits = [key for _, keys in details["constraints"] for key in keys]
    names = [*_checked(names, len(margins["slack"]) - len(limits)), *limits]
    states = np.select(
        [margins["binds"], margins["slack"] >= 0], ["active", "slack"], "violated"
    )
    relative = np.where(margins["binds"], 0.0, np.nan_to_num(margins["relative"], nan=-1.0))
    nearer = _nearer(margins["value"], margins["lower"], margins["upper"])
    columns = margins["slack"], relative, states, margins["value"], nearer
    return list(map(Margin, names, *(column.tolist() for column in columns)))


def _nearer(values: Array, lower: Array, upper: Array) -> Array:
    with np.errstate(invalid="ignore"):
        return np.where((values - lower < upper - values) | (upper == np.inf), lower, upper)


def _checked(names: Sequence[str], count: int) -> Sequence[str]:
    if len(names) not in (0, count):
        raise ValueError(f"constraint_names must have {count} entries.")
    return names or [f"constraint {index}" for index in range(count)]


def _difference_points(x: Array, lower: Array, upper: Array) -> Array:
    """Return `x`, and a step from it along each axis: backwards at an upper bound."""
    # An open variable's own size stands for its range.
    ranges = np.where(
        np.isinf(upper - lower), np.where(x == 0, 1, np.abs(x)), upper - lower
    )
    steps = bounded_steps(x, _DIFFERENCE_STEP * ranges, -np.inf, upper)
    return np.vstack((x, along_axes(x, steps)))


def _classify(
    name: str, distance: float, slope: float, equality: bool, value: float, bound: float
) -> Margin:
    relative = float(distance / slope if 0 < slope < np.inf else np.sign(distance))
    if equality:
        relative = min(relative, 0.0)
    if relative > _ACTIVE_DISTANCE:
        state = "slack"
    elif distance >= 0:
        state = "active"
    else:
        state = "violated"
    return Margin(name, float(distance), relative, state, float(value), float(bound))
