"""The statistics of a comparison, and its printed form."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._study.entrants import final_value

Results = Mapping[str, Mapping[str, Sequence[OptimizeResult]]]
_OUTCOMES = ("win", "tie", "loss")


def holm(pvalues: Sequence[float]) -> Array:
    """Return p-values adjusted by Holm's step-down rule, which SciPy lacks."""
    order = np.argsort(pvalues)
    adjusted = np.empty(len(order))
    stepped = np.take(pvalues, order) * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(stepped), 1.0)
    return adjusted


def _standing(result: OptimizeResult) -> tuple[float, float]:
    """Order runs: feasible by value, then infeasible by violation, then failed."""
    if final_value(result) < np.inf:
        return 0.0, result.fun
    return (1.0, result.maxcv) if result.get("maxcv", 0) > 0 else (2.0, 0.0)


@public()
class Comparison:
    """What `compare` returns: every run, and rank tests on them.

    Infeasible runs rank below feasible ones, by their violation.

    Parameters
    ----------
    results : dict
        ``results[problem][method]``, equally long lists of results of `minimize`.
    alpha : float, default 0.05
        The level of the Wilcoxon tests.

    Attributes
    ----------
    results : dict
        The runs, as given.
    rows : list of dict
        One per problem and method: ``best``, ``median``, ``mean`` and ``std`` of the
        feasible runs; the ``feasible`` share; the Kruskal-Wallis ``mean_rank``; and,
        against the first method, the rank-sum test's ``pvalue``, the ``holm_pvalue``
        adjusted over the problem's methods, and the first method's ``outcome``.
    wilcoxon : dict
        For each other method, the first one's wins, ties and losses against it.
    kruskal : dict
        For each problem, the p-value that all methods are alike.
    friedman_ranks : dict
        Each method's mean rank over the problems; 1 is best.
    friedman_pvalue : float
        Friedman's test on those ranks. NaN with under three methods or two problems.

    Examples
    --------
    >>> import skmeta
    >>> comparison = skmeta.compare(["tubular_column"], ["zde", "psa"], 3, 500, rng=0)
    >>> [row["feasible"] for row in comparison.rows]
    [1.0, 1.0]
    """

    def __init__(self, results: Results, alpha: float = 0.05) -> None:
        from scipy import stats  # slow to import

        self.results, self._alpha = results, alpha
        self.rows: list[dict[str, Any]] = []
        self.kruskal: dict[str, float] = {}
        self._methods = list(next(iter(results.values())))
        places = []
        for problem, by_method in results.items():
            standings = [_standing(run) for runs in by_method.values() for run in runs]
            levels = np.unique(standings, axis=0, return_inverse=True)[1]
            ranks = stats.rankdata(levels.ravel()).reshape(len(by_method), -1)
            varied = len(ranks) > 1 and levels.any()
            self.kruskal[problem] = float(stats.kruskal(*ranks).pvalue) if varied else 1.0
            pvalues = [
                float(stats.mannwhitneyu(ranks[0], other).pvalue)
                if np.ptp([ranks[0], other])
                else 1.0
                for other in ranks[1:]
            ]
            self._add_rows(problem, ranks, pvalues)
            places.append(stats.rankdata(ranks.mean(axis=1)))
        self.friedman_ranks = dict(
            zip(self._methods, np.mean(places, axis=0).tolist(), strict=True)
        )
        self.friedman_pvalue = np.nan
        if len(self._methods) > 2 and len(places) > 1:
            self.friedman_pvalue = (
                float(stats.friedmanchisquare(*np.transpose(places)).pvalue)
                if np.ptp(places)
                else 1.0
            )
        self.wilcoxon = {
            method: tuple(
                sum(
                    (row["method"], row["outcome"]) == (method, outcome)
                    for row in self.rows
                )
                for outcome in _OUTCOMES
            )
            for method in self._methods[1:]
        }

    def _add_rows(self, problem: str, ranks: Array, pvalues: list[float]) -> None:
        tests = zip([np.nan, *pvalues], [np.nan, *holm(pvalues).tolist()], strict=True)
        for method, own, (pvalue, adjusted) in zip(
            self._methods, ranks, tests, strict=True
        ):
            values = np.array([final_value(run) for run in self.results[problem][method]])
            feasible = values[values < np.inf]
            summary = dict.fromkeys(("best", "median", "mean", "std"), np.nan)
            if len(feasible):
                summary.update(
                    best=feasible.min(), median=np.median(feasible), mean=feasible.mean()
                )
            if len(feasible) > 1:
                summary["std"] = feasible.std(ddof=1)
            outcome = "" if method == self._methods[0] else "tie"
            if adjusted < self._alpha:
                outcome = (
                    "win"
                    if (ranks[0][:, None] < own).sum() > (ranks[0][:, None] > own).sum()
                    else "loss"
                )
            self.rows.append(
                {"problem": problem, "method": method}
                | {name: float(value) for name, value in summary.items()}
                | {"feasible": len(feasible) / len(values), "mean_rank": float(own.mean())}
                | {"pvalue": pvalue, "holm_pvalue": adjusted, "outcome": outcome}
            )

    def __repr__(self) -> str:
        first, lines = self._methods[0], []
        for problem, pvalue in self.kruskal.items():
            table = [["method", "best", "median", "mean", "std", "feasible", "rank", first]]
            for row in (row for row in self.rows if row["problem"] == problem):
                test = row["outcome"] and f"{row['outcome']} (p={row['holm_pvalue']:.2g})"
                values = [f"{row[name]:.7g}" for name in ("best", "median", "mean")]
                shares = [
                    f"{row['std']:.2g}",
                    f"{row['feasible']:.0%}",
                    f"{row['mean_rank']:.1f}",
                ]
                table.append([row["method"], *values, *shares, test])
            lines += [f"{problem} (Kruskal-Wallis p={pvalue:.2g})", *_aligned(table), ""]
        table = [["method", "Friedman rank", f"{first} win/tie/loss"]]
        for method, rank in self.friedman_ranks.items():
            table.append(
                [method, f"{rank:.2f}", "/".join(map(str, self.wilcoxon.get(method, ())))]
            )
        friedman = (
            ""
            if np.isnan(self.friedman_pvalue)
            else f" (Friedman p={self.friedman_pvalue:.2g})"
        )
        return "\n".join([*lines, f"all problems{friedman}", *_aligned(table)])


def _aligned(table: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return [
        "  ".join(
            ["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]
        ).rstrip()
        for row in table
    ]
