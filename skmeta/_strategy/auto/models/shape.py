"""The shape of a trust region, which follows the valley that the models show."""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import Array, clip

_TURN = 0.3  # over n: the power of the Hessian by which one point changes the shape
_FLAT = 0.25  # a curvature below this share of the slope says nothing of the shape
_LONGEST = 300  # of an axis, over the mean of all
# Of a curvature to the mean of all. The limit keeps one poor model from doing much harm.
_LARGEST_LOG_RATIO = 3


class Shape(NamedTuple):
    matrix: Array  # turns an offset into a step; symmetric, with the determinant 1
    longest: float = 1.0  # axis

    def turned(self, hessian: Array, real: Array) -> "Shape":
        """Stretch the `real` axes a little, given the Hessian by the present steps."""
        curvatures, vectors = np.linalg.eigh(hessian)
        logs = np.log(np.abs(curvatures) + _FLAT)
        factors = np.exp(
            _TURN
            / len(real)
            * clip(logs - logs.mean(), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        )
        block = np.ix_(real, real)
        axes, sizes, _ = np.linalg.svd(self.matrix[block] @ (vectors * factors))
        logs = np.log(clip(sizes, 1 / _LONGEST, _LONGEST))
        sizes = np.exp(logs - logs.mean())
        matrix = self.matrix.copy()
        matrix[block] = (axes * sizes) @ axes.T
        return Shape(matrix, 1 / sizes.min())
