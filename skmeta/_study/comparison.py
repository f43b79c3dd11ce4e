"""`Comparison`: the runs of a study, with their statistics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_choice, check_number
from skmeta._study import statistics, tables
from skmeta._study.pairwise import TESTS, Outcomes, signed_rank
from skmeta._study.runs import final_value

Results = Mapping[str, Mapping[str, Sequence[OptimizeResult]]]
_OUTCOMES = ("win", "tie", "loss")


@public()
class Comparison:
    """What `compare` returns: every run, and statistical tests on them.

    Infeasible runs rank below feasible ones, by their violation.

    Parameters
    ----------
    results : dict
        ``results[problem][method]``, equally long lists of results of `minimize`.
    alpha : float, default 0.05
        The level at which a difference counts as a win or a loss.
    test : {"rank-sum", "signed-rank", "t-test"}, default "rank-sum"
        How the first method is tested against each other one, as in `compare`.

    Attributes
    ----------
    results : dict
        The runs, as given.
    rows : list of dict
        One per problem and method: ``best``, ``worst``, ``median``, ``mean`` and ``std``
        of the feasible runs; the ``feasible`` share; the Kruskal-Wallis ``mean_rank``;
        and, against the first method, the test's ``pvalue``, the ``holm_pvalue``
        adjusted over the problem's methods, and the first method's ``outcome``. The
        signed-rank test adds ``r_plus`` and ``r_minus``, and the t-test adds ``t``.
    wilcoxon : dict
        For each other method, the first one's wins, ties and losses against it, by `test`.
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
    >>> paired = skmeta.Comparison(comparison.results, test="signed-rank").rows[1]
    >>> paired["r_plus"] + paired["r_minus"]
    6.0
    """

    def __init__(
        self, results: Results, alpha: float = 0.05, *, test: str = "rank-sum"
    ) -> None:
        test = check_choice("test", test, TESTS)
        self.results = results
        self._alpha = check_number("alpha", alpha, 0, 1)
        self.rows: list[dict[str, Any]] = []
        self.kruskal: dict[str, float] = {}
        self._methods = list(next(iter(results.values())))
        method_ranks = []
        for problem, by_method in results.items():
            ranks = statistics.rank_runs(by_method)
            self.kruskal[problem] = statistics.kruskal_pvalue(ranks)
            self._add_rows(problem, ranks, test)
            method_ranks.append(statistics.rank_methods(ranks))
        mean_ranks = np.mean(method_ranks, axis=0).tolist()
        self.friedman_ranks = dict(zip(self._methods, mean_ranks, strict=True))
        self.friedman_pvalue = statistics.friedman_pvalue(method_ranks)
        self.wilcoxon = {method: self._tally(method) for method in self._methods[1:]}

    @property
    def signed_rank(self) -> dict[str, dict[str, float]]:
        """Wilcoxon's signed-rank test over the problems, for each method but the first.

        Each problem gives one pair of mean values. ``r_plus`` sums the ranks of the
        differences where the first method is better, and ``r_minus`` the others.
        ``pvalue`` is two-sided and not adjusted.
        """
        first, *others = map(self._over_problems, self._methods)
        verdicts = (signed_rank(first, other) for other in others)
        return {
            method: verdict.figures | {"pvalue": verdict.pvalue}
            for method, verdict in zip(self._methods[1:], verdicts, strict=True)
        }

    def _over_problems(self, method: str) -> Outcomes:
        rows = [row for row in self.rows if row["method"] == method]
        means = [row["mean"] if row["feasible"] == 1 else np.inf for row in rows]
        return Outcomes(np.array(means), np.array([row["mean_rank"] for row in rows]))

    def _add_rows(self, problem: str, ranks: Array, test: str) -> None:
        rows: list[dict[str, Any]] = []
        outcomes = []
        for method, own in zip(self._methods, ranks, strict=True):
            runs = self.results[problem][method]
            outcomes.append(Outcomes(np.array(list(map(final_value, runs))), own))
            row = {"problem": problem, "method": method, **statistics.summarize(runs)}
            rows.append(row | {"mean_rank": float(own.mean())})
        verdicts = [TESTS[test](outcomes[0], other) for other in outcomes[1:]]
        adjusted = statistics.holm([verdict.pvalue for verdict in verdicts]).tolist()
        # The first method is not tested against itself.
        rows[0].update(pvalue=np.nan, holm_pvalue=np.nan, outcome="")
        for row, verdict, holm_pvalue in zip(rows[1:], verdicts, adjusted, strict=True):
            outcome = "tie"
            if holm_pvalue < self._alpha:
                outcome = "win" if verdict.first_leads else "loss"
            row.update(pvalue=verdict.pvalue, holm_pvalue=holm_pvalue, outcome=outcome)
            row.update(verdict.figures)
            rows[0].update(dict.fromkeys(verdict.figures, np.nan))
        self.rows += rows

    def _tally(self, method: str) -> tuple[int, ...]:
        """Count the first method's wins, ties and losses against this one."""
        outcomes = [row["outcome"] for row in self.rows if row["method"] == method]
        return tuple(map(outcomes.count, _OUTCOMES))

    def __repr__(self) -> str:
        sections = []
        for problem, pvalue in self.kruskal.items():
            rows = [row for row in self.rows if row["problem"] == problem]
            sections.append(tables.problem_table(problem, pvalue, self._methods[0], rows))
        # One problem is too few to test. A comparison stored before there was a worst
        # value prints as it did then.
        tested = len(self.kruskal) > 1 and "worst" in self.rows[0]
        overall = tables.overall_table(
            self.friedman_ranks,
            self.friedman_pvalue,
            self.wilcoxon,
            self.signed_rank if tested else {},
        )
        return "\n\n".join([*sections, overall])
