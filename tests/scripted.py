"""Scaffolding that holds an algorithm against its equations.

Most such tests run a plain loop, written from the paper, beside the array code. The loop
draws from a twin of the method's generator, so both see the same random numbers.
"""

import dataclasses
import math

import numpy as np
import pytest

import skmeta
from skmeta._algorithms import METHODS
from skmeta._core.arrays import Sample
from skmeta._core.options import parse_options
from skmeta._core.order import Order

# Shares of the budget on and just before each point at which some schedule changes.
PROGRESS = [0, 0.1, 0.19, 0.2, 0.24, 0.25, 0.39, 0.4, 0.49, 0.5, 0.59, 0.6, 0.8, 0.95]


def smooth(x):
    """A bowl whose minimum lies near the bounds, so that steps leave the box."""
    return float(((x - np.resize([0.9, -0.8, 0.3], len(x))) ** 2).sum())


def terraced(x):
    """The same bowl in steps, so that scores often tie."""
    return math.floor(8 * smooth(x)) / 8


def pick(choices, uniform):
    return choices[int(uniform * len(choices))]


def others(count, *taken):
    return [index for index in range(count) if index not in taken]


def ranking_of(scores):
    return sorted(range(len(scores)), key=lambda index: scores[index])


def halfway_back(trial, parent):
    """Midpoint repair of one point."""
    return np.array(
        [
            (old + 1) / 2 if new > 1 else (old - 1) / 2 if new < -1 else new
            for new, old in zip(trial, parent, strict=True)
        ]
    )


def redrawn(trial, draws):
    return np.array([x if -1 <= x <= 1 else draws.uniform(-1, 1) for x in trial])


def crossed_coordinates(uniform, rate):
    """Binomial crossover. The last of the n + 1 numbers picks the forced coordinate."""
    coordinates = range(len(uniform) - 1)
    forced = pick(coordinates, uniform[-1])
    return np.array([uniform[j] < rate or j == forced for j in coordinates])


def bounce(position, velocity, limit):
    """Move one particle in place; it stops and turns round at a bound."""
    for j in range(len(position)):
        velocity[j] = min(max(velocity[j], -limit), limit)
        position[j] += velocity[j]
        if abs(position[j]) >= 1:
            position[j] = math.copysign(1, position[j])
            velocity[j] = -velocity[j]


def weighted_lehmer(values, weights):
    pairs = list(zip(values, weights, strict=True))
    return sum(w * v * v for v, w in pairs) / sum(w * v for v, w in pairs)


def assert_close(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=1e-9, atol=1e-11)


class FixedRandom:
    """Every uniform number is `share`, and every normal one is `deviate`.

    That suits sums done by hand, but cannot tell one draw from another. Each method
    therefore also has a test that starts from `seeded`.
    """

    def __init__(self, share, deviate=0.0):
        self.share = share
        self.deviate = deviate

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


class CoarseRandom:
    """A generator whose `random` gives eighths, so that draws land on thresholds."""

    def __init__(self, seed):
        self._rng = np.random.default_rng(seed)

    def random(self, size):
        return np.floor(8 * self._rng.random(size)) / 8

    def __getattr__(self, name):
        return getattr(self._rng, name)


