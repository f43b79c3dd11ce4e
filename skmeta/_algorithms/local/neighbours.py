"""Refinement with discrete variables: a neighbour search that alternates with descents."""

from dataclasses import replace

import numpy as np

from skmeta._algorithms.local.allowance import LimitedTask, Measurable
from skmeta._algorithms.local.descent import descend
from skmeta._algorithms.local.settings import Descent, End
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    Array,
    centre_of,
    clip,
    level_of,
    objective_of,
)
from skmeta._core.order import Order, beats

_FIRST_STRIDE = 1 / 8  # share of a variable's levels, so that a few moves cross its range
PAIR_MOVES = 400  # the most two-variable moves that are tried at once
_MOST_CHOICES = 400  # the most values of one unordered variable that are tried at once
_COMBINED_MOVES = 4  # about this many sums of improving moves are tried
RESOLVED_NEIGHBOURS = 24  # the most neighbours that get a descent of their own, per move
RESOLVE_GRADIENTS = 15  # the points of each such descent, counted in gradients


def refine(task: Measurable, start: Array, descent: Descent) -> End:
    """Improve one point until no nearby move helps."""
    if not task.levels.any():
        return descend(task, start, descent)
    with LimitedTask(task, descent.allowance) as limited:
        _Neighbourhood(limited, replace(descent, allowance=np.inf)).search(start)
        return End(limited.best, converged=descent.gradients or bool(task.levels.all()))
    return End(limited.best, converged=False)


class _Neighbourhood:
    """Moves the best point's discrete variables, and then lets the real ones follow."""

    def __init__(self, task: LimitedTask, descent: Descent) -> None:
        self._task = task
        self._descent = descent
        self._axes = np.flatnonzero(task.levels)
        self._levels = task.levels[self._axes]
        unordered = (
            np.zeros(task.n, bool) if descent.unordered is None else descent.unordered
        )
        self._unordered = unordered[self._axes]
        self._reals = (task.n - len(self._axes)) * descent.gradients
        self._most = max(2, DEFAULT_CELLS // task.n)

    def search(self, start: Array) -> None:
        task = self._task
        task.measure(start[None])
        strides = np.where(self._unordered, 1, np.ceil(self._levels * _FIRST_STRIDE))
        while True:
            self._walk(strides)
            strides = np.ones_like(strides)
            if self._reals:
                descend(task, task.best.points[0], self._descent)
            before = task.best
            self._walk(strides)
            if task.best is before:
                self._try(self._pair_moves())
            if task.best is before and not (self._reals and self._resolve()):
                return

    def _single_moves(self, strides: Array) -> tuple[Array, Array]:
        """Return moves along single axes, and the axis of each."""
        count = len(strides)
        picked = self._task.rng.permutation(2 * count)[: self._most]
        moves = np.zeros((len(picked), count))
        axes = picked % count
        moves[np.arange(len(picked)), axes] = (
            np.where(picked < count, 1, -1) * strides[axes]
        )
        if not self._unordered.any():
            return moves, axes
        # All other values of an unordered variable are neighbours.
        level = level_of(self._task.best.points[0, self._axes], self._levels)
        ordered = ~self._unordered[axes]
        moves, axes = moves[ordered], axes[ordered]
        for axis in np.flatnonzero(self._unordered):
            others = self._task.rng.permutation(int(self._levels[axis]))[:_MOST_CHOICES]
            moves = np.vstack(
                (moves, np.outer(others - level[axis], np.arange(count) == axis))
            )
            axes = np.append(axes, np.full(len(others), axis))
        return moves, axes

    def _pair_moves(self) -> Array:
        """Return moves of two variables by one level each, which can follow a trade-off."""
        count = len(self._axes)
        pairs = count * (count - 1)
        size = min(PAIR_MOVES, 2 * pairs, self._most)
        signs, pair = np.divmod(
            self._task.rng.choice(2 * pairs, size, replace=False), pairs
        )
        first, offset = np.divmod(pair, count - 1)
        second = (first + 1 + offset) % count
        moves = np.zeros((size, count))
        # Each pair occurs in both orders, which gives all four combinations of signs.
        moves[np.arange(size), first] = 2 * signs - 1
        moves[np.arange(size), second] = (2 * signs - 1) * np.sign(second - first)
        return np.unique(moves, axis=0)

    def _moved(self, moves: Array) -> tuple[Array, Array]:
        """Apply moves to the best point; return the changed points and their indices."""
        point = self._task.best.points[0]
        level = level_of(point[self._axes], self._levels)
        reached = clip(level + moves, 0, self._levels - 1)
        real = np.flatnonzero((reached != level).any(axis=1))
        points = np.tile(point, (len(real), 1))
        points[:, self._axes] = centre_of(reached[real], self._levels)
        return points, real

    def _try(self, moves: Array) -> Array:
        """Evaluate moves from the best point; return the improving ones, best first."""
        base = self._task.best.scores
        points, real = self._moved(moves)
        if not len(real):
            return real
        scores = self._task.measure(points).scores
        order = Order()
        better = np.count_nonzero(
            order.gain(np.repeat(base, len(real), axis=0), scores) > 0
        )
        winners: Array = real[order.argsort(scores)[:better]]
        return winners

    def _walk(self, strides: Array) -> None:
        """Compass search: a stride doubles after a success, and halves after a failure."""
        while True:
            moves, axes = self._single_moves(strides)
            winners = self._try(moves)
            if not len(winners) and strides.max() == 1:
                return
            others = winners[1:][axes[winners[1:]] != axes[winners[:1]]]
            if len(others):
                # The best move has been made. Try the other improving ones on top of it.
                skip = max(1, len(others) // _COMBINED_MOVES)
                self._try(np.cumsum(moves[others], axis=0)[::-skip])
            won = np.isin(np.arange(len(strides)), axes[winners]) & ~self._unordered
            strides = np.where(
                won, np.minimum(2 * strides, self._levels), np.ceil(strides / 2)
            )

    def _resolve(self) -> bool:
        """Descend on the real variables from each neighbour, until one improves."""
        task = self._task
        before = task.best
        points, _ = self._moved(self._single_moves(np.ones(len(self._axes)))[0])
        if not len(points):  # levels too fine for floating point
            return False
        promise = objective_of(task.measure(points).scores).argsort(kind="stable")
        incumbent = objective_of(before.scores).item()
        allowance = RESOLVE_GRADIENTS * (self._reals + 1)
        short = replace(
            self._descent, allowance=allowance, incumbent=incumbent, nearby=True
        )
        for point in points[promise[:RESOLVED_NEIGHBOURS]]:
            if beats(descend(task, point, short).best.scores, before.scores):
                return True
        return False
