"""Finite differences: choosing the steps, laying out the points, and dividing.

Column j of the Jacobian of f at x is estimated by the one-sided quotient

    q(h) = (f(x + h e_j) - f(x)) / h,

whose error is O(h). Two different steps, a and b, give the derivative of the parabola
through the three points,

    (b q(a) - a q(b)) / (b - a),

whose error is O(a b). That is the central difference if b = -a, and the one-sided
three-point formula, which suits a bound, if b = 2 a (Nocedal and Wright 2006, section 8.1).

`approx_jacobian` evaluates the points and divides. The descents call its parts instead,
since they evaluate the points in their own ways: in advance, in groups, or raced.
"""

import math
from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import Array, clip

FORWARD_STEP = 1.5e-8  # the square root of the machine's precision
CENTRAL_STEP = 1e-6  # about its cube root
# The step in a box that is scaled to the variables' own sizes. It is never narrowed, as a
# sum of squares is rounded by far more than an ulp.
RELATIVE_STEP = 1e-9
WIDER_STEPS = (1e-6, 1e-4, 1e-2)  # tried in turn where outputs are rounded
# With rounded outputs, the first step that has an effect gives one digit. A step that is
# this many times longer gives three.
WIDENING = 100
WIDEST_STEP = 0.03  # a longer step does not measure a derivative
# Outputs may be rounded if at most this share of the functions or variables responds.
_RESPONSIVE_SHARE = 0.5
_LEAST_ULPS = 16  # a shorter step would hardly change its variable


def approx_jacobian(
    fun: Callable[[Array], Array],
    x: Array,
    f0: Array,
    axes: Array,
    steps: Array,
    bounds: tuple[Array, Array],
) -> tuple[Array, Array]:
    """Return q(h) for each of the `axes`, and the steps h that were really taken.

    Those differ from `steps` by rounding, and by clipping to the axes' `bounds`. `fun`
    takes a batch of points and returns a row of values for each. `f0` is the row for `x`.
    """
    moved = clip(x[axes] + steps, *bounds)
    values = fun(one_at_a_time(x, axes, moved))
    steps = moved - x[axes]
    with np.errstate(all="ignore"):
        return quotients(values, f0, steps), steps


# The steps


def resolvable(x: Array, lengths: Array) -> Array:
    """Lengthen the steps that would be lost in the rounding of `x`."""
    longer: Array = np.maximum(lengths, _LEAST_ULPS * np.spacing(np.abs(x)))
    return longer


def is_unresponsive(jacobian: Array) -> bool:
    """Tell whether a step had so few effects that the outputs may be rounded."""
    if np.count_nonzero(jacobian) == jacobian.size:
        return False
    shares = jacobian.any(axis=1).mean(), jacobian.any(axis=0).mean()
    return not jacobian[0].any() or min(shares) <= _RESPONSIVE_SHARE


def widened_step(step: float) -> float:
    """Return the step for rounded outputs, given the first that had an effect."""
    return min(WIDENING * step, WIDEST_STEP)


def bounded_steps(
    x: Array, steps: Array | float, low: Array | float, high: Array | float, turn: int = -1
) -> Array:
    """Return the `steps`, multiplied by `turn` where they would leave the bounds.

    With a `turn` of -2, a central pair (h, -h) becomes a one-sided pair at a bound.
    """
    moved = x + steps
    return np.where((moved < low) | (moved > high), turn * steps, steps)


def inward_steps(x: Array, lengths: Array | float, pivot: Array | float = 0.0) -> Array:
    """Return steps that go down where `x` is above the `pivot`, and otherwise up."""
    return np.where(x > pivot, -lengths, lengths)


def uneven_weights(count: int) -> Array:
    """Return distinct weights from 1/2 to 1, for a direction that checks a Jacobian.

    With equal weights, the errors of two columns could cancel.
    """
    golden_ratio = (1 + math.sqrt(5)) / 2
    return 1 - np.arange(count) * golden_ratio % 1 / 2


# The points


def one_at_a_time(x: Array, axes: Array, values: Array) -> Array:
    """Return copies of `x`. In copy ``i``, the variable ``axes[i]`` is ``values[i]``."""
    points = x[None].repeat(len(axes), axis=0)
    points[np.arange(len(axes)), axes] = values
    return points


def along_axes(x: Array, steps: Array, chosen: Array | None = None) -> Array:
    """Return ``x + h e_j`` for every step, or for those with the `chosen` indices.

    `steps` has one step for each variable, and may go on with a second one for each.
    """
    if chosen is None:
        # This is the hot path, so add to the diagonals directly.
        n = len(x)
        points = x[None].repeat(len(steps), axis=0)
        for first in range(0, len(steps), n):
            points.ravel()[first * n : (first + n) * n : n + 1] += steps[first : first + n]
        return points
    axes = chosen % len(x)
    return one_at_a_time(x, axes, x[axes] + steps[chosen])


def in_pairs(x: Array, steps: Array) -> Array:
    """Return ``x + h e_j`` for every j, and then ``x + h e_i + h e_j`` for every i <= j."""
    moves = np.diag(steps)
    first, second = np.triu_indices(len(x))
    points: Array = x + np.vstack((moves, moves[first] + moves[second]))
    return points


# The arithmetic


def quotients(values: Array, f0: Array | float, steps: Array) -> Array:
    """Return q(h) as a column for each step, given a row of `values` for each."""
    columns: Array = (values - f0).T / steps
    return columns


def three_point(q_a: Array, q_b: Array, a: Array, b: Array) -> Array:
    """Combine the quotients of two steps, `a` and `b`, into the parabola's derivative."""
    columns: Array = (q_a * b - q_b * a) / (b - a)
    return columns


def second_quotients(values: Array, f0: float, steps: Array) -> Array:
    """Return the Hessian, given the `values` at the points of `in_pairs`."""
    n = len(steps)
    rises = values - f0
    first, second = np.triu_indices(n)
    hessian = np.empty((n, n))
    hessian[first, second] = hessian[second, first] = (
        rises[n:] - rises[first] - rises[second]
    )
    hessian /= np.outer(steps, steps)
    return hessian
