"""The Gaussian process against the textbook formulas, written with plain matrices."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats
from scripted import assert_close

from skmeta._algorithms.models.surrogate import Surrogate, normal_scores

UNORDERED = np.array([False, True, False])
# Three length scales, the signal variance and the noise variance.
SETTINGS = np.array([0.7, 1.6, 0.4, 1.3, 0.05])
PRIOR = np.log([1.2 * math.sqrt(3 / 5)] * 3 + [2, 0.03])


def sample(count, seed=0):
    points = np.random.default_rng(seed).uniform(-1, 1, (count, 3))
    points[:, 1] = np.round(points[:, 1])
    return points, np.sin(3 * points[:, 0]) + (points[:, 1] == 0) + points[:, 2] ** 2


def covariance(rows, columns, settings):
    """The Matérn 5/2 kernel."""
    gaps = rows[:, None] - columns
    gaps[..., 1] = gaps[..., 1] != 0
    r = np.linalg.norm(gaps / settings[:3], axis=2)
    return settings[3] * (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r)


def quantiles(values):
    return stats.norm.ppf((stats.rankdata(values) - 0.5) / len(values))


def means(points, values, candidates):
    noisy = covariance(points, points, SETTINGS) + SETTINGS[4] * np.eye(len(points))
    weights = np.linalg.solve(noisy, quantiles(values))
    return covariance(candidates, points, SETTINGS) @ weights


def deviations(points, candidates):
    noisy = covariance(points, points, SETTINGS) + SETTINGS[4] * np.eye(len(points))
    cross = covariance(candidates, points, SETTINGS)
    return np.sqrt(SETTINGS[3] - np.diag(cross @ np.linalg.solve(noisy, cross.T)))


@pytest.fixture
def tunings(monkeypatch):
    """Make each tuning end at SETTINGS, and list what the optimizer was given."""
    calls = []

    def minimize(cost, start, **keywords):
        calls.append(SimpleNamespace(cost=cost, start=start, **keywords))
        return SimpleNamespace(x=np.log(SETTINGS[-len(start) :]))

    monkeypatch.setattr(optimize, "minimize", minimize)
    return calls


def test_normal_scores_share_ties():
    expected = stats.norm.ppf([7 / 8, 1 / 8, 1 / 2, 1 / 2])
    assert_close(normal_scores(np.array([50.0, -1.0, 2.0, 2.0])), expected)


@pytest.mark.parametrize(
    ("count", "ranks"),
    [
        (12, range(12)),
        (120, range(120)),
        # The best 60 stay, and the others are thinned evenly to 60.
        (121, [*range(119), 120]),
        (179, [*range(60), *range(60, 179, 2)]),
    ],
)
def test_points_rank_by_mean_and_candidates_by_bound(count, ranks, tunings):
    points, values = sample(count)
    candidates = np.vstack((sample(40, seed=1)[0], points[:5]))
    surrogate = Surrogate(UNORDERED)
    ranked = surrogate.fit(points, values)
    kept = values.argsort()[list(ranks)]
    known = points[kept], values[kept]
    assert_close(ranked, points[kept][means(*known, points[kept]).argsort()])
    bounds = means(*known, candidates) - 1.5 * deviations(points[kept], candidates)
    order = surrogate.order(candidates, 1, np.full(45, False), 1.5)
    assert order.tolist() == bounds.argsort().tolist()


def test_a_batch_allows_for_its_earlier_members(tunings):
    points, values = sample(8)
    candidates = sample(60, seed=1)[0]
    surrogate = Surrogate(UNORDERED)
    surrogate.fit(points, values)
    batch = []
    for _ in range(6):
        spread = deviations(np.vstack((points, candidates[batch])), candidates)
        bounds = means(points, values, candidates) - 3 * spread
        bounds[batch] = np.inf
        batch.append(bounds.argmin())
    order = surrogate.order(candidates, 6, np.full(60, False), 3)
    assert order[:6].tolist() == batch
    assert sorted(order) == list(range(60))
    assert surrogate.order(candidates, 1, np.full(60, False), 3)[:6].tolist() != batch


def test_shunned_and_repeated_candidates_come_last(tunings):
    points, values = sample(8)
    surrogate = Surrogate(UNORDERED)
    surrogate.fit(points, values)
    candidates = points[values.argsort()[[0, 4, 4, 7]]]
    order = surrogate.order(candidates, 9, np.array([True, False, False, False]), 0)
    assert order.tolist() == [1, 3, 0, 2]


def test_tuning_minimizes_the_negative_log_posterior(tunings):
    points, values = sample(10)
    Surrogate(UNORDERED).fit(points, values)

    def cost(logs):
        settings = np.exp(logs)
        noisy = covariance(points, points, settings) + settings[4] * np.eye(10)
        likelihood = stats.multivariate_normal.logpdf(quantiles(values), cov=noisy)
        return -likelihood - stats.norm.logpdf(logs, PRIOR, [0.9] * 3 + [1, 1.2]).sum()

    (tuning,) = tunings
    logs = np.log(SETTINGS)
    value, gradient = tuning.cost(logs)
    assert value - tuning.cost(PRIOR)[0] == pytest.approx(cost(logs) - cost(PRIOR))
    slopes = [(cost(logs + step) - cost(logs - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5)
    assert_close(tuning.start, PRIOR)
    assert_close(tuning.bounds, np.add.outer(PRIOR, [-5, 4]))


def test_one_variable_has_the_prior_of_two(tunings):
    Surrogate(np.array([False])).fit(np.array([[0.1], [0.5]]), np.array([1.0, 2.0]))
    assert math.exp(tunings[0].start[0]) == pytest.approx(1.2 * math.sqrt(2 / 5))


def test_tuning_resumes_once_the_data_have_grown_by_a_tenth(tunings):
    surrogate, counts = Surrogate(UNORDERED), []
    for count in (1, 20, 21, 22, 24, 25):
        surrogate.fit(*sample(count))
        counts.append(len(tunings))
    assert counts == [1, 2, 2, 3, 3, 4]
    assert_close(tunings[1].start, np.log(SETTINGS))


def test_a_tuned_model_ignores_an_idle_variable():
    points = np.random.default_rng(0).uniform(-1, 1, (30, 2))
    surrogate = Surrogate(np.full(2, False))
    surrogate.fit(points, (points[:, 0] - 0.3) ** 2)
    candidates = np.array([[-0.6, 0], [0.7, 0], [0.3, 5], [0.3, 0]])
    assert surrogate.order(candidates, 1, np.full(4, False), 0).tolist() == [3, 2, 1, 0]


def test_gradient_by_the_strengths(monkeypatch):
    errors = []

    def minimize(cost, start, **_):
        for strengths in ([0, 0], [3, -5]):
            tuned = np.append(np.log(SETTINGS), strengths)
            steps = 1e-4 * np.eye(len(tuned))
            slopes = [
                (cost(tuned + step)[0] - cost(tuned - step)[0]) / 2e-4 for step in steps
            ]
            errors.append(np.abs(cost(tuned)[1] - slopes).max())
        return SimpleNamespace(x=start)

    monkeypatch.setattr(optimize, "minimize", minimize)
    Surrogate(UNORDERED, ~UNORDERED).fit(*sample(10))
    assert max(errors) < 1e-5
