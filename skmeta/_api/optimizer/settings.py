"""An `Optimizer`'s arguments as plain data, from which its run can be built again."""

import copy
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, is_dataclass, replace
from typing import Any, NamedTuple, get_args

import numpy as np
from scipy import sparse

from skmeta._api.builder import Calling, build_run, parse_settings
from skmeta._api.earlier import Inheritance, Source, sources_in
from skmeta._api.sheets import Sheet
from skmeta._api.statement import Statement, parse_statement
from skmeta._problem.constraints import Constraint
from skmeta._problem.equalities import FIRST_VALUES
from skmeta._problem.limits import with_shapes
from skmeta._problem.penalties import Penalty
from skmeta._problem.variables import Variables
from skmeta._problem.variables.forms import Forms
from skmeta._run.results.columns import Earlier
from skmeta._run.run import Run
from skmeta._strategy.plan import Plan

_PENALTIES = {kind.__name__: kind for kind in get_args(Penalty)}


class Setup(NamedTuple):
    run: Run
    plan: Plan
    statement: Statement
    earlier: Earlier | None


def plain_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Check the arguments, and return them as built-in types and the user's own objects."""
    statement = _statement(arguments)
    settings = parse_settings(arguments, statement)
    space, goal, named = statement.space, statement.goal, statement.named
    handling: Any = settings.handling
    if is_dataclass(handling):
        name = next(name for name, kind in _PENALTIES.items() if isinstance(handling, kind))
        handling = [name, _plain(vars(handling))]
    numbered = {"scale": copy.deepcopy(arguments["scale"])}
    if isinstance(space, Variables):
        numbered = {
            "integrality": space.integer.tolist(),
            "discrete": {index: values.tolist() for index, values in space.listed.items()},
            "scale": space.scale_names.tolist(),
        }
    sources = list(sources_in(arguments["earlier"]))
    limits = statement.limits
    for source in sources:
        limits = with_shapes(limits, source.sheet.spread(limits).columns)
    target = settings.limits.target
    maximized = goal.maximized is None or list(goal.maximized)
    return numbered | {
        "bounds": np.column_stack((space.lower, space.upper)).tolist(),
        "x0": None if statement.x0 is None else statement.x0.tolist(),
        "variables": named and named.forms,
        "objective": None if goal.objectives else goal.key,
        "objectives": list(goal.objectives) or None,
        "output_limits": limits,
        "maximize": maximized if goal.objectives else goal.maximize,
        "rules": list(map(_plain_rule, statement.given)),
        "earlier": sources,  # until they are one table
        "record": settings.record,
        "method": settings.plan.method,
        "options": _plain(dict(arguments["options"] or {})),
        "constraint_handling": handling,
        "limits": asdict(settings.limits) | {"target": target and goal.signed(target)},
        "noisy": settings.noisy,
        "batch_size": settings.batch_size,
        "seed": settings.seed,
    }


def _statement(arguments: Mapping[str, Any], forms: Forms | None = None) -> Statement:
    """Unlike `pareto`, an `Optimizer` has one objective unless several are named."""
    given = {k: v for k, v in arguments.items() if k != "objectives" or v is not None}
    return parse_statement(given, forms=forms, as_rows=forms is not None)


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
    forms = settings["variables"] or {}
    for name, form in forms.items() if isinstance(forms, dict) else enumerate(forms):
        yield f"bounds[{name!r}]", form
    for index, rule in enumerate(settings["rules"]):
        yield f"constraints[{index}]", (rule["fun"], rule["args"])
    yield "earlier", settings["earlier"]


def set_up(plain: dict[str, Any], clock: Callable[[], float]) -> Setup:
    """Return the run that `plain_settings` describe, with its earlier rows handed over."""
    handling = plain["constraint_handling"]
    if not isinstance(handling, str):
        name, constants = handling
        handling = _PENALTIES[name](**constants)
    arguments = plain | plain["limits"]
    arguments |= {"limits": plain["output_limits"], "constraint_handling": handling}
    statement = replace(
        _statement(arguments, plain["variables"]),
        given=[_rule(*each) for each in enumerate(plain["rules"])],
    )
    settings = replace(
        parse_settings(arguments, statement), seed=plain["seed"], clock=clock
    )
    run = build_run(statement, settings, Calling(all_cheap=True))
    formulation = run.formulation
    if formulation.lattice is not None and formulation.lattice.nearest_miss is not None:
        raise ValueError(
            "constraints can never hold: no integer or listed values within the bounds "
            "meet the linear ones."
        )
    # Tables are made from what is told, so the sizes of their parts have to be known.
    anywhere = run.space.scattered(FIRST_VALUES)
    formulation.constraints.measure_rules(run.rules.items, anywhere)
    sizes = [len(item.at(anywhere[0])) for item in run.rules.items]
    limited = len(formulation.layout.limits.keys)
    formulation.layout.learn_sizes(sizes + [limited] * bool(limited))
    inheritance = Inheritance(statement, run)
    sources = plain["earlier"] or []
    if isinstance(sources, dict):
        sources = [Source(Sheet.of("earlier", sources, exact=True), [])]
    inheritance.read(sources)
    inheritance.hand_over()
    return Setup(run, settings.plan, statement, inheritance.listed())
