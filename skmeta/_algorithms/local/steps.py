"""Short steps that satisfy linear constraints and stay within bounds.

The constraints are ``normals @ step + depths <= 0``, or ``== 0`` where `equal` is true. The
normals have length 1, so a depth is the signed distance outside its constraint.
"""

import numpy as np
from scipy.optimize import nnls

from skmeta._core.arrays import ROUNDING, Array, clip

LARGEST_SCALED = 1e50  # keeps the solvers' own products finite
SAFETY_MARGIN = 3e-15  # aim this far inside, so that rounding cannot break a constraint
MARGIN_PER_EXCESS = 1e-3  # and this share of the violation more, to allow for curvature
DENSE_VARIABLES = 400  # above this, dense linear algebra costs more than it gains

_ACTIVE_SET_ROUNDS = 12  # each round fixes many bounds at once, so a few usually suffice
# Enough to sort 60 variables; each costs as much as a cheap evaluation.
_MOST_REFLECTIONS = 1000
# If reflections leave more than this share of a violation, the constraints may conflict.
_LEFT_VIOLATED = 0.5
_STEP_SHORTFALL = 0.1  # if a quick step leaves more of the violation, solve exactly
_EQUALITY_ROOM = 1e-6  # share of the violation; above the exact solver's rounding error
_FAR = 1e4  # times the worst violation; more distant limits only spoil conditioning
_INCONSISTENT = 1e-10  # a smaller least-squares residual means that no step exists


def excess(depths: Array, equal: Array) -> Array:
    """Return the norm of the violations, for one point or for each of many."""
    length: Array = np.linalg.norm(np.where(equal, depths, np.maximum(depths, 0)), axis=-1)
    return length


def reflect(points: Array, normals: Array, depths: Array, low: Array, high: Array) -> Array:
    """Reflect points in the constraints that they violate. `depths` are those at zero.

    This is Motzkin and Schoenberg's relaxation method. Projection would pile points up on
    faces and corners, whereas reflection spreads them over the interior. For example, it
    sorts variables that have to be in order.

    A point whose violation is not halved stays where it was, since inconsistent constraints
    would drive all points to one place.
    """
    first = points
    points = points.copy()
    todo = np.arange(len(points))
    for _ in range(min(points.shape[1] ** 2, _MOST_REFLECTIONS) + 1):
        beyond = points[todo] @ normals.T + depths
        outside = beyond.max(axis=1) > 0
        todo = todo[outside]
        if not len(todo):
            break
        beyond = beyond[outside]
        moved = points[todo] - 2 * beyond.max(axis=1)[:, None] * normals[beyond.argmax(1)]
        points[todo] = clip(2 * clip(moved, low, high) - moved, low, high)
    before, after = ((part @ normals.T + depths).max(axis=1) for part in (first, points))
    return np.where((after < _LEFT_VIOLATED * before)[:, None], points, first)


def newton_step(
    normals: Array, depths: Array, equal: Array, low: Array, high: Array
) -> Array:
    """Return a short step that meets the constraints, or else comes close to that."""
    step: Array = quick_steps(normals, depths[None], equal, low[None], high[None])[0]
    left = excess(depths + normals @ step, equal)
    before = excess(depths, equal)
    if left <= _STEP_SHORTFALL * before or len(low) > DENSE_VARIABLES:
        return step
    # An equality becomes two inequalities, with room between them for rounding.
    room = _EQUALITY_ROOM * before
    exact = shortest_step(
        np.vstack((normals, -normals[equal])),
        np.concatenate((depths - room * equal, -depths[equal] - room)),
        low,
        high,
    )
    if exact is None:
        return step
    exact = clip(exact, low, high)
    return exact if excess(depths + normals @ exact, equal) < left else step


def quick_steps(
    normals: Array, depths: Array, equal: Array, low: Array, high: Array
) -> Array:
    """Return a step for each row of `depths`, `low` and `high`, by an active-set method.

    Each round takes the least-norm step onto the active constraints, and then activates
    every bound and constraint that it crosses. None is ever released, so a step may fall
    short. For a simplex this is Michelot's projection, which is exact.
    """
    steps = np.zeros(low.shape)
    free = np.ones(low.shape, dtype=bool)
    active = equal | (depths > 0)
    todo = np.arange(len(low))
    for _ in range(_ACTIVE_SET_ROUNDS):
        rows = np.flatnonzero(active[todo].any(axis=0))
        used = active[todo][:, rows]
        held = steps[todo] * ~free[todo]
        system = normals[rows] * (used[:, :, None] & free[todo, None])
        wanted = (depths[todo][:, rows] + held @ normals[rows].T) * used
        trial = held - _least_norm(system, wanted)
        steps[todo] = clip(trial, low[todo], high[todo])
        stopped = steps[todo] != trial
        crossed = ~active[todo] & (depths[todo] + steps[todo] @ normals.T > 0)
        free[todo] &= ~stopped
        active[todo] |= crossed
        todo = todo[stopped.any(axis=1) | crossed.any(axis=1)]
        if not len(todo):
            break
    return steps


def _least_norm(systems: Array, wanted: Array) -> Array:
    """Solve each system through the smaller of its two Gram matrices.

    A little damping keeps redundant constraints solvable.
    """
    count, n = systems.shape[1:]
    turned = systems.transpose(0, 2, 1)
    if count <= n:
        gram = systems @ turned + ROUNDING * np.eye(count)
        return np.asarray((np.linalg.solve(gram, wanted[..., None]) * systems).sum(axis=1))
    gram = turned @ systems + ROUNDING * count * np.eye(n)
    return np.linalg.solve(gram, turned @ wanted[..., None])[..., 0]


def shortest_step(normals: Array, depths: Array, low: Array, high: Array) -> Array | None:
    """Return the shortest step from `low` to `high` with ``normals @ step <= -depths``.

    Lawson and Hanson reduce this least-distance problem to non-negative least squares.
    """
    unit = depths.max()
    identity = np.eye(len(low))
    limits = np.concatenate((depths, -high, low)) / unit
    near = limits > -_FAR
    system = np.vstack((-np.vstack((normals, identity, -identity))[near].T, limits[near]))
    wanted = np.append(np.zeros(len(low)), 1.0)
    try:
        remainder = system @ nnls(system, wanted)[0] - wanted
    except RuntimeError:  # its iteration limit
        return None
    if remainder[-1] > -_INCONSISTENT:
        return None
    step: Array = remainder[:-1] * (-unit / remainder[-1])
    return step
