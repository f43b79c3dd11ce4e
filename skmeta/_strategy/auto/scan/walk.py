"""A walk over one parameter's range, with steps that adapt to how fast the model changes.

As the parameter moves, the residual vector traces a curve. Each step is sized to turn that
curve by a set angle. Two successive changes of the residuals span what the parameter's term
could add there, whatever its amplitude and phase. A place's *score* is the sum of squares
that those two vectors explain, as in a periodogram.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, TINY, Array, clip
from skmeta._strategy.auto.projection import residuals_of
from skmeta._strategy.auto.scan.probes import PROBES, ZOOM, Probe
from skmeta._strategy.auto.task import Task

# The angle to aim for, in radians. Independent residuals give 2.09, and would hide peaks.
_TURN = 1.4
_TURN_SLACK = 1.3  # a batch that turns by more than this times that angle is repeated
_STEP_CUT = 0.3  # the factor on its step then, as so wide a turn cannot show the right one
_MOST_GROWTH = 2  # of the step between batches, since the next part may turn faster

# Relative to the parameter's magnitude at the start of a batch
_STEP_DIVISOR = 10  # steps are at most 1 / this; a longer one could leap over all the data
_BATCH_SHARE = 0.5  # the longest batch; over more, no single step would suit all of it
_LEAST_STEP = 1e-9  # a model that needs shorter steps is rough at every scale
# Steps stop shrinking with the magnitude once it is this many times below the incumbent's.
_FLOOR_DIVISOR = 10

_LEAST_BATCH = 4  # two points that are scored, and one at either end
_MOST_BATCH = 32  # a longer batch wastes more points when it is repeated
_LEAST_CHANGE = 1e-9  # relative to the residuals; a smaller change's direction is rounding
_RIDGE = 1e-7  # keeps a score finite where two changes are parallel
_PEAK_RADIUS = 3  # a lower maximum within this many steps belongs to the same peak


class Walk(NamedTuple):
    """The places that a walk has visited, in ascending order."""

    values: Array
    steps: Array
    missing: Array  # the score against the incumbent's residuals
    own: Array  # the score against the parameter's own term
    complete: bool  # whether it has covered the whole range


@dataclass
class _Front:
    """One of two positions that cross an interval, from opposite ends."""

    place: float
    step: float  # signed
    longest: float  # the limit on that step


def walk(task: Task, probe: Probe, residuals: Array, points: float) -> Walk:
    """Walk for up to `points`. Long steps come first, as slow terms are more likely."""
    variables = task.variables
    index = variables.free[probe.axis]
    low, high = variables.low[probe.axis], variables.high[probe.axis]
    present = probe.row[index]
    least = min(abs(present) / _FLOOR_DIVISOR or np.inf, probe.least)
    # The usual steps would leap over data that the probes found only by closing in.
    near = 2 * ZOOM * probe.reach * abs(present)
    places = np.array([low, 0, present - near, present, present + near, high])
    pairs = []
    for first, last in pairwise(np.unique(clip(places, low, high)).tolist()):
        inner = present - near <= first and last <= present + near
        limit = probe.reach * abs(present) / PROBES if inner else np.inf
        pairs.append([_Front(first, np.inf, limit), _Front(last, -np.inf, limit)])
    size = int(clip(np.array(DEFAULT_CELLS // len(residuals)), _LEAST_BATCH, _MOST_BATCH))
    targets = np.array([residuals, residuals - probe.rest])
    found = [np.empty((0, 4))]
    end = task.spent + points
    while pairs and task.spent < end:
        for front in (front for pair in pairs for front in pair):
            longest = min(
                max(abs(front.place), least) / _STEP_DIVISOR,
                (high / 2 - low / 2) / size,
                front.longest,
            )
            front.step = float(clip(np.array(front.step), -longest, longest))
        front, pair = max(
            ((front, pair) for pair in pairs for front in pair),
            key=lambda each: abs(each[0].step) / max(abs(each[0].place), least),
        )
        left = min(
            pair[1].place - pair[0].place, _BATCH_SHARE * max(abs(front.place), least)
        )
        count = int(clip(np.ceil(np.array(left / abs(front.step))), 2, size - 2))
        values = clip(front.place + front.step * np.arange(-1, count + 1), low, high)
        rows = np.tile(probe.row, (len(values), 1))
        rows[:, index] = values
        turn, scores = _scores(residuals_of(task, rows), targets)
        if turn < _TURN_SLACK * _TURN:
            found.append(np.column_stack((values[1:-1], [abs(front.step)] * count, scores)))
            front.place += count * front.step
        front.step *= (
            min(_TURN / (turn + TINY), _MOST_GROWTH)
            if turn < _TURN_SLACK * _TURN
            else _STEP_CUT
        )
        if abs(front.step) < _LEAST_STEP * max(abs(front.place), least):
            break
        if pair[0].place >= pair[1].place:
            pairs = [other for other in pairs if other is not pair]
    table = np.vstack(found)
    values, steps, missing, own = table[table[:, 0].argsort()].T
    return Walk(values, steps, missing, own, complete=not pairs)


def _scores(table: Array, targets: Array) -> tuple[float, Array]:
    """Return the median turn along the rows of `table`, and each inner row's scores."""
    changes = np.nan_to_num(np.diff(table, axis=0))
    norms = np.linalg.norm(changes, axis=1)
    moving = norms > _LEAST_CHANGE * np.linalg.norm(targets[0])
    changes *= (moving / (norms + TINY))[:, None]
    cosines = clip(np.einsum("ij,ij->i", changes[1:], changes[:-1]))
    both = moving[1:] & moving[:-1]
    turn = float(np.arccos(np.median(cosines[both]))) if both.any() else 0.0
    along = changes @ targets.T
    across = along[1:] - cosines[:, None] * along[:-1]
    return turn, along[:-1] ** 2 + across**2 / (1 + _RIDGE - cosines**2)[:, None]


def peaks(scores: Array) -> Array:
    """Return the indices of the local maxima, highest first."""
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(scores, _PEAK_RADIUS), 2 * _PEAK_RADIUS + 1
    )
    places = np.flatnonzero((scores == windows.max(axis=1)) & (scores > 0))
    highest: Array = places[np.argsort(-scores[places])]
    return highest
