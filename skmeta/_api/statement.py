"""The problem as its user states it: variables, objective, limits and constraints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np

from skmeta._api.sheets import placed, points_in
from skmeta._core.arrays import EQUALITY_TOLERANCE, Array
from skmeta._core.tables import is_mapping
from skmeta._core.validation import check_flag
from skmeta._execution.keywords import ByName, misfit
from skmeta._problem.constraint_forms import as_args, parse_constraints
from skmeta._problem.constraints import Constraint, Constraints
from skmeta._problem.goal import Goal, parse_objectives
from skmeta._problem.limits import Sides, limits_constraint, parse_output_limits
from skmeta._problem.names import Names
from skmeta._problem.variables import Families, Variables
from skmeta._problem.variables.forms import Forms, read_bounds
from skmeta._problem.variables.named import Named, NamedVariables, named_variables
from skmeta._run.results.columns import OWN_COLUMNS, is_taken


@dataclass(frozen=True)
class Statement:
    """`parse_statement` makes one from the arguments that most entry points share."""

    space: Variables | Families
    x0: Array | None = None
    given: list[Constraint] = field(default_factory=list)  # with the user's own functions
    args: tuple[Any, ...] = ()
    goal: Goal = field(default_factory=Goal)
    limits: Sides = field(default_factory=dict)
    named: Named | None = None  # if functions get the variables by name
    names: Names | None = None  # if results name them
    relative_tolerance: float = EQUALITY_TOLERANCE  # of equalities, unless options has one

    @property
    def variables(self) -> Variables:
        """The space, for entry points that take no families."""
        assert isinstance(self.space, Variables)
        return self.space

    @property
    def variable_names(self) -> list[str]:
        """The variables' columns in a table."""
        if self.names is None:
            return [f"x{index}" for index in range(len(self.space.lower))]
        return self.names.names

    def objects(self) -> Any:
        """Return what a fingerprint needs: each name's non-scalar choices, or a count."""
        if (names := self.names) is None:
            return len(self.space.lower)
        objects: dict[str, list[Any]] = {name: [] for name in names.indexed}
        for family in names.families:
            for name in family.indexed:
                values = family.listed[name].values()
                objects[name] += [each for each in values if not np.isscalar(each)]
        return dict.fromkeys(names.names) | {k: own or None for k, own in objects.items()}

    def check_rows(self, argument: str, rows: Any) -> Array:
        if self.named is None:
            return self.space.check_rows(argument, rows)
        with self.named.naming():
            return self.space.check_rows(argument, rows)

    def function(self, fun: Callable[..., Any]) -> Any:
        """Return the objective as a function of a row, and of `args`."""
        if self.named is None:
            return fun
        if cause := misfit(fun, self.args, self.named.names):
            raise TypeError(f"fun {cause}")
        return ByName(fun, self.named.names)

    def constraints(self, tolerance: float | None = None) -> Constraints:
        """Return the constraints as functions of a row, and then the limits."""
        items = list(map(self._by_name, self.given))
        if self.limits:
            items.append(limits_constraint(len(items), self.limits))
        if tolerance is None:
            return Constraints(items, self.relative_tolerance, relative=True)
        return Constraints(items, tolerance)

    def _by_name(self, item: Constraint) -> Constraint:
        if self.named is None or item.fun is None:
            return item
        names = self.named.names
        if item.jac is not None:
            raise ValueError(
                f"jac of {item.name} cannot be used with a dict as bounds. Leave it out, "
                "or give bounds as a list of pairs."
            )
        if not (cause := misfit(item.fun, item.args, names)):
            return replace(item, fun=ByName(item.fun, names))
        # As in SciPy, a constraint need not take the objective's args, but it may.
        if item.args or misfit(item.fun, self.args, names):
            raise TypeError(
                f"{item.name} {cause} Add **others for those that it does not need."
            )
        return replace(item, fun=ByName(item.fun, names), args=self.args)


