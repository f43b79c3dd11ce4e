"""Black-box global optimizers that fit SciPy and scikit-learn."""

import importlib
from typing import TYPE_CHECKING, Any

from . import plot, problems
from ._drop_in import differential_evolution
from ._handling import AdaptivePenalty, DynamicPenalty, StaticPenalty
from ._minimize import minimize
from ._optimizer import Optimizer
from ._result import Interrupted
from ._scipy_method import scipy_method
from ._solve import methods
from ._study import Comparison, compare, tune

if TYPE_CHECKING:
    from ._search import MetaSearchCV

__version__ = "0.1.0"

__all__ = [
    "AdaptivePenalty",
    "Comparison",
    "DynamicPenalty",
    "Interrupted",
    "MetaSearchCV",
    "Optimizer",
    "StaticPenalty",
    "compare",
    "differential_evolution",
    "methods",
    "minimize",
    "plot",
    "problems",
    "scipy_method",
    "tune",
]


def __getattr__(name: str) -> Any:
    if name == "MetaSearchCV":  # imported on first use, as scikit-learn is slow to load
        return importlib.import_module("._search", __name__).MetaSearchCV
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
