"""The interface of a search, and what it reports."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterator
from typing import ClassVar, NamedTuple, TypeAlias, TypeVar

from skmeta._algorithms.local import End
from skmeta._core.arrays import Array, feasible_value
from skmeta._strategy.auto.task import Task

T = TypeVar("T")

NOW = math.inf  # the share of a search that has to run next


class Verdict(enum.Enum):
    """How a search's result compares with the incumbent before it."""

    BETTER = enum.auto()
    SAME = enum.auto()
    WORSE = enum.auto()


class Found(NamedTuple):
    """The best point of one search, in the user's variables."""

    row: Array
    value: float  # infinite if it is infeasible
    converged: bool = False  # whether it ended at a minimum, and was not cut short
    verdict: Verdict | None = None  # set if single values cannot decide, as under noise
    points: float | None = None  # that it took, if other descents shared them
    # As in an `End`
    hessian: Array | None = None
    kinked: bool = False
    coarse: bool = False

    @classmethod
    def at(cls, task: Task, end: End) -> "Found":
        """Describe a search that ended at a point of the `task`'s box."""
        row = task.space.decode(end.best.points)[0]
        return cls.of(row, end)

    @classmethod
    def of(cls, row: Array, end: End, points: float | None = None) -> "Found":
        """Describe an end whose point is already decoded."""
        value = feasible_value(end.best.scores[0])
        return cls(
            row, value, end.converged, None, points, end.hessian, end.kinked, end.coarse
        )


# A search at work. It yields each result. Wherever it may be paused, it yields its *level*:
# the value of a typical good point of its population.
Turn: TypeAlias = Iterator[Found | float]
Pausing: TypeAlias = Generator[float, None, T]  # a part of a turn, which returns a T


class Search(ABC):
    """One kind of search. A run has one instance, which may learn from turn to turn."""

    stage: ClassVar[str]
    # Whether several of its turns may run at once, so that it can fill idle workers.
    parallel: ClassVar[bool] = False
    # Whether a turn is `task.restarts` descents, each of which needs only a few workers.
    stacked: ClassVar[bool] = False
    # Whether it looks for a minimum, and does not only test the objective's form.
    descends: ClassVar[bool] = True

    @abstractmethod
    def share(self, task: Task) -> float:
        """Return its claim on the points: about 1 for a main search, 0, or `NOW`."""

    @abstractmethod
    def run(self, task: Task) -> Turn:
        """Search once, or `task.restarts` times. End soon after `task.left` has run out."""

    def evidence(self, effort: float) -> float:
        """Return how many samples a turn counts as, if it ends at the best value.

        That is one if it has started afresh, and none if from a known minimum. The turn's
        points were `effort` times those of a whole sample.
        """
        return 0.0

    @property
    def is_restart(self) -> bool:
        """Whether its turns start afresh, and so count as evidence for stopping."""
        return self.evidence(1) > 0

    def is_owed(self, task: Task) -> bool:
        """Tell whether the run must not stop before this search has had a turn."""
        return False
