"""The t-test of runs against a published mean, as in the DSA paper's section 5.1.2."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.validation import check_integer, check_number, check_reals, unknown_name
from skmeta._study.pairwise import Verdict
from skmeta._study.runs import final_value, sign_of


class Figures(NamedTuple):
    """What a paper prints of one method on one problem."""

    mean: float
    std: float
    runs: int


def read_published(given: Any, problems: Collection[str]) -> dict[str, dict[str, Figures]]:
    """Check the user's `published`."""
    if not isinstance(given, Mapping):
        raise TypeError(f"published must be a dict by problem, got {given!r}.")
    published = {}
    for problem, by_method in given.items():
        if problem not in problems:
            raise unknown_name("problem in published", problem, problems)
        name = f"published[{problem!r}]"
        if not isinstance(by_method, Mapping):
            raise TypeError(f"{name} must be a dict by method, got {by_method!r}.")
        published[problem] = {
            method: _read_figures(f"{name}[{method!r}]", figures)
            for method, figures in by_method.items()
        }
    return published


def _read_figures(name: str, given: Any) -> Figures:
    numbers = check_reals(name, given)
    if numbers.shape != (3,) or not np.isfinite(numbers).all():
        raise ValueError(f"{name} must be (mean, std, runs), all finite, got {given!r}.")
    mean, std, runs = numbers.tolist()
    return Figures(
        mean,
        check_number(f"The std of {name}", std, 0),
        check_integer(f"The runs of {name}", runs, 2),
    )


def t_test_against(runs: Sequence[OptimizeResult], other: Figures, floor: float) -> Verdict:
    """Welch's t-test, with values below `floor` raised to it."""
    from scipy import stats

    values = np.array([final_value(run) for run in runs])
    if len(values) < 2 or not np.isfinite(values).all():
        return Verdict(np.nan, False, {"t": np.nan})
    values = np.maximum(values, floor)
    # Neither step changes t. They keep the variances from cancelling or overflowing.
    gaps = sign_of(runs[0]) * (values / 2 - max(other.mean, floor) / 2)
    if not gaps.any():
        return Verdict(1.0, False, {"t": 0.0})
    scale = max(np.abs(gaps).max(), other.std / 2)
    gaps /= scale
    ours = (gaps.mean(), gaps.std(ddof=1), len(gaps))
    theirs = (0.0, other.std / 2 / scale, other.runs)
    t, pvalue = stats.ttest_ind_from_stats(*ours, *theirs, equal_var=False)
    return Verdict(float(pvalue), bool(t < 0), {"t": float(t)})
