"""The run's evaluations as data for kriging, and those that a trust region's models use."""

from typing import NamedTuple

import numpy as np

from skmeta._algorithms.models.kriging import Design
from skmeta._core.arrays import FAILED, LARGEST_EXCESS, Array, Measurement, distinct_rows
from skmeta._problem.formulation import Fit
from skmeta._run.run import Run
from skmeta._strategy.auto.models.trust_region import TrustRegion

_POINTS_PER_VARIABLE = 6  # in a sample set; more would reach further from the region
_LEAST_POINTS = 30  # with few variables, this many are still needed to choose a kernel
_MOST_POINTS = 200  # bounds the time of a fit
_RECENT_REACH = 2  # in radii: the latest points within this distance are always included
# Points in one cell count as one. A cell's width is this share of the radius, or of its
# distance from the centre if that is larger.
_CELL = 0.02
# A gap in an output's sorted values is a discontinuity if it is this many times as wide as
# the ranges on its two sides together.
_JUMP_RATIO = 3
# Small jumps are sought among the nearest _CLOSE_PER_VARIABLE * n + _CLOSE_POINTS points.
# Among more, the smooth variation would hide them.
_CLOSE_PER_VARIABLE = 2
_CLOSE_POINTS = 4


class Observations(NamedTuple):
    """The points that have been evaluated, and those whose evaluation is pending.

    The columns of `outputs` are the objectives, the inequalities ``c <= 0``, and then the
    equalities ``c = 0``. The rules are left out, because they need no model.
    """

    points: Array
    pending: Array
    known: Measurement
    outputs: Array  # NaN where unknown
    usable: Array  # marks the points that have all outputs
    n_objectives: int
    equal: Array  # marks the outputs that are equalities
    zeros: Array  # the value of each output at which the user's own function is zero
    fit: Fit | None

    @classmethod
    def of(
        cls,
        run: Run,
        rows: Array,
        known: Measurement,
        pending: list[Array],
        objectives: Array | None = None,
    ) -> "Observations":
        """Arrange some evaluated `rows`. A front passes its `objectives` as columns."""
        if objectives is None:
            objectives = known.objective[:, None]
        objectives = np.where(known.objective[:, None] < FAILED, objectives, np.nan)
        constraints = run.formulation.constraints
        # The run states an equality as two inequalities. One model serves for both.
        pairs = constraints.bands.columns[constraints.bands.exact]
        modelled = ~run.rules.columns
        equalities = pairs[modelled[pairs[:, 0]]]
        modelled[pairs] = False
        excess = known.excess
        excess = np.where(np.abs(excess) < LARGEST_EXCESS, excess, np.nan)
        lower, upper = excess[:, equalities.T].swapaxes(0, 1)
        outputs = np.hstack((objectives, excess[:, modelled], upper / 2 - lower / 2))
        m, zeros, free = objectives.shape[1], constraints.at_zero, run.space.free
        return cls(
            points=rows[:, free],
            pending=np.reshape(pending, (-1, rows.shape[1]))[:, free],
            known=known,
            outputs=outputs,
            usable=~(np.isnan(outputs).any(axis=1) | known.blocked),
            n_objectives=m,
            equal=np.arange(outputs.shape[1]) >= m + np.count_nonzero(modelled),
            zeros=np.concatenate((np.zeros(m), zeros[modelled], zeros[equalities[:, 1]])),
            fit=run.formulation.fit,
        )

    @property
    def taken(self) -> Array:
        return np.vstack((self.points, self.pending))

    def is_new(self, point: Array) -> bool:
        return not (point == self.taken).all(axis=1).any()

    def standing(self, index: int) -> tuple[float, float]:
        """Return a point's largest violation and its objective; infinite if it failed."""
        if not self.usable[index]:
            return np.inf, np.inf
        violation = float(self.known.excess[index].max(initial=0))
        return violation, self.outputs.item(index, 0)