class Script:
    """A task that starts from given points and keeps every batch that it is asked.

    `scores` is a function of one point, or the answer to every batch. Without a function
    the first points have the scores `first`, or else rank as listed.
    """

    def __init__(
        self, name, points, rng, scores=None, *, first=None, order=None, batch=1, **options
    ):
        points = np.array(points, dtype=float).reshape(len(points), -1)
        self.n = points.shape[1]
        self.rng = rng
        self.batch_size = batch
        self.scores = scores
        self.asked = []
        self.checked = 0
        if first is None:
            first = self._score(points) if callable(scores) else range(len(points))
        kind = METHODS[name]
        options = parse_options(kind.options_type, options, name)
        options = dataclasses.replace(options, population=len(points))
        self.method = kind(self, order or Order(), options)
        self.method.start_from(Sample(points, np.array(first, dtype=float)))

    def _score(self, points):
        if callable(self.scores):
            return np.array([self.scores(point) for point in points], dtype=float)
        return np.array(self.scores or [99] * len(points), dtype=float)

    def evaluate(self, points):
        self.asked.append(points.copy())
        return self._score(points)

    def populate(self, design):
        return Sample(design, self.evaluate(design))

    def step(self, progress):
        self.method.advance(progress)
        return self.asked[-1].ravel()

    def expect(self, points):
        """Assert that these points were the next batch asked; return their scores."""
        batch = self.asked[self.checked]
        self.checked += 1
        assert_close(batch, points)
        return self._score(batch).tolist()


def seeded(name, size, n, objective, random=np.random.default_rng, seed=0, **options):
    """Return a script, a twin of its generator, and its first points and scores."""
    points = np.random.default_rng([seed, 1]).uniform(-1, 1, (size, n))
    script = Script(name, points, random(seed), objective, **options)
    return script, random(seed), points, [objective(point) for point in points]


@dataclasses.dataclass
class Member:
    point: np.ndarray
    score: float
    failures: int = 0
    settings: list | None = None


@dataclasses.dataclass
class Success:
    factor: float
    rate: float
    gain: float
    step: np.ndarray


class PlainShade:
    """L-SHADE, one member at a time. Equations are those of Song and Meng (2023).

    The tests of its descendants override what their papers change.
    """

    archive_rate = 2.6
    # None marks a terminal slot.
    initial_factors = (0.5,) * 6
    initial_rates = (0.5,) * 6

    def __init__(self, script, draws, points, scores):
        self.script = script
        self.draws = draws
        self.members = [Member(*pair) for pair in zip(points, scores, strict=True)]
        self.initial_size, self.n = points.shape
        self.factors = list(self.initial_factors)
        self.rates = list(self.initial_rates)
        self.archive = []
        self.updates = 0

    def check(self, schedule=PROGRESS):
        for progress in schedule:
            self.script.step(progress)
            self.shrink(progress)
            self.generation(progress)
            assert self.script.checked == len(self.script.asked)
            points, scores = self.script.method.population()
            assert_close(points, [member.point for member in self.members])
            assert_close(scores, [member.score for member in self.members])

    def size(self, progress):
        """Eq. 5."""
        return round((4 - self.initial_size) * progress + self.initial_size)

    def shrink(self, progress):
        self.members = sorted(self.members, key=lambda member: member.score)
        del self.members[self.size(progress) :]
        self.archive = self.trimmed(self.archive, self.archive_rate)

    def trimmed(self, archive, rate):
        """Eq. 6."""
        room = round(rate * len(self.members))
        if len(archive) <= room:
            return archive
        return [archive[index] for index in self.draws.permutation(len(archive))[:room]]

    def generation(self, progress):
        parents = [member.point for member in self.members]
        size = len(parents)
        elite = parents[: max(2, round(self.elite_share(progress) * size))]
        slots, spreads, leaders, firsts, seconds = self.draws.random((5, size))
        slots = list(map(self.slot, slots))
        noise = self.draws.standard_normal(size)
        settings = []
        for i, slot in enumerate(slots):
            factor = self.factor(self.factors[slot], spreads[i], progress)
            # Eq. 2
            rate = 0 if self.rates[slot] is None else self.rates[slot] + 0.1 * noise[i]
            settings.append((factor, min(max(rate, self.least_rate(progress)), 1)))
        settings = self.settle(settings)
        crossing = self.draws.random((size, self.n + 1))
        trials, crossed = [], []
        for i, (x, (factor, rate)) in enumerate(zip(parents, settings, strict=True)):
            r1 = pick(others(size, i), firsts[i])
            # Eq. 7
            to_leader = self.leader_weight(progress) * (
                self.leader(elite, leaders[i], x) - x
            )
            donor = x + factor * (to_leader + self.difference(i, r1, seconds[i], progress))
            crossed.append(crossed_coordinates(crossing[i], rate))
            trials.append(np.where(crossed[i], donor, x))
        self.perturb(trials, crossed)
        trials = [halfway_back(*pair) for pair in zip(trials, parents, strict=True)]

        successes = []
        for i, score in enumerate(self.script.expect(trials)):
            member = self.members[i]
            member.failures += 1
            if score < member.score:
                gain = member.score - score
                successes.append(Success(*settings[i], gain, trials[i] - member.point))
                self.archive.append(member.point)
                member.failures = 0
            if score <= member.score:
                member.point = trials[i]
                member.score = score
        self.observe(parents, slots)
        if successes:
            weights = [self.weight(success, progress) for success in successes]
            factor = weighted_lehmer([success.factor for success in successes], weights)
            rates = [success.rate for success in successes]
            self.remember(factor, weighted_lehmer(rates, weights) if any(rates) else None)
            self.updates += 1

    def slot(self, uniform):
        return pick(range(len(self.factors)), uniform)

    def leader(self, elite, uniform, x):
        return pick(elite, uniform)

    def settle(self, settings):
        return settings

    def difference(self, i, r1, uniform, progress):
        return self.from_pool(self.archive, i, r1, uniform)

    def from_pool(self, archive, i, r1, uniform):
        """Return member r1 less a point of the population or the archive."""
        pool = [member.point for member in self.members] + list(archive)
        return pool[r1] - pool[pick(others(len(pool), i, r1), uniform)]

    def observe(self, parents, slots):
        pass

    def factor(self, mean, uniform, progress):
        """Eq. 1: the value that this share of the positive Cauchy numbers exceeds."""
        positive = 0.5 + math.atan(mean / 0.1) / math.pi
        return min(mean + 0.1 / math.tan(math.pi * uniform * positive), 1) if uniform else 1

    def least_rate(self, progress):
        return 0

    def elite_share(self, progress):
        return 0.11

    def leader_weight(self, progress):
        return 1

    def perturb(self, trials, crossed):
        pass

    def weight(self, success, progress):
        """Eq. 3."""
        return success.gain

    def remember(self, factor, rate):
        slot = self.updates % len(self.factors)
        self.factors[slot] = factor
        self.rates[slot] = rate


