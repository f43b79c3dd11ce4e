"""Descents in lock step: each is a generator of points, and all share each batch.

In a few variables a batch costs more than the algebra of a step, so ten descents together
take far less time than one after another. Only the points are stacked. Each descent does
its own algebra by direct calls of BLAS and LAPACK, since NumPy's stacked routines take as
long to start as ten of those.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from typing import TypeAlias, TypeVar

import numpy as np

from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.differences import FORWARD_STEP, along_axes
from skmeta._algorithms.local.racing import can_race, first_steps_back
from skmeta._algorithms.local.settings import Descent, End
from skmeta._core.arrays import DEFAULT_CELLS, Array, Measurement, Sample

T = TypeVar("T")
# Yields rows of real variables, and is sent the batch with their place in it.
Steps: TypeAlias = Generator[Array, tuple[Measurement, slice], T]


class Stack:
    """The descents from some `starts`. Each keeps its own discrete coordinates."""

    def __init__(self, task: Measurable, starts: Array, descent: Descent) -> None:
        self.task = task
        self.starts = starts
        self.descent = descent
        self.free = (task.levels == 0).nonzero()[0]
        self.n = len(self.free)
        self.incumbent = descent.incumbent  # or any lower value of these descents
        self.races = can_race(task, self.n)

    def run(self, courses: Sequence["Course"]) -> None:
        """Evaluate one batch after another, from which finished descents drop out."""
        allowance = max(self.descent.allowance, 1)
        low, high = self.descent.known or (math.inf, math.inf)
        programs = [course.steps() for course in courses]
        going = list(zip(courses, programs, map(next, programs), strict=True))
        while going:
            batch = self.task.measure(self._batch(going))
            served, going, end = going, [], 0
            for course, program, asked in served:
                course.spent += len(asked)
                try:
                    following = program.send((batch, slice(end, end := end + len(asked))))
                except StopIteration:
                    following = None
                if low <= course.least <= high < math.inf:
                    course.converged = True
                elif following is not None and course.spent < allowance:
                    going.append((course, program, following))

    def _batch(self, going: list[tuple["Course", Steps[None], Array]]) -> Array:
        if len(going) == 1:
            return going[0][0].points(going[0][2])
        courses, _, asked = zip(*going, strict=True)
        z = np.concatenate(asked)
        if self.n == self.starts.shape[1]:
            return z
        places = [course.place for course in courses]
        points = self.starts.take(places, axis=0).repeat(list(map(len, asked)), axis=0)
        points[:, self.free] = z
        return points


class Course(ABC):
    """One descent of a stack. Only the real variables, ``z``, move."""

    def __init__(self, stack: Stack, place: int) -> None:
        self.stack = stack
        self.place = place
        self.z = self.best = stack.starts[place].take(stack.free)
        self.value = self.least = math.inf  # at `z`, and at the `best` trial
        self.step = FORWARD_STEP  # of its differences
        self.spent = 0
        self.converged = False

    @abstractmethod
    def steps(self) -> Steps[None]:
        """Descend."""

    def end(self) -> End:
        best = Sample(self.points(self.best[None]), np.array([self.least]))
        return End(best, self.converged, self.spent)

    def points(self, z: Array) -> Array:
        """Return whole points, given rows of the real variables."""
        starts = self.stack.starts
        if self.stack.n == starts.shape[1]:
            return z
        points = starts[self.place : self.place + 1].repeat(len(z), axis=0)
        points[:, self.stack.free] = z
        return points

    def note(self, trial: Array, value: float) -> None:
        if value < self.least:
            self.best = trial
            self.least = value
            if value < self.stack.incumbent:
                self.stack.incumbent = value

    def neighbours(self, steps: Array, column: str) -> Steps[tuple[Array, Array]]:
        """Return a `column` of the measurements at ``z + h e_j``, and the steps taken."""
        if self.stack.races:
            steps = first_steps_back(self.stack.task, self.points, self.z, steps)
        most = max(1, DEFAULT_CELLS // self.stack.starts.shape[1])
        if len(steps) <= most:
            batch, own = yield along_axes(self.z, steps)
            return getattr(batch, column)[own], steps
        parts = []
        for chosen in np.split(np.arange(len(steps)), range(most, len(steps), most)):
            batch, own = yield along_axes(self.z, steps, chosen)
            parts.append(getattr(batch, column)[own])
        return np.concatenate(parts), steps
