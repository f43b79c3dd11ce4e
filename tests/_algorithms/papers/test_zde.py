"""zDE against the equations of Song and Meng (2023)."""

import math

import numpy as np
import pytest
from scipy import stats
from scripted import (
    CoarseRandom,
    FixedRandom,
    PlainShade,
    Script,
    assert_ceiling,
    assert_defaults,
    assert_ranges,
    halfway_back,
    others,
    pick,
    ranking_of,
    seeded,
    smooth,
    terraced,
    unstarted,
)

from skmeta._algorithms.papers.zde import student_density

POINTS = [0.1, 0.2, -0.3, 0.0]


class PlainZde(PlainShade):
    archive_rate = 1.4
    initial_factors = (0.5,) * 4
    initial_rates = (0.8,) * 4
    generations = 1
    perturbed = 0
    renewed = 0

    def factor(self, mean, uniform, progress):
        """Eqs. 25 and 26."""
        if progress >= 0.5:
            return super().factor(mean, uniform, progress)
        wavelet = 2**0.5 * math.pi ** (-1 / 3) * (1 - mean**2) * math.exp(-(mean**2))
        return wavelet + 0.1 * math.sin(math.pi * uniform - 0.8)

    def least_rate(self, progress):
        """Eq. 28."""
        return 0.6 if progress < 0.5 else 0

    def perturb(self, trials, crossed):
        """Algorithm 1."""
        rate = self.script.method.options.perturbation_rate
        drawn = np.argwhere(self.draws.random((len(trials), self.n)) < rate)
        cells = [(i, j) for i, j in drawn if not crossed[i][j]]
        scale = 1 + stats.t.pdf(self.generations, 0.8)
        uniform = self.draws.random((2, len(cells))).T
        for (i, j), (source, length) in zip(cells, uniform, strict=True):
            x = self.members[i].point
            size = self.members[0].point[j] if source < 0.5 else np.mean(x)
            trials[i][j] = x[j] + length * size * scale
            self.perturbed += 1

    def weight(self, success, progress):
        """Eqs. 29 and 30."""
        return np.linalg.norm(success.step, ord=round(1 + 3 * progress))

    def remember(self, factor, rate):
        """Eqs. 31 and 32."""
        super().remember((self.factors[self.updates % 4] + factor) / 2, rate)

    def generation(self, progress):
        super().generation(progress)
        self.generations += 1
        options = self.script.method.options
        x = [member.point for member in self.members]
        ranking = ranking_of([member.score for member in self.members])
        limit = options.stagnation_factor * self.n
        stagnant = [i for i in range(len(x)) if self.members[i].failures > limit]
        # Eqs. 33 and 34
        volume = math.sqrt(math.prod(np.ptp(x, axis=0) / 2) ** 0.5 / (2**self.n) ** 0.5)
        if stagnant and volume < options.volume_threshold:
            self.renew(stagnant, x, ranking, options.horizontal_share)

    def renew(self, stagnant, x, ranking, horizontal_share):
        """Algorithm 4."""
        uniform = self.draws.random((8, len(stagnant)))
        shape = (2, sum(uniform[3] < horizontal_share), self.n)
        for_first = zip(*self.draws.random(shape), strict=True)
        for_second = zip(*self.draws.random(shape), strict=True)
        children, second_children = [], []
        for i, row in zip(stagnant, uniform.T, strict=True):
            first, second, mix, kind, mate, start, end, length = row
            trial = x[i].copy()
            if kind < horizontal_share:
                # Eqs. 35 and 36
                k = pick(others(len(x), i), mate)
                r, c = next(for_first)
                trial = r * x[i] + (1 - r) * x[k] + (2 * c - 1) * (x[i] - x[k])
                r, c = next(for_second)
                child = r * x[k] + (1 - r) * x[i] + (2 * c - 1) * (x[k] - x[i])
                second_children.append((k, child))
            elif self.n > 1:
                # Eq. 37
                a = pick(range(self.n), first)
                b = pick(others(self.n, a), second)
                trial[a] = mix * x[i][a] + (1 - mix) * x[i][b]
            # Eq. 38
            a = pick(range(len(x)), start)
            if (ranking.index(i) + 1) / len(x) > 0.5:
                trial -= length * (x[a] - x[ranking[0]])
            else:
                trial += length * (x[pick(others(len(x), a), end)] - x[a])
            children.append((i, trial))
            self.members[i].failures = 0
            self.renewed += 1
        children += second_children
        trials = [halfway_back(trial, x[i]) for i, trial in children]
        scores = self.script.expect(trials)
        # From worst to best, so that a member ends with the best of its trials.
        for index in reversed(ranking_of(scores)):
            member = self.members[children[index][0]]
            if scores[index] <= member.score:
                member.point = trials[index]
                member.score = scores[index]


