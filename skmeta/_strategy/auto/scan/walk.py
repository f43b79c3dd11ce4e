"""A walk over one parameter's range, in steps that each turn the residuals by a set angle.

Two successive changes of the residuals span what the parameter's term could add there,
whatever its size and phase. A place's *score* is the sum of squares that they explain.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, NEGLIGIBLE, NONLINEAR, TINY, Array, clip
from skmeta._strategy.auto.projection import residuals_of
from skmeta._strategy.auto.scan.probes import PROBES, Probe
from skmeta._strategy.auto.task import Task

# Radians between successive changes. Unrelated residuals give 2.09, and would hide peaks.
_TURN = 1.4


class Walk(NamedTuple):
    """Its places, in rising order."""

    values: Array
    steps: Array
    missing: Array  # the score on the incumbent's residuals
    own: Array  # and on the parameter's own term
    complete: bool


@dataclass
class _Front:
    """Two of these go through an interval, one from each end."""

    place: float
    step: float  # signed


def walk(task: Task, probe: Probe, residuals: Array, points: float) -> Walk:
    """Take up to so many `points`, first where steps are long: slow terms are likelier."""
    variables = task.variables
    index = variables.free[probe.axis]
    low, high = variables.low[probe.axis], variables.high[probe.axis]
    present = probe.row[index]
    least = min(abs(present) / 10 or np.inf, probe.least)  # below it, steps need not shrink
    ends = np.unique(clip(np.array([low, 0, present, high]), low, high)).tolist()
    pairs = [
        [_Front(first, np.inf), _Front(last, -np.inf)] for first, last in pairwise(ends)
    ]
    size = int(clip(np.array(DEFAULT_CELLS // len(residuals)), 4, 4 * PROBES))
    targets = np.array([residuals, residuals - probe.rest])
    found = [np.empty((0, 4))]
    end = task.spent + points
    while pairs and task.spent < end:
        for front in (front for pair in pairs for front in pair):
            # A longer step could leap over all the data.
            longest = min(max(abs(front.place), least) / 10, (high / 2 - low / 2) / size)
            front.step = float(clip(np.array(front.step), -longest, longest))
        front, pair = max(
            ((front, pair) for pair in pairs for front in pair),
            key=lambda each: abs(each[0].step) / max(abs(each[0].place), least),
        )
        left = min(pair[1].place - pair[0].place, max(abs(front.place), least) / 2)
        count = int(clip(np.ceil(np.array(left / abs(front.step))), 2, size - 2))
        values = clip(front.place + front.step * np.arange(-1, count + 1), low, high)
        rows = np.tile(probe.row, (len(values), 1))
        rows[:, index] = values
        turn, scores = _scores(residuals_of(task, rows), targets)
        if turn < 1.3 * _TURN:
            found.append(np.column_stack((values[1:-1], [abs(front.step)] * count, scores)))
            front.place += count * front.step
        front.step *= min(_TURN / (turn + TINY), 2) if turn < 1.3 * _TURN else 0.3
        # A model that is rough at every scale has no peaks to find.
        if abs(front.step) < NEGLIGIBLE * 1e3 * max(abs(front.place), least):
            break
        if pair[0].place >= pair[1].place:
            pairs = [other for other in pairs if other is not pair]
    table = np.vstack(found)
    values, steps, missing, own = table[table[:, 0].argsort()].T
    return Walk(values, steps, missing, own, complete=not pairs)


def _scores(table: Array, targets: Array) -> tuple[float, Array]:
    """Return the typical turn along some residuals, and each inner one's two scores."""
    changes = np.nan_to_num(np.diff(table, axis=0))
    norms = np.linalg.norm(changes, axis=1)
    moving = norms > NONLINEAR / 100 * np.linalg.norm(targets[0])
    changes *= (moving / (norms + TINY))[:, None]
    cosines = clip(np.einsum("ij,ij->i", changes[1:], changes[:-1]))
    both = moving[1:] & moving[:-1]
    turn = float(np.arccos(np.median(cosines[both]))) if both.any() else 0.0
    along = changes @ targets.T
    across = along[1:] - cosines[:, None] * along[:-1]
    return turn, along[:-1] ** 2 + across**2 / (1 + NONLINEAR - cosines**2)[:, None]


def peaks(scores: Array) -> Array:
    """Return the places that beat all others within a few steps, highest first."""
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(scores, 3), 7)
    places = np.flatnonzero((scores == windows.max(axis=1)) & (scores > 0))
    highest: Array = places[np.argsort(-scores[places])]
    return highest