def unstarted(name, n, batch=1, **options):
    """Return a method that has been sized for n variables, and has no points yet."""
    task = Script("pso", np.zeros((2, n)), np.random.default_rng(0), smooth, batch=batch)
    kind = METHODS[name]
    return kind(task, Order(), kind.options_type(**options))


def assert_defaults(name, **expected):
    options = METHODS[name].options_type()
    assert {key: getattr(options, key) for key in expected} == expected


def assert_ranges(name, **expected):
    """Check each option's least and greatest value, and the span that `tune` searches."""
    kind = METHODS[name].options_type
    fields = {field.name: field for field in dataclasses.fields(kind)}
    for key, (low, high, tuned) in expected.items():
        declared = fields[key].metadata["range"]
        assert declared.useful == tuned, key
        number = int if declared.whole else float
        for limit, outwards in ((low, -1), (high, 1)):
            assert getattr(parse_options(kind, {key: number(limit)}, name), key) == limit
            beyond = limit + outwards * (1 if declared.whole else 1e-6 * abs(limit or 1))
            with pytest.raises(ValueError, match=key):
                parse_options(kind, {key: number(beyond)}, name)


def assert_ceiling(method, function, target, ceiling, options=None, **broken):
    """A seeded run meets the target within the ceiling, and a broken variant does not."""
    problem = skmeta.problems.get(function, 5)
    whole, damaged = (
        problem.minimize(method, maxfev=ceiling, target=target, options=each, rng=0)
        for each in (options, (options or {}) | broken)
    )
    assert whole.fun <= target < damaged.fun
