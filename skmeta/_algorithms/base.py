"""The skeleton that every algorithm fills in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np

from skmeta._core.arrays import Array, Sample
from skmeta._core.options import Options, count
from skmeta._core.order import Order
from skmeta._core.validation import check_cells

# Default sizes grow with n. Past this many numbers a generation outgrows the processor's
# cache, and any realistic budget.
_POPULATION_CELLS = 250_000
# That limit never cuts a population below this, however many variables there are.
USUAL_POPULATION = 50
# Differential mutation needs a target and three other members.
LEAST_POPULATION = 4
# With fewer members to draw a leader from, everyone would follow the best.
LEAST_ELITE = 2


class Task(Protocol):
    """All that a method knows of a problem."""

    @property
    def n(self) -> int: ...

    @property
    def rng(self) -> np.random.Generator: ...

    @property
    def batch_size(self) -> int: ...

    def populate(self, design: Array) -> Sample:
        """Evaluate a first population; starting points may replace or extend it."""

    def evaluate(self, points: Array) -> Array:
        """Return the scores of ``(S, n)`` points of the centred box."""


@dataclass(frozen=True)
class PopulationOptions(Options):
    population: int | None = count(None, LEAST_POPULATION, (4, 200))


OptionsT = TypeVar("OptionsT", bound=PopulationOptions)


class Method(ABC, Generic[OptionsT]):
    """A population of the centred box, and a rule that moves it."""

    options_type: ClassVar[type[PopulationOptions]]
    # Whether a collapsed population spreads out again. An option may switch it on.
    restarts: bool = False
    points: Array
    scores: Array

    def __init__(self, task: Task, order: Order, options: OptionsT) -> None:
        self.task = task
        self.order = order
        self.options = options
        self.n = task.n
        self.rng = task.rng
        largest = max(USUAL_POPULATION, _POPULATION_CELLS // max(self.n, 1))
        affordable = max(LEAST_POPULATION, min(self.default_population(), largest))
        self.size = options.population or self.fill_batches(affordable)
        check_cells("options['population']", self.size, self.n)

    def fill_batches(self, size: int) -> int:
        """Round a number of points up, so that no worker is left idle."""
        return size + -size % self.task.batch_size

    def start(self) -> None:
        """Evaluate the first population."""
        self.start_from(self.task.populate(self.rng.uniform(-1, 1, (self.size, self.n))))

    def start_from(self, first: Sample) -> None:
        """Begin with evaluated points, at least `size` of them."""
        self.order.update(first.scores, 0.0)
        if len(first.points) > self.size:
            first = first.take(self.order.argsort(first.scores)[: self.size])
        self.points, self.scores = first
        self.prepare()

    def advance(self, progress: float) -> None:
        """Run one iteration, with this share of the budget spent."""
        self.order.update(self.scores, progress)
        self.step(progress)

    def population(self) -> Sample:
        return Sample(self.points, self.scores)

    @abstractmethod
    def default_population(self) -> int:
        """Return the algorithm's usual population size."""

    def prepare(self) -> None:
        """Set up the state that goes with the first population."""
        return

    @abstractmethod
    def step(self, progress: float) -> None:
        """Propose points, evaluate them, and learn from their scores."""
