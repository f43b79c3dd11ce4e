"""The plot of a front."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._run.results.front_report import knee_of
from skmeta._run.results.result import details_of
from skmeta.plot._axes import axes_or_new, spans_decades
from skmeta.plot._labels import AS_TYPED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 300  # more would only darken the picture


@public("skmeta.plot")
def front(result: OptimizeResult, ax: "Axes | None" = None) -> "Axes":
    """Plot the front that `skmeta.pareto` has found, with its knee.

    Two objectives are a scatter over the other evaluations. More are parallel coordinates,
    with a line for each design and the best value of each objective at the top.

    Parameters
    ----------
    result : skmeta.Result
        What `skmeta.pareto` returned.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> result = skmeta.pareto(lambda x: (x[0], 1 / x[0]), [(1, 9)], maxfev=12, rng=0)
    >>> skmeta.plot.front(result).get_xlabel()
    'fun0'
    """
    if "objectives" not in result:
        raise ValueError("result must come from skmeta.pareto: it has one objective.")
    if "front" not in result:
        raise ValueError(f"result has no point to draw. {result.message}")
    ax = axes_or_new(ax)
    signed = result.fun * details_of(result)["signs"]
    found = result.front["feasible"].all()
    knee = knee_of(signed) if found else None
    if len(result.objectives) == 2:
        _scatter(ax, result, knee)
    elif found:
        _parallel(ax, result, signed, knee)
    if not found:
        ax.set_title("No feasible point was found")
    return ax


def _scatter(ax: "Axes", result: OptimizeResult, knee: int | None) -> None:
    table = result.get("evaluations", result.front)
    others = np.column_stack([table[name] for name in details_of(result)["columns"]])
    others, feasible = others.astype(float), table["feasible"]
    own = result.fun[result.front["feasible"]]
    broken = ~feasible & np.isfinite(others).all(axis=1)
    layers: list[tuple[str, Array, dict[str, Any]]] = [
        ("dominated", others[feasible], {"s": 10, "color": "0.7"}),
        ("infeasible", others[broken], {"s": 12, "color": "0.8", "marker": "x"}),
        ("front", own, {"s": 14, "color": "C0"}),
        (
            "knee",
            own[[] if knee is None else [knee]],
            {"s": 130, "color": "C3", "marker": "*"},
        ),
    ]
    for label, points, style in layers:
        if len(points):
            ax.scatter(points[:, 0], points[:, 1], label=label, **style)
    for values, axis in zip(own.T, "xy", strict=True):
        if len(own) > 1 and np.ptp(values):
            # The other points may be far worse, and must not squeeze the front.
            logarithmic = spans_decades(values)
            ends = np.sort(np.log(values) if logarithmic else values)[[0, -1]]
            ends += np.ptp(ends) * np.array([-0.15, 0.15])
            ax.set(**{f"{axis}scale": "log" if logarithmic else "linear"})
            ax.set(**{f"{axis}lim": np.exp(ends) if logarithmic else ends})
    ax.set_xlabel(result.objectives[0], **AS_TYPED)
    ax.set_ylabel(result.objectives[1], **AS_TYPED)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)


def _parallel(ax: "Axes", result: OptimizeResult, signed: Array, knee: int | None) -> None:
    from matplotlib import colormaps
    from matplotlib.collections import LineCollection

    heights = np.ones(signed.shape)
    for axis, (values, own) in enumerate(zip(result.fun.T, signed.T, strict=True)):
        best, worst = values[own.argmin()], values[own.argmax()]
        if logarithmic := spans_decades(values):
            values = np.log(values)
        if best != worst:
            heights[:, axis] -= np.abs(values - values[own.argmin()]) / np.ptp(values)
        ax.vlines(axis, 0, 1, color="0.3", linewidth=1)
        ax.text(axis, 1.02, f"{best:.4g}", ha="center", va="bottom")
        ax.text(axis, -0.02, f"{worst:.4g}" + " (log)" * logarithmic, ha="center", va="top")
    places = np.arange(signed.shape[1])
    shown = heights[np.unique(np.linspace(0, len(heights) - 1, _MOST_LINES).astype(int))]
    lines = [np.column_stack((places, each)) for each in shown]
    ax.add_collection(
        LineCollection(lines, colors=colormaps["viridis"](shown[:, 0]), alpha=0.4)
    )
    if knee is not None:
        ax.plot(places, heights[knee], color="tab:red", linewidth=2.5, label="knee")
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    ax.set_xticks(places, result.objectives, **AS_TYPED)
    ax.set_yticks([0, 1], ["worst", "best"])
    ax.set(xlim=(-0.3, places[-1] + 0.3), ylim=(-0.1, 1.1))
