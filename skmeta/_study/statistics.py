"""Summaries of runs, and rank tests on them.

`ranks` always has one row for each method. `scipy.stats` is slow to import, so each
function imports it when called.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._study.runs import final_loss, final_value, sign_of


def summarize(runs: Sequence[OptimizeResult]) -> dict[str, float]:
    """Return statistics of the feasible runs' values, and the share of such runs."""
    values = np.array([final_value(run) for run in runs])
    feasible = values[values < np.inf]
    summary = dict.fromkeys(("best", "worst", "median", "mean", "std"), np.nan)
    if len(feasible):
        ordered = np.sort(feasible)[:: sign_of(runs[0])]
        summary["best"] = float(ordered[0])
        summary["worst"] = float(ordered[-1])
        summary["median"] = float(np.median(feasible))
        summary["mean"] = float(feasible.mean())
    if len(feasible) > 1:
        # Scaling by a power of two is exact, and keeps the squares from overflowing.
        exponent = np.frexp(np.abs(feasible).max())[1]
        summary["std"] = float(
            np.ldexp(np.ldexp(feasible, -exponent).std(ddof=1), exponent)
        )
    summary["feasible"] = len(feasible) / len(values)
    return summary


def rank_runs(by_method: Mapping[str, Sequence[OptimizeResult]]) -> Array:
    """Rank all the runs on one problem together; 1 is best."""
    from scipy import stats

    keys = [_sort_key(run) for runs in by_method.values() for run in runs]
    levels = np.unique(keys, axis=0, return_inverse=True)[1]
    ranks: Array = stats.rankdata(levels.ravel()).reshape(len(by_method), -1)
    return ranks


def _sort_key(result: OptimizeResult) -> tuple[float, float]:
    """Order runs: feasible by value, then infeasible by violation, then failed."""
    if (value := final_loss(result)) < np.inf:
        return 0.0, value
    return (1.0, result.maxcv) if result.get("maxcv", 0) > 0 else (2.0, 0.0)


def rank_methods(ranks: Array) -> Array:
    """Rank the methods on one problem by the mean rank of their runs."""
    from scipy import stats

    method_ranks: Array = stats.rankdata(ranks.mean(axis=1))
    return method_ranks


def kruskal_pvalue(ranks: Array) -> float:
    """Test whether all methods are alike on one problem."""
    from scipy import stats

    if len(ranks) < 2 or not np.ptp(ranks):
        return 1.0
    return float(stats.kruskal(*ranks).pvalue)


def friedman_pvalue(method_ranks: Sequence[Array]) -> float:
    """Test whether all methods are alike, given their ranks on each problem."""
    from scipy import stats

    problems, methods = np.shape(method_ranks)
    if methods < 3 or problems < 2:
        return np.nan
    if not np.ptp(method_ranks):
        return 1.0
    return float(stats.friedmanchisquare(*np.transpose(method_ranks)).pvalue)


def holm(pvalues: Sequence[float]) -> Array:
    """Return p-values adjusted by Holm's step-down rule, which SciPy lacks."""
    order = np.argsort(pvalues)
    adjusted = np.empty(len(order))
    stepped = np.take(pvalues, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1.0)
    return adjusted


def normalize(means: Array) -> Array:
    """Scale one problem's means from 0, the best, to 1. A missing mean counts as 1."""
    known = np.isfinite(means)
    scaled = np.ones(len(means))
    if known.any():
        # Halves cannot overflow.
        gaps = means[known] / 2 - means[known].min() / 2
        scaled[known] = gaps / (gaps.max() or 1.0)
    return scaled
