"""A Gaussian process on the centred box, for ranking points before they are evaluated."""

import math

import numpy as np
from scipy import linalg, optimize, special

from skmeta._core.arrays import Array

_MOST_POINTS = 120  # bounds the cost of a fit, however long the search
_REFIT_GROWTH = 1.1


def normal_scores(values: Array) -> Array:
    """Replace values by the normal quantiles of their ranks; ties share one."""
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    scores: Array = special.ndtri(ranks / (2 * len(values)))
    return scores


def _matern(squared: Array) -> Array:
    """Return the Matérn 5/2 kernel of squared distances."""
    distance = np.sqrt(5 * squared)
    kernel: Array = (1 + distance + 5 / 3 * squared) * np.exp(-distance)
    return kernel


class Surrogate:
    """One length scale per coordinate, a signal size and a noise level, under weak priors.

    Along an unordered coordinate all distinct values are equally far apart.
    """

    def __init__(self, unordered: Array) -> None:
        self._unordered, n = unordered, len(unordered)
        length = 0.8 * math.sqrt(max(n, 2) / 5)
        # Normal priors on the logarithms of the lengths, the signal and the noise.
        self._prior = np.log([*[length] * n, 1.0, 0.08])
        self._prior_widths = np.array([*[1.0] * n, 1.0, 1.2])
        self._logs, self._tuned_at = self._prior.copy(), 0

    def fit(self, points: Array, values: Array) -> None:
        """Learn from all points so far; only the order of `values` matters."""
        seen = len(values)
        if seen > _MOST_POINTS:  # the best half, and an even spread of the others
            ranking, half = values.argsort(kind="stable"), _MOST_POINTS // 2
            kept = ranking[np.r_[:half, np.linspace(half, seen - 1, half).astype(int)]]
            points, values = points[kept], values[kept]
        self._points, targets = points, normal_scores(values)
        if seen >= _REFIT_GROWTH * self._tuned_at:
            self._tuned_at = seen
            self._tune(targets)
        kernel = self._kernel(points) + math.exp(self._logs[-1]) * np.eye(len(points))
        self._whitener = linalg.lapack.dtrtri(np.linalg.cholesky(kernel), lower=True)[0]
        self._whitened = self._whitener @ targets
        residuals = math.exp(self._logs[-1]) * (self._whitened @ self._whitener)
        self._least = float((targets - residuals).min())  # the best mean among the points

    def _predict(self, points: Array) -> tuple[Array, Array]:
        """Return the mean and the standard deviation of the noise-free score."""
        projected = self._kernel(points) @ self._whitener.T
        variance = math.exp(self._logs[-2]) - np.einsum("ij,ij->i", projected, projected)
        return projected @ self._whitened, np.sqrt(np.maximum(variance, 1e-12))

    def expected_improvement(self, points: Array) -> Array:
        mean, deviation = self._predict(points)
        z = np.maximum((self._least - mean) / deviation, -30)
        density = np.exp(-0.5 * np.minimum(z, 30) ** 2) / math.sqrt(2 * math.pi)
        improvement: Array = deviation * (z * special.ndtr(z) + density)
        return improvement

    def _kernel(self, points: Array) -> Array:
        inverse, ordered = np.exp(-self._logs[:-2]), ~self._unordered
        new, old = (side[:, ordered] * inverse[ordered] for side in (points, self._points))
        squared = (
            (new * new).sum(axis=1)[:, None] + (old * old).sum(axis=1) - 2 * new @ old.T
        )
        for axis in np.flatnonzero(self._unordered):
            squared += (points[:, axis, None] != self._points[:, axis]) * inverse[axis] ** 2
        return math.exp(self._logs[-2]) * _matern(np.maximum(squared, 0))

    def _tune(self, targets: Array) -> None:
        """Move the log hyperparameters towards their most probable values."""
        count = len(targets)
        gaps = (self._points[:, None] - self._points).reshape(count * count, -1)
        gaps = np.where(self._unordered, gaps != 0, gaps * gaps)

        def cost(logs: Array) -> tuple[float, Array]:
            weights, (signal, noise) = np.exp(-2 * logs[:-2]), np.exp(logs[-2:])
            squared = (gaps @ weights).reshape(count, count)
            shape, rising = _matern(squared), 1 + np.sqrt(5 * squared)
            slope = (
                5 / 6 * shape * rising / (rising + 5 / 3 * squared)
            )  # -d shape / d squared
            factor = np.linalg.cholesky(signal * shape + noise * np.eye(count))
            whitener = linalg.lapack.dtrtri(factor, lower=True)[0]
            inverse = whitener.T @ whitener
            solved = inverse @ targets
            pull = 0.5 * (inverse - np.outer(solved, solved))
            lengths = 2 * signal * weights * ((pull * slope).ravel() @ gaps)
            gradient = np.append(
                lengths, [signal * (pull * shape).sum(), noise * np.trace(pull)]
            )
            strain = (logs - self._prior) / self._prior_widths
            value = (
                0.5 * (targets @ solved + strain @ strain) + np.log(factor.diagonal()).sum()
            )
            return value, gradient + strain / self._prior_widths

        bounds = np.column_stack((self._prior - 5, self._prior + 4))
        options = {"maxfun": 12, "maxiter": 12, "ftol": 1e-3}
        self._logs = optimize.minimize(
            cost, self._logs, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
