"""The distribution of CMA-ES against the equations of Hansen's tutorial."""

import math

import numpy as np
import pytest
from scripted import FixedRandom, assert_close, ranking_of, smooth

from skmeta._algorithms.classics.gaussian import (
    FULL_MATRIX_VARIABLES,
    Gaussian,
    fold,
    unfold,
)


def expected_norm(n):
    return math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2))


def effective_mass(weights):
    return sum(weights) ** 2 / sum(w**2 for w in weights)


class PlainCma:
    """The tutorial's algorithm in its own symbols, always with whole matrices."""

    def __init__(self, n, size, sigma, diagonal=False, active=True):
        mean = np.linspace(-0.2, 0.3, n)
        # Adaptation is active unless it is turned off.
        keywords = {} if active else {"active": False}
        self.gaussian = Gaussian(mean, sigma, size, diagonal=diagonal, **keywords)
        self.n = n
        self.m = mean
        self.sigma = sigma
        self.diagonal = diagonal
        self.C = np.eye(n)
        self.root = np.eye(n)
        self.p_sigma = np.zeros(n)
        self.p_c = np.zeros(n)
        self.g = 0
        # Eq. 49
        raw = [math.log((size + 1) / 2) - math.log(i) for i in range(1, size + 1)]
        self.mu = size // 2
        positive, negative = raw[: self.mu], raw[self.mu :]
        mass = self.mass = effective_mass(positive)
        # Eqs. 55 to 58
        self.c_sigma = (mass + 2) / (n + mass + 5)
        self.d_sigma = 1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + self.c_sigma
        self.c_c = (4 + mass / n) / (n + 4 + 2 * mass / n)
        alpha = 2 * (n + 2) / 3 if diagonal else 2
        self.c_1 = alpha / ((n + 1.3) ** 2 + mass)
        c_mu = alpha * (1 / 4 + mass + 1 / mass - 2) / ((n + 2) ** 2 + mass)
        self.c_mu = min(1 - self.c_1, c_mu)
        # Eqs. 50 to 53
        limit = min(
            1 + self.c_1 / self.c_mu,
            1 + 2 * effective_mass(negative) / (mass + 2),
            (1 - self.c_1 - self.c_mu) / (n * self.c_mu),
        )
        self.w = [w / sum(positive) for w in positive]
        self.w += [limit * w / abs(sum(negative)) if active else 0 for w in negative]

    def check_generation(self, rng, draws, objective):
        # Eqs. 38 to 40
        y = [self.root @ z for z in draws.standard_normal((len(self.w), self.n))]
        x = np.array([self.m + self.sigma * step for step in y])
        assert_close(self.gaussian.sample(rng), fold(x))
        ranking = ranking_of([objective(point) for point in x])
        self.gaussian.update(np.array(ranking))
        self.update([y[i] for i in ranking])

        gaussian, axes = self.gaussian, np.linalg.eigvalsh(self.root)
        assert_close(gaussian.mean, self.m)
        assert_close(gaussian.covariance, np.diag(self.C) if self.diagonal else self.C)
        assert_close(gaussian.deviations, self.sigma * np.sqrt(np.diag(self.C)))
        assert_close([gaussian.shortest, gaussian.longest], [min(axes), max(axes)])
        assert_close(gaussian.width, self.sigma * max(axes))

    def update(self, y):
        n, c_sigma, c_c = self.n, self.c_sigma, self.c_c
        whiten = np.linalg.inv(self.root)
        self.g += 1
        # Eqs. 41 and 42
        y_w = sum(self.w[i] * y[i] for i in range(self.mu))
        self.m = self.m + self.sigma * y_w
        # Eq. 43
        gain = math.sqrt(c_sigma * (2 - c_sigma) * self.mass)
        self.p_sigma = (1 - c_sigma) * self.p_sigma + gain * whiten @ y_w
        # Eq. 44, with limits on the growth and on the longest axis.
        norm = np.linalg.norm(self.p_sigma)
        growth = math.exp(c_sigma / self.d_sigma * (norm / expected_norm(n) - 1))
        self.sigma = min(self.sigma * min(growth, math.e), 1 / np.linalg.norm(self.root, 2))
        # Eq. 45
        unbiased = norm / math.sqrt(1 - (1 - c_sigma) ** (2 * self.g))
        h = self.h = int(unbiased < (1.4 + 2 / (n + 1)) * expected_norm(n))
        self.p_c = (1 - c_c) * self.p_c + h * math.sqrt(c_c * (2 - c_c) * self.mass) * y_w
        # Eqs. 46 and 47
        delta = (1 - h) * c_c * (2 - c_c)
        self.C *= 1 + self.c_1 * delta - self.c_1 - self.c_mu * sum(self.w)
        self.C += self.c_1 * np.outer(self.p_c, self.p_c)
        for w, step in zip(self.w, y, strict=True):
            scale = 1 if w >= 0 else n / np.linalg.norm(whiten @ step) ** 2
            self.C += self.c_mu * w * scale * np.outer(step, step)
        if self.diagonal:
            self.C = np.diag(np.diag(self.C))
        gap = max(1, math.floor(1 / (2 * n * (self.c_1 + self.c_mu))))
        if self.diagonal or self.g % gap == 0:
            variances, axes = np.linalg.eigh(self.C)
            self.root = axes @ np.diag(np.sqrt(variances)) @ axes.T


