"""Plots that compare runs."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import unknown_name
from skmeta._run.results.result import details_of
from skmeta._study import Comparison
from skmeta._study.runs import final_value
from skmeta.plot._axes import axes_or_new, choose_y_scale
from skmeta.plot._labels import AS_TYPED, add_to_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Faint enough that the bands of several methods show through one another.
_BAND_OPACITY = 0.2


@public("skmeta.plot")
def convergence(
    results: Any,
    ax: "Axes | None" = None,
    *,
    problem: str | None = None,
    optimum: float | None = None,
) -> "Axes":
    """Plot the best feasible value against points spent: the median and the quartiles.

    Parameters
    ----------
    results : OptimizeResult, list, dict or Comparison
        Runs of `skmeta.minimize`. A list is grouped by method, a dict by its keys.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    problem : str, optional
        Which problem of a `~skmeta.Comparison` that has several.
    optimum : float, optional
        Plot the distance from this value instead.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> problem = skmeta.problems.get("ackley", 3)
    >>> runs = [problem.minimize("zde", maxfev=500, rng=seed) for seed in range(5)]
    >>> skmeta.plot.convergence(runs).get_xlabel()
    'points evaluated'
    """
    groups = _runs_by_label(results, problem)
    if not all("history" in run for runs in groups.values() for run in runs):
        raise ValueError("results must have a history, as those of minimize do.")
    ax = axes_or_new(ax)
    shown = []
    names = {}
    for label, runs in groups.items():
        ends = [[*run.history["nfev"], run.nfev] for run in runs]
        steps = np.unique(np.concatenate(ends))
        curves = np.array([_best_feasible_values(run, steps) for run in runs])
        quartiles = _quartiles(_errors(curves, optimum, runs[0]))
        low, median, high = np.where(np.isfinite(quartiles), quartiles, np.nan)
        (line,) = ax.step(steps, median, where="post")
        names[line] = label
        if len(runs) > 1:
            colour = line.get_color()
            ax.fill_between(
                steps, low, high, step="post", color=colour, alpha=_BAND_OPACITY, lw=0
            )
        shown.append(quartiles.ravel())
    _scale_and_label(ax, np.concatenate(shown), optimum, problem, runs[0])
    ax.set_xlabel("points evaluated")
    add_to_legend(ax, names)
    return ax


@public("skmeta.plot")
def box(
    results: Any,
    ax: "Axes | None" = None,
    *,
    problem: str | None = None,
    optimum: float | None = None,
) -> "Axes":
    """Draw a box of final values for each method. Labels count any infeasible runs.

    Parameters
    ----------
    results, ax, problem, optimum
        As in `convergence`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> comparison = skmeta.compare(["tubular_column"], ["zde", "psa"], 5, 300, rng=0)
    >>> [label.get_text() for label in skmeta.plot.box(comparison).get_xticklabels()]
    ['zde', 'psa']
    """
    labels = []
    samples = []
    for label, runs in _runs_by_label(results, problem).items():
        values = np.array([final_value(run) for run in runs])
        infeasible = np.count_nonzero(values == np.inf)
        labels.append(f"{label}\n({infeasible} infeasible)" if infeasible else label)
        samples.append(_errors(values[values < np.inf], optimum, runs[0]))
    ax = axes_or_new(ax)
    ax.boxplot(samples)
    ax.set_xticks(range(1, len(labels) + 1), labels, **AS_TYPED)
    _scale_and_label(ax, np.concatenate(samples), optimum, problem, runs[0])
    return ax


def _runs_by_label(
    results: Any, problem: str | None
) -> Mapping[str, Sequence[OptimizeResult]]:
    """Return lists of runs by label, from any form that the plots accept."""
    if isinstance(results, Comparison):
        if problem is None and len(results.results) == 1:
            (problem,) = results.results
        if problem is None or problem not in results.results:
            raise unknown_name("problem", problem, results.results)
        return results.results[problem]
    if isinstance(results, OptimizeResult):
        results = [results]
    groups: dict[str, list[OptimizeResult]] = {}
    if isinstance(results, Mapping):
        for label, runs in results.items():
            groups[label] = [runs] if isinstance(runs, OptimizeResult) else list(runs)
    else:
        for result in results:
            groups.setdefault(getattr(result, "method", "run"), []).append(result)
    if not groups or not all(map(_holds_results, groups.values())):
        raise ValueError("results must hold at least one OptimizeResult for each label.")
    return groups


def _holds_results(runs: list[Any]) -> bool:
    return bool(runs) and all(isinstance(run, OptimizeResult) for run in runs)


def _best_feasible_values(run: OptimizeResult, steps: Array) -> Array:
    """Return the best feasible value after each number of points; infinite if none."""
    history = run.history
    feasible = (history["maxcv"] == 0) & np.isfinite(history["fun"])
    worst = -np.inf if run.get("maximize") else np.inf
    values = np.append(worst, np.where(feasible, history["fun"], worst))
    best: Array = values[history["nfev"].searchsorted(steps, "right")]
    return best


def _quartiles(curves: Array) -> Array:
    """Return each column's quartiles. Infinities keep their rank, where NumPy gives NaN."""
    ordered = np.sort(curves, axis=0)
    positions = np.array([0.25, 0.5, 0.75]) * (len(curves) - 1)
    below = ordered[np.floor(positions).astype(int)]
    above = ordered[np.ceil(positions).astype(int)]
    quartiles: Array = below / 2 + above / 2
    return quartiles


def _errors(values: Array, optimum: float | None, run: OptimizeResult) -> Array:
    if optimum is None:
        return values
    errors: Array = np.maximum(
        optimum - values if run.get("maximize") else values - optimum, 0.0
    )
    return errors


def _scale_and_label(
    ax: "Axes",
    values: Array,
    optimum: float | None,
    problem: str | None,
    run: OptimizeResult,
) -> None:
    choose_y_scale(ax, values)
    name = details_of(run).get("objective") or "value"
    ax.set_ylabel(f"best {name}" if optimum is None else "error", **AS_TYPED)
    if problem is not None:
        ax.set_title(problem, **AS_TYPED)
