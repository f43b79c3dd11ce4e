"""Gaussian-process models of many outputs about one centre.

The kernel is a sum of four terms: linear, quadratic without products of variables, fully
quadratic, and Matérn. For each output, the marginal likelihood picks their mixture, a chart
of the variables, a warp of the values, and the noise. One eigendecomposition of a kernel
serves all outputs, warps and noise levels.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.chart import Chart
from skmeta._algorithms.models.matern import matern
from skmeta._algorithms.models.warp import Warp
from skmeta._core.arrays import TINY, Array

# The variances of the four terms, from a plane to a landscape with several hills.
_MIXTURES = np.array(
    [
        [1, 1e-3, 1e-4, 1e-4],
        [1, 1, 1e-3, 1e-3],
        [1, 1, 1, 1e-2],
        [1, 0.1, 0.03, 1],
        [1, 0.3, 0.3, 100],
    ]
)
_NOISES = np.logspace(-13, 1, 15)  # variances, on the same scale
_LENGTH = 3.0  # of the Matérn term, over the points' typical distance from the centre
_TRUSTED = 1.5  # times n: so many of the nearest points count in full
# With few points, any misfit passes for noise. So noise above this variance
# costs one unit of log likelihood for each decade.
_SLIGHT_NOISE = 1e-7
_WARP_COST = 1  # in log likelihood, so that a few points leave an output straight
_GRID_TOLERANCE = 1e-7  # of a grid's step: room for the floating-point error of its values
_CHANCE_GAPS = 2  # values with no more gaps between them may lie on some grid by chance


class Neighbours(NamedTuple):
    """Points about a centre. Each variable is in the user's own units."""

    charts: Chart
    centre: Array
    shape: Array  # turns an offset on a chart into a step of the trust region
    points: Array
    distances: Array  # in such steps, in rising order
    # The products of their offsets along choices without order. Predictions have none.
    choices: Array | float = 0.0


class _Basis:
    """The kernel's terms on every chart. Lengths are in units of the points' spread."""

    def __init__(self, near: Neighbours, trust: Array) -> None:
        self.charts = near.charts
        self.centre = near.charts.encode(near.centre)
        offsets = self.offsets(near.points)
        weights = trust**2 / (trust**2).sum()
        choices = near.choices + np.zeros((len(trust), len(trust)))
        squares = np.square(offsets @ near.shape).sum(axis=2) + choices.diagonal()
        spreads = np.sqrt(squares @ weights)
        spreads = np.where(spreads > 0, spreads, 1)[:, None, None]
        self.shapes = near.shape / spreads
        self.choices = choices / spreads**2
        self.away = np.einsum("cii->ci", self.choices)
        self.turned = offsets @ self.shapes
        # The term without products keeps to the variables' own axes.
        axes = np.square(self.shapes).sum(axis=2)[:, None]
        typical = ((offsets**2 * axes).sum(axis=2) @ weights)[:, None, None]
        self.axes = axes * np.sqrt(len(near.centre) / 3) / (typical + TINY)
        self.squares = offsets**2 * self.axes

    def offsets(self, points: Array) -> Array:
        """Return an array of charts by points by variables."""
        offsets: Array = self.charts.encode(points[:, None]) - self.centre
        return offsets.swapaxes(0, 1)

    def terms(self, points: Array, *, own: bool = False) -> Array:
        """Return the covariances of `points`: terms by charts by points by the data.

        They are either the data's `own` points, or have the centre's choices.
        """
        offsets = self.offsets(points)
        turned = offsets @ self.shapes
        products = turned @ self.turned.swapaxes(1, 2)
        squares = (offsets**2 * self.axes) @ self.squares.swapaxes(1, 2)
        pairs = zip(turned, self.turned, strict=True)
        gaps = (
            np.array([cdist(*pair, "sqeuclidean") for pair in pairs]) + self.away[:, None]
        )
        if own:
            products += self.choices
            gaps = np.maximum(gaps + self.away[..., None] - 2 * self.choices, 0)
        return np.array([1 + products, squares, products**2, matern(gaps / _LENGTH**2)[0]])

    def variances(self, point: Array) -> Array:
        """Return the covariances of a point with itself: terms by charts."""
        offsets = self.offsets(point[None])
        products = np.square(offsets @ self.shapes).sum(axis=(1, 2))
        squares = np.square(offsets**2 * self.axes).sum(axis=(1, 2))
        return np.array([1 + products, squares, products**2, np.ones_like(products)])


