"""The search distribution of CMA-ES. Equation numbers follow Hansen's 2016 tutorial."""

import math

import numpy as np

from skmeta._core.arrays import Array

_EDGE = 0.05  # half the width of the rounded zone at each bound
FULL_MATRIX_VARIABLES = 100


def fold(points: Array) -> Array:
    """Mirror space into the box, smoothly, so that an optimum on a bound is a bowl."""
    if np.abs(points).max() <= 1 - _EDGE:
        return points
    wall = 1 + _EDGE
    if np.abs(points).max() > wall:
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
        n = self.n = len(mean)
        self.mean, self.step, self.size, self.diagonal = unfold(mean), step, size, diagonal
        self.generation = 0
        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49
        parents = self._parents = size // 2
        good, bad = weights[:parents], weights[parents:]
        mass = good.sum() ** 2 / (good @ good)
        self._step_rate = (mass + 2) / (n + mass + 5)  # Eq. 55
        self._damping = (
            1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + self._step_rate
        )
        self._path_rate = (4 + mass / n) / (n + 4 + 2 * mass / n)  # Eq. 56
        boost = (n + 2) / 3 if diagonal else 1.0  # Ros and Hansen: fewer entries to learn
        self._rank_one = boost * 2 / ((n + 1.3) ** 2 + mass)  # Eq. 57
        rank_mu = boost * 2 * (0.25 + mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass)
        self._rank_mu = min(1 - self._rank_one, rank_mu)  # Eq. 58
        negative = min(  # Eqs. 50 to 52
            1 + self._rank_one / self._rank_mu,
            1 + 2 * (bad.sum() ** 2 / (bad @ bad)) / (mass + 2),
            (1 - self._rank_one - self._rank_mu) / (n * self._rank_mu),
        )
        self._good, self._bad = good / good.sum(), bad * (active * negative / -bad.sum())
        self._decay = 1 - self._rank_one - self._rank_mu * (1 + self._bad.sum())
        self._step_gain = math.sqrt(self._step_rate * (2 - self._step_rate) * mass)
        self._path_gain = math.sqrt(self._path_rate * (2 - self._path_rate) * mass)
        self._expected_norm = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self._refresh_gap = max(1, int(0.5 / (n * (self._rank_one + self._rank_mu))))
        self._weights = self._rank_mu * np.concatenate((self._good, self._bad))
        self._step_path, self._path = np.zeros((2, n))
        self.covariance = np.ones(n) if diagonal else np.eye(n)
        self.root = self.covariance.copy()  # the symmetric square root
        self.longest = self.shortest = 1.0  # the extreme axes, before the step size

    def sample(self, rng: np.random.Generator) -> Array:
        """Draw a generation; the points lie inside the box."""
        normal = self.normal = rng.standard_normal((self.size, self.n))  # Eqs. 38 to 40
        self.steps = normal * self.root if self.diagonal else normal @ self.root
        return fold(self.mean + self.step * self.steps)

    def update(self, ranking: Array) -> None:
        """Learn from the last sample, given its indices from best to worst."""
        n, parents = self.n, self._parents
        normal, steps = self.normal.take(ranking, axis=0), self.steps.take(ranking, axis=0)
        self.generation += 1
        shift = self._good @ steps[:parents]  # Eq. 41
        self.mean = self.mean + self.step * shift  # Eq. 42
        self._step_path *= 1 - self._step_rate
        self._step_path += self._step_gain * (self._good @ normal[:parents])  # Eq. 43
        length = math.sqrt(self._step_path @ self._step_path) / self._expected_norm
        self.step *= math.exp(
            min(1.0, self._step_rate / self._damping * (length - 1))
        )  # Eq. 44
        self.step = min(self.step, 1 / self.longest)  # no axis outgrows the box

        decay, warm_up = self._decay, 1 - (1 - self._step_rate) ** (2 * self.generation)
        self._path *= 1 - self._path_rate
        if length < (1.4 + 2 / (n + 1)) * math.sqrt(warm_up):
            self._path += self._path_gain * shift  # Eq. 45
        else:
            decay += self._rank_one * self._path_rate * (2 - self._path_rate)
        weights, worse = self._weights.copy(), normal[parents:]
        weights[parents:] *= n / (worse * worse).sum(axis=1)  # Eq. 46
        self.covariance *= decay  # Eq. 47
        if self.diagonal:
            self.covariance += self._rank_one * self._path**2 + weights @ (steps * steps)
        else:
            self.covariance += (steps.T * weights) @ steps
            self.covariance += (self._rank_one * self._path)[:, None] * self._path
        if self.diagonal or self.generation % self._refresh_gap == 0:
            self._refresh()

    def _refresh(self) -> None:
        if self.diagonal:
            self.root = lengths = np.sqrt(np.maximum(self.covariance, 1e-200))
            self.shortest, self.longest = float(lengths.min()), float(lengths.max())
            return
        variances, axes = np.linalg.eigh(self.covariance)
        lengths = np.sqrt(np.maximum(variances, 1e-200))
        self.root = (axes * lengths) @ axes.T
        self.shortest, self.longest = lengths.item(0), lengths.item(-1)

    @property
    def width(self) -> float:
        """The standard deviation along the longest axis."""
        return self.step * self.longest

    @property
    def deviations(self) -> Array:
        """The standard deviation of each coordinate."""
        variances = self.covariance if self.diagonal else self.covariance.diagonal()
        deviations: Array = self.step * np.sqrt(np.abs(variances))
        return deviations

    @property
    def degenerate(self) -> bool:
        """Whether floating point can no longer carry the distribution."""
        return (
            self.width < 1e-14
            or self.longest > (1e14 if self.diagonal else 3e7) * self.shortest
            or not 1e-50 < self.longest < 1e50
        )
