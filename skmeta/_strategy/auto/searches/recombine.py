"""Recombination: vary one of the best minima, and refine the most promising variation.

This is a form of population basin hopping. The three searches share one pool and the same
moves. They differ in how they refine, so that the scheduler can favour the way that works.
"""

import numpy as np

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._strategy.auto.descents import descend_coarsely
from skmeta._strategy.auto.offspring import choose_parents, offspring, variations_by_decades
from skmeta._strategy.auto.populations import (
    found_by,
    new_gaussian,
    population_share,
    run_cmaes,
)
from skmeta._strategy.auto.rounds import descend_all_in_rounds
from skmeta._strategy.auto.sampling import best_of_each
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.searches.decades import decades_share
from skmeta._strategy.auto.task import Task

# The more variables there are, the more of a good minimum an offspring keeps.
_SHARE_PER_VARIABLE = 0.4
_LARGEST_SHARE = 2.5
# With constraints a descent is no cheaper for starting near a minimum. With many workers,
# populations use each round better.
_MINOR_SHARE = 0.5
_DECADES_SHARE = 2.0
# CMA-ES takes several times the points of a descent, so it gets few unless descents stall.
_KINKED_SHARE = 0.3
_SMOOTH_SHARE = 0.1

_LOG_STEPS = (-1.8, -0.8)  # log10 of its first step: within a basin, or to the next one
_POPULATION = 2  # times the usual size, which stalls at kinks
_INCUMBENT_CHANCE = 0.5  # that it starts at the incumbent itself, to pass over small minima


class Recombine(Search):
    """Refines by a coarse descent, which starts with the parent's Hessian."""

    stage = "recombine"
    parallel = stacked = True

    def share(self, task: Task) -> float:
        facts = task.facts
        wanted = not facts.restarts_suffice and (facts.multimodal or not facts.may_stop)
        usable = facts.gradients or task.levels.any()
        if not (wanted and usable) or (task.is_fit and facts.wide):
            return 0.0
        share = min(_SHARE_PER_VARIABLE * task.n, _LARGEST_SHARE)
        return _MINOR_SHARE if task.constrained or task.concurrent else share

    def run(self, task: Task) -> Turn:
        begin = task.spent
        waiting = task.facts.pool.seeds
        seeds = [waiting.pop() for _ in range(min(task.restarts, len(waiting)))]
        parents = choose_parents(task, task.restarts - len(seeds))
        starts = [offspring(task, parents)] if parents else []
        starts += [task.space.encode(seed[None]) for seed in seeds]
        hessians = [parent.hessian for parent in parents] + [None] * len(seeds)
        shared = (task.spent - begin) / task.restarts
        yield from descend_coarsely(task, np.concatenate(starts), hessians, shared)


class RecombineCmaes(Search):
    """Refines by a small CMA-ES, which follows kinks and passes over small minima."""

    stage = "recombine-cmaes"
    parallel = True

    def share(self, task: Task) -> float:
        kinked = task.facts.kinked or not task.facts.gradients
        return (_KINKED_SHARE if kinked else _SMOOTH_SHARE) * population_share(task)

    def run(self, task: Task) -> Turn:
        if task.rng.random() < _INCUMBENT_CHANCE:
            (mean,) = task.best.points
        else:
            (mean,) = offspring(task, choose_parents(task, 1))
        step = 10 ** task.rng.uniform(*_LOG_STEPS)
        gaussian = new_gaussian(task, mean, step, _POPULATION * cma_population(task.n))
        yield found_by(task, (yield from run_cmaes(task, gaussian, coarse=True)))


class RecombineDecades(Search):
    """Varies by decades, and refines by descents at the variables' own sizes."""

    stage = "recombine-decades"
    parallel = stacked = True

    def share(self, task: Task) -> float:
        return 0.0 if task.facts.restarts_suffice else _DECADES_SHARE * decades_share(task)

    def run(self, task: Task) -> Turn:
        begin = task.spent
        parents = choose_parents(task, task.restarts)
        groups = np.array([variations_by_decades(task, parent) for parent in parents])
        yield from descend_all_in_rounds(task, best_of_each(task, groups), begin)
