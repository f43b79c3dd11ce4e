"""Pictures of runs, designs and searches. They need the ``plot`` extra, matplotlib.

Each function draws on the `~matplotlib.axes.Axes` it is given, or on a new one, and
returns it.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import FAILED, Array
from skmeta._core.validation import check_integer, check_reals, unknown_name
from skmeta._execution.evaluator import SerialEvaluator
from skmeta._execution.functions import Functions
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits
from skmeta._run.run import Run
from skmeta._study import Comparison
from skmeta._study.runs import final_value
from skmeta.problems import Problem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["box", "constraint_margins", "convergence", "search_history", "search_scores"]

_STATE_COLOURS = {"slack": "tab:blue", "active": "tab:orange", "violated": "tab:red"}


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'skmeta.plot needs matplotlib: run `pip install ".[plot]"` in a clone of '
            "skmeta, or `pip install matplotlib`."
        ) from error
    return pyplot.subplots(layout="constrained")[1]


def _groups(results: Any, problem: str | None) -> Mapping[str, Sequence[OptimizeResult]]:
    """Return lists of runs by label, from any form that the plots accept."""
    if isinstance(results, Comparison):
        if problem is None and len(results.results) == 1:
            (problem,) = results.results
        if problem is None or problem not in results.results:
            raise unknown_name("problem", problem, results.results)
        return results.results[problem]
    if isinstance(results, OptimizeResult):
        results = [results]
    if isinstance(results, Mapping):
        groups = {
            k: [v] if isinstance(v, OptimizeResult) else list(v) for k, v in results.items()
        }
    else:
        groups = {}
        for result in results:
            groups.setdefault(getattr(result, "method", "run"), []).append(result)
    if not groups or not all(
        runs and all(isinstance(r, OptimizeResult) for r in runs)
        for runs in groups.values()
    ):
        raise ValueError("results must hold at least one OptimizeResult for each label.")
    return groups


def _value_axis(
    ax: "Axes", values: Array, optimum: float | None, problem: str | None
) -> None:
    values = values[np.isfinite(values)]
    if len(values) and values.min() >= 0 and values.max() > 100 * values.min():
        if values.min() > 0:
            ax.set_yscale("log")
        else:
            ax.set_yscale("symlog", linthresh=values[values > 0].min())
            ax.set_ylim(bottom=0)
    ax.set_ylabel("best value" if optimum is None else "error")
    if problem is not None:
        ax.set_title(problem)


def _errors(values: Array, optimum: float | None) -> Array:
    return values if optimum is None else np.maximum(values - optimum, 0.0)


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
    groups, shown = _groups(results, problem), []
    if not all("history" in run for runs in groups.values() for run in runs):
        raise ValueError("results must have a history, as those of minimize do.")
    ax = _axes(ax)
    for label, runs in groups.items():
        steps = np.unique(
            np.concatenate([[*run.history["nfev"], run.nfev] for run in runs])
        )
        curves = []
        for history in (run.history for run in runs):
            usable = (history["maxcv"] == 0) & np.isfinite(history["fun"])
            values = np.append(np.inf, np.where(usable, history["fun"], np.inf))
            curves.append(values[history["nfev"].searchsorted(steps, "right")])
        # A run with no feasible point yet ranks last, and may leave a quartile undefined.
        ordered = np.sort(_errors(np.array(curves), optimum), axis=0)
        places = np.array([0.25, 0.5, 0.75]) * (len(runs) - 1)
        bands = (
            ordered[np.floor(places).astype(int)] / 2
            + ordered[np.ceil(places).astype(int)] / 2
        )
        low, median, high = np.where(np.isfinite(bands), bands, np.nan)
        (line,) = ax.step(steps, median, where="post", label=label)
        if len(runs) > 1:
            ax.fill_between(
                steps, low, high, step="post", color=line.get_color(), alpha=0.2, lw=0
            )
        shown.append(bands.ravel())
    _value_axis(ax, np.concatenate(shown), optimum, problem)
    ax.set_xlabel("points evaluated")
    ax.legend()
    return ax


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
    labels, samples = [], []
    for label, runs in _groups(results, problem).items():
        values = np.array([final_value(run) for run in runs])
        lost = np.count_nonzero(values == np.inf)
        labels.append(f"{label}\n({lost} infeasible)" if lost else label)
        samples.append(_errors(values[values < np.inf], optimum))
    ax = _axes(ax)
    ax.boxplot(samples)
    ax.set_xticks(range(1, len(labels) + 1), labels)
    _value_axis(ax, np.concatenate(samples), optimum, problem)
    return ax


def search_history(
    problem: Problem, points: ArrayLike, ax: "Axes | None" = None, *, resolution: int = 120
) -> "Axes":
    """Show a 2-D search over the objective's contours, with the infeasible region grey.

    Parameters
    ----------
    problem : skmeta.problems.Problem
        A problem in two variables. It is evaluated on a grid.
    points : array_like of shape (S, 2)
        The points evaluated, in order.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    resolution : int, default 120
        Grid points along each axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> column, seen = skmeta.problems.get("tubular_column"), []
    >>> def recording(x):
    ...     seen.extend(x.T)
    ...     return column.fun(x)
    >>> _ = column.minimize("pso", fun=recording, maxfev=400, rng=0)
    >>> skmeta.plot.search_history(column, seen).get_xlabel()
    'mean diameter (cm)'
    """
    space, points = Variables(problem.bounds), check_reals("points", points)
    if len(space.lower) != 2 or space.n != 2:
        raise ValueError("problem must have exactly two variables, neither of them fixed.")
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"points must have shape (S, 2), got {points.shape}.")
    ticks = np.linspace(
        space.lower, space.upper, check_integer("resolution", resolution, 2, 2000)
    )
    ax, (across, up) = _axes(ax), np.meshgrid(*ticks.T)
    constraints = parse_constraints(problem.constraints, 2)
    evaluator = SerialEvaluator(
        Functions(problem.fun, (), constraints, problem.vectorized), constraints
    )
    run = Run(Formulation(space, constraints), evaluator, Budget(Limits(across.size), 2), 0)
    _, objective, residuals, _ = run.measure_rows(
        np.column_stack((across.ravel(), up.ravel()))
    )

    heights = np.ma.masked_equal(objective.reshape(across.shape), FAILED)
    if heights.count() and np.ptp(heights.compressed()):
        levels = np.unique(np.quantile(heights.compressed(), np.linspace(0.03, 0.97, 14)))
        ax.contour(across, up, heights, levels, colors="0.45", linewidths=0.6)
    if (residuals > 0).any():
        sizes = np.median(np.abs(residuals), axis=0)
        worst = (
            np.tanh(residuals / np.where(sizes > 0, sizes, 1))
            .max(axis=1)
            .reshape(across.shape)
        )
        ax.contourf(across, up, worst, [1e-12, 2], colors="0.5", alpha=0.35)
    dots = ax.scatter(
        points[:, 0],
        points[:, 1],
        c=np.arange(1, len(points) + 1),
        s=12,
        zorder=3,
        clip_on=False,
    )
    ax.figure.colorbar(dots, ax=ax, label="order of evaluation")
    names, units = problem.variables or ("x[0]", "x[1]"), problem.units or ("", "")
    xlabel, ylabel = (f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True))
    ax.set(
        xlabel=xlabel,
        ylabel=ylabel,
        title=problem.name,
        xlim=ticks[[0, -1], 0],
        ylim=ticks[[0, -1], 1],
    )
    return ax


def constraint_margins(
    problem: Problem, result: OptimizeResult | ArrayLike, ax: "Axes | None" = None
) -> "Axes":
    """Show how much room a design leaves in each constraint.

    A bar is the share of the variables' ranges that would, to first order, use the margin
    up, so constraints in different units can be compared. It is cut off at 100%.

    Parameters
    ----------
    problem : skmeta.problems.Problem
        A constrained problem.
    result : OptimizeResult or array_like
        A result, or a point.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> vessel = skmeta.problems.get("pressure_vessel")
    >>> len(skmeta.plot.constraint_margins(vessel, vessel.best_x).patches)
    4
    """
    margins = problem._margins(problem._point(result))
    if not margins:
        raise ValueError("problem has no constraints.")
    ax, places = _axes(ax), range(len(margins))
    lengths = 100 * np.clip([margin.relative for margin in margins], -1, 1)
    colours = [_STATE_COLOURS[margin.state] for margin in margins]
    ax.barh(places, lengths, color=colours)
    for place, length, margin, colour in zip(
        places, lengths, margins, colours, strict=True
    ):
        text = (
            "active"
            if margin.state == "active"
            else f"{margin.state} by {abs(margin.margin):.3g}"
        )
        ax.annotate(
            text,
            (max(length, 0), place),
            (4, 0),
            textcoords="offset points",
            va="center",
            color=colour,
        )
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(places, [margin.name for margin in margins])
    reach = max(np.abs(lengths).max(), 1.0)
    ax.set(
        xlim=(min(lengths.min(), 0) - 0.03 * reach, max(lengths.max(), 0) + 0.45 * reach)
    )
    ax.set(
        xlabel="margin (% of the variables' ranges)",
        title=problem.name,
        ylim=(len(margins) - 0.4, -0.6),
    )
    return ax


def search_scores(search: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot a hyperparameter search's score by trial, and the best so far.

    Parameters
    ----------
    search : fitted search estimator
        A `skmeta.MetaSearchCV`, or any other with ``cv_results_``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> search = skmeta.MetaSearchCV(SVC(), {"C": [0.01, 0.1, 1, 10]}, random_state=0)
    >>> skmeta.plot.search_scores(search.fit(*load_iris(return_X_y=True))).get_xlabel()
    'trial'
    """
    if not hasattr(search, "cv_results_"):
        raise ValueError("search must be fitted: it has no cv_results_.")
    metric = search.refit if f"mean_test_{search.refit}" in search.cv_results_ else "score"
    scores = search.cv_results_[f"mean_test_{metric}"]
    ax, trials = _axes(ax), np.arange(1, len(scores) + 1)
    ax.scatter(trials, scores, s=16, label="candidate")
    ax.step(
        trials,
        np.fmax.accumulate(scores),
        where="post",
        color="tab:orange",
        label="best so far",
    )
    ax.set(xlabel="trial", ylabel=f"mean test {metric}")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax
