"""Differential evolution: short runs that find the best funnel, and seed the pool with it.

A budget that is very large also gets one long run, once the others have had their turn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from skmeta._algorithms import METHODS, Method
from skmeta._core.arrays import Array
from skmeta._strategy.auto.populations import (
    LEAST_POPULATION,
    Impatient,
    affordable,
    finish,
    population_share,
    run_evolution,
)
from skmeta._strategy.auto.search import NOW, Search, Turn
from skmeta._strategy.auto.task import Task

_SHARE = 0.4
_CONSTRAINED_SHARE = 0.5  # DE finds corners better than CMA-ES does
_FIRST_SHARE = 12.0  # recombination does best after the first run, and not beside it
_SEEDS = 5  # members besides the best, each in another place, that get a descent

_FIRST_EFFORT = 200  # points per variable; enough to choose a funnel, but not to converge
_GROWTH = 1.4  # of each run's length over the one before
_MOST_SHARE = 0.3  # of the points left; recombination makes better use of the rest
_FULL_VARIABLES = 3  # with fewer, a run that may stop shortens it in proportion
# The first run's points over its first population. In longer runs both grow alike.
_GENERATIONS = 40

# With constraints, runs double in length, and a descent finishes each.
_CONSTRAINED_GENERATIONS = 90
_LAST_RUN_SHARE = 0.95  # one that takes the rest of the budget leaves that descent a little

# The long run. It trails for half of its length, so its pace cannot earn it the points.
_HEAD_START = 2500  # points per variable that the others get first, as real models need
_LONG_EFFORT = 4000  # points per variable that must be left for it to do better than they
_GROUP_EFFORT = 2500  # the same in a group of variables, where it is the surest search
_LEAST_LONG_RUN = 200  # times n**2: the same limit in many variables
_MOST_LONG_RUN = 1000  # times n**2; it has converged by then
_LONG_SHARE = 0.85  # of the points left
_GENERATIONS_PER_VARIABLE = 20  # its points over its first population: enough to converge

_AUTHORS_POPULATION = 20  # per variable, as in the L-SRTDE paper
_LEAST_FIRST_POPULATION = 8  # leaves the population room to shrink
# The first population over the last. Generations of only a few points gain nothing, and
# cause most of the run's overhead.
_SHRINKAGE = 10


class _Plan(NamedTuple):
    variant: str
    length: float  # in points
    population: float


class Evolution(Search):
    stage = "de"
    parallel = True

    def __init__(self) -> None:
        self._runs = 0
        self._ended = False  # whether a first run has
        self._long = False  # whether the long one has begun

    def share(self, task: Task) -> float:
        if not self._long and _is_time_for_long_run(task):
            return NOW
        share = _SHARE if self._ended or self._runs > 1 else _FIRST_SHARE
        return (_CONSTRAINED_SHARE if task.constrained else share) * population_share(task)

    def evidence(self, effort: float) -> float:
        return 1.0

    def is_owed(self, task: Task) -> bool:
        return task.facts.multimodal and not (self._ended or task.is_explained)

    def run(self, task: Task) -> Turn:
        long = not self._long and task.run.in_main and _is_time_for_long_run(task)
        self._long |= long
        variant, length, size = _long_run(task) if long else self._restart(task)
        self._runs += 1
        population = affordable(task, max(size, _LEAST_FIRST_POPULATION))
        kind = METHODS[variant]
        sizes: dict[str, Any] = {
            "final_population": max(LEAST_POPULATION, population // _SHRINKAGE)
        }
        options = kind.options_type(population=population, **sizes)
        method = kind(Impatient(task), task.new_order(), options)
        end = yield from run_evolution(task, method, max(length, 1))
        self._ended = True
        task.facts.pool.seeds = _seeds(task, method)
        yield finish(task, end)

    def _restart(self, task: Task) -> _Plan:
        n = task.n
        first = _FIRST_EFFORT * n
        if task.constrained:
            length = 2.0**self._runs * first
            if 2 * length > task.left:
                length = _LAST_RUN_SHARE * task.left
            size = min(length / _CONSTRAINED_GENERATIONS, _AUTHORS_POPULATION * n)
            return _Plan("jso", length, size)
        length = first * _GROWTH**self._runs
        if task.facts.may_stop:
            length *= min(1, n / _FULL_VARIABLES)
        length = min(length, _MOST_SHARE * task.left)
        generations = _GENERATIONS * math.sqrt(max(1, length / first))
        return _Plan("lshade", length, length / generations)


def _is_time_for_long_run(task: Task) -> bool:
    facts = task.facts
    # A wide box or constraints need other searches, and groups have had their runs.
    other = facts.may_stop or facts.wide or facts.grouped or task.constrained or task.is_fit
    # A group has few parts to recombine, so there it goes first.
    group = task.space is not task.run.space
    effort = max(_GROUP_EFFORT if group else _LONG_EFFORT, _LEAST_LONG_RUN * task.n)
    due = group or task.spent >= _HEAD_START * task.n
    return not other and due and task.left >= effort * task.n


def _long_run(task: Task) -> _Plan:
    n = task.n
    length = min(_LONG_SHARE * task.left, _MOST_LONG_RUN * n**2)
    size = max(_AUTHORS_POPULATION * n, length / (_GENERATIONS_PER_VARIABLE * n))
    return _Plan("lsrtde", length, size)


def _seeds(task: Task, method: Method[Any]) -> list[Array]:
    """Return the best rows that lie apart from the very best and each other, best last."""
    points, scores = method.population()
    points = points[method.order.argsort(scores)]
    seeds: list[Array] = []
    while len(seeds) < _SEEDS:
        points = points[np.abs(points - points[0]).max(axis=1) > task.facts.pool.near]
        if not len(points):
            break
        seeds.insert(0, task.space.decode(points[:1])[0])
    return seeds
