"""A fit's data, curve and residuals."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._api.fitting.model import call_model
from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._run.results.result import details_of
from skmeta.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 2000  # more than a figure has pixels
_MOST_BARS = 300  # more error bars would hide the curve
_DENSE_POINTS = 2000  # more make a vector file large, and the placing of a legend slow


@public("skmeta.plot")
def fit(
    result: OptimizeResult,
    model: Callable[..., Any] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot a fit's data and curve, and below them the residuals.

    With several predictors it plots the observed values against the fitted ones. Of
    complex data it plots both parts.

    Parameters
    ----------
    result : skmeta.Result
        From `skmeta.fit`.
    model : callable, optional
        The model that was fitted. With it the curve is smooth between the observations.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The residuals take its lowest part.

    Returns
    -------
    matplotlib.axes.Axes
        The axes of the data.

    Examples
    --------
    >>> import skmeta
    >>> def line(x, slope, offset):
    ...     return slope * x + offset
    >>> result = skmeta.fit(line, [0, 1, 2, 3], [1.1, 2.9, 5.2, 6.8], rng=0)
    >>> skmeta.plot.fit(result, line).get_legend_handles_labels()[1]
    ['data', 'fit']
    """
    if not isinstance(result, OptimizeResult) or "best_fit" not in result:
        raise ValueError("result must come from skmeta.fit, which keeps the data.")
    if model is not None and not callable(model):
        raise TypeError(f"model must be callable, got {model!r}. Pass axes as ax=...")
    ax = axes_or_new(ax)
    below = _axes_below(ax)
    fitted = result.best_fit.ravel()
    observed = np.broadcast_to(result.ydata, result.best_fit.shape).ravel()
    errors = _errors(result.sigma, len(fitted))
    x = _predictor(result)
    curve = None if x is None else _curve(result, model, x)
    parts: dict[str, Callable[[Array], Array]] = {"": np.real}
    if np.iscomplexobj(observed):
        parts = {", real": np.real, ", imaginary": np.imag}
    for at, (label, part) in enumerate(parts.items()):
        places = part(fitted) if x is None else x
        colour = f"C{at}" if label else "0.45"
        size = 6 if len(fitted) <= _MOST_BARS else 2
        dots: dict[str, Any] = {
            "color": colour,
            "ms": size,
            "rasterized": len(fitted) > _DENSE_POINTS,
        }
        ax.plot(places, part(observed), ".", label=f"data{label}", **dots)
        if errors is not None and len(fitted) <= _MOST_BARS:
            ax.errorbar(places, part(observed), errors, fmt="none", ecolor=colour, lw=0.6)
        line = (np.sort(places),) * 2 if curve is None else (curve[0], part(curve[1]))
        ax.plot(*line, color=colour if label else "C1", label=f"fit{label}")
        below.plot(
            places, part(observed - fitted) / (1 if errors is None else errors), ".", **dots
        )
    below.axhline(0, color="black", lw=0.8)
    below.set_xlabel("fitted" if x is None else "x")
    below.set_ylabel("residual" if errors is None else "residual / sigma")
    ax.set_ylabel("observed" if x is None else "y")
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)
    ax.legend(loc="upper right" if len(fitted) > _DENSE_POINTS else "best")
    return ax


def _axes_below(ax: "Axes") -> "Axes":
    """Give the lowest quarter of some axes' place to new ones."""
    if (place := ax.get_subplotspec()) is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position((left, bottom + 0.28 * height, width, 0.72 * height))
        return ax.figure.add_axes((left, bottom, width, 0.25 * height), sharex=ax)
    grid = place.subgridspec(2, 1, height_ratios=[3, 1], hspace=0.05)
    ax.set_subplotspec(grid[0])
    below: Axes = ax.figure.add_subplot(grid[1], sharex=ax)
    return below


def _errors(sigma: Array | None, count: int) -> Array | None:
    if sigma is None:
        return None
    errors = np.sqrt(sigma.diagonal()) if sigma.size > count else np.resize(sigma, count)
    return np.where(np.isinf(errors), np.nan, np.abs(errors))


def _predictor(result: OptimizeResult) -> Array | None:
    """Return the one abscissa of each observation, if there is one."""
    try:
        x = np.squeeze(np.asarray(result.xdata))
    except ValueError:
        return None
    count = result.best_fit.size
    dated = x.dtype.kind == "O" and x.size and hasattr(x.flat[0], "year")
    if x.ndim != 1 or not (x.dtype.kind in "fiuM" or dated):
        return None
    if len(x) == count + 1:
        # The edges of bins.
        centres: Array = x[:-1] + np.diff(x) / 2
        return centres
    return x if len(x) == count else None


def _curve(
    result: OptimizeResult, model: Callable[..., Any] | None, x: Array
) -> tuple[Array, Array]:
    if model is None or np.shape(result.xdata) != x.shape or x.dtype.kind not in "fiu":
        order = x.argsort(kind="stable")
        return x[order], result.best_fit.ravel()[order]
    # Data that span decades need as fine a curve at their small end.
    ranks = np.linspace(0, len(x) - 1, _CURVE_POINTS)
    even = np.linspace(x.min(), x.max(), _CURVE_POINTS)
    fine = np.union1d(even, np.interp(ranks, np.arange(len(x)), np.sort(x)))
    # A series reached the model as it was, and so does its finer copy.
    inputs = fine if isinstance(result.xdata, np.ndarray) else type(result.xdata)(fine)
    values = call_model(
        model, inputs, result.params, details_of(result).get("keywords", [])
    )
    return fine, np.broadcast_to(values, fine.shape)
