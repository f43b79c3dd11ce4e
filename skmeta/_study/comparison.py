"""`Comparison`: the runs of a study, with their statistics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._study import statistics, tables

Results = Mapping[str, Mapping[str, Sequence[OptimizeResult]]]
_OUTCOMES = ("win", "tie", "loss")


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
        self.results = results
        self._alpha = alpha
        self.rows: list[dict[str, Any]] = []
        self.kruskal: dict[str, float] = {}
        self._methods = list(next(iter(results.values())))
        method_ranks = []
        for problem, by_method in results.items():
            ranks = statistics.rank_runs(by_method)
            self.kruskal[problem] = statistics.kruskal_pvalue(ranks)
            self._add_rows(problem, ranks)
            method_ranks.append(statistics.rank_methods(ranks))
        mean_ranks = np.mean(method_ranks, axis=0).tolist()
        self.friedman_ranks = dict(zip(self._methods, mean_ranks, strict=True))
        self.friedman_pvalue = statistics.friedman_pvalue(method_ranks)
        self.wilcoxon = {method: self._tally(method) for method in self._methods[1:]}

    def _add_rows(self, problem: str, ranks: Array) -> None:
        first = ranks[0]
        tested = [statistics.rank_sum_pvalue(first, other) for other in ranks[1:]]
        # The first method is not tested against itself.
        pvalues = [np.nan, *tested]
        holm_pvalues = [np.nan, *statistics.holm(tested).tolist()]
        columns = zip(self._methods, ranks, pvalues, holm_pvalues, strict=True)
        for method, own, pvalue, holm_pvalue in columns:
            outcome = "" if method == self._methods[0] else "tie"
            if holm_pvalue < self._alpha:
                outcome = "win" if statistics.wins_more_pairs(first, own) else "loss"
            row = {
                "problem": problem,
                "method": method,
                **statistics.summarize(self.results[problem][method]),
                "mean_rank": float(own.mean()),
                "pvalue": pvalue,
                "holm_pvalue": holm_pvalue,
                "outcome": outcome,
            }
            self.rows.append(row)

    def _tally(self, method: str) -> tuple[int, ...]:
        """Count the first method's wins, ties and losses against this one."""
        outcomes = [row["outcome"] for row in self.rows if row["method"] == method]
        return tuple(map(outcomes.count, _OUTCOMES))

    def __repr__(self) -> str:
        sections = []
        for problem, pvalue in self.kruskal.items():
            rows = [row for row in self.rows if row["problem"] == problem]
            sections.append(tables.problem_table(problem, pvalue, self._methods[0], rows))
        overall = tables.overall_table(
            self.friedman_ranks, self.friedman_pvalue, self.wilcoxon
        )
        return "\n\n".join([*sections, overall])
