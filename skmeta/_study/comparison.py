"""`Comparison`: the runs of a study, with their statistics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_choice, check_number
from skmeta._study import statistics, tables
from skmeta._study.pairwise import TESTS, Outcomes, Verdict, signed_rank
from skmeta._study.published import read_published, t_test_against
from skmeta._study.runs import final_loss, sign_of

Results = Mapping[str, Mapping[str, Sequence[OptimizeResult]]]
_OUTCOMES = ("win", "tie", "loss")


@public()
class Comparison:
    """What `compare` returns: every run, and statistical tests on them.

    Infeasible runs rank below feasible ones, by their violation. Of runs with
    ``maximize=True``, the highest ranks first.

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

    @property
    def normalized_means(self) -> dict[str, dict[str, float]]:
        """Each problem's mean values by method, scaled from 0, the best, to 1, the worst.

        This is the normalized fitness of Schlauwitz and Musilek (2021). A method with an
        infeasible run gets 1.

        Examples
        --------
        >>> import skmeta
        >>> problem = skmeta.problems.get("elliptic", 2)
        >>> skmeta.compare({"p": problem}, ["cmaes", "psa"], 2, 400, rng=0).normalized_means
        {'p': {'cmaes': 0.0, 'psa': 1.0}}
        """
        means = np.transpose([self._over_problems(each).values for each in self._methods])
        return {
            problem: dict(zip(self._methods, scaled.tolist(), strict=True))
            for problem, scaled in zip(
                self.results, map(statistics.normalize, means), strict=True
            )
        }

    @property
    def rank_factor(self) -> dict[str, float]:
        """Each method's average of `normalized_means`, over the smallest such average.

        This is the Rank Factor of Schlauwitz and Musilek (2021). The best method has 1.
        If it is the best on every problem, those behind it have infinity.

        Examples
        --------
        >>> import skmeta
        >>> problem = skmeta.problems.get("elliptic", 2)
        >>> skmeta.compare([problem], ["cmaes", "psa"], 2, 400, rng=0).rank_factor
        {'cmaes': 1.0, 'psa': inf}
        """
        by_problem = self.normalized_means.values()
        totals = {name: sum(each[name] for each in by_problem) for name in self._methods}
        least = min(totals.values())
        if not least:
            return {name: np.inf if total else 1.0 for name, total in totals.items()}
        return {name: total / least for name, total in totals.items()}

    def against_published(
        self,
        published: Mapping[str, Mapping[str, Sequence[float]]],
        *,
        floor: float | None = None,
    ) -> list[dict[str, Any]]:
        """Test the first method against a paper's means, by Welch's t-test.

        Parameters
        ----------
        published : dict
            ``published[problem][method]`` is ``(mean, std, runs)``. The mean is of the
            objective's values, so add the minimum to a mean error.
        floor : float, optional
            Values and means below this are raised to it. With a minimum of 0, papers on
            the CEC functions use 1e-8.

        Returns
        -------
        list of dict
            One per entry: its ``problem`` and ``method``, and ``t``, ``pvalue``,
            ``holm_pvalue`` and the first method's ``outcome``, as in ``rows``. With a
            single run, or an infeasible one, the figures are NaN and the outcome empty.

        Examples
        --------
        >>> import skmeta
        >>> problem = skmeta.problems.get("sphere", 2)
        >>> comparison = skmeta.compare({"F1": problem}, ["cmaes"], 3, 200, rng=0)
        >>> rows = comparison.against_published({"F1": {"GA": (3.17, 1.66, 25)}})
        >>> rows[0]["outcome"]
        'win'
        """
        least = -np.inf if floor is None else check_number("floor", floor)
        if least == np.inf:
            raise ValueError("floor must be finite, or None.")
        rows = []
        for problem, by_method in read_published(published, self.results).items():
            runs = self.results[problem][self._methods[0]]
            verdicts = [t_test_against(runs, each, least) for each in by_method.values()]
            for method, judged in zip(by_method, self._judge(verdicts), strict=True):
                rows.append({"problem": problem, "method": method, **judged})
        return rows

    def _judge(self, verdicts: Sequence[Verdict]) -> list[dict[str, Any]]:
        """Return the part of a row that each of one problem's tests fills."""
        adjusted = statistics.holm([verdict.pvalue for verdict in verdicts]).tolist()
        parts = []
        for verdict, holm_pvalue in zip(verdicts, adjusted, strict=True):
            outcome = "" if np.isnan(holm_pvalue) else "tie"
            if holm_pvalue < self._alpha:
                outcome = "win" if verdict.first_leads else "loss"
            pvalues = {"pvalue": verdict.pvalue, "holm_pvalue": holm_pvalue}
            parts.append({**pvalues, "outcome": outcome, **verdict.figures})
        return parts

    def _over_problems(self, method: str) -> Outcomes:
        rows = [row for row in self.rows if row["method"] == method]
        signs = [sign_of(by_method[method][0]) for by_method in self.results.values()]
        means = [
            sign * row["mean"] if row["feasible"] == 1 else np.inf
            for sign, row in zip(signs, rows, strict=True)
        ]
        return Outcomes(np.array(means), np.array([row["mean_rank"] for row in rows]))

    def _add_rows(self, problem: str, ranks: Array, test: str) -> None:
        rows: list[dict[str, Any]] = []
        outcomes = []
        for method, own in zip(self._methods, ranks, strict=True):
            runs = self.results[problem][method]
            outcomes.append(Outcomes(np.array(list(map(final_loss, runs))), own))
            row = {"problem": problem, "method": method, **statistics.summarize(runs)}
            rows.append(row | {"mean_rank": float(own.mean())})
        verdicts = [TESTS[test](outcomes[0], other) for other in outcomes[1:]]
        # The first method is not tested against itself.
        rows[0].update(pvalue=np.nan, holm_pvalue=np.nan, outcome="")
        for row, verdict, judged in zip(
            rows[1:], verdicts, self._judge(verdicts), strict=True
        ):
            row.update(judged)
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
