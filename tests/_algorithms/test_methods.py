"""Each algorithm against values worked out from its equations, and a seeded ceiling."""

import math

import numpy as np
import pytest
from helpers import BOX, bowl
from scipy import stats

import skmeta
from skmeta._algorithms import METHODS
from skmeta._algorithms import operators as op
from skmeta._algorithms.classics.de import STRATEGIES
from skmeta._algorithms.classics.gaussian import Gaussian, fold, unfold
from skmeta._algorithms.papers.eedspso import ring_best
from skmeta._algorithms.papers.psa import levy_scale
from skmeta._algorithms.papers.zde import student_density
from skmeta._core.arrays import Sample
from skmeta._core.order import Order


class FixedRandom:
    """Every uniform number is `share`, and every normal one is `deviate`."""

    def __init__(self, share, deviate=0.0):
        self.share, self.deviate = share, deviate

    def random(self, size):
        return np.full(size, self.share)

    def uniform(self, low, high, size=()):
        return low + (high - low) * self.random(size)

    def standard_normal(self, size):
        return np.full(size, self.deviate)

    def normal(self, mean, deviation, size):
        return mean + deviation * self.standard_normal(size)

    def permutation(self, count):
        return np.arange(count)

    def binomial(self, count, rate):
        return 0


class Script:
    """A task that starts from given points, ranked as listed, and answers with `scores`."""

    batch_size = 1

    def __init__(self, name, points, rng, scores=None, **options):
        points = np.array(points, dtype=float).reshape(len(points), -1)
        self.n, self.rng, self.scores, self.asked = points.shape[1], rng, scores, []
        kind = METHODS[name]
        self.method = kind(
            self, Order(), kind.options_type(population=len(points), **options)
        )
        self.method.start_from(Sample(points, np.arange(len(points), dtype=float)))

    def evaluate(self, points):
        self.asked.append(points.copy())
        return np.array(self.scores or [99] * len(points), dtype=float)

    def step(self, progress):
        self.method.advance(progress)
        return self.asked[-1].ravel()


def test_psa_step():
    assert levy_scale(1.5) == pytest.approx(0.696575, abs=1e-6)
    script = Script("psa", [0.2, -0.2], FixedRandom(0.5, 1.0))
    error, blend = 0.4, 0.5 * math.cos(0.1)
    zero_output = (
        math.cos(0.9) + (math.log(11) / math.log(10)) ** 2 * 0.5 * 0.696575
    ) * error
    moved = -0.2 + blend * 0.5 * 0.5 * error + (1 - blend) * zero_output
    np.testing.assert_allclose(script.step(0.1), [0.2, moved], atol=1e-6)
    # Worse points are accepted, and the second step feels all three terms.
    now = 0.2 - moved
    control = 0.5 * (now - error) + 0.25 * now + 0.6 * (now - 2 * error + error)
    zero_output, blend = (math.cos(0.8) + 0.5 * 0.696575) * now, 0.5 * math.cos(0.2)
    expected = moved + blend * control + (1 - blend) * zero_output
    assert script.step(0.2)[1] == pytest.approx(expected, abs=1e-6)


def test_dpso_step_bounce_and_warp():
    script = Script("dpso", [0.9, 0.0, 0.5], FixedRandom(0.25))
    script.method.velocities[:] = [[0.0], [0.8], [-0.2]]
    moved = script.step(0)
    assert moved[0] == -0.5  # the leader did not move, so it was warped
    assert moved[1] == 1
    speed = 0.507646 * 0.8 - 0.5 * 0.438668 * 0.8 + 0.9
    assert script.method.velocities[1, 0] == pytest.approx(-speed)
    assert moved[2] == pytest.approx(0.5 - 0.507646 * 0.2 - 0.5 * 0.438668 * 0.2 + 0.4)


@pytest.mark.parametrize(("published", "inertia"), [(False, 0.75 * 0.1), (True, 0.0)])
def test_eedspso_step(published, inertia):
    script = Script(
        "eedspso", [0.1, 0.0, -0.1, 0.2], FixedRandom(0.5), as_published=published
    )
    script.method.velocities[:] = 0.1
    # The neighbourhood holds everyone, and the archive member drawn is the third best.
    x = np.array([0.1, 0.0, -0.1, 0.2])
    expected = x + inertia + 1.5 * 0.5 * (0.1 - x) + 1.25 * 0.5 * (-0.1 - x)
    np.testing.assert_allclose(script.step(0.25), expected)


def test_ring_neighbourhoods():
    ranks, sizes = np.array([3, 4, 0, 1, 2]), np.array([2, 2, 5, 2, 3])
    assert ring_best(ranks, sizes).tolist() == [3, 0, 0, 1, 1]


@pytest.mark.parametrize("published", [False, True])
def test_dsa_step(published):
    points = [0.1, 0.2, -0.3, 0.0]
    script = Script("dsa", points, FixedRandom(0.75), children=1, as_published=published)
    script.method._principal = lambda members, own=script.method._principal: abs(
        own(members)
    )
    # The parent is the last point; the pair above it is the second and the third.
    principal = 0.01 if published else np.std(points, ddof=1)
    directions = [0.1, -0.3, 0.15, 0.2 - -0.3, principal]
    assert script.step(0.5) == pytest.approx(
        (1 if published else 2.5) * np.mean(directions)
    )


