"""Black-box global optimizers that fit SciPy and scikit-learn."""

from . import problems
from ._handling import AdaptivePenalty, DynamicPenalty, StaticPenalty
from ._minimize import minimize
from ._result import Interrupted
from ._solve import methods

__version__ = "0.1.0"

__all__ = [
    "AdaptivePenalty",
    "DynamicPenalty",
    "Interrupted",
    "StaticPenalty",
    "methods",
    "minimize",
    "problems",
]
