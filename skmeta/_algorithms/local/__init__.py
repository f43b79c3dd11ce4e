"""Local refinement: SciPy's solvers for real variables, a neighbour search for others."""

from skmeta._algorithms.local.constants import MANY_EQUALITIES
from skmeta._algorithms.local.descent import Descent
from skmeta._algorithms.local.model import uneven_weights
from skmeta._algorithms.local.neighbours import refine
from skmeta._algorithms.local.sparsity import Sparsity
from skmeta._algorithms.local.starts import spread_inside
from skmeta._algorithms.local.trust_region import LeastSquares

__all__ = [
    "MANY_EQUALITIES",
    "Descent",
    "LeastSquares",
    "Sparsity",
    "refine",
    "spread_inside",
    "uneven_weights",
]
