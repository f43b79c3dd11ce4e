"""Where the names in old pickles live now.

Before public names were used, pickles named the private module of each class and
function. Unpickling imports `skmeta` first, which registers a stand-in for each.
"""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

# Old module: {name in it: present module}. No entry is ever removed.
MOVED: dict[str, dict[str, str]] = {
    "_api.parameters": {},
    "_api.parameters.lograndint": {"LogRandint": "skmeta._problem.variables.lograndint"},
    "_drop_in": {},
    "_drop_in.function": {"differential_evolution": "skmeta"},
    "_handling": dict.fromkeys(
        ["AdaptivePenalty", "DynamicPenalty", "StaticPenalty"], "skmeta"
    ),
    "_minimize": {"minimize": "skmeta"},
    "_optimizer": {"Optimizer": "skmeta"},
    "_result": {"Interrupted": "skmeta", "Result": "skmeta"},
    "_scipy_method": {"scipy_method": "skmeta", "_call": "skmeta._api.scipy_method"},
    "_search": {},
    "_search.estimator": {"MetaSearchCV": "skmeta"},
    "_solve": {"methods": "skmeta"},
}


def _look_up(old: str, name: str) -> Any:
    if name not in MOVED[old]:
        raise AttributeError(f"module 'skmeta.{old}' has no attribute {name!r}")
    return getattr(importlib.import_module(MOVED[old][name]), name)


def register_moved_modules() -> None:
    for old in MOVED:
        module = ModuleType(f"skmeta.{old}")
        vars(module)["__getattr__"] = partial(_look_up, old)
        sys.modules[module.__name__] = module
