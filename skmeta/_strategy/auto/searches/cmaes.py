"""CMA-ES with twice the population each time (IPOP; Auger and Hansen 2005)."""

from skmeta._algorithms.classics.cmaes import cma_population
from skmeta._strategy.auto.populations import (
    START_RADIUS,
    finish,
    new_gaussian,
    population_share,
    run_cmaes,
)
from skmeta._strategy.auto.search import Search, Turn
from skmeta._strategy.auto.task import FEW_VARIABLES, Task

_INCUMBENT_STEP = 0.6  # the first run starts at the incumbent, with this share of the step
_FIRST_SHARE = 2.0  # until a run has ended: within a budget, a late one could not converge
_CONSTRAINED_SHARE = 0.25  # descents follow boundaries better, and DE finds corners better
# The population is kept small enough to leave this many generations for converging.
_GENERATIONS = 120
_GENERATIONS_PER_VARIABLE = 3


class Cmaes(Search):
    stage = "cmaes"
    parallel = True

    def __init__(self) -> None:
        self._growth = 1.0
        self._ended = False  # whether a first run has

    def share(self, task: Task) -> float:
        early = not (self._ended or task.facts.may_stop)
        share = _CONSTRAINED_SHARE if task.constrained else _FIRST_SHARE if early else 1.0
        return share * population_share(task)

    def evidence(self, effort: float) -> float:
        return 1.0

    def run(self, task: Task) -> Turn:
        usual = cma_population(task.n)
        # Turns that run side by side soon reach a large size, and small ones end sooner.
        factor = 1.0 if task.uneven else task.options.population_factor
        wanted = usual * factor * self._growth
        if task.facts.may_stop:
            wanted *= min(1, task.n / FEW_VARIABLES)
        size = max(
            usual,
            min(wanted, task.left / (_GENERATIONS + _GENERATIONS_PER_VARIABLE * task.n)),
        )
        mean = task.rng.uniform(-START_RADIUS, START_RADIUS, task.n)
        step = 2 * task.options.initial_step
        # A run must start afresh if its agreement is to count towards stopping.
        if self._growth == 1 and not task.facts.may_stop:
            mean = task.best.points[0]
            step *= _INCUMBENT_STEP
        self._growth *= 2
        end = yield from run_cmaes(task, new_gaussian(task, mean, step, size))
        self._ended = True
        yield finish(task, end)
