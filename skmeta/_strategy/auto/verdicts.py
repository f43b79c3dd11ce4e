"""Judging where a search has ended: against the incumbent, and among the known minima."""

import numpy as np

from skmeta._core.arrays import Array, feasible_value
from skmeta._run.minima import SAME_PLACE, Minimum
from skmeta._strategy.auto.pool import Parent
from skmeta._strategy.auto.search import Found, Search, Verdict
from skmeta._strategy.auto.sizes import scalable
from skmeta._strategy.auto.task import Facts, Task

# Share of the way from one end to another at which to probe. That is still inside a basin,
# but far enough to see the objective rise.
_PROBE = 0.03
# An end counts as a hit on its minimum if it is within gap / _STALL_SHARE of its value.
_STALL_SHARE = 1e-3
# Where more descents than this agree for each that gives up, that one has only met a slow
# stretch, and shows no second minimum.
_HITS_PER_EXCUSE = 2
_SAME_SIZE = 1e-3  # relative; ends within twice this of each other may be one minimum


def note_restart(
    facts: Facts, search: Search, verdict: Verdict, *, converged: bool
) -> None:
    """Update what the run knows of how often its restarts agree."""
    if verdict is Verdict.BETTER:
        # All restarts so far have missed the new incumbent.
        facts.hits, facts.misses = 1, facts.misses + facts.hits - 1 + search.is_restart
    elif search.evidence(0):
        facts.hits += verdict is Verdict.SAME
        facts.misses += verdict is Verdict.WORSE
    gave_up = verdict is Verdict.WORSE and not converged
    excused = gave_up and facts.hits > _HITS_PER_EXCUSE * facts.misses
    facts.multimodal |= search.is_restart and not (verdict is Verdict.SAME or excused)


def compare(task: Task, found: Found) -> Verdict:
    """Compare a result with an incumbent that it has not improved."""
    # On a plateau all searches agree, which proves nothing.
    flat = task.facts.plateau or not task.run.record.varied
    returned = found.value - task.gap <= task.value < np.inf
    return Verdict.SAME if returned and not flat else Verdict.WORSE


def file_parent(task: Task, found: Found) -> None:
    """Offer a search's end to the pool."""
    pool = task.facts.pool
    if task.constrained:
        pool.drop_below(task.value - task.gap)
    parent = Parent(found.row, found.value, found.hessian, found.kinked, found.coarse)
    pool.add(parent, task.gap, scalable(task) if task.facts.wide else None)


def file_minimum(task: Task, found: Found, *, afresh: bool = False) -> bool:
    """Record a converged search's end in the archive; tell if it is another minimum.

    Only a search that started `afresh` adds a hit to a known one.
    """
    minima = task.run.archive.minima
    end = Minimum(found.row, found.value, 1)
    known = minima.nearest(found.row)
    if known is None:
        minima.add(end)
        return False
    better, worse = (end, known) if end.value < known.value else (known, end)
    if _are_apart(task, better, worse):
        minima.add(end)
        return True
    # An end far above the minimum has only stalled, and is no hit.
    agree = worse.value - better.value <= task.facts.gap(better.value) / _STALL_SHARE
    hits = known.hits + afresh if agree else better.hits
    minima.add(Minimum(better.row, better.value, hits), known)
    return False


def _are_apart(task: Task, better: Minimum, worse: Minimum) -> bool:
    """Tell whether a hill separates two ends. This may cost a point."""
    space = task.run.space
    near, far = space.encode(np.array([worse.row, better.row]))
    if (near != far)[space.levels > 0].any():
        return True
    close = np.abs(near - far).max() < SAME_PLACE
    if close and not (task.facts.wide and _differ(worse.row, better.row)):
        return False
    probe = space.decode((near + _PROBE * (far - near))[None])
    value = np.inf
    if task.run.rules.allow(probe[0]):
        value = feasible_value(task.measure_rows(probe).scores[0])
    if value == np.inf:
        return not close
    return value > worse.value + task.facts.gap(worse.value)


def _differ(one: Array, other: Array) -> bool:
    """Tell whether two rows differ, relative to the variables' own sizes."""
    return bool((np.abs(one / 2 - other / 2) > _SAME_SIZE * np.abs(one)).any())
