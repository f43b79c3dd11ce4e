"""Differential evolution: one long run if the budget is large, and restarts that double."""

from typing import Any

from skmeta._algorithms import METHODS
from skmeta._strategy.auto.populations import (
    Impatient,
    affordable,
    finish,
    population_share,
    run_evolution,
)
from skmeta._strategy.auto.search import NOW, Found, Search
from skmeta._strategy.auto.task import Task

_SHARE = 0.25  # twice that with constraints
_LAST_RUN_SHARE = 0.95  # a run that takes the rest leaves this little for a descent

# Lengths, in points per variable
_LEAST_EFFORT = 200  # also the first with constraints, where a descent finishes the run
_FULL_EFFORT = 1000  # what jSO and L-SRTDE need to do well
_LONG_BUDGET = 3000  # from here on, one long run of L-SRTDE beats restarts

_AUTHORS_POPULATION = 20  # per variable, in L-SRTDE
# A restart's length over its population, without constraints and with them.
_GENERATIONS = (150, 90)


class Evolution(Search):
    stage = "de"

    def __init__(self) -> None:
        self._runs = 0
        self._begun = False

    def share(self, task: Task) -> float:
        if self._opens(task):
            return NOW
        return _SHARE * (1 + task.constrained) * population_share(task)

    def evidence(self, effort: float) -> float:
        return max(1.0, effort)

    def _opens(self, task: Task) -> bool:
        """Tell whether the long run is due, before all restarts."""
        facts = task.facts
        # A wide box or constraints need other searches, and groups have had their runs.
        other = facts.may_stop or facts.wide or facts.grouped or task.constrained
        room = task.left >= task.n * max(_LONG_BUDGET, _LEAST_EFFORT * task.n)
        return room and not (other or self._begun or task.is_fit)

    def run(self, task: Task) -> Found:
        name, length, size = _long_run(task) if self._opens(task) else self._restart(task)
        self._begun = True
        population = affordable(task, max(size, 8))
        kind = METHODS[name]
        # Generations of a few points gain nothing, and cost most of the run's own time.
        sizes: dict[str, Any] = {"final_population": max(4, population // 10)}
        options = kind.options_type(population=population, **sizes)
        method = kind(Impatient(task), task.new_order(), options)
        return finish(task, run_evolution(task, method, max(length, 1)))

    def _restart(self, task: Task) -> tuple[str, float, float]:
        """Return the variant, the length and the population of the next run."""
        n = task.n
        # The first run takes a tenth of the budget, within limits.
        first = min(max((task.spent + task.left) / (10 * n), _LEAST_EFFORT), _FULL_EFFORT)
        effort = 2**self._runs * (_LEAST_EFFORT if task.constrained else first)
        varied = self._runs % 2 and effort >= _FULL_EFFORT and not task.constrained
        self._runs += 1
        length = effort * n
        if 2 * length > task.left:
            length = _LAST_RUN_SHARE * task.left
        size = min(length / _GENERATIONS[task.constrained], _AUTHORS_POPULATION * n)
        return "lsrtde" if varied else "jso", length, size


def _long_run(task: Task) -> tuple[str, float, float]:
    """A population of p converges in about 20 p n points, so a large budget enlarges it."""
    n = task.n
    length = min(_LAST_RUN_SHARE * task.left, _FULL_EFFORT * n**2)
    return "lsrtde", length, max(_AUTHORS_POPULATION * n, length / (20 * n))
