"""Kriging: Gaussian-process models of many outputs near one centre.

Let u and v be offsets from the centre, in units of the points' spread. The kernel is

    k(u, v) = a1 (1 + u.v) + a2 sum(u_i**2 v_i**2) + a3 (u.v)**2 + a4 matern(|u - v| / 3),

whose terms are linear, separable quadratic, fully quadratic and Matérn 5/2. The N values z
of a warped output have the covariance ``signal * (K + nugget / w**2)``. The weights w fall
with the distance from the centre, so far points count as noisier.

Each output gets the mixture a, nugget, `Scaling` and `Warp` that maximise its marginal
likelihood, from a grid of candidates. With the eigenvalues e of the weighted K, and the
signal variance at its optimum, the negative log likelihood is, up to a constant,

    N / 2 log(signal) + sum(log(e + nugget)) / 2 + sum(log(dy / dz)),

where y is the output before its warp. So one eigendecomposition of each candidate kernel
serves all outputs, warps and nuggets.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.transforms import Scaling, Warp
from skmeta._core.arrays import TINY, Array

# Candidates for a1 to a4, from a nearly linear function to one with several minima.
_MIXTURES = np.array(
    [
        [1, 1e-3, 1e-4, 1e-4],
        [1, 1, 1e-3, 1e-3],
        [1, 1, 1, 1e-2],
        [1, 0.1, 0.03, 1],
        [1, 0.3, 0.3, 100],
    ]
)
_NUGGETS = np.logspace(-13, 1, 15)  # candidates for the noise variance, on the same scale
_LENGTH_SCALE = 3.0  # of the Matérn term, in units of the points' spread
_FULL_WEIGHT_POINTS = 1.5  # per variable: about so many of the nearest have weights near 1
# With few points, a large nugget could explain any misfit. So each decade of the nugget
# above this value costs one unit of log likelihood.
_FREE_NUGGET = 1e-7
# A nonlinear warp costs this much log likelihood, so that a few points cannot justify one.
_WARP_COST = 1
_GRID_TOLERANCE = 1e-7  # of a grid's spacing: allows for floating-point error in its values
_CHANCE_GAPS = 2  # values with no more gaps than this may lie on a grid by chance


def matern(squared: Array) -> tuple[Array, Array]:
    """Return the Matérn 5/2 kernel of squared distances, and minus its derivative.

    Its sample paths are twice differentiable, as most physical responses are.
    """
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    linear = 1 + distance
    return (linear + 5 / 3 * squared) * decay, 5 / 6 * linear * decay


class Design(NamedTuple):
    """The points that a model is fitted to, nearest first, in the user's units."""

    scalings: Scaling  # the candidates, one per row
    centre: Array
    shape: Array  # the metric: scaled offsets are multiplied by this matrix
    points: Array
    distances: Array  # from the centre, in radii of the trust region
    # Inner products of the points' offsets in any categorical variables. Predictions
    # are always for the centre's categories.
    categorical: Array | float = 0.0


