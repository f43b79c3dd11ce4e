"""The variables' own sizes: measuring them, and boxes that are scaled to them.

A variable's size is its magnitude, but no less than its `least` size, below which moves
have no visible effect. Arrays of sizes cover the scalable variables only.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmeta._algorithms.local.differences import one_at_a_time
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    Array,
    centre_of,
    clip,
    feasible_value,
)
from skmeta._problem.space import Space
from skmeta._problem.variables.box import Box
from skmeta._problem.variables.scales import AsinhScale
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.task import Task

# A variable below this share of its bound, over n, suggests a wide box. Only one ordinary
# optimum in 1000 has such a variable.
SMALL_VARIABLE = 1e-3
# Positive bounds with this ratio suggest a physical size. Constraints on sizes are mostly
# power laws, which a linear step overshoots and a log scale makes linear.
SIZE_RATIO = 30
_VISIBLE_EFFECT = 1e-4  # relative to the value; a move with less effect counts as none
# A box is linear within one of these multiples of a size, and logarithmic beyond. The first
# suits products of variables, and the second sums.
LINEAR_ZONES = (0.1, 1.0)
_REACH = 9.0  # a box lets a variable change by a factor of e to this power
_MARGIN = 30.0  # a least size is this many times the smallest visible move
_PRECISION = 10.0  # a size is only needed within this factor
SMALLEST = 1e-290  # the least size; a difference step at a smaller one would underflow
_ZERO_SIZE = 1e-3  # share of its bound that stands in for the size of a zero
_SHRINKAGE = 10.0  # a variable that shrinks by more than this factor is tried at zero
_COLLAPSED = 1e-3  # a variable below this share of its incumbent value may have no effect
_FIRST_MOVE = 0.5  # share of a magnitude; if that move is visible, no bisection is needed
_LEAST_SPREAD = 1e-9  # relative to the value; with less, rounding could look like an effect


def scalable(task: Task) -> Array:
    """Return the indices of the scalable variables in a row."""
    indices: Array = task.variables.free[task.variables.scalable]
    return indices


def _ranges(task: Task) -> tuple[Array, Array, Array]:
    """Return their bounds, and the largest magnitudes within them."""
    variables = task.variables
    low = variables.low[variables.scalable]
    high = variables.high[variables.scalable]
    return low, high, np.maximum(-low, high)


def _sizes(task: Task, row: Array, least: Array | float) -> Array:
    sizes = np.maximum(np.abs(row[..., scalable(task)]), least)
    return np.where(sizes > 0, sizes, _ZERO_SIZE * _ranges(task)[2])


def box_about(
    task: Task, row: Array, zone: float = LINEAR_ZONES[0], least: Array | float = 0.0
) -> Box:
    """Return a box of some decades about `row`, linear within `zone` of each size."""
    return task.variables.rescale(_scale_about(task, row, zone, least))


class Boxes(Space):
    """A box about each of several rows. A last coordinate, which is discrete, picks one."""

    def __init__(self, task: Task, rows: Array, zones: Array) -> None:
        self._scale = _scale_about(task, rows, zones, 0.0)
        self._box = task.variables.rescale(self._scale)
        self._count = len(rows)
        self.levels = np.append(task.levels, self._count)

    def decode(self, points: Array) -> Array:
        chosen = ((points[:, -1] + 1) * (self._count / 2)).astype(int)
        return self._box.with_first_scale(self._scale.take(chosen)).decode(points[:, :-1])

    def encode(self, rows: Array) -> Array:
        """Return each row's point in the box of the same place."""
        boxes = centre_of(np.arange(self._count), self._count)
        return np.column_stack((self._box.encode(rows), boxes))


def _scale_about(
    task: Task, row: Array, zone: Array | float, least: Array | float
) -> AsinhScale:
    low, high, largest = _ranges(task)
    sizes = np.maximum(zone * _sizes(task, row, least), np.minimum(largest, SMALLEST))
    place = np.arcsinh(row[..., scalable(task)] / sizes)
    with np.errstate(over="ignore"):
        low = np.maximum(low, sizes * np.sinh(place - _REACH))
        high = np.minimum(high, sizes * np.sinh(place + _REACH))
    return AsinhScale(low, high, sizes)


def relative_move(task: Task, row: Array, before: Array, least: Array | float) -> float:
    """Return the largest move of a variable, as a share of its size."""
    with np.errstate(over="ignore"):
        moves = np.abs(row - before)[scalable(task)]
        return float((moves / _sizes(task, before, least)).max())


def is_outgrown(task: Task, start: Found, end: Found, least: Array) -> bool:
    """Tell whether a descent has gone so far that the sizes at its start no longer hold.

    Those sizes may have been wrong: beside a much larger term a variable seems to have no
    effect, and one that has shrunk to nothing shows no size.
    """
    halved = start.value - end.value > abs(end.value)
    resized = relative_move(task, end.row, start.row, 0.0) > 1 - 1 / _PRECISION
    raised = least > np.maximum(np.abs(start.row[scalable(task)]), _MARGIN * SMALLEST)
    return halved and (resized or bool(raised.any()))


