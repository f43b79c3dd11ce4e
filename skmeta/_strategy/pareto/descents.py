"""Local descents on one objective at a time, which supplement the evolution of a front.

A descent minimises ``f_i + w * sum(f_j for j != i)``, with scaled objectives and a tiny
weight w. This finds the end of the front at which f_i is least.

Children of the evolution never meet a nonlinear equality. So with one, descents find the
rest of the front too, by the epsilon-constraint method: they add ``f_j <= ceiling_j``, with
ceilings that lie in the widest gap of the front so far.
"""

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.fronts import STEEPEST, Extent
from skmeta._algorithms.local import Descent
from skmeta._algorithms.local.descent import descend
from skmeta._algorithms.local.steps import DENSE_VARIABLES
from skmeta._core.arrays import FAILED, LARGEST_EXCESS, TINY, Array, Measurement
from skmeta._core.order import make_scores
from skmeta._strategy.auto.descents import SHORT_EFFORT
from skmeta._strategy.auto.task import Task
from skmeta._strategy.pareto.evolution import Evolution

# A round has one descent to each end. The rounds are evenly spaced within the budget.
_ROUNDS = 2
_BUDGET_SHARE = 0.1  # for all rounds together; the evolution gets the rest
_LEAST_GRADIENTS = 4  # a descent that cannot afford this many would gain too little
# The weight w of the other objectives. With zero, the end found could be dominated.
_OTHERS_WEIGHT = STEEPEST / 10

# With nonlinear equalities:
_EQUALITY_SHARE = 0.9  # of the points go to descents, since no child meets an equality
_RESTART_INTERVAL = 8  # one round in this many starts at random, to find other branches
_KEPT_AIMS = 80  # the latest gaps aimed at, which are avoided; more would be slow to check


@dataclass(frozen=True)
class _Weighted(Task):
    """Minimises a weighted sum of the scaled objectives, which may have `ceilings`."""

    extent: Extent = field(kw_only=True)
    signs: Array = field(kw_only=True)
    weights: Array = field(kw_only=True)
    ceilings: Array = field(kw_only=True)

    def measure(self, points: Array) -> Measurement:
        _, first, excess, blocked, vectors = super().measure(points)
        vectors = np.where(first[:, None] < FAILED, vectors[:, : len(self.signs)], np.nan)
        values, none = self.extent.scaled(vectors * self.signs), vectors[:, :0]
        objective = np.nan_to_num(values @ self.weights, nan=FAILED)
        above = (values - self.ceilings)[:, self.ceilings < np.inf]
        excess = np.hstack((excess, np.nan_to_num(above, nan=LARGEST_EXCESS)))
        if not excess.shape[1]:
            return Measurement(objective, objective, excess, blocked, none)
        scores = make_scores(objective, excess.max(axis=1, initial=0.0), blocked)
        return Measurement(scores, objective, excess, blocked, none)

    def known_jacobian(self, point: Array, *, objective: bool) -> None:
        return None

    def tighten(self, point: Array, excess: Array, norms: Array) -> bool:
        return False


class Descents:
    """Decides when a descent is due, and where it starts and aims."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._turns = 0
        self._spent = 0
        self._aims: deque[Array] = deque(maxlen=_KEPT_AIMS)
        self._first: Extent | None = None  # of the population before the first descent

    def take_turn(self, evolution: Evolution) -> bool:
        """Run a descent if one is due, and tell whether one ran."""
        task = self._task
        run = task.run
        assert run.archive.front is not None
        m, n = run.archive.front.count, int(np.count_nonzero(task.levels == 0))
        if not m or not 0 < n <= DENSE_VARIABLES:
            return False
        if equalities := _has_nonlinear_equalities(task):
            due, points = self._spent <= _EQUALITY_SHARE * run.budget.nfev, task.left
        else:
            rounds = self._turns // m
            due = rounds < _ROUNDS and run.budget.progress > (rounds + 1) / (_ROUNDS + 1)
            points = _BUDGET_SHARE * (task.spent + task.left) / (_ROUNDS * m)
        if not due or points < _LEAST_GRADIENTS * (n + 1):
            return False
        evolution.select()
        usable = evolution.values[evolution.violations < FAILED]
        if not len(usable):
            return False
        self._first = self._first or Extent(
            usable.min(axis=0), np.ptp(usable, axis=0) + TINY
        )
        weights = np.where(np.arange(m) == self._turns % m, 1, _OTHERS_WEIGHT)
        start, extent, ceilings = self._aim(evolution, weights, equalities=equalities)
        self._turns += 1
        view = _Weighted(
            run,
            task.meter,
            task.facts,
            task.options,
            task.space,
            extent=extent,
            signs=run.formulation.goal.signs(m),
            weights=weights,
            ceilings=ceilings,
        )
        spent = task.spent
        run.begin_stage("local")
        descend(view, start, Descent(min(SHORT_EFFORT * n, points), nearby=not equalities))
        self._spent += task.spent - spent
        return True

    def _aim(
        self, evolution: Evolution, weights: Array, *, equalities: bool
    ) -> tuple[Array, Extent, Array]:
        """Return a start, the objectives' scales, and ceilings on the other objectives."""
        assert self._first is not None
        rng = self._task.rng
        feasible = evolution.violations == 0
        points, values = evolution.points[feasible], evolution.values[feasible]
        none = np.full(len(weights), np.inf)
        # With an equality, the known points may all be stuck at one end of the front. So
        # some rounds start at random.
        afresh = equalities and self._turns // len(weights) % _RESTART_INTERVAL == 0
        if afresh or len(points) < 2:
            return rng.uniform(-1, 1, self._task.n), self._first, none
        extent = Extent.of(values)
        scaled = extent.scaled(values)
        if not equalities:
            return points[(scaled @ weights).argmin()], extent, none
        # Aim at the midpoint of two points that is furthest from all known points.
        pairs = rng.integers(len(points), size=(2, len(points) ** 2))
        between = scaled[pairs].mean(axis=0)
        # Earlier aims count as points, since the true front may have a gap there.
        known = np.vstack((scaled, *map(extent.scaled, self._aims)))
        held = weights < 1
        widest = cdist(between[:, held], known[:, held]).min(axis=1).argmax()
        self._aims.append(values[pairs[:, widest]].mean(axis=0))
        one, other = points[pairs[:, widest]]
        start = np.where(self._task.levels > 0, one, (one + other) / 2)
        return start, extent, np.where(weights == 1, np.inf, between[widest])


def _has_nonlinear_equalities(task: Task) -> bool:
    constraints = task.run.formulation.constraints
    nonlinear = constraints.columns_of(
        [item for item in constraints.items if item.matrix is None]
    )
    return bool(nonlinear[task.bands.columns[task.bands.exact]].any())
