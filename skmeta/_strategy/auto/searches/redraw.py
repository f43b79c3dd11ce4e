"""A descent from one of the best minima, with a few variables changed."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta._strategy.auto.rounds import descend_all_in_rounds
from skmeta._strategy.auto.sampling import best_of_each, draw, is_projected, where_allowed
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.searches.decades import decades_share
from skmeta._strategy.auto.task import Task

_SHARE = 2  # twice that of fresh starts, as it keeps most of a good minimum
_DISTINCT = 0.02  # minima whose values differ by a smaller share count as one parent
_PARENTS = 6  # a start may come from this many best minima, as the best can be a dead end
_PARENT_CHANCE = 0.5  # that it does; otherwise it comes from the incumbent
_CHANGED = 3  # the most variables changed; about as many as one term of a model has
_PROJECTED_ROWS = 3  # in a projected fit; the best of more would mostly be the old minimum
# log10 of the noise on a reused value, in decades: from 10% to nearly a factor of 10.
_LOG_DEVIATIONS = (-1.4, -0.1)
_SIGN_CHANGES = 0.15  # share of those values that also change their sign


class Redraw(Search):
    stage = "redraw"
    parallel = stacked = True

    def share(self, task: Task) -> float:
        return 0.0 if task.facts.restarts_suffice else _SHARE * decades_share(task)

    def run(self, task: Task) -> Turn:
        begin = task.spent
        parents = _parents(task)[:, task.variables.free]
        groups = [_changed_rows(task, parents) for _ in range(task.restarts)]
        yield from descend_all_in_rounds(task, best_of_each(task, np.array(groups)), begin)


def _changed_rows(task: Task, minima: Array) -> Array:
    """Return copies of a good row, with new values for a few variables.

    The values are drawn afresh, or near those of the same variable in other minima, or near
    those of other variables, since a model's terms often resemble each other.
    """
    variables = task.variables
    rng = task.rng
    candidates = np.arange(task.n)
    count = 1
    if is_projected(task):
        candidates = np.delete(candidates, task.facts.linear)
        count = _PROJECTED_ROWS
    parent = rng.choice(minima[:_PARENTS]) if rng.random() < _PARENT_CHANCE else minima[0]
    new = draw(task, count)[:, variables.free]
    source = rng.choice(["afresh", "minima", "variables"])
    if source == "minima":
        picks = rng.integers(len(minima), size=new.shape)
        new = _near(task, np.take_along_axis(minima, picks, axis=0), new)
    elif source == "variables":
        new = _near(task, parent[rng.choice(candidates, new.shape)], new)
    changed = rng.permutation(candidates)[: 1 + rng.integers(_CHANGED)]
    rows = np.tile(parent, (count, 1))
    rows[:, changed] = new[:, changed]
    return variables.complete(rows)


def _parents(task: Task) -> Array:
    """Return the incumbent, and the archive's minima with clearly different values."""
    rows = [task.best_row]
    last = task.value
    for minimum in task.run.archive.minima:
        if minimum.value - last > _DISTINCT * abs(minimum.value):
            rows.append(minimum.row)
            last = minimum.value
    return np.array(rows)


def _near(task: Task, values: Array, fallback: Array) -> Array:
    """Return `values` times random factors, with the sign that the bounds allow."""
    variables = task.variables
    rng = task.rng
    deviation = 10 ** rng.uniform(*_LOG_DEVIATIONS)
    with np.errstate(over="ignore"):
        near = values * 10 ** (deviation * rng.standard_normal(values.shape))
    near[rng.random(values.shape) < _SIGN_CHANGES] *= -1
    near = np.where((near < variables.low) | (near > variables.high), -near, near)
    return where_allowed(variables, near != 0, near, fallback)
