"""Tests of whether two methods differ. `scipy.stats` is imported when one is called."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import Array


class Outcomes(NamedTuple):
    """A method's values, infinite where infeasible, and its ranks among all methods."""

    values: Array
    ranks: Array


class Verdict(NamedTuple):
    """A test's two-sided p-value, the side that it favours, and figures worth showing."""

    pvalue: float
    first_leads: bool
    figures: dict[str, float]


def rank_sum(first: Outcomes, other: Outcomes) -> Verdict:
    """Wilcoxon's rank-sum test, which is the Mann-Whitney test."""
    from scipy import stats

    if not np.ptp([first.ranks, other.ranks]):
        return Verdict(1.0, False, {})
    test = stats.mannwhitneyu(first.ranks, other.ranks)
    # The statistic counts the pairs in which the first method ranks behind.
    leads = 2 * test.statistic < len(first.ranks) * len(other.ranks)
    return Verdict(float(test.pvalue), bool(leads), {})


def signed_rank(first: Outcomes, other: Outcomes) -> Verdict:
    """Wilcoxon's signed-rank test. R+ sums the ranks of the pairs that `first` wins."""
    from scipy import stats

    feasible = np.isfinite(first.values) & np.isfinite(other.values)
    # A pair with an infeasible side differs by more than any other, and its ranks decide.
    gaps = np.where(other.ranks > first.ranks, np.inf, -np.inf)
    gaps[other.ranks == first.ranks] = 0
    gaps[feasible] = other.values[feasible] / 2 - first.values[feasible] / 2
    differ = gaps != 0
    gaps[differ] = np.sign(gaps[differ]) * stats.rankdata(np.abs(gaps[differ]))
    plus = float(gaps[gaps > 0].sum())
    minus = float(np.abs(gaps[gaps < 0]).sum())
    # One difference is no evidence, and SciPy cannot permute a single pair.
    pvalue = float(stats.wilcoxon(gaps).pvalue) if differ.sum() > 1 else 1.0
    return Verdict(pvalue, plus > minus, {"r_plus": plus, "r_minus": minus})


def t_test(first: Outcomes, other: Outcomes) -> Verdict:
    """Welch's t-test. With an infeasible run there is no mean, so ranks are tested."""
    from scipy import stats

    values = np.array([first.values, other.values])
    runs = values.shape[1]
    if runs < 2 or not np.isfinite(values).all():
        return rank_sum(first, other)._replace(figures={"t": np.nan})
    # Neither step changes t. They keep the variances from cancelling or overflowing.
    values = values / 2 - values[0, 0] / 2
    values /= np.abs(values).max() or 1.0
    means = values.mean(axis=1)
    deviations = values.std(axis=1, ddof=1)
    if not values.any():
        return Verdict(1.0, False, {"t": 0.0})
    t, pvalue = stats.ttest_ind_from_stats(
        means[0], deviations[0], runs, means[1], deviations[1], runs, equal_var=False
    )
    return Verdict(float(pvalue), bool(t < 0), {"t": float(t)})


TESTS: dict[str, Callable[[Outcomes, Outcomes], Verdict]] = {
    "rank-sum": rank_sum,
    "signed-rank": signed_rank,
    "t-test": t_test,
}
