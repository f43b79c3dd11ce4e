"""Differential evolution: one long run if the budget is large, then doubling restarts."""

from typing import Any

from skmeta._algorithms import METHODS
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

_SHARE = 0.25
_CONSTRAINED_SHARE = 0.5  # DE finds corners better than CMA-ES does
# A run that takes the rest of the budget leaves a little for a descent.
_LAST_RUN_SHARE = 0.95

# Lengths, in points per variable
_LEAST_EFFORT = 200  # of the first restart, however small the budget is
_CONSTRAINED_EFFORT = 200  # of the first restart with constraints; a descent finishes it
_FULL_EFFORT = 1000  # what jSO and L-SRTDE need to do well
_LONG_BUDGET = 3000  # with this much left, one long run of L-SRTDE beats restarts
# The first restart gets the budget over this, to leave room for longer ones.
_FIRST_RUN_DIVISOR = 10

# The long run's length, in multiples of n**2
_LEAST_LONG_RUN = 200  # with a smaller budget, restarts do better in many variables
_MOST_LONG_RUN = 1000  # it has converged by then, and other searches get the rest

_AUTHORS_POPULATION = 20  # per variable, as in the L-SRTDE paper
_LEAST_FIRST_POPULATION = 8  # leaves the population room to shrink
# The first population over the last. Generations of only a few points gain nothing, and
# cause most of the run's overhead.
_SHRINKAGE = 10
# A restart's points over its first population. A larger population explores more, but
# converges later.
_GENERATIONS = 150
_CONSTRAINED_GENERATIONS = 90  # fewer, as a descent finishes the run
# The same ratio for the long run, per variable: about what it takes to converge.
_GENERATIONS_PER_VARIABLE = 20


class Evolution(Search):
    stage = "de"
    parallel = True

    def __init__(self) -> None:
        self._runs = 0
        self._begun = False

    def share(self, task: Task) -> float:
        if self._opens(task):
            return NOW
        return (_CONSTRAINED_SHARE if task.constrained else _SHARE) * population_share(task)

    def evidence(self, effort: float) -> float:
        return max(1.0, effort)

    def _opens(self, task: Task) -> bool:
        """Tell whether the long run is due. It comes before all restarts."""
        facts = task.facts
        # A wide box or constraints need other searches, and groups have had their runs.
        other = facts.may_stop or facts.wide or facts.grouped or task.constrained
        room = task.left >= task.n * max(_LONG_BUDGET, _LEAST_LONG_RUN * task.n)
        return room and not (other or self._begun or task.is_fit)

    def run(self, task: Task) -> Turn:
        name, length, size = _long_run(task) if self._opens(task) else self._restart(task)
        self._begun = True
        population = affordable(task, max(size, _LEAST_FIRST_POPULATION))
        kind = METHODS[name]
        sizes: dict[str, Any] = {
            "final_population": max(LEAST_POPULATION, population // _SHRINKAGE)
        }
        options = kind.options_type(population=population, **sizes)
        method = kind(Impatient(task), task.new_order(), options)
        end = yield from run_evolution(task, method, max(length, 1))
        yield finish(task, end)

    def _restart(self, task: Task) -> tuple[str, float, float]:
        """Return the variant, the length and the population of the next run."""
        n = task.n
        first = min(
            max((task.spent + task.left) / (_FIRST_RUN_DIVISOR * n), _LEAST_EFFORT),
            _FULL_EFFORT,
        )
        effort = 2**self._runs * (_CONSTRAINED_EFFORT if task.constrained else first)
        varied = self._runs % 2 and effort >= _FULL_EFFORT and not task.constrained
        self._runs += 1
        length = effort * n
        if 2 * length > task.left:
            length = _LAST_RUN_SHARE * task.left
        generations = _CONSTRAINED_GENERATIONS if task.constrained else _GENERATIONS
        size = min(length / generations, _AUTHORS_POPULATION * n)
        return "lsrtde" if varied else "jso", length, size


def _long_run(task: Task) -> tuple[str, float, float]:
    """Return the long run's variant, length and population, which grows with the budget."""
    n = task.n
    length = min(_LAST_RUN_SHARE * task.left, _MOST_LONG_RUN * n**2)
    return (
        "lsrtde",
        length,
        max(_AUTHORS_POPULATION * n, length / (_GENERATIONS_PER_VARIABLE * n)),
    )
