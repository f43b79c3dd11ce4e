"""An evolutionary search for the front, with the selection of SMS-EMOA.

A child comes either from crossover, or from the differential step ``x + F * (a - b)``,
where a and b are usually neighbours of x on the front. Each operator's share of the
children follows the rate at which its children survive. Survivors are chosen by violation,
then by rank of dominance, and then by their contribution to the hypervolume.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from skmeta._algorithms.fronts import Extent, failure_codes, survivors
from skmeta._algorithms.variation import mutate, recombine
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    FAILED,
    TINY,
    Array,
    clip,
    distinct_rows,
    row_keys,
)
from skmeta._run.table import widened
from skmeta._strategy.auto.task import Task

_POPULATION = 30  # for each objective; a larger population would converge more slowly
_MOST_OBJECTIVES = 3  # further ones do not enlarge the population
# The size is at most this times the square root of the budget, to leave enough generations.
_POPULATION_FACTOR = 2
_LEAST_POPULATION = 8  # however small the budget, a front needs some spread
_LEAST_PARENTS = 4  # fewer give too few differences, so random points are drawn instead

# Survival rates are averaged over about this many generations, to reduce their noise.
_RATE_MEMORY = 5
# Each operator makes at least this share of the children, so that its rate can recover.
_LEAST_SHARE = 0.1
_EARNED_SHARE = 1 - 2 * _LEAST_SHARE  # the rest is shared in proportion to those rates

_NEIGHBOURS = 8  # nearest in the objectives; their differences point along the front
_NEIGHBOUR_SHARE = 0.8  # of the differences; the others join any two members, to explore
_DIFFERENCE_WEIGHTS = (0.2, 0.9)  # the range of DE's F, for both short and long steps
# Variables mutated on average after a differential step. Mutating one, as after crossover,
# would move most of these children off the front.
_MUTATED_AXES = 0.3


class Evolution:
    """A population that takes in every evaluated point, also from other searches."""

    def __init__(self, task: Task) -> None:
        self._task = task
        front = task.run.archive.front
        assert front is not None
        self._front = front
        self.points = np.empty((0, task.n))
        self.values = np.empty((0, 2))
        self.violations = np.empty(0)
        self._unread: list[tuple[Array, Array]] = []
        # A search that is started again rebuilds its population from the archive.
        rows, table = task.run.archive.outcomes()
        if len(rows):
            front.arrived[:] = [front.members()[:2], (rows, table)]
        # The last generation: a key for each child, and which came from differential steps.
        self._keys = row_keys(task.space.decode(self.points))
        self._differential = np.empty(0, bool)
        # The survival rates of children of crossover, and of differential steps.
        self._rates = np.ones(2)

    @property
    def size(self) -> int:
        wanted = _POPULATION * min(max(self._front.count, 2), _MOST_OBJECTIVES)
        affordable = _POPULATION_FACTOR * math.isqrt(self._task.run.budget.points)
        return max(
            _LEAST_POPULATION, min(wanted, affordable, DEFAULT_CELLS // self._task.n)
        )

    def read(self) -> None:
        """Queue the new evaluations, and select only if many batches have piled up."""
        self._unread += self._front.arrived
        self._front.arrived.clear()
        if len(self._unread) > self.size:
            self.select()

    def select(self) -> None:
        """Let the new points compete with the population."""
        batches, self._unread = [*self._unread, *self._front.arrived], []
        self._front.arrived.clear()
        if not batches:
            return
        formulation = self._task.run.formulation
        rows = np.concatenate([rows for rows, _ in batches])
        table = np.concatenate([widened(t, formulation.layout.width) for _, t in batches])
        values = self._front.objectives(table)
        scores = formulation.interpret(table).scores
        violations = np.where(np.isnan(values[:, 0]), FAILED, scores[:, 1])
        old = len(self.points)
        before = (
            self.values
            if self.values.shape[1] == values.shape[1]
            else np.full((old, values.shape[1]), np.nan)
        )
        values = np.vstack((before, values))
        points = np.vstack((self.points, self._task.space.encode(rows)))
        violations = np.append(self.violations, violations)
        violations[failure_codes(values)] = FAILED
        keys = row_keys(rows)
        distinct = distinct_rows(points)
        kept = distinct[survivors(values[distinct], violations[distinct], self.size)]
        won = np.isin(self._keys, keys[kept[kept >= old] - old])
        for kind, own in enumerate((~self._differential, self._differential)):
            if own.any():
                self._rates[kind] += (won[own].mean() - self._rates[kind]) / _RATE_MEMORY
        self._keys, self._differential = self._keys[:0], self._differential[:0]
        self.points, self.values, self.violations = (
            points[kept],
            values[kept],
            violations[kept],
        )

    def propose(self, count: int | None = None) -> Array:
        """Return the new rows among `count` children, by default a whole generation."""
        task = self._task
        self.select()
        if len(self.points) < _LEAST_PARENTS:
            return task.rows_of(task.rng.uniform(-1, 1, (count or self.size, task.n)))
        children, self._differential = self._breed(count or self.size)
        rows = task.rows_of(children)
        self._keys = row_keys(rows)
        known = task.space.decode(self.points)
        new = distinct_rows(np.vstack((known, rows))) - len(known)
        new = new[new >= 0]
        return rows[new] if len(new) else rows[:1]

    def _breed(self, count: int) -> tuple[Array, Array]:
        """Return children, and a mask of those that come from differential steps.

        Crossover escapes local fronts. Differential steps follow active constraints and
        coupled variables.
        """
        task, rng, points = self._task, self._task.rng, self.points
        size = len(points)
        mine, other = rng.integers(size, size=(2, count))
        if self.violations.any():
            # The population is then sorted by violation, so this is a binary tournament.
            mine = np.minimum(mine, rng.integers(size, size=count))
        share = _LEAST_SHARE + _EARNED_SHARE * self._rates[1] / (self._rates.sum() + TINY)
        differential = rng.random(count) < share
        pair = rng.integers(size, size=(2, count))
        if not self.violations.any():
            scaled = Extent.of(self.values).scaled(self.values)
            near = KDTree(scaled).query(scaled[mine], min(_NEIGHBOURS, size))[1]
            picked = near[np.arange(count), rng.integers(near.shape[1], size=(2, count))]
            pair = np.where(rng.random(count) < _NEIGHBOUR_SHARE, picked, pair)
        steps = rng.uniform(*_DIFFERENCE_WEIGHTS, (count, 1)) * (
            points[pair[0]] - points[pair[1]]
        )
        children = np.where(
            differential[:, None],
            points[mine] + steps,
            recombine(rng, points[mine], points[other]),
        )
        moved = differential & steps.any(axis=1)
        rates = np.where(moved, _MUTATED_AXES, 1)[:, None] / task.n
        children = mutate(rng, clip(children), rates, task.levels, task.space.unordered)
        return children, differential
