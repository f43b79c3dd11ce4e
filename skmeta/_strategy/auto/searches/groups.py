"""Groups of variables that do not interact, each solved by itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmeta._core.arrays import DEFAULT_CELLS, MODERATE, ROUNDING, Array
from skmeta._strategy.auto.pool import Pool
from skmeta._strategy.auto.search import NOW, Found, Search, Turn
from skmeta._strategy.auto.task import Task
from skmeta._strategy.auto.turns import Turns

_LEAST_EFFORT = 1000  # points per variable; fewer cannot solve each group globally
_RESERVE = 0.1  # share kept for the whole problem, in case the groups are wrong
_LEAST_EFFORT_PER_VARIABLE = 50  # keeps the test's n (n + 1) / 2 points to 1% of the budget
_LEAST_MOVE = 0.2  # in the box; a long move lifts a weak interaction above rounding
_PLATEAU_SHARE = 0.5  # if a larger share of the variables has no effect, this is a plateau


class Groups(Search):
    """Solves each group by turns of the searches that `searches` returns."""

    stage = "groups"

    def __init__(self, searches: Callable[[], list[Search]]) -> None:
        self._searches = searches
        self._done = False

    def share(self, task: Task) -> float:
        facts = task.facts
        n = task.n
        # With two variables, `Axes` has already tested the only possible split.
        if self._done or n < 3 or task.constrained:
            return 0.0
        if facts.may_stop or facts.wide or facts.separable:
            return 0.0
        # The test has to fit in one batch.
        room = (
            task.left >= n * max(_LEAST_EFFORT, _LEAST_EFFORT_PER_VARIABLE * n)
            and n**3 <= 2 * DEFAULT_CELLS
        )
        return NOW if room else 0.0

    def run(self, task: Task) -> Turn:
        self._done = True
        groups = _find_groups(task)
        if len(groups) > 1:
            task.facts.grouped = True
            unsolved = task.n
            reserve = _RESERVE * task.left
            # Solve small groups first, so that larger ones get the points that they save.
            for axes in sorted(groups, key=len):
                points = (task.left - reserve) * len(axes) / unsolved
                unsolved -= len(axes)
                group = task.only(axes).turn(points)
                pool = Pool(group.space)
                facts = replace(task.facts, pool=pool, separable=False, grouped=False)
                self._solve(replace(group, facts=facts))
        yield Found(task.best_row, task.value)

    def _solve(self, group: Task) -> None:
        turns = Turns(group, self._searches())
        while group.left > 0 and turns.rule.convergence < 1:
            turns.take()


def _find_groups(task: Task) -> list[Array]:
    """Split the variables by moving every pair, which costs ``n (n + 1) / 2`` points.

    This is differential grouping (Omidvar et al. 2017).
    """
    base = task.best
    n = task.n
    origin = base.points[0]
    moved = origin - np.copysign(task.rng.uniform(_LEAST_MOVE, 1, n), origin)
    first, second = np.triu_indices(n)
    points = np.repeat(base.points, len(first), axis=0)
    for axes in (first, second):
        points[np.arange(len(first)), axes] = moved[axes]
    values = np.empty((n, n))
    values[first, second] = values[second, first] = task.evaluate(points)
    alone = values.diagonal()
    centre = base.scores[0]
    # Failures hide interactions, and so does a plateau.
    failed = max(np.abs(values).max(), abs(centre)) > MODERATE
    if failed or np.mean(alone == centre) > _PLATEAU_SHARE:
        return [np.arange(n)]
    interaction = np.abs(values + centre - alone - alone[:, None])
    sizes = np.abs(values) + abs(centre) + np.abs(alone) + np.abs(alone[:, None])
    count, labels = connected_components(interaction > ROUNDING * sizes, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