def zeroed(task: Task, row: Array, before: Array) -> Array | None:
    """Return `row` with zeros for the variables that have shrunk, if there are any."""
    indices = scalable(task)
    low, high, _ = _ranges(task)
    values = np.abs(row[indices])
    shrunk = (values > 0) & (values < np.abs(before[indices]) / _SHRINKAGE)
    shrunk &= (low <= 0) & (high >= 0)
    if not shrunk.any():
        return None
    row = row.copy()
    row[indices[shrunk]] = 0.0
    return row


def has_collapsed(task: Task, end: Found) -> bool:
    """Tell whether a descent stopped only because variables were too small to matter.

    Those that are far smaller than in the incumbent are moved both ways, which costs two
    points.
    """
    indices = scalable(task)
    low, high, _ = _ranges(task)
    moves = _COLLAPSED * np.abs(task.best_row[indices])
    moves *= np.abs(end.row[indices]) < moves
    rows = np.tile(end.row, (2, 1))
    rows[:, indices] = clip(rows[:, indices] + [-moves, moves], low, high)
    rows = rows[_on_lattice(task, rows) & (rows != end.row).any(axis=1)]
    if not len(rows) or end.value == np.inf:
        return False
    least = min(map(feasible_value, task.measure_rows(rows).scores))
    return least < end.value - task.facts.gap(end.value)


def measure_sizes(task: Task, row: Array) -> tuple[Array, Array]:
    """Return the least sizes at `row`, and the places in it of variables on a plateau.

    A variable has no effect if it is far too small, or far too large. In either case a
    bisection finds where its effect begins, and may come upon a better point there.
    """
    low, high, largest = _ranges(task)
    smallest = np.minimum(largest, SMALLEST)
    values = row[scalable(task)]
    changes = partial(_changes, task, row, _outputs(task, row[None])[0])
    own = np.maximum(np.abs(values), smallest)
    direction = np.where(high / 2 - values / 2 > values / 2 - low / 2, 1.0, -1.0)

    def moved(which: Array, lengths: Array) -> Array:
        with np.errstate(over="ignore"):
            targets = values[which] + direction[which] * lengths
        return changes(which, targets)

    def shrunk(which: Array, sizes: Array) -> Array:
        return changes(which, np.copysign(sizes, values[which]))

    everything = np.arange(len(own))
    quiet = everything[~moved(everything, _FIRST_MOVE * own)]
    if not len(quiet):
        return np.minimum(smallest, largest / _MARGIN) * _MARGIN, quiet
    large = quiet[values[quiet] != 0]
    large = large[shrunk(large, smallest[large])]
    _bisect(shrunk, large, own[large], smallest[large])
    small = np.setdiff1d(quiet, large)
    small = small[moved(small, largest[small])]
    least = smallest.copy()
    least[small] = _bisect(moved, small, own[small], largest[small])
    inert = scalable(task)[np.setdiff1d(quiet, small)]
    return np.minimum(least, largest / _MARGIN) * _MARGIN, inert


def have_effect(task: Task, indices: Array, rows: Array, others: Array) -> bool:
    """Tell whether taking some values from `others` may change the outputs at `rows`.

    Where most evaluations fail, it may.
    """
    moved = np.broadcast_to(rows, others.shape).copy()
    moved[:, indices] = others[:, indices]
    here, there = np.split(_outputs(task, np.vstack((rows, moved))), [len(rows)])
    return bool((here != there).any() or np.mean(there[:, 0] == FAILED) > 0.5)


def _changes(task: Task, row: Array, base: Array, which: Array, values: Array) -> Array:
    """Give some variables new values, one at a time; tell which change the outputs."""
    low, high, _ = _ranges(task)
    indices = scalable(task)[which]
    values = clip(values, low[which], high[which])
    # Cap the objective's size at its spread, so that an offset cannot hide an effect.
    sizes = np.abs(base)
    sizes[0] = min(sizes[0], max(task.facts.spread or np.inf, _LEAST_SPREAD * sizes[0]))
    visible = np.zeros(len(which), dtype=bool)
    most = max(1, DEFAULT_CELLS // len(row))
    for first in range(0, len(which), most):
        part = slice(first, first + most)
        rows = one_at_a_time(row, indices[part], values[part])
        # A move that violates a linear constraint on integers is visible without a point.
        seen = ~_on_lattice(task, rows)
        if not seen.all():
            change = np.abs(_outputs(task, rows[~seen])[:, : len(base)] - base)
            seen[~seen] = (change > _VISIBLE_EFFECT * sizes).any(axis=1)
        visible[part] = seen
    return visible


def _on_lattice(task: Task, rows: Array) -> Array:
    lattice = task.run.formulation.lattice
    return np.ones(len(rows), bool) if lattice is None else lattice.allows(rows)


def _outputs(task: Task, rows: Array) -> Array:
    measurement = task.measure_rows(rows)
    return np.column_stack((measurement.objective, measurement.excess))


def _bisect(
    has_effect: Callable[[Array, Array], Array], which: Array, without: Array, within: Array
) -> Array:
    """Bisect on a log scale, and return the sizes that still have an effect."""
    while (wide := np.abs(np.log(within) - np.log(without)) > np.log(_PRECISION)).any():
        middle = np.sqrt(without) * np.sqrt(within)
        visible = np.zeros(len(which), dtype=bool)
        visible[wide] = has_effect(which[wide], middle[wide])
        within = np.where(visible, middle, within)
        without = np.where(wide & ~visible, middle, without)
    return within
