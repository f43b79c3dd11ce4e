"""A fit in words."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from skmeta._run.results.report import (
    is_constrained,
    limits_and_rivals,
    named_point,
    section,
    shown,
    shown_variable,
)

_LEAST_CORRELATION = 0.5  # weaker ones would only lengthen the report


def fit_report(result: Mapping[str, Any], details: Mapping[str, Any]) -> str:
    lines = [
        f"A fit to {len(result['fun'])} residuals, after {result['nfev']} points",
        result["message"],
        f"chi-square {result['chisqr']:.7g}, reduced {result['redchi']:.7g}, "
        f"AIC {result['aic']:.6g}, BIC {result['bic']:.6g}",
        *section("Parameters", _parameters(result, details)),
        *section("Correlations above 0.5", _correlations(result, details)),
        *limits_and_rivals(result, details),
        *section("Warnings", [[text] for text in details["doubts"].values()]),
    ]
    return "\n".join(lines)


def _parameters(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    for index, (name, value) in enumerate(named_point(result, details).items()):
        error = result["stderr"][index]
        lower, upper = details["bounds"][index]
        notes = ["fixed"] * bool(lower == upper) + ["undetermined"] * bool(error == np.inf)
        if side := result["active_mask"][index]:
            notes.append(f"on its {'upper' if side > 0 else 'lower'} bound")
        interval = ""
        if "intervals" in result and error:
            low, high = (_rounded(end, error) for end in result["intervals"][index])
            interval = f"{100 * details['level']:g}%: {low} to {high}"
        bar = f"± {error:.2g}" if error else ""
        # Under constraints, rounded values may break one.
        rounds = 0 < error < np.inf and not is_constrained(details)
        text = _rounded(value, error) if rounds else shown_variable(value, details, index)
        rows.append([name, text, bar, interval, ", ".join(notes)])
    return rows


def _rounded(value: Any, error: float) -> str:
    """Show a value to one digit more than its error has."""
    if not (0 < error < np.inf and 0 < abs(value) < np.inf):
        return shown(value)
    digits = np.floor(np.log10(abs(value))) - np.floor(np.log10(error)) + 3
    return f"{value:.{int(np.clip(digits, 3, 15))}g}"


def _correlations(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[list[str]]:
    names = list(named_point(result, details))
    matrix = result["correlation"]
    pairs = [
        pair
        for pair in combinations(range(len(names)), 2)
        if abs(matrix[pair]) > _LEAST_CORRELATION
    ]
    pairs.sort(key=lambda pair: -abs(matrix[pair]))
    return [
        [f"{names[one]}, {names[other]}", f"{matrix[one, other]:+.4f}"]
        for one, other in pairs
    ]