def parse_statement(
    arguments: Mapping[str, Any],
    *,
    forms: Forms | None = None,
    labels: list[str] | None = None,
    snap: bool = False,
    as_rows: bool = False,
) -> Statement:
    """Check those of an entry point's arguments that state the problem.

    Any but ``bounds`` may be absent. With ``objectives``, even None, the goal is a front.
    `forms` stand for a dict of bounds that has been read already. `labels` name numbered
    variables in results. With `snap`, ``x0`` is moved to the nearest allowed point, and
    with `as_rows` it holds the run's own rows.
    """
    goal = _goal(arguments)
    limits = parse_output_limits(arguments.get("limits"), goal)
    integrality, discrete = arguments.get("integrality"), arguments.get("discrete")
    scale = arguments.get("scale", "auto")
    x0: Any = arguments.get("x0")
    named = None if forms is None else named_variables(forms)
    if named is None and (forms := read_bounds(arguments["bounds"])) is not None:
        refuse_numbered(integrality=integrality, discrete=discrete)
        named = named_variables(forms)
        for name in filter(is_taken, named.names.names):
            raise ValueError(
                f"bounds: a variable cannot be called {name!r}. The table of evaluations "
                f"has the columns {', '.join(OWN_COLUMNS)}, and c0, c1, ... for the "
                "constraints."
            )
    names: Names | None
    typed = points_in("x0", x0, named)
    if named is not None:
        if x0 is not None and not as_rows:
            x0 = named.rows("x0", x0) if typed is None else typed
        elif x0 is not None:
            x0 = np.array(x0)
        space, names = named.space(scale, x0), named.names
    else:
        x0 = x0 if typed is None else typed
        if is_mapping(x0) and not hasattr(x0, "__array__"):
            raise TypeError("x0 can be a dict only if bounds is one too.")
        space = Variables(arguments["bounds"], integrality, discrete, scale=scale, x0=x0)
        names = Names(labels, list(compress(labels, space.integer))) if labels else None
    x0 = space.nearest(x0) if snap else x0 if typed is None else placed(space, typed)[0]
    statement = Statement(
        space,
        given=_constraints(arguments.get("constraints"), len(space.lower), named),
        args=as_args(arguments.get("args", ())),
        goal=goal._replace(limited=tuple(limits)),
        limits=limits,
        named=named,
        names=names,
    )
    return (
        statement if x0 is None else replace(statement, x0=statement.check_rows("x0", x0))
    )


def refuse_numbered(**given: Any) -> None:
    """Refuse the arguments that a dict of variables replaces."""
    instead = {
        "integrality": "Give an integer variable as a range, such as range(1, 13).",
        "discrete": "Give a catalogue as a list of its values, such as [2, 2.5, 4].",
        "jac": "Give bounds as a list of pairs, and let fun take an array.",
    }
    for argument, value in given.items():
        if value is not None and value is not False:
            raise ValueError(
                f"{argument} cannot be used with a dict as bounds. {instead[argument]}"
            )


def refuse_families(bounds: Any, caller: str) -> None:
    if isinstance(bounds, list | tuple) and any(isinstance(b, Mapping) for b in bounds):
        raise TypeError(
            f"bounds is a list of dicts, but {caller} takes no families. Give one dict at "
            "a time."
        )


def _goal(arguments: Mapping[str, Any]) -> Goal:
    objective, maximize = arguments.get("objective"), arguments.get("maximize", False)
    if "objectives" in arguments:
        if objective is not None:
            raise ValueError("Give objective for one goal, or objectives for a front.")
        return parse_objectives(arguments["objectives"], maximize)
    if objective is not None and not isinstance(objective, str):
        raise TypeError(
            f"objective must be the name of one output of fun, got {objective!r}."
        )
    return Goal(objective, maximize=check_flag("maximize", maximize))


def _constraints(constraints: Any, count: int, named: Named | None) -> list[Constraint]:
    if named is None:
        return parse_constraints(constraints, count)
    if not isinstance(named, NamedVariables):
        return parse_constraints(constraints, [])
    columns = named.names.names
    numeric = np.isin(columns, named.names.indexed, invert=True)
    # Whether a fixed number counts as a variable is the user's choice.
    varying = numeric & [not named.is_fixed(name) for name in columns]
    return parse_constraints(constraints, [numeric, varying])
