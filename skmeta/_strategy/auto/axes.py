"""Global search along each axis, for objectives that are sums of one-variable terms."""

import numpy as np

from skmeta._algorithms.base import Task
from skmeta._core.arrays import Array, Sample, clip

_LARGEST = 1e100
_GRID = 9
_PATIENCE = 40  # rounds without progress


def scan_axes(task: Task, base: Sample, rounds: int) -> None:
    """Minimise every axis at once, one point per axis and round.

    After Brent-STEP (Baudiš and Pošík 2015): refine a bracket whose parabola promises a
    new best value, and otherwise split the interval that could most easily hide one.
    """
    n, rows = task.n, np.arange(task.n)
    origin = base.points[0]

    def along(places: Array) -> Array:
        points = np.tile(origin, (n, 1))
        points[rows, rows] = places
        return clip(task.evaluate(points), -_LARGEST, _LARGEST) - float(base.scores[0])

    grid = np.linspace(-1, 1, _GRID)
    places = np.column_stack((origin, np.tile(grid, (n, 1))))
    values = np.column_stack([np.zeros(n), *map(along, places.T[1:])])
    lowest, idle = np.zeros(n), 0
    for round_ in range(rounds - len(grid)):
        order = places.argsort(axis=1)
        places, values = places[rows[:, None], order], values[rows[:, None], order]
        least = values.min(axis=1)
        spread = np.median(values, axis=1) - least
        noise = 1e-15 * (abs(base.scores[0]) + np.abs(least))
        idle = 0 if (lowest - least > 1e-9 * spread + noise).any() else idle + 1
        if (lowest - least).sum() > 0 and (round_ % 4 == 0 or idle):
            task.evaluate(places[rows, values.argmin(axis=1)][None])
            lowest = least
        if idle > _PATIENCE:
            return
        heights = values - least[:, None]
        new = _easiest_interval(places, heights + 0.01 * spread[:, None])
        if round_ % 2:
            vertex, promise = _best_vertex(places, heights)
            new = np.where(promise > 1e-13 * spread + noise, vertex, new)
        places, values = (
            np.column_stack((places, new)),
            np.column_stack((values, along(new))),
        )
    task.evaluate(places[rows, values.argmin(axis=1)][None])


def _easiest_interval(places: Array, heights: Array) -> Array:
    """Return the middle of the interval where the flattest parabola would reach zero."""
    roots, widths = np.sqrt(heights + 1e-200), np.diff(places, axis=1)
    rows, best = (
        np.arange(len(places)),
        (widths / (roots[:, 1:] + roots[:, :-1])).argmax(axis=1),
    )
    middle: Array = places[rows, best] + widths[rows, best] / 2
    return middle


def _best_vertex(places: Array, heights: Array) -> tuple[Array, Array]:
    """Return the lowest vertex of parabolas through brackets, and its depth below zero."""
    widths = np.maximum(np.diff(places, axis=1), 1e-16)
    slopes = np.diff(heights, axis=1) / widths
    left, right = slopes[:, :-1], slopes[:, 1:]
    bracket = (left < 0) & (right > 0)
    curvature = np.where(bracket, (right - left) / (widths[:, 1:] + widths[:, :-1]), 1.0)
    slope = left + curvature * widths[:, :-1]
    shift = -slope / (2 * curvature)
    depth = np.where(bracket, -slope * shift / 2 - heights[:, 1:-1], -1.0)
    rows, best = np.arange(len(places)), depth.argmax(axis=1)
    return places[rows, best + 1] + shift[rows, best], depth[rows, best]