class _Basis:
    """The kernel's four terms under each scaling. Most arrays have a row per scaling."""

    def __init__(self, design: Design, weights: Array) -> None:
        self.scalings = design.scalings
        self.centre = design.scalings.encode(design.centre)
        offsets = self.offsets(design.points)
        shares = weights**2 / (weights**2).sum()
        categorical = design.categorical + np.zeros((len(weights), len(weights)))
        # The spread is the weighted root mean square of the distances from the centre.
        squares = np.square(offsets @ design.shape).sum(axis=2) + categorical.diagonal()
        spreads = np.sqrt(squares @ shares)
        spreads = np.where(spreads > 0, spreads, 1)[:, None, None]
        self.shapes = design.shape / spreads
        self.categorical = categorical / spreads**2
        self.categorical_squares = np.einsum("cii->ci", self.categorical)
        self.shaped = offsets @ self.shapes
        # The separable term uses the variables' own axes, since `shape` would mix them.
        # It is normalised to a variance of about 1 for normally distributed offsets.
        axes = np.square(self.shapes).sum(axis=2)[:, None]
        typical = ((offsets**2 * axes).sum(axis=2) @ shares)[:, None, None]
        self.axes = axes * np.sqrt(len(design.centre) / 3) / (typical + TINY)
        self.squares = offsets**2 * self.axes

    def offsets(self, points: Array) -> Array:
        """Return the scaled offsets from the centre, shaped (scalings, points, n)."""
        offsets: Array = self.scalings.encode(points[:, None]) - self.centre
        return offsets.swapaxes(0, 1)

    def terms(self, points: Array, *, own: bool = False) -> Array:
        """Return the covariances with the design, shaped (4, scalings, points, N).

        `own` says that `points` are the design itself. Others have the centre's categories.
        """
        offsets = self.offsets(points)
        shaped = offsets @ self.shapes
        products = shaped @ self.shaped.swapaxes(1, 2)
        separable = (offsets**2 * self.axes) @ self.squares.swapaxes(1, 2)
        pairs = zip(shaped, self.shaped, strict=True)
        squared = np.array([cdist(*pair, "sqeuclidean") for pair in pairs])
        squared += self.categorical_squares[:, None]
        if own:
            products += self.categorical
            squared += self.categorical_squares[..., None]
            squared = np.maximum(squared - 2 * self.categorical, 0)
        correlations = matern(squared / _LENGTH_SCALE**2)[0]
        return np.array([1 + products, separable, products**2, correlations])

    def variances(self, point: Array) -> Array:
        """Return the prior variances at a point, shaped (4, scalings)."""
        offsets = self.offsets(point[None])
        products = np.square(offsets @ self.shapes).sum(axis=(1, 2))
        separable = np.square(offsets**2 * self.axes).sum(axis=(1, 2))
        return np.array([1 + products, separable, products**2, np.ones_like(products)])


