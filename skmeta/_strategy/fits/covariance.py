"""The covariance of a fit's parameters, from its Jacobian."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from skmeta._core.arrays import ROUNDING, Array
from skmeta._strategy.fits.jacobian import Jacobian

# Equality gradients that differ by less are dependent, up to differencing errors.
_DEPENDENT = 1e-8
# A parameter is undetermined if it has a larger component in the numerical null space. A
# smaller component may come from the Jacobian's errors.
_UNSOUND_COMPONENT = 1e-3


class Spread(NamedTuple):
    """The covariance of the real parameters, for residuals of variance 1."""

    root: Array  # ``root @ root.T`` is the pseudo-inverse of ``J.T @ J``; shape (n, rank)
    undetermined: Array  # mask of the parameters that the data do not determine
    tied: int = 0  # the number of independent equalities

    @classmethod
    def of(cls, jacobian: Jacobian, ties: Array | None = None) -> "Spread":
        """Compute it by an SVD of the Jacobian.

        A singular value counts as zero if the columns' own errors could explain it. `ties`
        are the gradients of equality constraints; only directions tangent to those count.
        """
        matrix, errors = jacobian
        count = matrix.shape[1]
        if not (matrix.size and np.isfinite(matrix).all()):
            return cls(np.zeros((count, 0)), np.ones(count, bool), _rank(ties))
        # Normalise the columns, so that a parameter's units cannot make it look singular.
        sizes = np.abs(matrix).max(axis=0)
        sizes[sizes == 0] = 1.0
        triangle = np.asarray(np.linalg.qr(matrix / sizes, mode="r"))
        norms = np.maximum(np.linalg.norm(triangle, axis=0), 1.0)
        allowed = np.eye(count) if ties is None else _along(ties / (sizes * norms))
        _, singular, directions = np.linalg.svd(triangle / norms @ allowed)
        singular = np.pad(singular, (0, len(directions) - len(singular)))
        directions = directions @ allowed.T
        sound = singular > np.linalg.norm(directions * errors, axis=1)
        undetermined = np.linalg.norm(directions[~sound], axis=0) > _UNSOUND_COMPONENT
        with np.errstate(all="ignore"):
            root = directions[sound].T / singular[sound] / (sizes * norms)[:, None]
        return cls(root, undetermined, count - len(directions))

    @property
    def rank(self) -> int:
        return int(self.root.shape[1])

    @property
    def errors(self) -> Array:
        own = np.hypot.reduce(self.root, axis=1, initial=0.0)
        return np.where(self.undetermined, np.inf, own)


def _along(ties: Array) -> Array:
    """Return an orthonormal basis of the null space of the equalities' gradients."""
    if not ties.any():
        return np.eye(ties.shape[1])
    norms = np.abs(ties).max(axis=1, keepdims=True)
    basis: Array = linalg.null_space(ties / np.where(norms > 0, norms, 1), _DEPENDENT)
    # Remove rounding errors, so that a parameter that they fix has an error of zero.
    return np.where(np.abs(basis) < ROUNDING, 0.0, basis)


def _rank(ties: Array | None) -> int:
    return 0 if ties is None else int(np.subtract(*_along(ties).shape))


def allowed_rise(squares: float, freedom: int, level: float, *, absolute: bool) -> float:
    """Return the rise in the sum of squares at the ends of a confidence interval.

    It comes from the chi-square distribution if the data's errors are `absolute`, and
    otherwise from the F distribution.
    """
    if absolute:
        return float(special.chdtri(1, 1 - level))
    return (
        float(squares / freedom * special.fdtri(1, freedom, level))
        if freedom > 0
        else np.inf
    )
