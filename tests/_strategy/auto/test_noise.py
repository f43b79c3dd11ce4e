"""The statistics by which noisy values are compared."""

import numpy as np
import pytest
from scipy import stats

from skmeta._core.arrays import FAILED
from skmeta._strategy.auto.noise import Level, fall_of, noise_between, usable_values


def test_failed_and_infeasible_values_are_not_usable():
    assert usable_values(np.array([1, FAILED, 3])).tolist() == [1, 3]
    assert usable_values(np.array([[1, 0], [2, 0.1], [0, FAILED]])).tolist() == [1]


def test_pairs_show_the_deviation_despite_outliers_and_failures():
    first, second = np.random.default_rng(0).normal(5, 3, (2, 10_000))
    first[:100] = 1e9
    first[-3000:] = FAILED
    assert noise_between(first, second) == pytest.approx(3, rel=0.06)
    assert noise_between(first[-5:], second[-5:]) == 0


@pytest.mark.parametrize("count", [10, 11])
def test_fall_is_the_rank_sum_statistic(count):
    values = np.random.default_rng(0).normal(size=count) - np.arange(count) / 3
    assert fall_of(values) == pytest.approx(stats.ranksums(values[:5], values[5:])[0])


def test_plateau_shows_no_fall():
    assert fall_of(np.ones(20)) < 0


def test_level_is_the_winsorized_mean_with_its_error():
    # The values count as 2, 2, 3, 4, 4, whose deviation is 1.
    level = Level.of(np.array([1e300, 3, -50, 2, 4]))
    assert level == pytest.approx((3, 1 / np.sqrt(5) * 4 / 2))


def test_level_of_one_value_or_none():
    assert Level.of(np.array([2.0])) == (2, 0)
    assert Level.of(np.empty(0)) == (np.inf, 0)


@pytest.mark.parametrize(("extra", "below"), [(0, False), (0.01, True)])
def test_level_is_below_another_beyond_chance_and_a_margin(extra, below):
    other = Level(1 + 5 * 2 + 2 + extra, 4)
    assert Level(1, 3).is_below(other, 2) == below
