"""Local refinement: SciPy's solvers for real variables, a neighbour search for others."""

from skmeta._algorithms.local.descent import Descent
from skmeta._algorithms.local.neighbours import refine
from skmeta._algorithms.local.trust_region import LeastSquares

__all__ = ["Descent", "LeastSquares", "refine"]
