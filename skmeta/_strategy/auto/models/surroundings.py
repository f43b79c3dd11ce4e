"""Which evaluations the models of one trust region are fitted to."""

import numpy as np

from skmeta._algorithms.models.kriging import Design
from skmeta._core.arrays import Array, distinct_rows
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.window import Window

_POINTS_PER_VARIABLE = 6  # that are fitted; more would reach further from the region
_LEAST_POINTS = 30  # so that a few variables still have enough to choose a model by
_MOST_POINTS = 200  # bounds the time of a fit
_RECENT_REACH = 2  # in radii: the latest points within this are always fitted
_CELL = 0.02  # of the radius, or of a longer distance: nearer points count as one
_JUMP = 3  # a gap this many times the spread on both of its sides is no smooth rise
# Small jumps are sought among the nearest _CLOSE_PER_VARIABLE * n + _CLOSE_POINTS points.
# Among more, the smooth change would hide them.
_CLOSE_PER_VARIABLE = 2
_CLOSE_POINTS = 4


class Surroundings:
    """An evaluation is `sound` unless it has failed or lies beyond a jump."""

    def __init__(self, window: Window, data: Data) -> None:
        self._window = window
        self._points = data.points
        frame = window.frame
        self._steps = steps = window.encode(data.points)
        self._distances = distances = np.linalg.norm(steps, axis=1)
        self._order = order = distances.argsort(kind="stable")
        widths = _CELL * np.exp2(np.ceil(np.log2(np.maximum(distances, 1))))
        self._cells = np.column_stack(
            (np.round(steps / widths[:, None]), widths, data.points[:, frame.choices])
        )
        self.sound = data.usable.copy()
        # Along a discrete variable every change is a jump.
        alike = (data.points == window.centre)[:, frame.variables.levels > 0].all(axis=1)
        near = order[(data.usable & alike)[order]]
        # A small jump shows only at close range, and a large one also among all points.
        for count in (len(near), _CLOSE_PER_VARIABLE * frame.n + _CLOSE_POINTS):
            beyond = _beyond_jumps(data.outputs[near], data.equal, count)
            self.sound[near[beyond]] = False
            near = near[~beyond]

    def nearest(self, among: Array) -> tuple[Array, Design]:
        """Return the places of some evaluations, nearest first, and where they lie."""
        window = self._window
        n = window.frame.n
        count = max(
            min(max(_POINTS_PER_VARIABLE * n, _LEAST_POINTS), _MOST_POINTS), 2 * n + 2
        )
        ranked = self._order[among[self._order]]
        # A cluster at an old minimum counts as one point, or it would crowd out the rest.
        ranked = ranked[distinct_rows(self._cells[ranked])]
        # The latest points about the region always count, or a step could fail for ever.
        inside = np.flatnonzero(np.abs(self._steps[ranked]).max(axis=1) < _RECENT_REACH)
        latest = inside[ranked[inside].argsort()[-(count // 2) :]]
        others = np.delete(np.arange(len(ranked)), latest)[: count - len(latest)]
        places = ranked[np.union1d(latest, others)]
        points = self._points[places]
        where = window.with_own_choices(points), self._distances[places]
        choices = window.frame.choices
        products = _choice_products(points[:, choices], window.centre[choices])
        return places, Design(
            window.frame.charts, window.centre, window.shape, *where, products
        )


def _choice_products(levels: Array, centre: Array) -> Array:
    """Return the products of offsets from the centre. Choices are a simplex's corners."""
    away = (levels != centre).sum(axis=1)
    apart = (levels[:, None] != levels).sum(axis=2)
    products: Array = (away[:, None] + away - apart) / 2
    return products


def _beyond_jumps(outputs: Array, equal: Array, near: int) -> Array:
    """Tell which rows lie beyond a jump to worse values, among the `near` first ones."""
    ordered = np.sort(outputs[:near], axis=0) / 2
    # Each side of a jump needs two points, to show its own spread.
    gaps = np.diff(ordered, axis=0)[1:-1]
    if not len(gaps):
        return np.zeros(len(outputs), bool)
    columns = np.arange(outputs.shape[1])
    place = gaps.argmax(axis=0)
    gap = gaps[place, columns]
    jumps = (gap / _JUMP > ordered[-1] - ordered[0] - gap) & ~equal
    upper = ordered[place + 2, columns]
    # A constraint's jump matters only if it breaks the constraint.
    jumps[1:] &= upper[1:] > 0
    least = np.maximum(upper - gap / 2, np.where(columns, 0, -np.inf))
    beyond: Array = (outputs[:, jumps] / 2 > least[jumps]).any(axis=1)
    return beyond & ~beyond.all()