@pytest.mark.parametrize(
    ("point", "folded"),
    [
        (0.95, 0.95),
        # Within 0.05 of a bound the map is the parabola 1 - (1.05 - x) ** 2 / 0.2.
        (0.96, 0.9595),
        (1.0, 0.9875),
        (1.05, 1.0),
        # Beyond that it is mirrored, with a period of 4.2.
        (1.1, 0.9875),
        (1.6, 0.5),
        (3.6, -0.6),
        (4.5, 0.3),
    ],
)
def test_fold_by_hand(point, folded):
    for sign in (1, -1):
        assert_close(fold(np.array([sign * point, 0.1])), [sign * folded, 0.1])


def test_fold_maps_everything_into_the_box():
    assert np.abs(fold(np.linspace(-9, 9, 2001))).max() <= 1
    inside = np.linspace(-1, 1, 201)
    np.testing.assert_allclose(fold(unfold(inside)), inside, atol=1e-15)


def test_unfold_takes_the_nearest_point():
    points = np.array([0.3, 0.9875, -1.0, 1 + 1e-9])
    assert_close(unfold(points), [0.3, 1.0, -1.05, 1.05])
    assert_close(Gaussian(points, 0.1, 6, diagonal=False).mean, [0.3, 1.0, -1.05, 1.05])


def test_folding_keeps_the_digits_of_points_inside():
    assert fold(np.array([1e-20, 3.0]))[0] == 1e-20


@pytest.mark.parametrize(
    "settings",
    [
        # Each of Eqs. 50 to 52 in turn limits the negative weights.
        {"n": 10, "size": 10},
        {"n": 2, "size": 6},
        {"n": 3, "size": 21},
        # The damping rises, and Eq. 58 reaches its limit.
        {"n": 2, "size": 90},
        # The matrix is decomposed only every few generations; a diagonal always is.
        {"n": 20, "size": 4},
        {"n": 20, "size": 4, "diagonal": True},
        {"n": 4, "size": 9, "diagonal": True},
        {"n": 4, "size": 8, "active": False},
        # The step size reaches its limit.
        {"n": 3, "size": 8, "sigma": 0.99},
    ],
    ids=str,
)
@pytest.mark.parametrize("objective", [smooth, sum])
def test_generations_follow_the_tutorial(settings, objective):
    plain = PlainCma(**{"sigma": 0.05} | settings)
    rng, draws = np.random.default_rng(0), np.random.default_rng(0)
    for _ in range(8):
        plain.check_generation(rng, draws, objective)


