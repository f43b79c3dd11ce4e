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

_POPULATION = 30  # for each objective, up to three; more would slow the front down
_NEIGHBOURS = 8  # on the front; their differences point along it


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
        wanted = _POPULATION * min(max(self._front.count, 2), 3)
        affordable = 2 * math.isqrt(self._task.run.budget.points)
        return max(8, min(wanted, affordable, DEFAULT_CELLS // self._task.n))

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
                self._rates[kind] += (won[own].mean() - self._rates[kind]) / 5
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
        if len(self.points) < 4:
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
        # Each kind of child keeps a tenth, and shares the rest by how often it survives.
        share = 0.1 + 0.8 * self._rates[1] / (self._rates.sum() + TINY)
        differing = rng.random(count) < share
        pair = rng.integers(size, size=(2, count))
        if not self.violations.any():
            scaled = Extent.of(self.values).scaled(self.values)
            near = KDTree(scaled).query(scaled[mine], min(_NEIGHBOURS, size))[1]
            picked = near[np.arange(count), rng.integers(near.shape[1], size=(2, count))]
            pair = np.where(rng.random(count) < 0.8, picked, pair)
        steps = rng.uniform(0.2, 0.9, (count, 1)) * (points[pair[0]] - points[pair[1]])
        children = np.where(
            differing[:, None],
            points[mine] + steps,
            recombine(rng, points[mine], points[other]),
        )
        # Mutation would spoil most of the moves that follow the front.
        rates = np.where(differing & steps.any(axis=1), 0.3, 1)[:, None] / task.n
        children = mutate(rng, clip(children), rates, task.levels, task.space.unordered)
        return children, differing
