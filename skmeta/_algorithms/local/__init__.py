"""Local refinement: SciPy's solvers for real variables, a neighbour search for others.

Lengths are in the centred box.
"""

from skmeta._algorithms.local.constrained_pass import MANY_EQUALITIES
from skmeta._algorithms.local.descent import Descent, End
from skmeta._algorithms.local.differences import uneven_weights
from skmeta._algorithms.local.neighbours import refine
from skmeta._algorithms.local.sparsity import Sparsity
from skmeta._algorithms.local.trust_region import LeastSquares

__all__ = [
    "MANY_EQUALITIES",
    "Descent",
    "End",
    "LeastSquares",
    "Sparsity",
    "refine",
    "uneven_weights",
]
