"""An `Optimizer`'s arguments as plain data, from which its run can be built again."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import asdict, is_dataclass
from typing import Any, NamedTuple, get_args

import numpy as np
from scipy import sparse

from skmeta._api.earlier import Inheritance, Source, sources_in
from skmeta._api.sheets import Sheet
from skmeta._api.statement import Statement, forms_of
from skmeta._core.validation import check_batch_size, check_flag, draw_seed
from skmeta._execution.derivatives import Derivatives
from skmeta._execution.rules import Rules
from skmeta._problem.constraints import Constraint
from skmeta._problem.equalities import FIRST_VALUES
from skmeta._problem.formulation import Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.lattice import find_region
from skmeta._problem.penalties import Penalty
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.evaluations import Earlier
from skmeta._run.run import Run
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.plan import Plan, parse_plan

_PENALTIES = {kind.__name__: kind for kind in get_args(Penalty)}


class Setup(NamedTuple):
    run: Run
    plan: Plan
    statement: Statement
    earlier: Earlier | None


def plain_settings(given: dict[str, Any]) -> dict[str, Any]:
    """Check the arguments, and return them as built-in types and the user's own objects."""
    plan = parse_plan(given["method"], given["options"])
    typed = {key: given[key] for key in ("integrality", "discrete")}
    forms = forms_of(given["bounds"], **typed)
    stated = {key: given[key] for key in ("scale", "x0", "objective", "limits", "maximize")}
    statement = Statement(given["bounds"], forms, **typed, **stated)
    space = statement.space
    handling = given["constraint_handling"]
    parse_handling(handling)
    if is_dataclass(handling) and not isinstance(handling, type):
        name = next(name for name, kind in _PENALTIES.items() if isinstance(handling, kind))
        handling = [name, _plain(asdict(handling))]
    limits = parse_limits(
        *(given[key] for key in ("maxfev", "maxiter", "maxtime", "target"))
    )
    record = given["record"]
    return {
        "bounds": np.column_stack((space.lower, space.upper)).tolist(),
        "integrality": space.integer.tolist(),
        "discrete": {index: values.tolist() for index, values in space.listed.items()},
        "variables": forms,
        "scale": space.scale_names.tolist(),
        "x0": None if statement.x0 is None else statement.x0.tolist(),
        "objective": statement.goal.key,
        "output_limits": statement.limits,
        "maximize": statement.goal.maximize,
        "rules": list(map(_plain_rule, statement.parsed(given["constraints"]))),
        "earlier": list(sources_in(given["earlier"])),  # until they are one table
        "record": None if record is None else check_flag("record", record),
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


def _plain_rule(item: Constraint) -> dict[str, Any]:
    matrix = item.matrix.toarray() if sparse.issparse(item.matrix) else item.matrix
    return {
        "lower": item.lower.tolist(),
        "upper": item.upper.tolist(),
        "matrix": None if matrix is None else matrix.tolist(),
        "fun": item.fun,
        "args": item.args,
        "from_dict": item.from_dict,
    }


def _rule(index: int, plain: dict[str, Any]) -> Constraint:
    lower, upper = np.array(plain["lower"]), np.array(plain["upper"])
    matrix = None if plain["matrix"] is None else np.array(plain["matrix"])
    # A guard would refuse a descent's differences, once an equality has been tightened.
    return Constraint(
        index,
        lower,
        upper,
        lower < upper,
        plain["fun"],
        plain["args"],
        matrix,
        from_dict=plain["from_dict"],
    )


def own_objects(settings: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the settings that may hold the user's objects, with their names."""
    for name, form in (settings["variables"] or {}).items():
        yield f"bounds[{name!r}]", form
    for index, rule in enumerate(settings["rules"]):
        yield f"constraints[{index}]", (rule["fun"], rule["args"])
    yield "earlier", settings["earlier"]


def build_run(settings: dict[str, Any], clock: Callable[[], float]) -> Setup:
    plan = parse_plan(settings["method"], settings["options"])
    statement = Statement(
        settings["bounds"],
        settings["variables"],
        limits=settings["output_limits"],
        **{
            key: settings[key]
            for key in ("integrality", "discrete", "scale", "x0", "objective", "maximize")
        },
    )
    space = statement.space
    handling = settings["constraint_handling"]
    if not isinstance(handling, str):
        name, constants = handling
        handling = _PENALTIES[name](**constants)
    items = [_rule(*each) for each in enumerate(settings["rules"])]
    constraints = statement.constraints(items, plan.options.equality_tolerance)
    limits = parse_limits(**settings["limits"], goal=statement.goal)
    budget = Budget(limits, space.n, clock=clock)
    if settings["noisy"]:
        budget = noisy_budget(plan, limits, space.n, clock)
    formulation = Formulation(
        space,
        constraints,
        parse_handling(handling),
        polytope=find_region(space, constraints, budget.seconds_left),
        goal=statement.goal,
        names=statement.names,
    )
    if formulation.lattice is not None and formulation.lattice.nearest_miss is not None:
        raise ValueError(
            "constraints can never hold: no integer or listed values within the bounds "
            "meet the linear ones."
        )
    rules = Rules(constraints, every=True)
    anywhere = space.scattered(FIRST_VALUES)
    constraints.measure_rules(rules.items, anywhere)
    sizes = [len(item.at(anywhere[0])) for item in rules.items]
    formulation.layout.learn_sizes(sizes + [len(statement.limits)] * bool(statement.limits))
    run = Run(
        formulation,
        None,
        budget,
        settings["seed"],
        x0=statement.x0,
        batch_size=settings["batch_size"],
        derivatives=Derivatives(False, (), formulation),
        rules=rules,
        noisy=settings["noisy"],
        record=settings["record"],
    )
    inheritance = Inheritance(statement, run)
    sources = settings["earlier"] or []
    if isinstance(sources, dict):
        sources = [Source(Sheet.of("earlier", sources, exact=True), [])]
    inheritance.read(sources)
    inheritance.hand_over()
    return Setup(run, plan, statement, inheritance.listed())
