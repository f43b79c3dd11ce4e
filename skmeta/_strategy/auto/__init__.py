"""`auto`: searches that share one budget. docs/architecture.md explains the parts.

Terms used throughout this package:

- A *point* lies in the centred box, and a *row* holds the user's own variables. "Points"
  also counts evaluations, and an *effort* is a number of points per variable.
- The *incumbent* is the best point so far. Values within the *gap* count as equal.
- A *turn* is one run of one search. A *coarse* one leaves out the last digits.
- The *pool* holds the best few ends of all searches, which are the *parents* of new starts.
- A box is *wide* if the optimum may be orders of magnitude smaller than its bounds. It is
  then searched *by decades*, on logarithmic scales.
"""

from skmeta._strategy.auto.solver import Auto
from skmeta._strategy.auto.task import AutoOptions

__all__ = ["Auto", "AutoOptions"]
