"""CMA-ES from the incumbent, to find a better basin beside it or to follow a kink."""

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._strategy.auto.populations import found_by, population_share, run_cmaes
from skmeta._strategy.auto.search import NOW, Search, Turn
from skmeta._strategy.auto.task import Task

_SHARE = 0.125
# log10 of the step: from the next local minimum to a tenth of the box.
_LOG_STEPS = (-2.4, -0.7)
_POPULATION = 4  # up to this multiple of the usual size, to average over small minima
_KINK_STEP = 0.01  # the step after a descent has crawled; short, to stay in that basin


class Nearby(Search):
    stage = "nearby"
    parallel = True

    def share(self, task: Task) -> float:
        return (
            NOW
            if task.facts.kinked and not task.facts.wide
            else _SHARE * population_share(task)
        )

    def run(self, task: Task) -> Turn:
        step = 10 ** task.rng.uniform(*_LOG_STEPS)
        growth = _POPULATION ** task.rng.random()
        if kinked := task.facts.kinked:
            task.facts.kinked = False
            step, growth = _KINK_STEP, 1
        size = growth * cma_population(task.n)
        end = yield from run_cmaes(task, task.best.points[0], step, size, finishing=kinked)
        yield found_by(task, end)
