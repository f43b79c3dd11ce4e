"""Plots of one problem: where a search went, and how a design meets the constraints."""

from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import FAILED, Array
from skmeta._core.public import public
from skmeta._core.tables import Table
from skmeta._core.validation import check_integer, check_reals
from skmeta._problem.variables import Variables
from skmeta._run.results.result import details_of
from skmeta.plot._axes import axes_or_new
from skmeta.plot._labels import AS_TYPED
from skmeta.problems import Problem
from skmeta.problems._margins import Margin, recorded_margins
from skmeta.problems._problem import counting_run, margins_of, numbered, statement_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A finer grid costs millions of evaluations, and has more points than a figure has pixels.
_MOST_RESOLUTION = 2000
# Contours at quantiles spread over the whole picture, however skewed the values are.
_CONTOUR_QUANTILES = np.linspace(0.03, 0.97, 14)
# Scaled violations reach 1. Zero is left out, as a point on a boundary is feasible.
_SHADED_VIOLATIONS = (1e-12, 2)

# Space beside the bars, as shares of the longest. The labels need more, on the right.
_LEFT_PADDING = 0.03
_RIGHT_PADDING = 0.55
_STATE_COLOURS = {"slack": "tab:blue", "active": "tab:orange", "violated": "tab:red"}


@public("skmeta.plot")
def search_history(
    problem: Problem | OptimizeResult,
    points: Any = None,
    ax: "Axes | None" = None,
    *,
    resolution: int = 120,
) -> "Axes":
    """Show a 2-D search over the objective's contours, with the infeasible region grey.

    Parameters
    ----------
    problem : skmeta.problems.Problem or skmeta.Result
        A problem in two variables, which is evaluated on a grid. Or else a result on its
        own, whose evaluations are shown without contours, the infeasible ones as crosses.
    points : array_like of shape (S, 2) or skmeta.Result, optional
        For a problem: the points evaluated, in order, or a result that lists them.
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
    if isinstance(problem, OptimizeResult):
        return _evaluations_alone(problem, ax)
    statement = statement_of(problem)
    if isinstance(points, OptimizeResult):
        columns = _variable_columns(points)
        rows = zip(*columns.values(), strict=True)
        points = [
            dict(zip(columns, row, strict=True)) if statement.named else row for row in rows
        ]
    if statement.named is not None:
        points = statement.named.rows("points", points)
    problem = numbered(problem)
    space = Variables(problem.bounds, x0=problem.x0)
    if space.opened.any():
        raise ValueError("problem must have finite bounds, for a grid to cover them.")
    points = check_reals("points", points)
    if len(space.lower) != 2 or space.n != 2:
        raise ValueError("problem must have exactly two variables, neither of them fixed.")
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"points must have shape (S, 2), got {points.shape}.")
    resolution = check_integer("resolution", resolution, 2, _MOST_RESOLUTION)
    ticks = np.linspace(space.lower, space.upper, resolution)
    ax = axes_or_new(ax)
    x, y = np.meshgrid(*ticks.T)
    grid = np.column_stack((x.ravel(), y.ravel()))
    if statement.named is not None:
        grid = statement.variables.nearest(grid)
    _, objective, excess, *_ = counting_run(problem, len(grid)).measure_rows(grid)
    _draw_contours(ax, x, y, objective)
    _shade_infeasible(ax, x, y, excess)

    order = np.arange(1, len(points) + 1)
    dots = ax.scatter(points[:, 0], points[:, 1], c=order, s=12, zorder=3, clip_on=False)
    ax.figure.colorbar(dots, ax=ax, label="order of evaluation")
    xlabel, ylabel = _axis_labels(problem)
    ax.set_xlabel(xlabel, **AS_TYPED)
    ax.set_ylabel(ylabel, **AS_TYPED)
    ax.set_title(problem.name, **AS_TYPED)
    ax.set(xlim=ticks[[0, -1], 0], ylim=ticks[[0, -1], 1])
    return ax


def _variable_columns(result: OptimizeResult) -> Table:
    if "evaluations" not in result or result.x is None:
        raise ValueError("The result must list its evaluations: do not pass record=False.")
    return dict(islice(result.evaluations.items(), len(result.x)))


def _evaluations_alone(result: OptimizeResult, ax: "Axes | None") -> "Axes":
    columns = _variable_columns(result)
    bounds = details_of(result)["bounds"]
    names = [name for name, (low, high) in zip(columns, bounds, strict=True) if low != high]
    if len(names) != 2:
        raise ValueError(f"The result must have two free variables, not {len(names)}.")
    cells = [columns[name] for name in names]
    x, y = (
        each if each.dtype.kind in "fi" else np.array(list(map(str, each)))
        for each in cells
    )
    ax = axes_or_new(ax)
    order = np.arange(1, len(x) + 1)
    feasible = result.evaluations["feasible"]
    for marker, own in (("x", ~feasible), ("o", feasible)):
        dots = ax.scatter(
            x[own], y[own], 12, order[own], marker=marker, vmin=1, vmax=len(x)
        )
    ax.figure.colorbar(dots, ax=ax, label="order of evaluation")
    ax.set_xlabel(names[0], **AS_TYPED)
    ax.set_ylabel(names[1], **AS_TYPED)
    return ax


def _draw_contours(ax: "Axes", x: Array, y: Array, objective: Array) -> None:
    heights = np.ma.masked_equal(objective.reshape(x.shape), FAILED)
    if heights.count() and np.ptp(heights.compressed()):
        levels = np.unique(np.quantile(heights.compressed(), _CONTOUR_QUANTILES))
        ax.contour(x, y, heights, levels, colors="0.45", linewidths=0.6)


def _shade_infeasible(ax: "Axes", x: Array, y: Array, excess: Array) -> None:
    if not (excess > 0).any():
        return
    # On one bounded scale, no constraint distorts the boundary drawn for another.
    sizes = np.median(np.abs(excess), axis=0)
    scaled = np.tanh(excess / np.where(sizes > 0, sizes, 1))
    worst = scaled.max(axis=1).reshape(x.shape)
    ax.contourf(x, y, worst, _SHADED_VIOLATIONS, colors="0.5", alpha=0.35)


def _axis_labels(problem: Problem) -> list[str]:
    names = problem.variables or ("x[0]", "x[1]")
    units = problem.units or ("", "")
    pairs = zip(names, units, strict=True)
    return [f"{name} ({unit})" if unit else name for name, unit in pairs]


@public("skmeta.plot")
def constraint_margins(
    problem: Problem | OptimizeResult, result: Any = None, ax: "Axes | None" = None
) -> "Axes":
    """Show how much room a design leaves in each constraint.

    A bar is the margin as a share of its limit, cut off at 100%, and its label has the
    value and the limit. A limit of zero has no such share. Its bar is hatched, and is the
    share of the variables' ranges that would, to first order, use the margin up.

    Parameters
    ----------
    problem : skmeta.problems.Problem or skmeta.Result
        A constrained problem, or else a result of `skmeta.minimize` on its own.
    result : OptimizeResult, array_like or dict, optional
        For a problem: a result, or a point, at which its constraints are then evaluated.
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
    if isinstance(problem, OptimizeResult):
        margins, title = recorded_margins(problem), ""
    elif result is None:
        raise TypeError("result is needed with a problem: a result, or a point.")
    else:
        margins, title = margins_of(problem, result), problem.name
    if not margins:
        raise ValueError("problem has no constraints.")
    ax = axes_or_new(ax)
    rows = range(len(margins))
    percents = 100 * np.clip(list(map(_share, margins)), -1, 1)
    colours = [_STATE_COLOURS[margin.state] for margin in margins]
    bars = ax.barh(rows, percents, color=colours, edgecolor="white")
    for row, margin in enumerate(margins):
        bars[row].set_hatch("" if margin.bound else "//")
        _label_bar(ax, margin, (max(percents[row], 0), row))
    ax.axvline(0, color="black", lw=0.8)
    ax.set_yticks(rows, [margin.name for margin in margins], **AS_TYPED)
    longest = max(np.abs(percents).max(), 1.0)
    left = min(percents.min(), 0) - _LEFT_PADDING * longest
    end = max(percents.max(), 0)
    right = end + _RIGHT_PADDING * max(end - left, longest)
    # The y axis points down, so that the first constraint is on top.
    ax.set(xlim=(left, right), ylim=(len(margins) - 0.4, -0.6))
    ax.set_xticks([tick for tick in ax.get_xticks() if left <= tick <= min(right, 100)])
    ax.xaxis.set_major_formatter("{x:g}%")
    of_ranges = "the variables' ranges"
    of_limit = "its limit" + f" (hatched: of {of_ranges})" * (
        not all(m.bound for m in margins)
    )
    ax.set_xlabel(
        f"margin, as a share of {of_limit if any(m.bound for m in margins) else of_ranges}"
    )
    ax.set_title(title, **AS_TYPED)
    return ax


def _share(margin: Margin) -> float:
    if not margin.bound:
        return margin.relative
    if np.isinf(margin.bound):
        return 1.0
    return float(np.nan_to_num(margin.margin / abs(margin.bound), nan=-1.0))


def _label_bar(ax: "Axes", margin: Margin, end: tuple[float, float]) -> None:
    text = margin.state
    if margin.state != "active":
        text += f" by {abs(margin.margin):.3g}"
        if 0 < abs(margin.bound) < np.inf:
            text += f"\n{margin.value:.4g}, limit {margin.bound:.4g}"
    colour = _STATE_COLOURS[margin.state]
    ax.annotate(text, end, (4, 0), textcoords="offset points", va="center", color=colour)
