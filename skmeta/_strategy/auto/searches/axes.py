"""Global search along each axis, for objectives that are sums of one-variable terms."""

import numpy as np

from skmeta._algorithms.local.differences import one_at_a_time
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FEW_ULPS,
    MODERATE,
    NONLINEAR,
    TINY,
    Array,
    clip,
)
from skmeta._strategy.auto.search import NOW, Found, Search, Turn
from skmeta._strategy.auto.task import FEW_VARIABLES, NOISE_DEVIATIONS, Task

_WIDE_FIT_SHARE = 0.1  # the share in a wide fit, whose parameters are seldom separable
_SCAN_SHARE = 0.9  # of the points left; the rest is for the descent that follows
# Noise may excuse an interaction of at most this share of the largest effect. With more,
# any objective would pass as separable.
_MOST_HIDDEN = 0.02
_GRID = 9  # evenly spaced points that start each axis
_ROUNDS = 400  # enough for hundreds of local minima along an axis
_PATIENCE = 40  # rounds without progress before the scan gives up
_SHORTFALL = 1e-3  # if combining the axes loses this share of their gains, they interact
# Shares of the spread of an axis's values
_DEPTH = 0.01  # a hidden minimum is assumed to be this far below the best value
_LEAST_PROGRESS = 1e-9  # a smaller gain does not prolong the scan
_LEAST_PROMISE = 1e-13  # a parabola that predicts a smaller gain is not tried

_LEAST_WIDTH = 1e-16  # of an interval, so that coincident points give a finite slope
_COMBINE_INTERVAL = 4  # rounds between tests that the gains add up, at one point each
# Backup points that are raced in case one is slow, as shares of the way to its neighbour.
_BACKUP_SHIFTS = (0.0, 0.01, -0.01)


class Axes(Search):
    stage = "axes"
    descends = False

    def __init__(self) -> None:
        self._done = False

    def share(self, task: Task) -> float:
        room = task.left > (_GRID + 1) * task.n and task.n**2 <= 2 * DEFAULT_CELLS
        if self._done or task.constrained or not room:
            return 0.0
        # A uniform grid says little in a wide box, so there this search waits its turn.
        return (_WIDE_FIT_SHARE if task.is_fit else 1.0) if task.facts.wide else NOW

    def run(self, task: Task) -> Turn:
        self._done = True
        # Test twice, as one random split may keep an interacting pair together.
        task.facts.separable = (
            _adds_up(task)
            and _adds_up(task)
            and _scan(task, int(min(_ROUNDS, _SCAN_SHARE * task.left / task.n)))
        )
        yield Found(task.best_row, task.value)


def _adds_up(task: Task) -> bool:
    """Tell whether moving two halves of the variables has additive effects."""
    base = task.best
    half = task.rng.permutation(task.n) < task.n // 2
    points = np.where(
        [half, ~half, half | ~half], task.rng.uniform(-1, 1, task.n), base.points
    )
    values = np.append(task.evaluate(points), base.scores)
    # Larger values are failures or penalties.
    if np.abs(values).max() > MODERATE:
        return False
    effects = values[:3] - values[3]
    interaction = abs(effects[2] - effects[0] - effects[1])
    largest = np.abs(effects).max()
    # The sum of four values has twice the standard deviation of one.
    hidden = min(2 * NOISE_DEVIATIONS * task.facts.noise, _MOST_HIDDEN * largest)
    return bool(interaction < NONLINEAR * largest + hidden)


