"""A Gaussian process on the centred box, for ranking points before they are evaluated."""

import math

import numpy as np
from scipy import linalg, optimize, special

from skmeta._algorithms.models.matern import matern
from skmeta._algorithms.models.stretch import centring_strength, stretch, stretch_rate
from skmeta._core.arrays import NEGLIGIBLE, Array

# Bounds the cost of a fit, however long the search.
_MOST_POINTS = 120
# Bounds the cost of spreading a batch out. Any further points are only ranked.
_LARGEST_BATCH = 120
# Tuning is the costly part of a fit, so it waits until the data grow by this factor.
_REFIT_GROWTH = 1.1

# The hyperparameters have log-normal priors. Distances in the box grow as sqrt(n), and
# so does the median length scale: it is this times that root.
_PRIOR_LENGTH = 1.2 / math.sqrt(5)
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
# That of a stretch's strength, about zero: a few points can show a range of three decades.
_STRETCH_WIDTH = 2.5
# A strength stays within so many of those, or one end of an axis would shrink to a point.
_STRETCH_DEVIATIONS = 4
# The best points, whose median suggests a stretch. More would blur where they crowd.
_GOOD_SHARE = 0.25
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

    Along an unordered coordinate all distinct values are equally far apart. Of one that is
    `elastic` it learns how much to `stretch` it, too.
    """

    def __init__(self, unordered: Array, elastic: Array | None = None) -> None:
        n = len(unordered)
        self._unordered = unordered
        self._elastic = np.flatnonzero([] if elastic is None else elastic)
        self.strengths = np.zeros(n)
        length = _PRIOR_LENGTH * math.sqrt(max(n, _LEAST_VARIABLES))
        # The logarithms of the n lengths, the signal variance and the noise variance.
        self._logs = np.log([*[length] * n, _PRIOR_SIGNAL, _PRIOR_NOISE])
        # What is tuned: those, and then the strengths.
        self._prior = np.append(self._logs, np.zeros(len(self._elastic)))
        widths = [*[_LENGTH_WIDTH] * n, _SIGNAL_WIDTH, _NOISE_WIDTH]
        self._prior_widths = np.array([*widths, *[_STRETCH_WIDTH] * len(self._elastic)])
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
            if len(batch) >= min(count, _LARGEST_BATCH) - 1 or last.all():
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
        if len(self._elastic):
            points, others = (stretch(side, self.strengths) for side in (points, others))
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
        """Move the hyperparameters towards their most probable values."""
        count = len(targets)
        elastic = self._elastic
        gaps = _differences(self._points)
        gaps = np.where(self._unordered, gaps != 0, gaps * gaps)

        def cost(tuned: Array) -> tuple[float, Array]:
            """Return the negative log posterior, up to a constant, and its gradient."""
            logs, strengths = np.split(tuned, [len(self._logs)])
            if len(elastic):
                stretched = _differences(stretch(self._points[:, elastic], strengths))
                gaps[:, elastic] = stretched**2
            weights = np.exp(-2 * logs[:-2])
            signal, noise = np.exp(logs[-2:])
            squared = (gaps @ weights).reshape(count, count)
            correlation, slope = matern(squared)
            factor = np.linalg.cholesky(signal * correlation + noise * np.eye(count))
            whitener = _inverse_factor(factor)
            inverse = whitener.T @ whitener
            solved = inverse @ targets

            # Derivatives by each entry of the kernel, and then by what is tuned.
            by_kernel = 0.5 * (inverse - np.outer(solved, solved))
            by_nearness = 2 * signal * (by_kernel * slope).ravel()
            by_signal = signal * (by_kernel * correlation).sum()
            by_noise = noise * np.trace(by_kernel)
            gradient = np.append(weights * (by_nearness @ gaps), [by_signal, by_noise])
            if len(elastic):
                rates = _differences(stretch_rate(self._points[:, elastic], strengths))
                by_strengths = -weights[elastic] * (by_nearness @ (stretched * rates))
                gradient = np.append(gradient, by_strengths)

            standardized = (tuned - self._prior) / self._prior_widths
            squares = targets @ solved + standardized @ standardized
            value = 0.5 * squares + np.log(factor.diagonal()).sum()
            return value, gradient + standardized / self._prior_widths

        bounds = np.add.outer(self._prior, [-_LARGEST_FALL, _LARGEST_RISE])
        bounds[len(self._logs) :] = np.multiply(
            [-1, 1], _STRETCH_DEVIATIONS * _STRETCH_WIDTH
        )
        start = np.append(self._logs, self.strengths[elastic])
        if len(elastic):
            # Unstretched, a crowd of good points near one end passes for noise.
            good = np.median(
                self._points[targets <= np.quantile(targets, _GOOD_SHARE)], axis=0
            )
            centred = self._prior.copy()
            centred[len(self._logs) :] = centring_strength(good[elastic])
            start = min(start, centred.clip(*bounds.T), key=lambda each: cost(each)[0])
        tuned = optimize.minimize(
            cost,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=_TUNING_OPTIONS,
        ).x
        self._logs, self.strengths[elastic] = np.split(tuned, [len(self._logs)])


def _differences(points: Array) -> Array:
    """Return a row for each pair of points."""
    return np.reshape(points[:, None] - points, (len(points) ** 2, -1))