@pytest.mark.parametrize(("excess", "h"), [(0.999, 1), (1.001, 0), (20, 0)])
def test_a_long_step_stalls_the_path(excess, h):
    plain = PlainCma(3, 8, 0.01)
    # In the first generation, equal normal vectors z stall it if sqrt(mass) |z| is long.
    threshold = (1.4 + 2 / 4) * expected_norm(3) / math.sqrt(3 * plain.mass)
    rng = FixedRandom(0, excess * threshold)
    plain.check_generation(rng, rng, sum)
    assert plain.h == h


@pytest.mark.parametrize(
    ("diagonal", "step", "shortest", "longest", "degenerate"),
    [
        (False, 1e-14, 1, 1, False),
        (False, 0.9e-14, 1, 1, True),
        (False, 1, 2, 6e7, False),
        (False, 1, 2, 6.1e7, True),
        (True, 1, 2, 2e14, False),
        (True, 1, 2, 2.1e14, True),
        (False, 1e50, 1e-50, 1.1e-50, False),
        (False, 1e50, 1e-50, 1e-50, True),
        (False, 1e-50, 0.9e50, 0.9e50, False),
        (False, 1e-50, 1e50, 1e50, True),
    ],
)
def test_limits_of_floating_point(diagonal, step, shortest, longest, degenerate):
    gaussian = Gaussian(np.zeros(2), step, 6, diagonal=diagonal)
    assert (gaussian.shortest, gaussian.longest) == (1, 1)
    gaussian.shortest = shortest
    gaussian.longest = longest
    assert gaussian.degenerate == degenerate


@pytest.mark.parametrize("diagonal", [False, True])
def test_a_negative_variance_is_degenerate_and_no_error(diagonal):
    gaussian = Gaussian(np.zeros(2), 0.1, 6, diagonal=diagonal)
    gaussian.sample(np.random.default_rng(0))
    gaussian.covariance[-1] *= -100
    gaussian.update(np.arange(6))
    assert gaussian.degenerate


def test_the_manual_promises_a_full_matrix_up_to_100_variables():
    assert FULL_MATRIX_VARIABLES == 100


def test_learns_the_inverse_hessian():
    rng, scales = np.random.default_rng(0), np.array([1, 10, 100])
    gaussian = Gaussian(np.full(3, 0.5), 0.1, 20, diagonal=False)
    for _ in range(60):
        gaussian.update(((gaussian.sample(rng) * scales) ** 2).sum(axis=1).argsort())
    shape = np.sqrt(gaussian.covariance.diagonal()) * scales
    assert shape.max() < 2 * shape.min()


def stretched(diagonal):
    """Return a distribution that has learnt some of a valley's shape."""
    gaussian = Gaussian(np.zeros(3), 0.1, 12, diagonal=diagonal)
    rng = np.random.default_rng(0)
    for _ in range(15):
        gaussian.update((gaussian.sample(rng) ** 2 @ [1, 30, 1000]).argsort())
    return gaussian


@pytest.mark.parametrize("diagonal", [False, True])
def test_restart_keeps_the_shape_at_another_width(diagonal):
    gaussian = stretched(diagonal)
    other = gaussian.restarted(np.full(3, 0.2), 2 * gaussian.width, 20)
    assert (other.size, other.generation, other.mean.tolist()) == (20, 0, [0.2] * 3)
    assert other.deviations == pytest.approx(2 * gaussian.deviations, rel=1e-6)


@pytest.mark.parametrize("diagonal", [False, True])
def test_widening_raises_the_mean_width_but_not_beyond_the_box(diagonal):
    gaussian = stretched(diagonal)
    covariance = gaussian.covariance
    volume = covariance.prod() if diagonal else np.linalg.det(covariance)
    width = gaussian.step * volume ** (1 / 6)
    gaussian.widen_to(width / 2)
    assert gaussian.mean_width == pytest.approx(width)
    gaussian.widen_to(2 * width)
    assert gaussian.mean_width == pytest.approx(2 * width)
    gaussian.widen_to(10)
    assert gaussian.width == pytest.approx(1)
