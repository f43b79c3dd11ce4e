"""What the workers do that the main strand leaves idle."""

from collections.abc import Callable, Container

from skmeta._core.arrays import Array
from skmeta._strategy.auto.searches import Models
from skmeta._strategy.auto.task import Task
from skmeta._strategy.auto.turns import Turns
from skmeta._strategy.fillers import Fillers

# Points per variable after which side strands stop waiting for the design, as one of its
# points may be very slow or never finish.
_DESIGN_PATIENCE = 20


class SideStrands(Fillers):
    """Each takes the next turn that the scheduler has for a parallel search."""

    def __init__(self, task: Task, turns: Turns, models: Models) -> None:
        super().__init__(task.run)
        self._task = task
        self._turns = turns
        self._models = models

    def search(self, place: int) -> Callable[[], None] | None:
        task = self._task
        designing = not task.spent and task.run.budget.nfev < _DESIGN_PATIENCE * task.n
        if designing or self._models.leads or task.run.estimate is not None:
            return None
        return self._take_turns

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        """While the models lead, they choose a point for every worker."""
        if self._models.leads and (row := self._models.propose()) is not None:
            return row, self._models.stage
        return super().filler(taken)

    def _take_turns(self) -> None:
        while self._turns.take(beside=True):
            pass
