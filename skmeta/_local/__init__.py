"""Local refinement: SciPy's solvers for real variables, a neighbour search for others."""

from .descent import Descent
from .neighbours import refine

__all__ = ["Descent", "refine"]
