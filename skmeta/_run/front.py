"""The feasible points of a run that no other dominates."""

import numpy as np

from skmeta._algorithms.fronts import Extent, failure_codes, undominated
from skmeta._core.arrays import DEFAULT_CELLS, LARGEST_VALUE, Array, clip, distinct_rows
from skmeta._problem.constraints import ReturnError
from skmeta._problem.formulation import Formulation
from skmeta._run.table import Evaluations

MOST_LISTED = 4000  # points of a front in a result
_MOST_HELD = 5 * MOST_LISTED  # during a run: more, to dominate later points
_LEAST_MERGE = 1000  # points that may queue up, since a merge sorts the whole front again
_GRID_BISECTIONS = 10  # find the finest grid that is coarse enough, to within 1%
_FIRST_POINTS = 20  # show how much the objectives vary, before the search closes in


class Front:
    """Adding a batch only queues it. The search takes each batch from `arrived`."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation = formulation
        self._goal = formulation.goal
        self._parts: list[Evaluations] = []  # the first is the front, once merged
        self._queued = 0
        self._size = 0
        # How many objectives there are. Without names, the first values show that.
        self.count = 0 if self._goal.numbered else len(self._goal.objectives)
        # How much each objective differs among the first points.
        self.spreads = np.zeros(1)
        self.arrived: list[tuple[Array, Array]] = []

    def add(self, rows: Array, table: Array, stage: str) -> None:
        self._parts.append(Evaluations(rows, table, stage))
        self.arrived.append((rows, table))
        self._queued += len(rows)
        if self._goal.numbered:
            self._learn_count(table)
        if self._queued > max(self._size, _LEAST_MERGE):
            self.members()

    def _learn_count(self, table: Array) -> None:
        counts = np.isfinite(
            self._formulation.objectives(table[np.isfinite(table[:, 0])])
        ).sum(axis=1)
        if len(counts) and not self.count:
            self.count = int(counts[0])
            self._goal.signs(self.count)
        if (odd := counts[counts != self.count]).size:
            raise ReturnError(
                f"fun must always have the same number of objectives, but some points have "
                f"{self.count} and others {odd[0]}."
            )

    def values(self, table: Array) -> Array:
        """Return the objectives in the user's own signs; NaN where a point has failed."""
        own = self._formulation.objectives(table)[:, : self.count or 2]
        return np.where(np.isfinite(table[:, :1]), own, np.nan)

    def objectives(self, table: Array) -> Array:
        """Return the same, all to be minimised."""
        signed = self.values(table) * (self._goal.signs(self.count) if self.count else 1)
        return clip(signed, -LARGEST_VALUE, LARGEST_VALUE)

    def members(self) -> Evaluations:
        """Return the front, which has at least one batch behind it."""
        if self._queued:
            found = Evaluations.join(self._parts, self._formulation.layout.width)
            places = np.flatnonzero(self._feasible(found))
            if len(places) > 1 and not self.spreads.any():
                first = self.objectives(found.outcomes[places[:_FIRST_POINTS]])
                if len(first := first[~failure_codes(first)]):
                    self.spreads = np.median(first - first.min(axis=0), axis=0)
            found = found.take(places[undominated(self.objectives(found.outcomes[places]))])
            most = max(MOST_LISTED, min(_MOST_HELD, DEFAULT_CELLS // found.rows.shape[1]))
            if len(found.rows) > most:
                found = self.thinned(found, most // 2)
            # Until the equalities' sizes are known, any point may yet turn out feasible.
            if self._formulation.constraints.unmeasured and self._queued <= _LEAST_MERGE:
                return found
            self._parts = [found]
            self._size, self._queued = len(found.rows), 0
        return self._parts[0]

    def _feasible(self, found: Evaluations) -> Array:
        """Once a point is on the linear equalities, none may gain by their tolerance."""
        constraints = self._formulation.constraints
        values = self._formulation.layout.split(found.outcomes)[0]
        feasible: Array = np.isfinite(found.outcomes[:, 0])
        feasible[self._size :] &= constraints.hold(values[self._size :])
        if (polytope := self._formulation.polytope) is None:
            return feasible
        exact: Array = feasible & polytope.on_equalities(found.rows)
        return exact if exact.any() else feasible

    def thinned(self, members: Evaluations, count: int) -> Evaluations:
        """Return so many at most: the ends, and one for each cell of an even grid."""
        values = self.objectives(members.outcomes)
        scaled = Extent.of(values).scaled(values)
        places = ends = np.unique(scaled.argmin(axis=0))
        coarse, fine = 0.0, np.log(len(scaled))  # logarithms of the cells along each axis
        for _ in range(_GRID_BISECTIONS):
            middle = (coarse + fine) / 2
            firsts = np.union1d(distinct_rows(np.floor(scaled * np.exp(middle))), ends)
            if len(firsts) > count:
                fine = middle
            else:
                coarse, places = middle, firsts
        return members.take(places)
