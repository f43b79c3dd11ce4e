"""A population that moves towards the front, and along it."""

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
from skmeta._run.ledger import widened
from skmeta._strategy.auto.task import Task

_POPULATION = 30  # for each objective; more would slow the front down
_MOST_OBJECTIVES = 3  # further ones do not enlarge the population
# A population is at most this times the root of the budget, which leaves it generations.
_POPULATION_FACTOR = 2
_LEAST_POPULATION = 8  # however small the budget, a front needs some spread
_LEAST_PARENTS = 4  # fewer have too few differences to breed from, so points are random

# Generations over which survival rates are smoothed, since those of one are noisy.
_RATE_MEMORY = 5
# Each kind of child keeps this share, so that its rate can recover.
_LEAST_SHARE = 0.1
_EARNED_SHARE = 1 - 2 * _LEAST_SHARE  # the rest goes by how often each kind survives

_NEIGHBOURS = 8  # on the front; their differences point along it
_NEIGHBOUR_SHARE = 0.8  # of the differences; the others join any two members, to explore
_DIFFERENCE_WEIGHTS = (0.2, 0.9)  # the range of DE's F, for both short and long steps
# Variables mutated on average in a child of a difference. Mutating one, as after
# crossover, would spoil most of the moves that follow the front.
_MUTATED_AXES = 0.3


class Evolution:
    """It learns from every point that has come back, whoever proposed it."""

    def __init__(self, task: Task) -> None:
        self._task = task
        front = task.run.archive.front
        assert front is not None
        self._front = front
        self.points = np.empty((0, task.n))
        self.values = np.empty((0, 2))
        self.violations = np.empty(0)
        self._unread: list[tuple[Array, Array]] = []
        # A search that starts again has lost its population, but not the archive.
        rows, table = task.run.archive.outcomes(task.run.formulation.layout.width)
        if len(rows):
            front.arrived[:] = [front.members()[:2], (rows, table)]
        # Of the last children: a key for each, and which came from differences.
        self._keys = row_keys(task.space.decode(self.points))
        self._differing = np.empty(0, bool)
        # The rates at which children of crossover and of differences survive.
        self._rates = np.ones(2)

    @property
    def size(self) -> int:
        wanted = _POPULATION * min(max(self._front.count, 2), _MOST_OBJECTIVES)
        affordable = _POPULATION_FACTOR * math.isqrt(self._task.run.budget.points)
        return max(
            _LEAST_POPULATION, min(wanted, affordable, DEFAULT_CELLS // self._task.n)
        )

    def read(self) -> None:
        """Take what has come back. It is only judged once children are wanted."""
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
        for kind, own in enumerate((~self._differing, self._differing)):
            if own.any():
                self._rates[kind] += (won[own].mean() - self._rates[kind]) / _RATE_MEMORY
        self._keys, self._differing = self._keys[:0], self._differing[:0]
        self.points, self.values, self.violations = (
            points[kept],
            values[kept],
            violations[kept],
        )

    def propose(self, count: int | None = None) -> Array:
        """Return the rows of a generation, or so many."""
        task = self._task
        self.select()
        if len(self.points) < _LEAST_PARENTS:
            return task.rows_of(task.rng.uniform(-1, 1, (count or self.size, task.n)))
        children, self._differing = self._breed(count or self.size)
        rows = task.rows_of(children)
        self._keys = row_keys(rows)
        known = task.space.decode(self.points)
        new = distinct_rows(np.vstack((known, rows))) - len(known)
        new = new[new >= 0]
        return rows[new] if len(new) else rows[:1]

    def _breed(self, count: int) -> tuple[Array, Array]:
        """Return children, and which came from differences and not from crossover.

        Crossover escapes local fronts. Differences follow limits and coupled variables.
        """
        task, rng, points = self._task, self._task.rng, self.points
        size = len(points)
        mine, other = rng.integers(size, size=(2, count))
        if self.violations.any():
            # It is then sorted by violation, so this is a tournament.
            mine = np.minimum(mine, rng.integers(size, size=count))
        share = _LEAST_SHARE + _EARNED_SHARE * self._rates[1] / (self._rates.sum() + TINY)
        differing = rng.random(count) < share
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
            differing[:, None],
            points[mine] + steps,
            recombine(rng, points[mine], points[other]),
        )
        rates = np.where(differing & steps.any(axis=1), _MUTATED_AXES, 1)[:, None] / task.n
        children = mutate(rng, clip(children), rates, task.levels, task.space.unordered)
        return children, differing
