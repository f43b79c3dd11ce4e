"""Local refinement: SciPy's solvers for real variables, a neighbour search for others."""

from skmeta._algorithms.local.descent import Descent
from skmeta._algorithms.local.neighbours import refine

__all__ = ["Descent", "refine"]