def test_zde_parameters_and_memory():
    assert student_density(2, 0.8) == pytest.approx(stats.t.pdf(2, 0.8))
    script = Script("zde", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.25), scores=[9, 0, 9, 9])
    mutation = 2**0.5 * np.pi ** (-1 / 3) * 0.75 * np.exp(-0.25) + 0.1 * np.sin(
        np.pi / 4 - 0.8
    )
    # Member 1 takes the best as leader, and members 0 and 2 as its difference.
    assert script.step(0.0)[1] == pytest.approx(0.2 + mutation * (0.1 - 0.2 + 0.1 + 0.3))
    method = script.method
    np.testing.assert_allclose(
        method.mutations.values, [(0.5 + mutation) / 2, 0.5, 0.5, 0.5]
    )
    assert method.archive.points.tolist() == [[0.2]]
    assert method.failures.tolist() == [1, 0, 1, 1]


def test_zde_renews_all_stagnant_members_but_the_best():
    script = Script("zde", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.25), volume_threshold=1)
    for _ in range(3):
        script.step(0.0)
    assert [len(batch) for batch in script.asked] == [4, 4, 4, 3]
    assert script.method.failures.tolist() == [3, 0, 0, 0]


def test_lshade_weights_successes_by_their_gain():
    assert op.lehmer_mean(np.array([0.2, 0.8]), np.array([3.0, 1.0])) == pytest.approx(
        0.76 / 1.4
    )
    script = Script("lshade", np.linspace(0, 0.5, 10), FixedRandom(0.25))
    assert len(script.step(0.5)) == 7


def test_jso_holds_back_early():
    script = Script("jso", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.01))
    assert script.step(0.0)[1] == pytest.approx(0.2 + 0.7 * (0.7 * (0.1 - 0.2) + 0.1 + 0.3))
    assert script.method.mutations.values.tolist() == [0.3, 0.3, 0.3, 0.3, 0.9]


def test_lsrtde_follows_its_success_rate():
    script = Script("lsrtde", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.6), scores=[2, 9, 9, 9])
    trial = -0.3 + (0.4 + 0.25 * math.tanh(2.5)) * (0.2 + 0.3 + 0.2 + 0.3)
    np.testing.assert_allclose(script.step(0.0), trial)
    assert script.method.success_rate == 0.25  # a tie is a success
    assert script.method.points[0, 0] == pytest.approx(trial)


def test_pso_step():
    script = Script("pso", [0.2, -0.2], FixedRandom(0.5))
    np.testing.assert_allclose(script.step(0), [0.2, -0.2 + 1.49618 * 0.5 * 0.4])


def test_cma_learns_the_inverse_hessian():
    rng, scales = np.random.default_rng(0), np.array([1, 10, 100])
    gaussian = Gaussian(np.full(3, 0.5), 0.1, 20, diagonal=False)
    for _ in range(60):
        gaussian.update(((gaussian.sample(rng) * scales) ** 2).sum(axis=1).argsort())
    shape = np.sqrt(gaussian.covariance.diagonal()) * scales
    assert shape.max() < 2 * shape.min()


def test_fold_maps_everything_into_the_box():
    assert np.abs(fold(np.linspace(-9, 9, 2001))).max() <= 1
    inside = np.linspace(-1, 1, 201)
    np.testing.assert_allclose(fold(unfold(inside)), inside, atol=1e-15)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_de_strategies(strategy):
    options = {"strategy": strategy, "population": 20}
    result = skmeta.minimize(
        bowl, BOX, "de", maxfev=3000, vectorized=True, rng=0, options=options
    )
    assert result.fun < 1e-6


@pytest.mark.parametrize(
    ("method", "function", "target", "ceiling", "broken"),
    [
        ("dsa", "elliptic", 1e-6, 40_000, {"as_published": True, "children": 50}),
        (
            "zde",
            "elliptic",
            1e-6,
            15_000,
            {
                "elite_share": 1,
                "initial_crossover": 0,
                "memory_size": 9999,
                "wavelet_stage": 0,
            },
        ),
        ("lshade", "elliptic", 1e-6, 15_000, {"memory_size": 9999}),
        ("jso", "elliptic", 1e-6, 15_000, {"final_population": 90}),
        ("lsrtde", "elliptic", 1e-6, 15_000, {"mutation_gain": 1}),
        ("cmaes", "elliptic", 1e-6, 2500, {"covariance": "diagonal"}),
        ("de", "elliptic", 1e-6, 30_000, {"recombination": 0}),
        ("eedspso", "ackley", 1e-3, 15_000, {"attraction": 0.01}),
        ("dpso", "ackley", 1e-2, 5000, {"global_probability": 0}),
        ("psa", "ackley", 1e-6, 15_000, {"integral": 10}),
        ("pso", "ackley", 1e-6, 15_000, {"inertia": 1}),
        ("ga", "ackley", 0.1, 15_000, {"mutation_rate": 0, "crossover_rate": 0}),
    ],
)
def test_ceiling_that_a_broken_variant_misses(method, function, target, ceiling, broken):
    problem = skmeta.problems.get(function, 5)
    whole, damaged = (
        problem.minimize(method, maxfev=ceiling, target=target, options=options, rng=0)
        for options in ({}, broken)
    )
    assert whole.fun <= target < damaged.fun
