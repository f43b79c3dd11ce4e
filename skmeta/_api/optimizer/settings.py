"""An `Optimizer`'s arguments as plain data, from which its run can be built again."""

import copy
from collections.abc import Callable
from dataclasses import asdict, is_dataclass
from typing import Any, get_args

import numpy as np

from skmeta._core.validation import check_batch_size, check_flag, draw_seed
from skmeta._problem.formulation import Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.penalties import Penalty
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.run import Run
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.plan import Plan, parse_plan

_PENALTIES = {kind.__name__: kind for kind in get_args(Penalty)}


def plain_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Check the arguments, and return them as built-in numbers, strings and containers."""
    plan = parse_plan(given["method"], given["options"])
    scale = given["scale"]
    x0 = given["x0"]
    space = Variables(
        given["bounds"], given["integrality"], given["discrete"], scale=scale, x0=x0
    )
    handling = given["constraint_handling"]
    parse_handling(handling)
    if is_dataclass(handling) and not isinstance(handling, type):
        name = next(name for name, kind in _PENALTIES.items() if isinstance(handling, kind))
        handling = [name, _plain(asdict(handling))]
    limits = parse_limits(
        *(given[key] for key in ("maxfev", "maxiter", "maxtime", "target"))
    )
    return {
        "bounds": np.column_stack((space.lower, space.upper)).tolist(),
        "integrality": space.integer.tolist(),
        "discrete": {index: values.tolist() for index, values in space.listed.items()},
        "scale": space.scale_names.tolist(),
        "x0": None if x0 is None else space.check_x0(x0).tolist(),
        "method": plan.method,
        "options": _plain(dict(given["options"] or {})),
        "constraint_handling": handling,
        "limits": asdict(limits),
        "noisy": check_flag("noisy", given["noisy"]),
        "batch_size": check_batch_size(given["batch_size"], space.n),
        "seed": draw_seed(given["rng"]),
    }


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value.item() if isinstance(value, np.generic) else copy.deepcopy(value)
        for name, value in values.items()
    }


def build_run(settings: dict[str, Any], clock: Callable[[], float]) -> tuple[Run, Plan]:
    plan = parse_plan(settings["method"], settings["options"])
    x0 = settings["x0"]
    space = Variables(
        settings["bounds"],
        settings["integrality"],
        settings["discrete"],
        scale=settings["scale"],
        x0=x0,
    )
    handling = settings["constraint_handling"]
    if not isinstance(handling, str):
        name, constants = handling
        handling = _PENALTIES[name](**constants)
    limits = parse_limits(**settings["limits"])
    budget = Budget(limits, space.n, clock=clock)
    if settings["noisy"]:
        budget = noisy_budget(plan, limits, space.n, clock)
    run = Run(
        Formulation(space, handling=parse_handling(handling)),
        None,
        budget,
        settings["seed"],
        x0=None if x0 is None else np.array(x0),
        batch_size=settings["batch_size"],
        noisy=settings["noisy"],
    )
    return run, plan
