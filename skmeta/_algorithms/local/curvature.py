"""A quasi-Newton approximation to the Hessian of a Lagrangian in many variables."""

from collections import deque

import numpy as np

from skmeta._algorithms.local.quadratic import Hessian
from skmeta._core.arrays import TINY, Array

_MEMORY = 8  # pairs (s, y) kept; each costs two solves in every factorization
_FADING = 0.25  # weight of a pair in the diagonal, relative to the next newer pair
_FLATTENING = 1e-4  # one update keeps the diagonal above this share of its mean
_DAMPING = 0.2  # Powell's damping: s @ y is kept above this share of s @ B @ s
_LEAST_CURVATURE = 1e-12  # keeps the diagonal positive on a linear function
# A pair is skipped if B @ s matches y within this share, the error of finite differences.
_SECANT_TOLERANCE = 1e-7
# A few pairs may fit a diagonal by chance, so its misfit counts as at least this ** pairs.
_LEAST_MISFIT = 0.1
# Weight of the common curvature against a variable's own secant, as a share of the mean
# squared move, at a misfit of 1. More hides real differences, and less trusts tiny moves.
_PRIOR_WEIGHT = 0.25


class Curvature:
    """Damped limited-memory BFGS, starting from a diagonal of per-variable secants.

    For separable functions, as in sizing problems, that diagonal is almost exact.
    """

    def __init__(self, n: int, first: float) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_MEMORY)
        self.hessian = Hessian(np.full(n, first), np.zeros((n, 0)), np.zeros(0))

    def learn(self, step: Array, change: Array) -> None:
        """Update with a step, s, and the change of the Lagrangian's gradient, y."""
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
                and np.abs(change - before).max() > _SECANT_TOLERANCE * np.abs(before).max()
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
        # The misfit is the share of the changes that no diagonal explains.
        explained = (np.maximum(products, 0) ** 2 / (moved + TINY)).sum()
        misfit = max(1 - explained / (changed.sum() + TINY), _LEAST_MISFIT ** len(steps))
        # A variable that has hardly moved, or is coupled to others, gets the common value.
        prior = _PRIOR_WEIGHT * misfit**2 * moved.mean()
        own = np.sqrt((changed + prior * uniform**2) / (moved + prior))
        return np.asarray(np.maximum(own, least))
