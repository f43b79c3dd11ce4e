"""CMA-ES in a box of some decades, for objectives without usable gradients."""

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._core.arrays import Array
from skmeta._strategy.auto.populations import (
    found_by,
    new_gaussian,
    population_share,
    run_cmaes,
)
from skmeta._strategy.auto.sampling import fresh_starts
from skmeta._strategy.auto.search import Found, Pausing, Search, Turn
from skmeta._strategy.auto.sizes import box_about
from skmeta._strategy.auto.task import Task

LOG_STEPS = (-1.7, -0.5)  # log10 of its first step: from a fifth of a value to a decade
_SHARE = 0.2  # while descents are usable; otherwise it takes their place
_POPULATION = 2  # times the usual size; a larger one is slower, but misses fewer basins
_INCUMBENT_CHANCE = 0.5  # that a run starts at the incumbent, rather than afresh


def cmaes_about(
    task: Task,
    row: Array,
    step: float,
    least: Array | float = 0.0,
    *,
    finishing: bool = False,
) -> Pausing[Found]:
    view = task.within(box_about(task, row, least=least))
    mean = view.space.encode(row[None])[0]
    size = _POPULATION * cma_population(task.n)
    end = yield from run_cmaes(
        view, new_gaussian(view, mean, step, size), finishing=finishing
    )
    return found_by(view, end)


class DecadesCmaes(Search):
    stage = "decades-cmaes"
    parallel = True

    def share(self, task: Task) -> float:
        share = _SHARE if task.facts.gradients else 1.0
        return task.facts.wide * share * population_share(task)

    def run(self, task: Task) -> Turn:
        start = fresh_starts(task, 1).points[0]
        row = task.best_row if task.rng.random() < _INCUMBENT_CHANCE else start
        found = yield from cmaes_about(task, row, 10 ** task.rng.uniform(*LOG_STEPS))
        yield found
