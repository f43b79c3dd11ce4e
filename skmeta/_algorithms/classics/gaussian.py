"""The search distribution of CMA-ES. Equation numbers follow Hansen's 2016 tutorial."""

import math

import numpy as np
from scipy.linalg.lapack import dsyevd

from skmeta._core.arrays import Array, largest

# Above this, a full covariance matrix takes too long to learn and to decompose.
FULL_MATRIX_VARIABLES = 100
# Half the width of the zone at each bound in which `fold` is a parabola.
_EDGE = 0.05
# The matrix is decomposed once its learning rates, times n, add up to this.
_REFRESH_CHANGE = 0.5
# One unusual generation may multiply the step size by e at most.
_LARGEST_LOG_GROWTH = 1.0
# Stands in for a variance that rounding made zero or negative.
_LEAST_VARIANCE = 1e-200
# Narrower samples differ only in the last digits of their coordinates.
_LEAST_WIDTH = 1e-14
# Limits on the longest axis over the shortest. A full matrix holds their squares in the
# same entries, so it has half as many digits to spare.
_LARGEST_DIAGONAL_RATIO = 1e14
_LARGEST_FULL_RATIO = 3e7
# The matrix and the step size can drift in opposite directions, towards overflow.
_LEAST_AXIS = 1e-50
_LARGEST_AXIS = 1e50


def fold(points: Array) -> Array:
    """Mirror space into the box, smoothly, so that an optimum on a bound is a bowl."""
    if (reach := largest(points.ravel())) <= 1 - _EDGE:
        return points
    wall = 1 + _EDGE
    if reach > wall:
        mirrored = np.abs((points - wall) % (4 * wall) - 2 * wall) - wall
        points = np.where(np.abs(points) > wall, mirrored, points)
    depth = np.maximum(np.abs(points) - (1 - _EDGE), 0.0)
    folded: Array = points - np.copysign(depth * depth / (4 * _EDGE), points)
    return folded


def unfold(points: Array) -> Array:
    """Return the nearest points that `fold` maps to `points`."""
    size = np.minimum(np.abs(points), 1.0)
    rounded = np.copysign(1 + _EDGE - np.sqrt(4 * _EDGE * (1 - size)), points)
    return np.where(size > 1 - _EDGE, rounded, points)


