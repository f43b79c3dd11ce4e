"""The printed form of a comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._run.results.report import one_line

# The heading and the format of each figure that a row may hold.
_COLUMNS = {
    "best": ("best", ".7g"),
    "worst": ("worst", ".7g"),
    "median": ("median", ".7g"),
    "mean": ("mean", ".7g"),
    "std": ("std", ".2g"),
    "feasible": ("feasible", ".0%"),
    "mean_rank": ("rank", ".1f"),
}
# The same for the figures of a test, which are blank where there was none.
_TEST_COLUMNS = {"r_plus": ("R+", "g"), "r_minus": ("R-", "g"), "t": ("t", ".3g")}


def problem_table(
    problem: str, pvalue: float, first: str, rows: Sequence[Mapping[str, Any]]
) -> str:
    """Show each method's row on one problem. The last column tests method `first`."""
    columns = [["method", *(row["method"] for row in rows)]]
    for key, (heading, style) in (_COLUMNS | _TEST_COLUMNS).items():
        if key in rows[0]:
            blank = [key in _TEST_COLUMNS and np.isnan(row[key]) for row in rows]
            cells = [format(row[key], style) for row in rows]
            columns.append([heading, *np.where(blank, "", cells)])
    columns.append([first, *map(_outcome, rows)])
    return _aligned(f"{problem} (Kruskal-Wallis p={pvalue:.2g})", columns)


def overall_table(
    ranks: Mapping[str, float],
    pvalue: float,
    tallies: Mapping[str, Sequence[int]],
    signed_ranks: Mapping[str, Mapping[str, float]],
) -> str:
    """Show each method's Friedman rank, and the first one's record against it."""
    records = ("/".join(map(str, tally)) for tally in tallies.values())
    columns = [
        ["method", *ranks],
        ["Friedman rank", *(f"{rank:.2f}" for rank in ranks.values())],
        [f"{next(iter(ranks))} win/tie/loss", "", *records],
    ]
    if tests := signed_ranks.values():
        columns.append(["R+", "", *(f"{test['r_plus']:g}" for test in tests)])
        columns.append(["R-", "", *(f"{test['r_minus']:g}" for test in tests)])
        columns.append(["signed-rank p", "", *(f"{test['pvalue']:.2g}" for test in tests)])
    title = "all problems"
    if not np.isnan(pvalue):
        title += f" (Friedman p={pvalue:.2g})"
    return _aligned(title, columns)


def _outcome(row: Mapping[str, Any]) -> str:
    return f"{row['outcome']} (p={row['holm_pvalue']:.2g})" if row["outcome"] else ""


def _aligned(title: str, columns: list[list[str]]) -> str:
    """Indent a table under its title: the first column flush left, the others right."""
    columns = [list(map(one_line, column)) for column in columns]
    widths = [max(map(len, column)) for column in columns]
    lines = [one_line(title)]
    for label, *cells in zip(*columns, strict=True):
        padded = [label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
        lines.append("  ".join(["", *padded]).rstrip())
    return "\n".join(lines)
