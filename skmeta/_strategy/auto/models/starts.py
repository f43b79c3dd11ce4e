"""Where a trust region starts: at what the user gave, or at a promising or empty place."""

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.surrogate import Surrogate
from skmeta._core.arrays import Array, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.frame import Frame
from skmeta._strategy.auto.models.window import Window
from skmeta._strategy.auto.populations import START_RADIUS
from skmeta._strategy.auto.sizes import SIZE_RATIO
from skmeta._strategy.auto.task import Task
from skmeta._strategy.screening import Screening

# The emptiest of so many is taken. With many more, it would nearly always be in a corner.
_RANDOM_STARTS = 5
# In the centred box: points in one such cell count as one, or those of a finished region
# would swamp the surrogate.
_CLUSTER_WIDTH = 0.15


class Starts:
    """Every start that it chooses meets the rules, if it can find one that does."""

    def __init__(self, task: Task, frame: Frame) -> None:
        self._task = task
        self._frame = frame
        self._given = [frame.point_of(row) for row in task.run.starts]
        space = frame.variables.logarithmic(SIZE_RATIO) or frame.variables
        self._screening = Screening(space, task.rng, Surrogate(space.unordered))
        self._restarts = 0
        self._returned_at = 0

    def given(self, data: Data) -> list[Array]:
        """Return the user's starting points that are still to be evaluated."""
        self._given = list(filter(data.is_new, self._given))
        return self._given

    def best(self, data: Data) -> Array:
        """Return the best point so far, or the nearest to it that meets the rules."""
        row = self._task.best_row
        point = self._frame.point_of(row)
        if self._frame.rules.allow(row):
            return point
        allowed = self._nearest_allowed(point)
        return point if allowed is None else allowed

    def _nearest_allowed(self, point: Array) -> Array | None:
        box = self._box(point)
        return box.nearest_allowed(box.encode(point))

    def _box(self, chosen: Array | None = None) -> Window:
        """Return the whole box, with the choices of a point, or else with random ones."""
        frame = self._frame
        middle = frame.chart.decode(np.zeros(frame.n))
        for axis in frame.choices:
            levels = frame.levels_of(axis)
            middle[axis] = self._task.rng.choice(levels) if chosen is None else chosen[axis]
        return Window.wide(frame, middle)

    def first(self, data: Data) -> Array | None:
        if given := self.given(data):
            return given[0]
        if data.usable.any():
            return self.best(data)
        # The middle is the best blind guess. If the first guess has failed, it is no more.
        middle = (
            None
            if len(data.points)
            else self._box().nearest_allowed(np.zeros(self._frame.n))
        )
        return self.emptiest(data) if middle is None else middle

    def another(self, data: Data) -> Array | None:
        """Return a new point: a promising one and an outlying one in turn."""
        self._restarts += 1
        if self._restarts % 2:
            point = self._nearest_allowed(self._promising(data))
            if point is not None and data.is_new(point):
                return point
        point = self.emptiest(data)
        # Where the rules leave little room, it may only be found about the best point.
        if (
            point is None
            and data.usable.any()
            and self._returned_at < self._task.run.budget.nfev
        ):
            self._returned_at = self._task.run.budget.nfev
            return self.best(data)
        return point

    def _promising(self, data: Data) -> Array:
        """Return the point that a surrogate of the whole box would evaluate next."""
        variables = self._frame.variables
        space = self._screening.space
        if not len(data.points):
            anywhere = self._task.rng.uniform(-1, 1, space.n)
            return self._frame.point_of(space.decode_point(anywhere))
        points = space.encode(
            variables.complete(data.points[Order().argsort(data.known.scores)])
        )
        # The best point of each cluster stands for it.
        _, places = np.unique((points / _CLUSTER_WIDTH).round(), axis=0, return_index=True)
        known = Sample(points[np.sort(places)], np.arange(len(places)))
        best = self._screening.propose(known)
        return self._frame.point_of(space.decode(best)[0])

    def emptiest(self, data: Data) -> Array | None:
        """Return the farthest of a few random points from all that are taken."""
        box = self._box()
        steps = self._task.rng.uniform(
            -START_RADIUS, START_RADIUS, (_RANDOM_STARTS, box.frame.n)
        )
        steps[:, box.frame.choices] = 0
        distances = cdist(steps, box.encode(data.taken)).min(axis=1, initial=np.inf)
        points = map(box.nearest_allowed, steps[np.argsort(-distances)])
        return next(
            (each for each in points if each is not None and data.is_new(each)), None
        )
