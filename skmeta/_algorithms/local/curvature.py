"""The curvature of a Lagrangian in many variables, from the latest changes of its slope."""

from collections import deque

import numpy as np

from skmeta._algorithms.local.quadratic import Hessian
from skmeta._core.arrays import NONLINEAR, TINY, Array

_MEMORY = 8  # pairs of a step and a change; each costs two solves in every factorization
_FADING = 0.25  # the weight of a pair in the diagonal, over that of the next newer one
_FLATTENING = 1e-4  # the most by which one step lowers the diagonal, as on a plane
_DAMPING = 0.2  # Powell's: a pair keeps at least this share of the curvature before it
_LEAST_CURVATURE = 1e-12  # keeps the diagonal positive, however long a plane goes on
# The least doubt in the diagonal is this to the power of the pairs, as a few fit by chance.
_DOUBT_DECAY = 0.1
# Of the mean squared move: the weight of the common curvature against a variable's own,
# under full doubt. More hides real differences, and less trusts tiny moves.
_PRIOR_WEIGHT = 0.25


class Curvature:
    """Limited-memory BFGS on a diagonal that follows each variable's own secant.

    In sizing problems, which are sums over the variables, that diagonal is all but exact.
    """

    def __init__(self, n: int, first: float) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self.hessian = Hessian(np.full(n, first), np.zeros((n, 0)), np.zeros(0))

    def learn(self, step: Array, change: Array) -> None:
        if not (step.any() and np.isfinite(change).all()):
            return
        length = np.linalg.norm(step)
        self._pairs.append((step / length, change / length))
        hessian = Hessian(self._diagonal(), np.zeros((len(step), 0)), np.zeros(0))
        for step, change in self._pairs:
            before = hessian.times(step)
            expected, found = step @ before, step @ change
            if found < _DAMPING * expected:
                share = (1 - _DAMPING) * expected / (expected - found)
                change = share * change + (1 - share) * before
                found = _DAMPING * expected
            if (
                expected > TINY
                and np.abs(change - before).max() > NONLINEAR * np.abs(before).max()
            ):
                more = (change / np.sqrt(found), before / np.sqrt(expected))
                vectors = np.column_stack((hessian.vectors, *more))
                hessian = Hessian(
                    hessian.diagonal, vectors, np.append(hessian.signs, (1, -1))
                )
        self.hessian = hessian

    def _diagonal(self) -> Array:
        steps, changes = map(np.array, zip(*self._pairs, strict=True))
        least = max(_FLATTENING * self.hessian.diagonal.mean(), _LEAST_CURVATURE)
        fading = _FADING ** np.arange(len(steps))[::-1]
        moved, changed = fading @ steps**2, fading @ changes**2
        products = fading @ (steps * changes)
        uniform = np.sqrt(changed.sum() / moved.sum())
        # The share of the changes that a diagonal leaves unexplained. It explains any one.
        explained = (np.maximum(products, 0) ** 2 / (moved + TINY)).sum()
        doubt = max(1 - explained / (changed.sum() + TINY), _DOUBT_DECAY ** len(steps))
        # A variable that has hardly moved, or is coupled to others, gets the common value.
        prior = _PRIOR_WEIGHT * doubt**2 * moved.mean()
        own = np.sqrt((changed + prior * uniform**2) / (moved + prior))
        return np.asarray(np.maximum(own, least))
