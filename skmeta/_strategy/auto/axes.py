"""Global search along each axis, for objectives that are sums of one-variable terms."""

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, TINY, Array, Sample, clip
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import Subproblem

_LARGEST = 1e100  # keeps differences and their squares finite
_LEAST_WIDTH = 1e-16  # stands for the distance between two equal places
_BLURS = 3  # noise and rounding seldom move a sum by more than so many of their sizes
_ROUNDING = 1e-15  # of a value: a few ulps


def scan_axes(
    task: Subproblem,
    base: Sample,
    rounds: int,
    patience: float = policy.SCAN_PATIENCE,
    noise: float = 0.0,
) -> bool:
    """Minimise every axis at once, one point per axis and round.

    After Brent-STEP (Baudiš and Pošík 2015): refine a bracket whose parabola promises a
    new best value, and otherwise split the interval that could most easily hide one.
    Returns false, and ends early, if the gains along the axes do not add up.
    """
    n = task.n
    rows = np.arange(n)
    origin = base.points[0]

    def extend(new: Array) -> tuple[Array, Array]:
        """Return the places and their values, with one more on each axis."""
        if task.concurrent and n * n * len(policy.BACKUP_SHIFTS) <= DEFAULT_CELLS:
            new = _first_back(task, origin, new, places)
        points = np.tile(origin, (n, 1))
        points[rows, rows] = new
        rises = clip(task.evaluate(points), -_LARGEST, _LARGEST) - float(base.scores[0])
        return np.column_stack((places, new)), np.column_stack((values, rises))

    grid = np.linspace(-1, 1, policy.SCAN_GRID)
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
        blur = noise + _ROUNDING * (abs(base.scores[0]) + np.abs(least))
        idle = (
            0 if (lowest - least > policy.SCAN_PROGRESS * spread + blur).any() else idle + 1
        )
        if (lowest - least).sum() > 0 and (
            round_ % policy.SCAN_COMBINE_INTERVAL == 0 or idle
        ):
            combined = task.evaluate(places[rows, values.argmin(axis=1)][None])
            shortfall = combined.item() - base.scores.item() - least.sum()
            # A penalty on a sum is linear, and so separable, until that sum is met.
            if shortfall > -policy.SCAN_SHORTFALL * least.sum() + _BLURS * blur.sum():
                return False
            lowest = least
        if idle > patience:
            return True
        heights = values - least[:, None]
        new = _easiest_interval(places, heights + policy.SCAN_DEPTH * spread[:, None])
        if round_ % 2:
            vertex, promise = _best_vertex(places, heights)
            new = np.where(promise > policy.SCAN_PROMISE * spread + blur, vertex, new)
        places, values = extend(new)
    task.evaluate(places[rows, values.argmin(axis=1)][None])
    return True


def _first_back(task: Subproblem, origin: Array, new: Array, places: Array) -> Array:
    """Return for each axis its `new` place, or one beside it if that is back sooner."""
    rows = np.arange(task.n)
    distances = np.abs(places - new[:, None]).min(axis=1)
    shifted = clip(new[:, None] + np.outer(distances, policy.BACKUP_SHIFTS))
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
