"""Descents in the task's own box, and the efforts that descents may take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._algorithms.local.settings import Home
from skmeta._core.arrays import Array, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.task import Task

# The most points per variable.
FULL_EFFORT = 300  # enough to solve a smooth, ill-conditioned objective
FINISH_EFFORT = 100  # from a population's best point, or over discrete variables
SHORT_EFFORT = 40  # on residuals, or in a box that may be far too wide
_RESTART_EFFORT = 200  # less than the full effort, as most restarts find nothing better
HOPELESS = 10  # a search that trails by this many times its latest gain will not catch up
CANDIDATES = 5  # a descent starts at the best of this many, to avoid the worst basins


def descend(task: Task, start: Array, effort: float, *, nearby: bool = False) -> Found:
    """Refine a point, and give up once the incumbent is out of reach."""
    return Found.at(task, task.refine(start, _descent(task, effort, nearby=nearby)))


def descend_from_best(task: Task, starts: Sample) -> list[Found]:
    """Descend from the best of every `CANDIDATES` starts; return the ends, best first."""
    effort = FINISH_EFFORT if task.levels.any() else _RESTART_EFFORT
    if task.restarts == 1:
        return [descend(task, starts.points[Order().best(starts.scores)], effort)]
    points = best_of_groups(starts, task.restarts).points
    descent = _descent(task, effort, nearby=False)
    if home := home_of(task, np.tile(task.best.points, (len(points), 1))):
        descent = replace(descent, home=home)
    return _together(task, points, descent, CANDIDATES)


def descend_coarsely(
    task: Task, starts: Array, hessians: Sequence[Array | None] = (), shared: float = 0.0
) -> list[Found]:
    """Descend from points near minima, as far as it takes to rank those in the pool.

    Several descents each count so many `shared` points, besides their own.
    """
    effort = FINISH_EFFORT if task.levels.any() or task.constrained else _RESTART_EFFORT
    descent = replace(
        _descent(task, effort, nearby=False),
        nearby=True,
        precision=task.facts.pool.precision,
        hessians=hessians,
    )
    if len(starts) == 1:
        return [Found.at(task, task.refine(starts[0], descent))]
    return _together(task, starts, descent, shared)


def _together(task: Task, starts: Array, descent: Descent, shared: float) -> list[Found]:
    ends = task.refine_together(starts, descent)
    rows = task.space.decode(np.concatenate([end.best.points for end in ends]))
    found = [
        Found.of(row, end, end.spent + shared) for row, end in zip(rows, ends, strict=True)
    ]
    return sorted(found, key=lambda each: each.value)


def best_of_groups(sample: Sample, count: int) -> Sample:
    """Return the best of each of so many equal parts of an unconstrained sample."""
    size = len(sample.scores) // count
    groups = sample.scores[: count * size].reshape(count, size)
    return sample.take(groups.argmin(axis=1) + size * np.arange(count))


def _known_values(task: Task) -> tuple[float, float] | None:
    """Return the values at which a restart has met the incumbent, and may stop."""
    if not task.facts.may_stop or task.incumbent == np.inf or task.levels.any():
        return None
    gap = task.gap
    return task.incumbent - gap, task.incumbent + gap


def home_of(task: Task, points: Array) -> Home | None:
    """Describe the incumbent of a fit, given its point for each descent."""
    if not (task.is_fit and task.value == task.incumbent < np.inf):
        return None
    return Home(points, task.run.formulation.layout.split(task.run.record.outcome)[1])


def _descent(task: Task, effort: float, *, nearby: bool) -> Descent:
    allowance = min(task.allowance(np.inf) / task.restarts, effort * task.n)
    known = None if nearby else _known_values(task)
    return Descent(allowance, task.incumbent, nearby, task.facts.gradients, known=known)
