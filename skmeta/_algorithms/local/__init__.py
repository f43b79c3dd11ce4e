"""Local refinement: descents for real variables, and a neighbour search for the others.

Terms used throughout this package:

- A *point* lies in the centred box, [-1, 1]^n, and lengths are measured there.
- A constraint's *excess* is at most zero where the constraint holds.
- A *band* is a constraint with two finite bounds, and so with two excesses. An equality
  is a band whose width is its tolerance.
- A *guard* is a ``keep_feasible`` constraint. A point that violates one is *blocked*:
  neither the objective nor the other constraints are evaluated there.
- The *incumbent* is the best value that the run had found before the descent began.
"""

from skmeta._algorithms.local.constrained import MANY_EQUALITIES
from skmeta._algorithms.local.neighbours import refine
from skmeta._algorithms.local.settings import Descent, End, LeastSquares
from skmeta._algorithms.local.sparsity import Sparsity

__all__ = [
    "MANY_EQUALITIES",
    "Descent",
    "End",
    "LeastSquares",
    "Sparsity",
    "refine",
]
