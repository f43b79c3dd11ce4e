"""Finishing the incumbent: following a kink, and adding the digits that others left out."""

import math
from dataclasses import replace

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._algorithms.local import Descent
from skmeta._strategy.auto.descents import FULL_EFFORT
from skmeta._strategy.auto.pool import Parent
from skmeta._strategy.auto.populations import found_by, new_gaussian, run_cmaes
from skmeta._strategy.auto.search import NOW, Found, Search, Turn
from skmeta._strategy.auto.task import Task

_KINK_SHARE = 6.0  # large, as a descent that stalls on a kink leaves much to gain
_DIGITS_SHARE = 0.2  # small, as a better minimum would make them needless
_ENDING_SHARE = 0.12  # of a budget; from then on, finishing comes first
# A smooth valley also looks like a kink to a coarse descent. So another goes first, with
# this share of the pool's precision.
_FINER = 0.1

# CMA-ES's first step, and its population over the usual one. After a coarse descent it also
# looks for better minima nearby. A full one has already come near the bottom.
_AFTER_COARSE = (0.1, 2)
_AFTER_FULL = (0.01, 1)


class Finish(Search):
    """Descends from the best parent, and follows with CMA-ES if it lies on a kink."""

    stage = "finish"

    def __init__(self) -> None:
        self._share = 0.0  # of the CMA-ES that is under way

    def share(self, task: Task) -> float:
        share = max(self._share, _claim(task))
        ending = share and task.left < _ENDING_SHARE * (task.spent + task.left)
        return NOW if ending else share

    def is_owed(self, task: Task) -> bool:
        return self.share(task) > 0

    def run(self, task: Task) -> Turn:
        pool = task.facts.pool
        best = pool.parents[0]
        pool.parents[0] = best._replace(kinked=False, coarse=False)
        if best.coarse and task.facts.gradients:
            found = _descend(task, best)
            task.facts.kinked = False
            yield found._replace(kinked=found.kinked and not best.kinked)
            if not (best.kinked and found.kinked):
                return
        yield from self._follow(task, best)
        self._share = 0.0

    def _follow(self, task: Task, best: Parent) -> Turn:
        step, growth = _AFTER_COARSE if best.coarse and best.kinked else _AFTER_FULL
        size = growth * cma_population(task.n)
        gaussian = new_gaussian(task, task.best.points[0], step, size)
        # It takes long to get back to where a full descent ended, so that is no rival.
        task = replace(task, incumbent=task.value if best.coarse else math.inf)
        self._share = _KINK_SHARE
        task.facts.kinked = True
        end = yield from run_cmaes(task, gaussian, finishing=not best.coarse, coarse=True)
        found = found_by(task, end)._replace(hessian=best.hessian, coarse=False)
        yield found
        if end.coarse and found.value <= task.value:
            self._share = _DIGITS_SHARE
            task = replace(task, incumbent=task.value)
            yield found_by(task, (yield from run_cmaes(task, gaussian)))


def _claim(task: Task) -> float:
    pool = task.facts.pool
    if not pool.holds(task.value, task.gap):
        return 0.0
    best = pool.parents[0]
    return _KINK_SHARE if best.kinked else _DIGITS_SHARE * best.coarse


def _descend(task: Task, best: Parent) -> Found:
    descent = Descent(
        task.allowance(FULL_EFFORT),
        nearby=True,
        precision=_FINER * task.facts.pool.precision if best.kinked else None,
        hessians=[best.hessian],
    )
    return Found.at(task, task.refine(task.best.points[0], descent))