def _scan(task: Task, rounds: int) -> bool:
    """Minimise along every axis at once, with one point per axis and round.

    This follows Brent-STEP (Baudiš and Pošík 2015): refine a bracket whose parabola
    predicts a new best value, and otherwise split the interval that could most easily hide
    one. Return False, and end early, if the gains along the axes do not add up.
    """
    n = task.n
    rows = np.arange(n)
    base = task.best
    origin = base.points[0]
    patience = _PATIENCE * (min(1, n / FEW_VARIABLES) if task.facts.may_stop else 1)

    def extend(new: Array) -> tuple[Array, Array]:
        """Return the places and their values, with one more on each axis."""
        if task.uneven and n * n * len(_BACKUP_SHIFTS) <= DEFAULT_CELLS:
            new = _first_back(task, origin, new, places)
        points = one_at_a_time(origin, rows, new)
        rises = clip(task.evaluate(points), -MODERATE, MODERATE)
        rises -= float(base.scores[0])
        return np.column_stack((places, new)), np.column_stack((values, rises))

    grid = np.linspace(-1, 1, _GRID)
    places = origin[:, None]
    values = np.zeros((n, 1))
    for place in grid:
        places, values = extend(np.full(n, place))
    lowest = np.zeros(n)
    idle = 0
    for round_ in range(rounds - len(grid)):
        order = places.argsort(axis=1)
        places = places[rows[:, None], order]
        values = values[rows[:, None], order]
        least = values.min(axis=1)
        spread = np.sort(values, axis=1)[:, values.shape[1] // 2] - least
        blur = task.facts.noise + FEW_ULPS * (abs(base.scores[0]) + np.abs(least))
        idle = 0 if (lowest - least > _LEAST_PROGRESS * spread + blur).any() else idle + 1
        if (lowest - least).sum() > 0 and (round_ % _COMBINE_INTERVAL == 0 or idle):
            combined = task.evaluate(places[rows, values.argmin(axis=1)][None])
            shortfall = combined.item() - base.scores.item() - least.sum()
            # Separability may be local: a penalty on a sum is linear until the sum is met.
            if shortfall > -_SHORTFALL * least.sum() + NOISE_DEVIATIONS * blur.sum():
                return False
            lowest = least
        if idle > patience:
            return True
        heights = values - least[:, None]
        new = _easiest_interval(places, heights + _DEPTH * spread[:, None])
        if round_ % 2:
            vertex, promise = _best_vertex(places, heights)
            new = np.where(promise > _LEAST_PROMISE * spread + blur, vertex, new)
        places, values = extend(new)
    task.evaluate(places[rows, values.argmin(axis=1)][None])
    return True


def _first_back(task: Task, origin: Array, new: Array, places: Array) -> Array:
    """Return each axis's `new` place, or a backup beside it if that finishes first."""
    rows = np.arange(task.n)
    distances = np.abs(places - new[:, None]).min(axis=1)
    shifted = clip(new[:, None] + np.outer(distances, _BACKUP_SHIFTS))
    choices = np.tile(origin, (*shifted.shape, 1))
    choices[rows, :, rows] = shifted
    first: Array = shifted[rows, task.race(choices, 1)[:, 0]]
    return first


def _easiest_interval(places: Array, heights: Array) -> Array:
    """Return the middle of the interval where the flattest parabola would reach zero."""
    roots = np.sqrt(heights + TINY)
    widths = np.diff(places, axis=1)
    rows = np.arange(len(places))
    best = (widths / (roots[:, 1:] + roots[:, :-1])).argmax(axis=1)
    middle: Array = places[rows, best] + widths[rows, best] / 2
    return middle


def _best_vertex(places: Array, heights: Array) -> tuple[Array, Array]:
    """Return the lowest vertex of parabolas through brackets, and its depth below zero."""
    widths = np.maximum(np.diff(places, axis=1), _LEAST_WIDTH)
    slopes = np.diff(heights, axis=1) / widths
    left = slopes[:, :-1]
    right = slopes[:, 1:]
    bracket = (left < 0) & (right > 0)
    curvature = np.where(bracket, (right - left) / (widths[:, 1:] + widths[:, :-1]), 1.0)
    slope = left + curvature * widths[:, :-1]
    shift = -slope / (2 * curvature)
    depth = np.where(bracket, -slope * shift / 2 - heights[:, 1:-1], -1.0)
    rows = np.arange(len(places))
    best = depth.argmax(axis=1)
    return places[rows, best + 1] + shift[rows, best], depth[rows, best]