class Kriging:
    """Fits the columns of `values`, each under the best of its `warps`.

    Far points count as noisier, so that they do not spoil the fit near the centre. With
    `alike`, all columns get the same model.
    """

    def __init__(
        self,
        near: Neighbours,
        values: Array,
        warps: Warp,
        *,
        alike: bool = False,
    ) -> None:
        count, n = near.points.shape
        reach = max(near.distances[min(count - 1, int(_TRUSTED * n) + 2)], np.sqrt(n))
        # The error of a plane grows with the square of the distance.
        self._trust = 1 / np.hypot(1, np.square(near.distances / reach))
        self._basis = basis = _Basis(near, self._trust)
        kernels = np.tensordot(_MIXTURES, basis.terms(near.points, own=True), 1)
        kernels = kernels.reshape(-1, count, count) * np.outer(self._trust, self._trust)
        spectra, self._vectors = np.linalg.eigh(kernels)
        variances = np.maximum(spectra, 0)[:, None] + _NOISES[:, None]

        # Each warp of each output is one column of the targets.
        targets = warps.apply(values[:, None]).reshape(count, -1) * self._trust[:, None]
        rotated = self._vectors.swapaxes(1, 2) @ targets
        signals = (1 / variances) @ np.square(rotated) / count
        if alike:
            signals[:] = signals.mean(axis=2, keepdims=True)
        bending = np.log(warps.stretch(values[:, None]) / warps.unit).sum(axis=0)
        bending[1:] += _WARP_COST
        costs = count / 2 * np.log(signals + TINY) + bending.ravel()
        costs += np.log(variances).sum(axis=2, keepdims=True) / 2
        costs += np.maximum(np.log10(_NOISES / _SLIGHT_NOISE), 0)[:, None]
        # Rounded values tie, which would pass for a perfect fit. So they get their noise.
        least = np.tile(np.square(quanta(values) / warps.unit) / 12, len(bending))
        if least.any() and not alike:
            shortfalls = least / (signals * _NOISES[:, None] + TINY)
            costs += count * np.log(np.maximum(shortfalls, 1))
        columns = np.arange(values.shape[1])
        kernel, noise, warp = np.unravel_index(
            costs.reshape(-1, len(columns)).argmin(axis=0), (*costs.shape[:2], len(bending))
        )
        target = warp * len(columns) + columns

        self.warp = warps._replace(bend=warps.bend[warp, columns])
        self._kernel = kernel
        mixture, self._chart = np.divmod(kernel, len(basis.centre))
        self._mixtures = _MIXTURES[mixture]
        self._variances = variances[kernel, noise]
        self._signals = signals[kernel, noise, target]
        self.noise = np.sqrt(self._signals * _NOISES[noise])
        solved = rotated[kernel, :, target] / self._variances
        self._sum_terms(
            self._trust * np.einsum("mij,mj->mi", self._vectors[kernel], solved)
        )

    def _sum_terms(self, weights: Array) -> None:
        """Turn the first three terms into one quadratic for each output, for speed."""
        basis, chart = self._basis, self._chart
        linear, separate, quadratic, rest = self._mixtures.T[:, :, None] * weights
        normals = (basis.turned @ basis.shapes.swapaxes(1, 2))[chart]
        self._constants = linear.sum(axis=1)
        self._slopes = np.einsum("mj,mjn->mn", linear, normals)
        self._curvatures = (normals * quadratic[:, :, None]).swapaxes(1, 2) @ normals
        diagonals = np.einsum("mii->mi", self._curvatures)
        diagonals += np.einsum("mj,mjn->mn", separate, (basis.squares * basis.axes)[chart])
        self._weights = (
            np.equal.outer(np.arange(len(basis.centre)), chart)[..., None] * rest
        )
        self._back = basis.shapes.swapaxes(1, 2) * (2 / _LENGTH**2)

    def predict(self, point: Array, units: Array) -> tuple[Array, Array]:
        """Return the warped outputs, and their gradients by the variables in these `units`.

        Both arguments may have a row for each of many points.
        """
        basis = self._basis
        point = point[..., None, :]
        offsets = basis.charts.encode(point) - basis.centre
        gaps = offsets[..., None, :] @ basis.shapes - basis.turned
        kernel, fall = matern((np.square(gaps).sum(axis=-1) + basis.away) / _LENGTH**2)
        pulls = (self._weights * fall[..., None, :]) @ gaps @ self._back
        own = offsets.take(self._chart, axis=-2)
        bent = (self._curvatures @ own[..., None])[..., 0]
        slopes = self._slopes + bent
        values = self._constants + (slopes * own).sum(axis=-1)
        values += (self._weights @ kernel[..., None]).sum(axis=(-3, -1))
        slopes += bent - pulls.sum(axis=-3)
        ratios = units[..., None, :] / basis.charts.stretch(point)
        return values, slopes * ratios.take(self._chart, axis=-2)

    def deviation(self, point: Array) -> Array:
        """Return the standard deviations of the warped outputs that a point will have."""
        terms = self._basis.terms(point[None])[:, self._chart, 0]
        covariances = np.einsum("mt,tmj->mj", self._mixtures, terms) * self._trust
        rotated = np.einsum("mij,mi->mj", self._vectors[self._kernel], covariances)
        prior = (self._mixtures * self._basis.variances(point).T[self._chart]).sum(axis=1)
        left = prior - (np.square(rotated) / self._variances).sum(axis=1)
        deviations: Array = np.sqrt(self._signals * np.maximum(left, 0) + self.noise**2)
        return deviations


def quanta(values: Array) -> Array:
    """Return the step of each column whose values are rounded to a grid, or else zero."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    multiples = gaps / least
    on_grid = (np.abs(multiples - multiples.round()) < _GRID_TOLERANCE).all(axis=0)
    # Even steps on a plane lie on a grid too, so some gap has to be two steps or more.
    uneven = (np.count_nonzero(gaps, axis=0) > _CHANCE_GAPS) & (multiples > 1.5).any(axis=0)
    return np.where(on_grid & uneven, least, 0.0)