class SampleSet:
    """Selects the points near a trust region.

    `valid` marks those that one smooth model can fit: they have not failed, and do not lie
    on the worse side of a discontinuity.
    """

    def __init__(self, region: TrustRegion, data: Observations) -> None:
        self._region = region
        self._points = data.points
        domain = region.domain
        self._steps = steps = region.encode(data.points)
        self._distances = distances = np.linalg.norm(steps, axis=1)
        self._order = order = distances.argsort(kind="stable")
        widths = _CELL * np.exp2(np.ceil(np.log2(np.maximum(distances, 1))))
        self._cells = np.column_stack(
            (np.round(steps / widths[:, None]), widths, data.points[:, domain.categorical])
        )
        self.valid = data.usable.copy()
        # Any change in a discrete variable looks like a jump, so compare only the points
        # that share the centre's discrete values.
        alike = (data.points == region.centre)[:, domain.variables.levels > 0].all(axis=1)
        near = order[(data.usable & alike)[order]]
        # Look for large jumps among all points, and then for small ones among the nearest.
        for count in (len(near), _CLOSE_PER_VARIABLE * domain.n + _CLOSE_POINTS):
            beyond = _beyond_jumps(data.outputs[near], data.equal, count)
            self.valid[near[beyond]] = False
            near = near[~beyond]

    def nearest(self, among: Array) -> tuple[Array, Design]:
        """Select from the points that `among` marks. Return their indices and design."""
        region, domain = self._region, self._region.domain
        count = min(max(_POINTS_PER_VARIABLE * domain.n, _LEAST_POINTS), _MOST_POINTS)
        count = max(count, 2 * domain.n + 2)  # more than a separable quadratic needs
        ranked = self._order[among[self._order]]
        # Keep one point per cell, or a cluster at an old minimum would crowd out the rest.
        ranked = ranked[distinct_rows(self._cells[ranked])]
        # Reserve up to half of the set for the latest nearby points. If a failed step were
        # left out, the models would propose it again and again.
        inside = np.flatnonzero(np.abs(self._steps[ranked]).max(axis=1) < _RECENT_REACH)
        latest = inside[ranked[inside].argsort()[-(count // 2) :]]
        others = np.delete(np.arange(len(ranked)), latest)[: count - len(latest)]
        indices = ranked[np.union1d(latest, others)]
        points, categorical = self._points[indices], domain.categorical
        return indices, Design(
            domain.scalings,
            region.centre,
            region.shape,
            region.with_own_categories(points),
            self._distances[indices],
            _inner_products(points[:, categorical], region.centre[categorical]),
        )


def _inner_products(categories: Array, centre: Array) -> Array:
    """Return the inner products of offsets from the centre, in categorical variables.

    A variable's categories are taken as the corners of a simplex with edges of length 1.
    """
    away = (categories != centre).sum(axis=1)
    apart = (categories[:, None] != categories).sum(axis=2)
    products: Array = (away[:, None] + away - apart) / 2
    return products


def _beyond_jumps(outputs: Array, equal: Array, count: int) -> Array:
    """Mark the rows on the worse side of any jump that the first `count` rows show."""
    ordered = np.sort(outputs[:count], axis=0) / 2  # halved, so that no gap overflows
    # Each side of a jump needs two points, to show its own range.
    gaps = np.diff(ordered, axis=0)[1:-1]
    if not len(gaps):
        return np.zeros(len(outputs), bool)
    columns = np.arange(outputs.shape[1])
    widest = gaps.argmax(axis=0)
    gap = gaps[widest, columns]
    jumps = (gap / _JUMP_RATIO > ordered[-1] - ordered[0] - gap) & ~equal
    upper = ordered[widest + 2, columns]
    # A jump in a constraint matters only if it leads to a violation.
    jumps[1:] &= upper[1:] > 0
    thresholds = np.maximum(upper - gap / 2, np.where(columns, 0, -np.inf))
    beyond: Array = (outputs[:, jumps] / 2 > thresholds[jumps]).any(axis=1)
    return beyond & ~beyond.all()
