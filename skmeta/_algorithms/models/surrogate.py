"""A Gaussian process on the whole centred box, for ranking points before evaluation.

It models the normal quantiles of the values' ranks, so outliers and the objective's scale
do not matter. The covariance of two points x and y is

    signal * matern(sum(((x_i - y_i) / length_i)**2)),

plus a noise variance on the diagonal. In a categorical variable, any two different values
are 1 apart. The hyperparameters maximise the posterior density under weak priors.

Some axes are first *stretched*, which is a form of input warping. With the strength s, a
position t from 0 to 1 along the axis moves to ``log(1 + (exp(s) - 1) * t) / s``. This
magnifies the lower end exp(s) times as much as the upper one. So s = 6.9 is a log scale on
a range from 0.001 to 1, and a negative s magnifies the upper end.
"""

import math

import numpy as np
from scipy import linalg, optimize, special

from skmeta._algorithms.models.kriging import matern
from skmeta._core.arrays import NEGLIGIBLE, Array, clip

# Bounds the cost of a fit, however long the search.
_MOST_POINTS = 120
# Bounds the cost of spreading a batch out. Any further points are only ranked.
_LARGEST_BATCH = 120
# Tuning the hyperparameters is slow, so it waits until the data have grown by this factor.
_REFIT_GROWTH = 1.1

# Lengths and variances have log-normal priors. The median length scale is this times
# sqrt(n), because distances in the box grow as sqrt(n).
_PRIOR_LENGTH = 1.2 / math.sqrt(5)
# In that formula n is at least this, or the model of one variable would be too rough.
_LEAST_VARIABLES = 2
# Median variances. Normal scores have a variance near 1, of which little is noise. The
# signal variance is larger, because a smooth function shows only part of it in the box.
_PRIOR_SIGNAL = 2.0
_PRIOR_NOISE = 0.03
# Standard deviations of the logarithms. The noise is the least certain.
_LENGTH_WIDTH = 0.9
_SIGNAL_WIDTH = 1.0
_NOISE_WIDTH = 1.2
# Bounds on how far a logarithm moves from its prior, so that the kernel can be factorized.
_LARGEST_FALL = 5
_LARGEST_RISE = 4
# A few steps suffice, because each tuning starts where the last one ended.
_TUNING_OPTIONS = {"maxfun": 12, "maxiter": 12, "ftol": 1e-3}

# A strength has a normal prior about zero with this standard deviation. It is wide enough
# for a few points to reveal a log scale over three decades.
_STRETCH_WIDTH = 2.5
# Bounds a strength, in standard deviations, or one end of an axis would shrink to a point.
_STRETCH_DEVIATIONS = 4
# The median of this share of the best points gives a first guess at the strengths. A
# larger share would hide where the good points cluster.
_GOOD_SHARE = 0.25
# Stands for a strength of zero, because the formulas divide by it. With a much smaller
# value, `_stretch_derivative` would lose its digits to cancellation.
_LEAST_STRENGTH = 1e-7
_END_OFFSET = 1e-7  # keeps that first guess finite if the median lies on a bound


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
    """`unordered` marks the categorical axes, and `elastic` those that may be stretched."""

    def __init__(self, unordered: Array, elastic: Array | None = None) -> None:
        n = len(unordered)
        self._unordered = unordered
        self._elastic = np.flatnonzero([] if elastic is None else elastic)
        self.strengths = np.zeros(n)
        length = _PRIOR_LENGTH * math.sqrt(max(n, _LEAST_VARIABLES))
        # The logarithms of the n lengths, the signal variance and the noise variance.
        self._logs = np.log([*[length] * n, _PRIOR_SIGNAL, _PRIOR_NOISE])
        # The vector that is tuned holds those logarithms, followed by the strengths.
        self._prior = np.append(self._logs, np.zeros(len(self._elastic)))
        widths = [*[_LENGTH_WIDTH] * n, _SIGNAL_WIDTH, _NOISE_WIDTH]
        self._prior_widths = np.array([*widths, *[_STRETCH_WIDTH] * len(self._elastic)])
        self._tuned_at = 0

    def fit(self, points: Array, values: Array) -> Array:
        """Fit the model, and return the points that it uses, sorted by posterior mean.

        Only the order of `values` matters.
        """
        seen = len(values)
        if seen > _MOST_POINTS:
            # Keep the best points, and as many others at evenly spaced ranks.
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

        The bound is the mean minus `optimism` standard deviations. The first `count` form a
        batch. Each of them is chosen with the variance that will remain once the earlier
        ones are evaluated, which spreads them out.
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
            # Conditioning on the chosen point adds one column to the Cholesky factor.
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
        """Move the hyperparameters towards the maximum of their posterior density."""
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
            correlation, decline = matern(squared)
            factor = np.linalg.cholesky(signal * correlation + noise * np.eye(count))
            whitener = _inverse_factor(factor)
            inverse = whitener.T @ whitener
            solved = inverse @ targets

            # The chain rule, from the entries of the kernel to the hyperparameters.
            by_kernel = 0.5 * (inverse - np.outer(solved, solved))
            by_nearness = 2 * signal * (by_kernel * decline).ravel()
            by_signal = signal * (by_kernel * correlation).sum()
            by_noise = noise * np.trace(by_kernel)
            gradient = np.append(weights * (by_nearness @ gaps), [by_signal, by_noise])
            if len(elastic):
                rates = _differences(
                    _stretch_derivative(self._points[:, elastic], strengths)
                )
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
            # Without a stretch, good points that cluster at one end look like noise,
            # which is a local optimum. So also try a start that centres them.
            good = np.median(
                self._points[targets <= np.quantile(targets, _GOOD_SHARE)], axis=0
            )
            centred = self._prior.copy()
            centred[len(self._logs) :] = _centring_strength(good[elastic])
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
    """Return the difference of each ordered pair of points, one per row."""
    return np.reshape(points[:, None] - points, (len(points) ** 2, -1))


def stretch(points: Array, strengths: Array) -> Array:
    nonzero = _nonzero(strengths)
    moved = 2 * np.log1p(np.expm1(nonzero) * (points + 1) / 2) / nonzero - 1
    return np.where(strengths == 0, points, moved)


def unstretch(points: Array, strengths: Array) -> Array:
    nonzero = _nonzero(strengths)
    moved = 2 * np.expm1(nonzero * (points + 1) / 2) / np.expm1(nonzero) - 1
    return np.where(strengths == 0, points, clip(moved))


def _stretch_derivative(points: Array, strengths: Array) -> Array:
    """Return the derivative of `stretch` with respect to the strengths."""
    nonzero = _nonzero(strengths)
    shares = (points + 1) / 2
    grown = np.expm1(nonzero) * shares
    rates = np.exp(nonzero) * shares / (1 + grown) - np.log1p(grown) / nonzero
    return np.asarray(2 * rates / nonzero)


def _centring_strength(point: Array) -> Array:
    """Return the strengths that move a point to the middle of each axis."""
    return np.asarray(2 * np.log((1 - point + _END_OFFSET) / (1 + point + _END_OFFSET)))


def _nonzero(strengths: Array) -> Array:
    return np.where(np.abs(strengths) < _LEAST_STRENGTH, _LEAST_STRENGTH, strengths)
