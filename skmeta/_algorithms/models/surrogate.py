"""A Gaussian process on the centred box, for ranking points before they are evaluated."""

import math

import numpy as np
from scipy import linalg, optimize, special

from skmeta._algorithms.models.matern import matern
from skmeta._core.arrays import NEGLIGIBLE, Array

# Bounds the cost of a fit, however long the search, and that of choosing a batch.
_MOST_POINTS = 120
# Tuning is the costly part of a fit, so it waits until the data grow by this factor.
_REFIT_GROWTH = 1.1

# The hyperparameters have log-normal priors. Distances in the box grow as sqrt(n), and
# so does the median length scale: it is _PRIOR_LENGTH at _PRIOR_VARIABLES variables.
_PRIOR_LENGTH = 1.2
_PRIOR_VARIABLES = 5
# One variable gets the length scale of two, so that its model is not too rough.
_LEAST_VARIABLES = 2
# Median variances. Normal scores have a variance near 1, of which little is noise. The
# signal exceeds that, since the box shows only a part of so smooth a function's range.
_PRIOR_SIGNAL = 2.0
_PRIOR_NOISE = 0.03
# Standard deviations of the logarithms. Least is known beforehand about the noise.
_LENGTH_WIDTH = 0.9
_SIGNAL_WIDTH = 1.0
_NOISE_WIDTH = 1.2
# How far a logarithm may move from its prior, so that the kernel can still be factorized.
_LARGEST_FALL = 5
_LARGEST_RISE = 4
# A few steps suffice, because each tuning starts where the last one ended.
_TUNING_OPTIONS = {"maxfun": 12, "maxiter": 12, "ftol": 1e-3}


def normal_scores(values: Array) -> Array:
    """Replace values by the normal quantiles of their ranks; ties share one."""
    ordered = np.sort(values)
    ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right")
    scores: Array = special.ndtri(ranks / (2 * len(values)))
    return scores


def _inverse_factor(factor: Array) -> Array:
    """Invert a lower triangular matrix."""
    inverse: Array = linalg.lapack.dtrtri(factor, lower=True)[0]
    return inverse


class Surrogate:
    """One length scale per coordinate, a signal size and a noise level, under weak priors.

    Along an unordered coordinate all distinct values are equally far apart.
    """

    def __init__(self, unordered: Array) -> None:
        n = len(unordered)
        self._unordered = unordered
        length = _PRIOR_LENGTH * math.sqrt(max(n, _LEAST_VARIABLES) / _PRIOR_VARIABLES)
        # The logarithms of the n lengths, the signal variance and the noise variance.
        self._prior = np.log([*[length] * n, _PRIOR_SIGNAL, _PRIOR_NOISE])
        self._prior_widths = np.array([*[_LENGTH_WIDTH] * n, _SIGNAL_WIDTH, _NOISE_WIDTH])
        self._logs = self._prior.copy()
        self._tuned_at = 0

    def fit(self, points: Array, values: Array) -> Array:
        """Learn from all points so far, and return those kept, by their predicted means.

        Only the order of `values` matters.
        """
        seen = len(values)
        if seen > _MOST_POINTS:
            # Half of the places go to the best, and half to an even spread of the rest.
            ranking = values.argsort(kind="stable")
            half = _MOST_POINTS // 2
            kept = ranking[np.r_[:half, np.linspace(half, seen - 1, half).astype(int)]]
            points = points[kept]
            values = values[kept]
        self._points = points
        targets = normal_scores(values)
        if seen >= _REFIT_GROWTH * self._tuned_at:
            self._tuned_at = seen
            self._tune(targets)
        noise = math.exp(self._logs[-1])
        kernel = self._kernel(points, points) + noise * np.eye(len(points))
        self._whitener = _inverse_factor(np.linalg.cholesky(kernel))
        self._whitened = self._whitener @ targets
        means = targets - noise * (self._whitened @ self._whitener)
        ranked: Array = points[means.argsort(kind="stable")]
        return ranked

    def order(self, points: Array, count: int, shunned: Array, optimism: float) -> Array:
        """Return the indices of `points` by lower confidence bound, the `shunned` last.

        The bound is the mean less `optimism` standard deviations. The first `count` make a
        batch: each is chosen with the uncertainty that will be left once those before it
        are evaluated, which spreads them out.
        """
        signal, noise = np.exp(self._logs[-2:])
        projected = self._kernel(points, self._points) @ self._whitener.T
        means = projected @ self._whitened
        variances = signal - np.einsum("ij,ij->i", projected, projected)
        batch: list[int] = []
        last = shunned.copy()
        while True:
            bounds = means - optimism * np.sqrt(np.maximum(variances, NEGLIGIBLE))
            ranking = np.lexsort((bounds, last))
            if len(batch) >= min(count, _MOST_POINTS) - 1 or last.all():
                return np.array([*batch, *ranking[~np.isin(ranking, batch)]])
            chosen = ranking[0]
            batch.append(chosen)
            last |= (points == points[chosen]).all(axis=1)
            # Knowing a point adds one column to the Cholesky factor.
            prior = self._kernel(points, points[[chosen]])[:, 0]
            covariances = prior - projected @ projected[chosen]
            column = covariances / math.sqrt(variances[chosen] + noise)
            projected = np.column_stack((projected, column))
            variances = variances - column**2

    def _kernel(self, points: Array, others: Array) -> Array:
        """Return the prior covariance of `points` with `others`."""
        inverse = np.exp(-self._logs[:-2])
        ordered = ~self._unordered
        new, old = (side[:, ordered] * inverse[ordered] for side in (points, others))
        squared = (
            (new * new).sum(axis=1)[:, None] + (old * old).sum(axis=1) - 2 * new @ old.T
        )
        for axis in np.flatnonzero(self._unordered):
            squared += (points[:, axis, None] != others[:, axis]) * inverse[axis] ** 2
        return math.exp(self._logs[-2]) * matern(np.maximum(squared, 0))[0]

    def _tune(self, targets: Array) -> None:
        """Move the log hyperparameters towards their most probable values."""
        count = len(targets)
        gaps = (self._points[:, None] - self._points).reshape(count * count, -1)
        gaps = np.where(self._unordered, gaps != 0, gaps * gaps)

        def cost(logs: Array) -> tuple[float, Array]:
            """Return the negative log posterior, up to a constant, and its gradient."""
            weights = np.exp(-2 * logs[:-2])
            signal, noise = np.exp(logs[-2:])
            squared = (gaps @ weights).reshape(count, count)
            correlation, slope = matern(squared)
            factor = np.linalg.cholesky(signal * correlation + noise * np.eye(count))
            whitener = _inverse_factor(factor)
            inverse = whitener.T @ whitener
            solved = inverse @ targets

            # Derivatives by each entry of the kernel, and then by the logarithms.
            by_kernel = 0.5 * (inverse - np.outer(solved, solved))
            by_lengths = 2 * signal * weights * ((by_kernel * slope).ravel() @ gaps)
            by_signal = signal * (by_kernel * correlation).sum()
            by_noise = noise * np.trace(by_kernel)
            gradient = np.append(by_lengths, [by_signal, by_noise])

            standardized = (logs - self._prior) / self._prior_widths
            squares = targets @ solved + standardized @ standardized
            value = 0.5 * squares + np.log(factor.diagonal()).sum()
            return value, gradient + standardized / self._prior_widths

        bounds = np.column_stack((self._prior - _LARGEST_FALL, self._prior + _LARGEST_RISE))
        self._logs = optimize.minimize(
            cost,
            self._logs,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=_TUNING_OPTIONS,
        ).x