def test_options():
    # Table 1, and 25 ln(10) sqrt(10) = 182.03.
    assert unstarted("zde", 10).size == 182
    assert_defaults(
        "zde",
        memory_size=4,
        initial_mutation=0.5,
        initial_crossover=0.8,
        elite_share=0.11,
        archive_rate=1.4,
        perturbation_rate=0.005,
        volume_threshold=0.001,
        stagnation_factor=2,
        horizontal_share=0.2,
    )
    assert_ranges(
        "zde",
        memory_size=(1, 1e9, (2, 20)),
        archive_rate=(0, 10, (0, 3)),
        wavelet_ripple=(0, 1, (0, 0.3)),
        wavelet_phase=(-10, 10, None),
        perturbation_rate=(0, 1, (0, 0.05)),
        perturbation_freedom=(0.01, 100, None),
        volume_threshold=(0, 1, None),
        stagnation_factor=(0, 1e6, (1, 10)),
    )


def test_parameters_and_memory_by_hand():
    assert student_density(2, 0.8) == pytest.approx(stats.t.pdf(2, 0.8))
    script = Script("zde", POINTS, FixedRandom(0.25), scores=[9, 0, 9, 9])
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


@pytest.mark.parametrize(("best_share", "size"), [(1, 0.4), (0, (0.1 + 0.5) / 2)])
def test_perturbation_by_hand(best_share, size):
    points = [[0.4, 0.2], [0.2, 0.3], [-0.3, 0.0], [0.1, 0.5]]
    options = {"perturbation_rate": 1, "perturbation_best_share": best_share}
    script = Script("zde", points, FixedRandom(0.85), **options)
    # The draw is too high to cross the last member's first coordinate.
    expected = 0.1 + 0.85 * size * (1 + stats.t.pdf(1, 0.8))
    assert script.step(0.0)[6] == pytest.approx(expected)


@pytest.mark.parametrize(("progress", "rate"), [(0.49, 0.6), (0.5, 0.3)])
def test_crossover_has_a_floor_in_the_wavelet_stage(progress, rate):
    script = Script("zde", POINTS, FixedRandom(0.25, deviate=-5), scores=[9, 0, 9, 9])
    script.step(progress)
    assert script.method.crossovers.values[0] == pytest.approx(rate)


@pytest.mark.parametrize(("horizontal_share", "children"), [(0, 4), (1, 8)])
def test_renews_every_stagnant_member(horizontal_share, children):
    options = {"volume_threshold": 1, "horizontal_share": horizontal_share}
    script = Script("zde", POINTS, FixedRandom(0.25), **options)
    for _ in range(3):
        script.step(0.0)
    assert [len(batch) for batch in script.asked] == [4, 4, 4, children]
    assert script.method.failures.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("heights", "threshold", "batches"),
    [
        # The volume is (0.5 / 4 * 0.8 / 4) ** (1 / 4) = 0.39764.
        ([0, 0.8, 0.1, 0.2], 0.3977, 2),
        ([0, 0.8, 0.1, 0.2], 0.3976, 1),
        ([0.2] * 4, 1e-70, 2),
    ],
)
def test_renewal_waits_for_a_small_volume(heights, threshold, batches):
    options = {"volume_threshold": threshold, "stagnation_factor": 0}
    script = Script("zde", np.transpose([POINTS, heights]), FixedRandom(0.25), **options)
    script.step(0.0)
    assert len(script.asked) == batches


@pytest.mark.parametrize("scale", [1, 1e-100])
def test_successes_are_weighted_by_minkowski_distance(scale):
    method = Script("zde", np.zeros((4, 2)), None).method
    trials = scale * np.array([[0.3, -0.4], [0.9, 0.9], [0.5, 0], [0.9, 0.9]])
    for progress, ratio in [(0, 1.4), (0.3, 1), (0.6, 0.728 ** (1 / 3)), (1, 0.5392**0.25)]:
        first, second = method._weigh(np.ones(2), trials, np.array([0, 2]), progress)
        assert first / second == pytest.approx(ratio)


def test_a_noisy_success_without_a_step_has_no_weight():
    script = Script("zde", [0.3] * 4, FixedRandom(0.25), scores=[-1] * 4)
    script.step(0.0)
    assert np.isfinite(script.method.mutations.values).all()


@pytest.mark.parametrize(("objective", "n"), [(smooth, 5), (terraced, 3)])
@pytest.mark.parametrize("random", [np.random.default_rng, CoarseRandom])
def test_generations_follow_the_paper(objective, n, random):
    plain = PlainZde(*seeded("zde", 21, n, objective, random, perturbation_rate=0.3))
    plain.check()
    assert plain.perturbed > 10


@pytest.mark.parametrize(
    ("n", "random"),
    [(1, np.random.default_rng), (2, np.random.default_rng), (4, CoarseRandom)],
)
def test_renewal_follows_the_paper(n, random):
    options = {"volume_threshold": 1, "stagnation_factor": 0.25, "horizontal_share": 0.375}
    plain = PlainZde(*seeded("zde", 15, n, terraced, random, **options))
    plain.check()
    assert plain.renewed > 20


def test_ceiling():
    assert_ceiling(
        "zde",
        "elliptic",
        1e-6,
        15_000,
        elite_share=1,
        initial_crossover=0,
        memory_size=9999,
        wavelet_stage=0,
    )
