"""Which point that was asked for a told one stands for, though a rig has rounded it."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from skmeta._core.arrays import ROUNDING, Array
from skmeta._problem.variables import Families, Variables

# Of a value, and of its range: an earlier experiment is seldom this near by chance.
_SETTING_ERROR = 0.01
# A rig's steps: their leading digits, and the coarsest as a share of the range. A reply to
# a whole `ask` is plainer than a stray point, so more steps are believed of it.
_USUAL_STEPS = np.array([1, 2, 2.5, 5])
_COARSEST_STEP = 0.2
_REPLY_STEPS = np.array([1.5, 2.5, 7.5, *range(1, 10)])
_COARSEST_REPLY = 0.5
_DECADES = 8  # below the coarsest step; a finer one is within the error above
_HALF_STEP_SLACK = 1e-11  # of a step: settles a value half way, whatever its rounding


def pair(
    space: Variables | Families,
    told: Array,
    asked: Array,
    *,
    reply: bool = False,
    tolls: Array | float = 0.0,
) -> dict[int, int]:
    """Return the place in `asked` of each told row that is one of them, rounded.

    NaN in `told` stands for any value. Pairs with higher `tolls`, whole numbers, come
    last, and those with infinite ones never.
    """
    if not (len(told) and len(asked)):
        return {}
    gaps, near = distances(space, told, asked, reply=reply)
    near &= np.isfinite(tolls)
    # A distance is at most 1, so as many as possible are paired, and then the cheapest.
    costs = np.where(near, gaps + np.multiply(tolls, len(told)), np.inf)
    barred = (costs[near].max(initial=0) + 1) * len(told)
    pairs = zip(*linear_sum_assignment(np.minimum(costs, barred)), strict=True)
    return {int(row): int(place) for row, place in pairs if near[row, place]}


def distances(
    space: Variables | Families, told: Array, asked: Array, *, reply: bool = False
) -> tuple[Array, Array]:
    """Return each pair's mean squared gap in ranges, and whether rounding explains it."""
    squares = np.zeros((len(told), len(asked)))
    near = np.ones(squares.shape, bool)
    if isinstance(space, Families):
        near[:] = False
        for index, member in enumerate(space.members):
            rows, places = space.index_of(told) == index, space.index_of(asked) == index
            if rows.any() and places.any():
                own = np.ix_(rows, places)
                squares[own], near[own] = distances(
                    member, told[rows], asked[places], reply=reply
                )
        return squares, near
    for axis, index in enumerate(space.free):
        values = told[:, index, None]
        gaps = np.nan_to_num(np.abs(values / 2 - asked[:, index] / 2)) * 2
        if space.unordered[axis] or index in space.listed:
            near &= gaps == 0
            squares += gaps > 0
            continue
        width = 2 * (space.high[axis] / 2 - space.low[axis] / 2)
        if space.opened[axis]:
            width = 2 * max(space.sizes[axis], np.abs(asked[:, index]).max())
        reach = [[_reach(value, width, reply)] for value in values.ravel().tolist()]
        error = _SETTING_ERROR * np.minimum(np.abs(asked[:, index]), width)
        near &= gaps <= np.maximum(reach, error)
        squares += np.square(np.minimum(gaps / width, 1))
    return squares / max(space.n, 1), near


def _reach(value: float, width: float, reply: bool) -> float:
    """Return half of the largest usual step of which a setting is a multiple."""
    coarsest = width * (_COARSEST_REPLY if reply else _COARSEST_STEP)
    decades = 10.0 ** (np.floor(np.log10(coarsest)) - np.arange(_DECADES))
    halvings = 2.0 ** (np.floor(np.log2(coarsest)) - np.arange(_DECADES))
    steps = np.append(np.outer(decades, _REPLY_STEPS if reply else _USUAL_STEPS), halvings)
    on_grid = np.abs(value - steps * np.round(value / steps)) <= ROUNDING * abs(value)
    step = float(steps.max(initial=0, where=on_grid & (steps <= coarsest)))
    # The middle of a range often lies half way between two coarse settings.
    return step * (
        0.5 + (_HALF_STEP_SLACK if step >= _SETTING_ERROR * width else -_HALF_STEP_SLACK)
    )
