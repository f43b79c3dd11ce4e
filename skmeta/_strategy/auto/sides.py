"""Searches that run beside the main one, on the workers that it leaves idle."""

from collections.abc import Callable, Container
from dataclasses import replace
from functools import partial
from typing import NoReturn

from skmeta._core.arrays import Array
from skmeta._strategy.auto.search import Search
from skmeta._strategy.auto.searches import Cmaes, Decades, Models, Multistart, Redraw
from skmeta._strategy.auto.task import Meter, Task
from skmeta._strategy.auto.turns import Turns
from skmeta._strategy.fillers import Fillers

# Points per variable after which side strands stop waiting for the design, as one of its
# points may be very slow or never finish.
_DESIGN_PATIENCE = 20


class SideSearches(Fillers):
    """Side strands alternate between descents and CMA-ES, whose population doubles.

    They share the main search's archive and facts, but do not count towards stopping.
    """

    def __init__(self, task: Task, models: Models) -> None:
        super().__init__(task.run)
        self._models = models
        # Wall time matters most here, so start with a population of the usual size.
        self._task = replace(task, options=replace(task.options, population_factor=1.0))

    def search(self, place: int) -> Callable[[], NoReturn] | None:
        task = self._task
        designing = not task.spent and task.run.budget.nfev < _DESIGN_PATIENCE * task.n
        if designing or self._models.leads or task.run.estimate is not None:
            return None
        return partial(self._take_turns, place)

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        """While the models lead, they choose a point for every worker."""
        if self._models.leads and (row := self._models.propose()) is not None:
            return row, self._models.stage
        return super().filler(taken)

    def _take_turns(self, place: int) -> NoReturn:
        task = replace(self._task.within(self._run.space), meter=Meter(self._run))
        facts = task.facts
        cmaes = Cmaes(doublings=place // 2)
        fresh = Multistart()
        by_decades: list[Search] = [Decades(), Redraw()]
        turns = Turns(task, by_decades)
        while True:
            if place % 2 or not facts.gradients or facts.noisy:
                turns.take(cmaes)
            else:
                turns.take(None if facts.wide else fresh)
