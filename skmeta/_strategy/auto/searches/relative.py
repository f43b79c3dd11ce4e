"""Refining the incumbent at its variables' own sizes, so that no run stops short of it."""

import numpy as np

from skmeta._algorithms.local.pace import LEAST_GAIN
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample
from skmeta._strategy.auto.projection import find_linear
from skmeta._strategy.auto.rounds import (
    LEAST_MOVE,
    ROUND_MOVE,
    descend_in_rounds,
)
from skmeta._strategy.auto.sampling import draw
from skmeta._strategy.auto.search import Found, Search, Turn
from skmeta._strategy.auto.searches.decades_cmaes import cmaes_about
from skmeta._strategy.auto.sizes import (
    have_effect,
    is_outgrown,
    measure_sizes,
    relative_move,
    scalable,
)
from skmeta._strategy.auto.task import Task

_SHARE = 2.0  # as large as any, since this sets the precision of the result
# A variable is unused if it has no effect in so many pairs of points drawn by decades,
_UNUSED_PAIRS = 16
# nor at the incumbent, at this many places per variable: about what restarts would try.
_UNUSED_EFFORT = 50
_VALLEY_TRIALS = 3  # in a curved valley, two rounds in a row may stall by chance
_FINISH_STEP = 1e-3  # CMA-ES's first step; about 1% of each variable, to stay in the basin
_VISIBLE_GAIN = 1e-4  # share of the value; a smaller gain only adds the last digits


class Relative(Search):
    """Descends from the incumbent. In a wide box, CMA-ES then checks for a kink."""

    stage = "relative"

    def __init__(self) -> None:
        # The incumbent when a descent last finished, and when a kink was last ruled out.
        self._settled: Found | None = None
        self._confirmed: Found | None = None

    def share(self, task: Task) -> float:
        facts = task.facts
        if not facts.wide:
            # A variable at exactly zero may hide a tiny optimum.
            first = self._settled is None and not facts.may_stop and facts.gradients
            return 1.0 * (first and _has_zeros(task))
        return _SHARE * _has_left(task, self._settled)

    def is_owed(self, task: Task) -> bool:
        facts = task.facts
        if facts.wide:
            return _has_left(task, self._settled) or _has_left(task, self._confirmed)
        return (facts.gradients or _has_zeros(task)) and _has_left(task, self._settled)

    def run(self, task: Task) -> Turn:
        least = _measure(task)
        if task.facts.gradients and _has_left(task, self._settled):
            found = self._descend(task, least)
        else:
            before = _incumbent(task)
            row = task.best_row
            found = yield from cmaes_about(task, row, _FINISH_STEP, least, finishing=True)
            if not _has_left(task, before, ROUND_MOVE):
                self._confirmed = self._settled = _incumbent(task)
        # A real gain shows that the box is wide. Adding the last digits does not.
        visible = max(task.gap, _VISIBLE_GAIN * abs(task.value))
        task.facts.wide |= task.facts.may_stop and task.value < task.incumbent - visible
        yield found

    def _descend(self, task: Task, least: Array) -> Found:
        facts = task.facts
        start = _incumbent(task)
        # If all descents have met at one point, no disturbed round is needed. Equal values
        # at different points, though, may be stalls along one valley.
        met = facts.descents_suffice and len(task.run.archive.minima) <= 1
        sure = met or task.gap <= LEAST_GAIN * abs(task.value)
        # Gauss-Newton steps need no learnt Hessian, so they do not stall in a valley.
        stalls = task.constrained or not task.is_fit
        # On a kink every descent stalls, and CMA-ES has already followed it.
        stalls &= facts.wide or not facts.kinked
        found, rested, returned = descend_in_rounds(
            task,
            Sample(task.best_row[None], task.best.scores),
            least,
            trials=int(stalls and (facts.wide or (facts.may_stop and not sure))),
            valley_trials=_VALLEY_TRIALS * stalls,
        )
        if rested and not is_outgrown(task, start, found, least):
            self._settled = _incumbent(task)
            if returned or task.is_fit:
                self._confirmed = self._settled
            if task.is_fit and task.value < np.inf:
                find_linear(task)
        return found


def _incumbent(task: Task) -> Found:
    return Found(task.best_row, task.value)


def _has_zeros(task: Task) -> bool:
    return not task.best_row[scalable(task)].all()


def _has_left(task: Task, earlier: Found | None, move: float = LEAST_MOVE) -> bool:
    """Tell whether the incumbent is both better than an earlier one, and elsewhere."""
    if earlier is None:
        return True
    row = task.best_row
    value = task.value
    if value == earlier.value or earlier.value - value <= LEAST_GAIN * abs(value):
        return False
    indices = scalable(task)
    if np.delete(row != earlier.row, indices).any():
        return True
    return relative_move(task, row, earlier.row, np.abs(row[indices])) > move


def _measure(task: Task) -> Array:
    before = _incumbent(task)
    least, inert = measure_sizes(task, task.best_row)
    if len(inert) and _has_left(task, before):
        # The measurement found a better point off the plateau, so measure again there.
        least, inert = measure_sizes(task, task.best_row)
    task.facts.plateau = len(inert) > 0 and not _are_unused(task, inert)
    return least


def _are_unused(task: Task, indices: Array) -> bool:
    """Tell variables that are never read from those of a term that is off for now.

    Such a term is on where the other variables differ, or in a part of these ones' ranges.
    """
    count = _UNUSED_EFFORT * task.n
    if task.run.formulation.lattice or count > min(task.left / 2, DEFAULT_CELLS / task.n):
        return False
    elsewhere = np.split(draw(task, 1, 2 * _UNUSED_PAIRS), 2)
    if not task.run.record.varied or have_effect(task, indices, *elsewhere):
        return False
    evenly = task.variables.decode(latin_hypercube(task.rng, count, task.n))
    return not have_effect(task, indices, task.best_row[None], evenly)
