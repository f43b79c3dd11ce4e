"""The printed form of a comparison."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np


def problem_table(
    problem: str, pvalue: float, first: str, rows: Sequence[Mapping[str, Any]]
) -> str:
    """Show each method's row on one problem. The last column tests method `first`."""
    header = ["method", "best", "median", "mean", "std", "feasible", "rank", first]
    title = f"{problem} (Kruskal-Wallis p={pvalue:.2g})"
    return _aligned(title, [header, *map(_cells, rows)])


def overall_table(
    ranks: Mapping[str, float], pvalue: float, tallies: Mapping[str, Sequence[int]]
) -> str:
    """Show each method's Friedman rank, and the first one's record against it."""
    first = next(iter(ranks))
    table = [["method", "Friedman rank", f"{first} win/tie/loss"]]
    for method, rank in ranks.items():
        tally = "/".join(map(str, tallies.get(method, ())))
        table.append([method, f"{rank:.2f}", tally])
    title = "all problems"
    if not np.isnan(pvalue):
        title += f" (Friedman p={pvalue:.2g})"
    return _aligned(title, table)


def _cells(row: Mapping[str, Any]) -> list[str]:
    return [
        row["method"],
        *(f"{row[name]:.7g}" for name in ("best", "median", "mean")),
        f"{row['std']:.2g}",
        f"{row['feasible']:.0%}",
        f"{row['mean_rank']:.1f}",
        f"{row['outcome']} (p={row['holm_pvalue']:.2g})" if row["outcome"] else "",
    ]


def _aligned(title: str, table: list[list[str]]) -> str:
    """Indent a table under its title: the first column flush left, the others right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [title]
    for label, *cells in table:
        padded = [label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]
        lines.append("  ".join(["", *padded]).rstrip())
    return "\n".join(lines)
