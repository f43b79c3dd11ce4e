"""Black-box global optimizers that fit SciPy and scikit-learn."""

import importlib
from typing import TYPE_CHECKING, Any

from skmeta._moved import register_moved_modules

if TYPE_CHECKING:
    from skmeta import plot, problems
    from skmeta._api.drop_in import differential_evolution
    from skmeta._api.fitting import curve_fit, fit, least_squares
    from skmeta._api.load import load
    from skmeta._api.minimize import minimize
    from skmeta._api.optimizer import Optimizer
    from skmeta._api.pareto import pareto
    from skmeta._api.scipy_method import scipy_method
    from skmeta._api.search import MetaSearchCV
    from skmeta._problem.penalties import AdaptivePenalty, DynamicPenalty, StaticPenalty
    from skmeta._problem.variables.forms import Vector
    from skmeta._problem.variables.lograndint import lograndint
    from skmeta._run.results.result import Interrupted, Result
    from skmeta._strategy.plan import methods
    from skmeta._study import Comparison, compare, tune

__version__ = "0.1.0"

__all__ = [
    "AdaptivePenalty",
    "Comparison",
    "DynamicPenalty",
    "Interrupted",
    "MetaSearchCV",
    "Optimizer",
    "Result",
    "StaticPenalty",
    "Vector",
    "compare",
    "curve_fit",
    "differential_evolution",
    "fit",
    "least_squares",
    "load",
    "lograndint",
    "methods",
    "minimize",
    "pareto",
    "plot",
    "problems",
    "scipy_method",
    "tune",
]

# Names load on first use: scikit-learn is slow to import, and workers need no SciPy.
_HOMES = {
    "_api.drop_in": ["differential_evolution"],
    "_api.fitting": ["curve_fit", "fit", "least_squares"],
    "_api.load": ["load"],
    "_api.minimize": ["minimize"],
    "_api.optimizer": ["Optimizer"],
    "_api.pareto": ["pareto"],
    "_api.scipy_method": ["scipy_method"],
    "_api.search": ["MetaSearchCV"],
    "_problem.penalties": ["AdaptivePenalty", "DynamicPenalty", "StaticPenalty"],
    "_problem.variables.forms": ["Vector"],
    "_problem.variables.lograndint": ["lograndint"],
    "_run.results.result": ["Interrupted", "Result"],
    "_strategy.plan": ["methods"],
    "_study": ["Comparison", "compare", "tune"],
}

register_moved_modules()

# Hidden from type checkers, so that they still refuse a misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("plot", "problems"):
            return importlib.import_module(f"skmeta.{name}")
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"skmeta.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
