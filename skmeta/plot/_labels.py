"""Drawing users' names as they were typed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any
from weakref import WeakSet

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# Properties of a text that keep matplotlib from reading "$" or "&" as markup.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}

# Remembered so that a later plot on the same axes lists the earlier names as typed, too.
_NAMED: "WeakSet[Artist]" = WeakSet()


def add_to_legend(ax: "Axes", names: Mapping[Any, object]) -> None:
    """List lines under their names, beside whatever else on `ax` has a label."""
    for line, name in names.items():
        _NAMED.add(line)
        line.set_label(str(name))
    foreign = [each for each in ax.get_legend_handles_labels()[0] if each not in _NAMED]
    handles = [*foreign, *(line for line in ax.lines if line in _NAMED)]
    # matplotlib leaves out a label that starts with "_", so names are filled in afterwards.
    legend = ax.legend(handles, ["name"] * len(handles))
    for text, handle in zip(legend.get_texts(), handles, strict=False):
        text.set(text=handle.get_label(), **(AS_TYPED if handle in _NAMED else {}))
