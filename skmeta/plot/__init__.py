"""Pictures of runs, fits, designs and searches. They need the ``plot`` extra, matplotlib.

Each function draws on the `~matplotlib.axes.Axes` it is given, or on a new one, and
returns it.
"""

from skmeta.plot._designs import constraint_margins, search_history
from skmeta.plot._fits import fit
from skmeta.plot._fronts import front
from skmeta.plot._runs import box, convergence
from skmeta.plot._searches import search_parameters, search_scores
from skmeta.plot._states import diversity, population_mean, trajectory

__all__ = [
    "box",
    "constraint_margins",
    "convergence",
    "diversity",
    "fit",
    "front",
    "population_mean",
    "search_history",
    "search_parameters",
    "search_scores",
    "trajectory",
]