class Kriging:
    """Fits one model to each column of `values`, under the likeliest of its `warps`.

    With `shared`, all columns get the same hyperparameters. After the fit, `warp` holds the
    chosen warps, and `noise` the standard deviation of each warped output's noise.
    """

    def __init__(
        self, design: Design, values: Array, warps: Warp, *, shared: bool = False
    ) -> None:
        count, n = design.points.shape
        last = min(count - 1, int(_FULL_WEIGHT_POINTS * n) + 2)
        reach = max(design.distances[last], np.sqrt(n))
        # Beyond `reach` the noise grows as the distance squared, like a linear fit's error.
        self._weights = weights = 1 / np.hypot(1, np.square(design.distances / reach))
        self._basis = basis = _Basis(design, weights)
        kernels = np.tensordot(_MIXTURES, basis.terms(design.points, own=True), 1)
        kernels = kernels.reshape(-1, count, count) * np.outer(weights, weights)
        eigenvalues, self._eigenvectors = np.linalg.eigh(kernels)
        variances = np.maximum(eigenvalues, 0)[:, None] + _NUGGETS[:, None]

        # There is one target for each warp of each output. `costs` holds the negative log
        # likelihoods, shaped (kernels, nuggets, targets).
        targets = warps.apply(values[:, None]).reshape(count, -1) * weights[:, None]
        rotated = self._eigenvectors.swapaxes(1, 2) @ targets
        signals = (1 / variances) @ np.square(rotated) / count
        if shared:
            signals[:] = signals.mean(axis=2, keepdims=True)
        warp_costs = np.log(warps.derivative(values[:, None]) / warps.unit).sum(axis=0)
        warp_costs[1:] += _WARP_COST
        costs = count / 2 * np.log(signals + TINY) + warp_costs.ravel()
        costs += np.log(variances).sum(axis=2, keepdims=True) / 2
        costs += np.maximum(np.log10(_NUGGETS / _FREE_NUGGET), 0)[:, None]
        # Ties among rounded values look like noise-free data. So penalise a noise variance
        # below that of the rounding error, which is the spacing squared over 12.
        rounding = np.tile(np.square(quanta(values) / warps.unit) / 12, len(warp_costs))
        if rounding.any() and not shared:
            shortfalls = rounding / (signals * _NUGGETS[:, None] + TINY)
            costs += count * np.log(np.maximum(shortfalls, 1))
        columns = np.arange(values.shape[1])
        kernel, nugget, warp = np.unravel_index(
            costs.reshape(-1, len(columns)).argmin(axis=0),
            (*costs.shape[:2], len(warp_costs)),
        )
        target = warp * len(columns) + columns

        self.warp = warps._replace(bend=warps.bend[warp, columns])
        self._kernel = kernel
        mixture, self._scaling = np.divmod(kernel, len(basis.centre))
        self._mixtures = _MIXTURES[mixture]
        self._variances = variances[kernel, nugget]
        self._signals = signals[kernel, nugget, target]
        self.noise = np.sqrt(self._signals * _NUGGETS[nugget])
        solved = rotated[kernel, :, target] / self._variances
        self._collect_terms(
            weights * np.einsum("mij,mj->mi", self._eigenvectors[kernel], solved)
        )

    def _collect_terms(self, coefficients: Array) -> None:
        """Sum each output's polynomial terms into ``c + g.x + x.A.x``, to predict faster.

        Here x is the scaled offset. `coefficients` are the dual weights of the points.
        """
        basis, scaling = self._basis, self._scaling
        linear, separable, quadratic, rest = self._mixtures.T[:, :, None] * coefficients
        normals = (basis.shaped @ basis.shapes.swapaxes(1, 2))[scaling]
        self._constant = linear.sum(axis=1)
        self._linear = np.einsum("mj,mjn->mn", linear, normals)
        self._quadratic = (normals * quadratic[:, :, None]).swapaxes(1, 2) @ normals
        diagonals = np.einsum("mii->mi", self._quadratic)  # a writable view
        squares = (basis.squares * basis.axes)[scaling]
        diagonals += np.einsum("mj,mjn->mn", separable, squares)
        # Shaped (scalings, outputs, N), and zero except under each output's own scaling.
        self._matern_coefficients = (
            np.equal.outer(np.arange(len(basis.centre)), scaling)[..., None] * rest
        )
        self._chain_rule = basis.shapes.swapaxes(1, 2) * (2 / _LENGTH_SCALE**2)

    def predict(self, point: Array, units: Array) -> tuple[Array, Array]:
        """Return the means of the warped outputs, and their Jacobian.

        The Jacobian is with respect to ``point / units``. Both arguments may have a row for
        each of many points.
        """
        basis = self._basis
        point = point[..., None, :]
        offsets = basis.scalings.encode(point) - basis.centre
        gaps = offsets[..., None, :] @ basis.shapes - basis.shaped
        squared = np.einsum("...i,...i", gaps, gaps) + basis.categorical_squares
        correlations, decline = matern(squared / _LENGTH_SCALE**2)
        pulls = (
            (self._matern_coefficients * decline[..., None, :]) @ gaps @ self._chain_rule
        )
        own = offsets.take(self._scaling, axis=-2)
        curved = (self._quadratic @ own[..., None])[..., 0]
        jacobian = self._linear + curved
        values = self._constant + (jacobian * own).sum(axis=-1)
        values += (self._matern_coefficients @ correlations[..., None]).sum(axis=(-3, -1))
        jacobian += curved - pulls.sum(axis=-3)
        ratios = units[..., None, :] / basis.scalings.derivative(point)
        return values, jacobian * ratios.take(self._scaling, axis=-2)

    def deviation(self, point: Array) -> Array:
        """Return the standard deviations of the warped outputs at a point, with noise."""
        terms = self._basis.terms(point[None])[:, self._scaling, 0]
        covariances = np.einsum("mt,tmj->mj", self._mixtures, terms) * self._weights
        rotated = np.einsum("mij,mi->mj", self._eigenvectors[self._kernel], covariances)
        prior = (self._mixtures * self._basis.variances(point).T[self._scaling]).sum(axis=1)
        posterior = np.maximum(
            prior - (np.square(rotated) / self._variances).sum(axis=1), 0
        )
        deviations: Array = np.sqrt(self._signals * posterior + self.noise**2)
        return deviations


def quanta(values: Array) -> Array:
    """Return the spacing of the grid to which each column is rounded, or zero if none."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    least = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    multiples = gaps / least
    on_grid = (np.abs(multiples - multiples.round()) < _GRID_TOLERANCE).all(axis=0)
    # Equal steps on a linear function also give equally spaced values. So require a gap
    # of two spacings or more.
    uneven = (np.count_nonzero(gaps, axis=0) > _CHANCE_GAPS) & (multiples > 1.5).any(axis=0)
    return np.where(on_grid & uneven, least, 0.0)
