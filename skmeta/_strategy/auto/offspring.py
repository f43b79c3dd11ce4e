"""Starting points that vary the pool's parents, in the box or by decades."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, clip
from skmeta._core.order import keep_better
from skmeta._strategy.auto.pool import Parent
from skmeta._strategy.auto.sampling import draw, is_projected, where_allowed
from skmeta._strategy.auto.task import Task
from skmeta._strategy.auto.variations import vary

_BIAS = 2  # a parent's rank is the pool's size times a uniform number to this power

# In the box
_EFFORT = 2  # variations per variable: a quarter of what the descent after them takes
_NUDGE = 1.2  # times the least distance between parents, to reach another basin
# The steps of further draws of only the changed variables. Those then settle for a fraction
# of the points that a descent in all variables would take.
_SETTLING_STEPS = (0.1, 0.04)
_FEW_SHARE = 1 / 3  # of the variables; if more have changed, that saves nothing

# By decades
_PROJECTED_ROWS = 3  # in a projected fit; the best of more would mostly be the old minimum
# log10 of a nudge, in decades: from 10% to nearly a factor of 10.
_LOG_DEVIATIONS = (-1.4, -0.1)
_SIGN_CHANGES = 0.15  # share of the nudged values that also change their sign


def choose_parents(task: Task, count: int) -> list[Parent]:
    parents = _parents(task)
    return [parents[int(rank)] for rank in len(parents) * task.rng.random(count) ** _BIAS]


def _parents(task: Task) -> list[Parent]:
    """Return the pool, after the incumbent if that is infeasible or a population's."""
    pool = task.facts.pool
    if pool.holds(task.value, task.gap):
        return pool.parents
    return [Parent(task.best_row, task.value), *pool.parents]


def offspring(task: Task, parents: list[Parent]) -> Array:
    """Evaluate variations of each parent, and return the best point of each."""
    rng, n, near = task.rng, task.n, task.facts.pool.near
    cells = len(parents) * (n + task.run.formulation.layout.width)
    size = max(2, min(_EFFORT * n, DEFAULT_CELLS // cells))
    points = task.space.encode(np.array([each.row for each in parents + _parents(task)]))
    origins, pool = points[: len(parents)], points[len(parents) :]

    def nudge(points: Array) -> Array:
        return points + _NUDGE * near * rng.standard_normal(points.shape)

    groups = []
    for origin in origins:
        fresh = rng.uniform(-1, 1, (size, n))
        # The best variation would otherwise be one that leads back to a known minimum.
        far = _beyond(clip(vary(rng, origin, pool, fresh, nudge)), pool, near)
        groups.append(far if len(far) else fresh)
    best = [keep_better(None, *group) for group in _evaluate(task, groups)]
    for step in _SETTLING_STEPS:
        _settle(task, best, origins, step, size // 2)
    return np.concatenate([each.points for each in best])


def _settle(task: Task, best: list[Sample], origins: Array, step: float, size: int) -> None:
    """Improve the `best` variations by random steps of their few changed variables."""
    groups = {}
    for at, origin in enumerate(origins):
        changed = best[at].points != origin
        if np.count_nonzero(changed) <= _FEW_SHARE * task.n:
            moves = step * changed * task.rng.standard_normal((size, task.n))
            points = clip(best[at].points + moves)
            if len(far := _beyond(points, origin[None], task.facts.pool.near / 2)):
                groups[at] = far
    if groups:
        for at, group in zip(groups, _evaluate(task, [*groups.values()]), strict=True):
            best[at] = keep_better(best[at], *group)


def _beyond(points: Array, others: Array, distance: float) -> Array:
    """Return the points that differ from each of the others by more, in some variable."""
    return np.asarray(points[cdist(points, others, "chebyshev").min(axis=1) > distance])


def _evaluate(task: Task, groups: list[Array]) -> list[Sample]:
    """Evaluate groups of points in one batch."""
    scores = task.evaluate(np.concatenate(groups))
    ends = np.cumsum([len(group) for group in groups]).tolist()
    return [
        Sample(group, scores[end - len(group) : end])
        for group, end in zip(groups, ends, strict=True)
    ]


def variations_by_decades(task: Task, parent: Parent) -> Array:
    """Return rows that vary a parent, apart from a projected fit's linear parameters."""
    variables, rng = task.variables, task.rng
    axes = np.arange(task.n)
    count = 1
    if is_projected(task):
        axes = np.delete(axes, task.facts.linear)
        count = _PROJECTED_ROWS
    pool = np.array([each.row for each in _parents(task)])[:, variables.free[axes]]
    fresh = draw(task, count)[:, variables.free]
    own = parent.row[variables.free]
    values = np.tile(own, (count, 1))
    values[:, axes] = vary(rng, own[axes], pool, fresh[:, axes], partial(_near, rng))
    changed = values != own
    changed[~changed.any(axis=1), rng.choice(axes)] = True
    values = np.where((values < variables.low) | (values > variables.high), -values, values)
    new = where_allowed(variables, values != own, values, fresh)
    return variables.complete(np.where(changed, new, own))


def _near(rng: np.random.Generator, values: Array) -> Array:
    """Return the values times random factors.

    Half of the time they also change places, as a model's terms often resemble each other.
    """
    if rng.random() < 0.5:
        values = rng.permuted(values, axis=1)
    deviation = 10 ** rng.uniform(*_LOG_DEVIATIONS)
    signs = np.where(rng.random(values.shape) < _SIGN_CHANGES, -1, 1)
    with np.errstate(over="ignore"):
        return np.asarray(signs * values * 10 ** rng.normal(0, deviation, values.shape))
