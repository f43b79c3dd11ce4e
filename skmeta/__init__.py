"""Black-box global optimizers that fit SciPy and scikit-learn."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import plot, problems
    from ._drop_in import differential_evolution
    from ._handling import AdaptivePenalty, DynamicPenalty, StaticPenalty
    from ._minimize import minimize
    from ._optimizer import Optimizer
    from ._result import Interrupted
    from ._scipy_method import scipy_method
    from ._search import MetaSearchCV
    from ._solve import methods
    from ._study import Comparison, compare, tune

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

# Names load on first use: scikit-learn is slow to import, and workers need no SciPy.
_HOMES = {
    "_drop_in": ["differential_evolution"],
    "_handling": ["AdaptivePenalty", "DynamicPenalty", "StaticPenalty"],
    "_minimize": ["minimize"],
    "_optimizer": ["Optimizer"],
    "_result": ["Interrupted"],
    "_scipy_method": ["scipy_method"],
    "_search": ["MetaSearchCV"],
    "_solve": ["methods"],
    "_study": ["Comparison", "compare", "tune"],
}

if not TYPE_CHECKING:  # so that type checkers still refuse a misspelt name

    def __getattr__(name: str) -> Any:
        if name in ("plot", "problems"):
            return importlib.import_module(f".{name}", __name__)
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(
                    importlib.import_module(f".{home}", __name__), name
                )
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