class Gaussian:
    """A normal distribution with adapted step size and covariance, full or diagonal."""

    def __init__(
        self, mean: Array, step: float, size: int, *, diagonal: bool, active: bool = True
    ) -> None:
        n = len(mean)
        self.n = n
        self.mean = unfold(mean)
        self.step = step
        self.size = size
        self.diagonal = diagonal
        self.generation = 0
        self._parents = size // 2
        # Eq. 49
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
        positive = weights[: self._parents]
        negative = weights[self._parents :]
        # The variance effective selection mass.
        mass = positive.sum() ** 2 / (positive @ positive)

        # Eq. 55
        self._step_rate = (mass + 2) / (n + mass + 5)
        excess = max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self._damping = 1 + 2 * excess + self._step_rate
        # Eq. 56
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)
        # A diagonal has fewer entries to learn, so it learns faster (Ros and Hansen 2008).
        speedup = (n + 2) / 3 if diagonal else 1.0
        # Eqs. 57 and 58
        self._rank_one = speedup * 2 / ((n + 1.3) ** 2 + mass)
        rank_mu = speedup * 2 * (0.25 + mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass)
        self._rank_mu = min(1 - self._rank_one, rank_mu)
        # Eqs. 50 to 52
        negative_total = min(
            1 + self._rank_one / self._rank_mu,
            1 + 2 * (negative.sum() ** 2 / (negative @ negative)) / (mass + 2),
            (1 - self._rank_one - self._rank_mu) / (n * self._rank_mu),
        )
        # Eq. 53
        self._positive = positive / positive.sum()
        negative = negative * (active * negative_total / -negative.sum())
        self._weights = self._rank_mu * np.concatenate((self._positive, negative))

        # The constant factors of Eqs. 47, 43 and 45, and the mean norm of a normal vector.
        self._decay = 1 - self._rank_one - self._rank_mu * (1 + negative.sum())
        self._step_gain = math.sqrt(self._step_rate * (2 - self._step_rate) * mass)
        self._path_gain = math.sqrt(self._path_rate * (2 - self._path_rate) * mass)
        self._expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        learning_rate = self._rank_one + self._rank_mu
        self._refresh_gap = max(1, int(_REFRESH_CHANGE / (n * learning_rate)))

        self._step_path = np.zeros(n)
        self._path = np.zeros(n)
        self.covariance = np.ones(n) if diagonal else np.eye(n)
        # The symmetric square root and its extreme axes, all without the step size.
        self.root = self.covariance.copy()
        self.longest = 1.0
        self.shortest = 1.0

    def restarted(self, mean: Array, width: float, size: int) -> "Gaussian":
        """Return a distribution of the same shape, with this `width` and `size`."""
        other = Gaussian(mean, width, size, diagonal=self.diagonal)
        if not self.degenerate:
            other.covariance = self.covariance / self.longest**2
            other._refresh()
        return other

    def sample(self, rng: np.random.Generator, spares: int = 0) -> Array:
        """Draw a generation, and `spares` more to `keep` it from; all lie in the box."""
        # Eqs. 38 to 40
        self.normal = rng.standard_normal((self.size + spares, self.n))
        self.steps = self.normal * self.root if self.diagonal else self.normal @ self.root
        return fold(self.mean + self.step * self.steps)

    def keep(self, rows: Array) -> None:
        """Let these rows of the last sample be the generation."""
        self.normal = self.normal[rows]
        self.steps = self.steps[rows]

    def update(self, ranking: Array) -> None:
        """Learn from the last sample, given its indices from best to worst."""
        n = self.n
        parents = self._parents
        normal = self.normal.take(ranking, axis=0)
        steps = self.steps.take(ranking, axis=0)
        self.generation += 1
        # Eqs. 41 and 42
        shift = self._positive @ steps[:parents]
        self.mean = self.mean + self.step * shift
        # Eq. 43
        self._step_path *= 1 - self._step_rate
        self._step_path += self._step_gain * (self._positive @ normal[:parents])
        # Eq. 44
        length = math.sqrt(self._step_path @ self._step_path) / self._expected_norm
        log_growth = self._step_rate / self._damping * (length - 1)
        self.step *= math.exp(min(_LARGEST_LOG_GROWTH, log_growth))
        # No standard deviation may exceed half the box's width.
        self.step = min(self.step, 1 / self.longest)

        # Eq. 45. While the step size grows fast the path stalls, and the matrix decays
        # less to make up for that.
        decay = self._decay
        warm_up = 1 - (1 - self._step_rate) ** (2 * self.generation)
        self._path *= 1 - self._path_rate
        if length < (1.4 + 2 / (n + 1)) * math.sqrt(warm_up):
            self._path += self._path_gain * shift
        else:
            decay += self._rank_one * self._path_rate * (2 - self._path_rate)
        # Eq. 46
        weights = self._weights.copy()
        worse = normal[parents:]
        weights[parents:] *= n / (worse * worse).sum(axis=1)
        # Eq. 47
        self.covariance *= decay
        if self.diagonal:
            self.covariance += self._rank_one * self._path**2 + weights @ (steps * steps)
        else:
            self.covariance += (steps.T * weights) @ steps
            self.covariance += (self._rank_one * self._path)[:, None] * self._path
        if self.diagonal or self.generation % self._refresh_gap == 0:
            self._refresh()

    def _refresh(self) -> None:
        """Bring the square root up to date with the covariance."""
        if self.diagonal:
            self.root = np.sqrt(np.maximum(self.covariance, _LEAST_VARIANCE))
            self.shortest = float(self.root.min())
            self.longest = float(self.root.max())
            return
        variances, axes, _ = dsyevd(self.covariance, 1, 1)
        lengths = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))
        self.root = (axes * lengths) @ axes.T
        self.shortest = lengths.item(0)
        self.longest = lengths.item(-1)

    @property
    def width(self) -> float:
        """The standard deviation along the longest axis."""
        return self.step * self.longest

    @property
    def mean_width(self) -> float:
        """The geometric mean of the standard deviations along the axes."""
        if self.diagonal:
            return self.step * math.exp(np.log(self.root).mean())
        return self.step * math.exp(np.linalg.slogdet(self.root)[1] / self.n)

    def widen_to(self, mean_width: float) -> None:
        """Raise the step size, if the `mean_width` is less than this."""
        wanted = self.step * mean_width / self.mean_width
        self.step = max(self.step, min(wanted, 1 / self.longest))

    @property
    def deviations(self) -> Array:
        """The standard deviation of each coordinate."""
        variances = self.covariance if self.diagonal else self.covariance.diagonal()
        deviations: Array = self.step * np.sqrt(np.abs(variances))
        return deviations

    @property
    def degenerate(self) -> bool:
        """Whether floating point can no longer carry the distribution."""
        ratio = _LARGEST_DIAGONAL_RATIO if self.diagonal else _LARGEST_FULL_RATIO
        return (
            self.width < _LEAST_WIDTH
            or self.longest > ratio * self.shortest
            or not _LEAST_AXIS < self.longest < _LARGEST_AXIS
        )
