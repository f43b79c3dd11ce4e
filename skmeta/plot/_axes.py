"""Making axes, and choosing their scale."""

from typing import TYPE_CHECKING

import numpy as np

from skmeta._core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Over a wider ratio of values, a linear axis hides the differences among the small ones.
_LOG_SCALE_RATIO = 100


def axes_or_new(ax: "Axes | None", inches: tuple[float, float] | None = None) -> "Axes":
    """Return `ax`, or a new figure's axes. Only the latter imports matplotlib."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            'skmeta.plot needs matplotlib: run `pip install ".[plot]"` in a clone of '
            "skmeta, or `pip install matplotlib`."
        ) from error
    return pyplot.subplots(figsize=inches, layout="constrained")[1]


def spans_decades(values: Array) -> bool:
    return bool(0 < values.min() < values.max() / _LOG_SCALE_RATIO)


def choose_y_scale(ax: "Axes", values: Array) -> None:
    """Make the y axis logarithmic if the values span decades and none is negative."""
    values = values[np.isfinite(values)]
    if not len(values) or values.min() < 0:
        return
    if values.max() <= _LOG_SCALE_RATIO * values.min():
        return
    if values.min() > 0:
        ax.set_yscale("log")
    else:
        ax.set_yscale("symlog", linthresh=values[values > 0].min())
        ax.set_ylim(bottom=0)
