"""The problem as its user states it: variables, objective, limits and constraints."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any, Final

import numpy as np

from skmeta._api.parameters.forms import Form, read_forms
from skmeta._api.parameters.named import NamedVariables
from skmeta._api.sheets import placed, points_in
from skmeta._core.arrays import EQUALITY_TOLERANCE, Array
from skmeta._core.validation import check_flag, check_number
from skmeta._execution.keywords import ByName, misfit
from skmeta._execution.mappings import is_mapping
from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.constraints import Constraint, Constraints
from skmeta._problem.goal import Goal, parse_objectives
from skmeta._problem.names import Names
from skmeta._problem.variables import Variables
from skmeta._run.evaluations import is_taken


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


def forms_of(bounds: Any, **others: Any) -> dict[str, Form] | None:
    """Read a dict of variables, and refuse the `others` that it replaces."""
    if not isinstance(bounds, Mapping):
        return None
    refuse_numbered(**others)
    for name in filter(is_taken, map(str, bounds)):
        raise ValueError(
            f"bounds: a variable cannot be called {name!r}. The table of evaluations has "
            "the columns fun, feasible, stage, and c0, c1, ... for the constraints."
        )
    return read_forms(bounds)


def parse_output_limits(limits: Any, objective: Any) -> dict[str, list[float]]:
    """Check `objective` and `limits`, and return two bounds for each key."""
    if objective is not None and not isinstance(objective, str):
        raise TypeError(
            f"objective must be the name of one output of fun, got {objective!r}."
        )
    if limits is None:
        return {}
    if not isinstance(limits, Mapping) or not all(isinstance(key, str) for key in limits):
        raise TypeError(f"limits must be a dict of name: (lower, upper), got {limits!r}.")
    if limits and objective is None:
        raise ValueError(
            "limits needs objective too: fun returns a mapping, and objective is the key "
            "to optimise."
        )
    parsed = {}
    for key, pair in limits.items():
        name = f"limits[{key!r}]"
        if not isinstance(pair, tuple | list | np.ndarray) or np.shape(pair)[:1] != (2,):
            raise TypeError(
                f"{name} must be (lower, upper), with None for an open side; got {pair!r}."
            )
        lower, upper = (
            end if side is None else check_number(name, side)
            for side, end in zip(pair, (-math.inf, math.inf), strict=True)
        )
        if lower > upper or lower == math.inf or upper == -math.inf:
            raise ValueError(f"{name} can never hold: {pair!r}.")
        parsed[key] = [lower, upper]
    return parsed


def _names(
    named: NamedVariables | None, labels: list[str] | None, space: Variables
) -> Names | None:
    if named is not None:
        return named.names
    return None if labels is None else Names(labels, list(compress(labels, space.integer)))


class Statement:
    """With `forms` the variables have names, and `bounds` is not read.

    Otherwise `labels` may name them in results, though functions still take rows. With
    `snap`, `x0` is moved to the nearest allowed point. `several` is the ``objectives`` and
    the ``maximize`` of `pareto`.
    """

    def __init__(
        self,
        bounds: Any,
        forms: Mapping[str, Form] | None,
        *,
        integrality: Any = None,
        discrete: Any = None,
        scale: Any = "auto",
        x0: Any = None,
        objective: Any = None,
        limits: Any = None,
        maximize: Any = False,
        labels: list[str] | None = None,
        snap: bool = False,
        several: tuple[Any, Any] | None = None,
    ) -> None:
        goal = Goal(objective, maximize=check_flag("maximize", maximize))
        if several is not None:
            goal = parse_objectives(*several)
        opened = {key: [-math.inf, math.inf] for key in goal.objectives}
        self.limits: Final = opened | parse_output_limits(limits, goal.key)
        self.goal: Final = goal._replace(limited=tuple(self.limits))
        if goal.numbered and len(self.limits) > len(opened):
            raise ValueError(
                "limits needs objectives too: fun returns a mapping, and objectives are "
                "the keys to optimise."
            )
        self.named: Final = None if forms is None else NamedVariables(forms)
        if (typed := points_in("x0", x0, self.named)) is not None:
            x0 = typed
        if self.named is not None:
            x0 = None if x0 is None else self.named.rows("x0", x0)
            space = self.named.space(scale, x0)
        elif is_mapping(x0) and not hasattr(x0, "__array__"):
            raise TypeError("x0 can be a dict only if bounds is one too.")
        else:
            space = Variables(bounds, integrality, discrete, scale=scale, x0=x0)
        self.space: Final = space
        self.names: Final = _names(self.named, labels, space)
        x0 = space.nearest(x0) if snap else x0 if typed is None else placed(space, typed)[0]
        self.x0: Final = None if x0 is None else self.check_rows("x0", x0)

    @property
    def variable_names(self) -> list[str]:
        """Those of their columns in a table."""
        numbered = [f"x{index}" for index in range(len(self.space.lower))]
        return numbered if self.names is None else self.names.names

    def objects(self) -> Any:
        """Return the variables' names, and those of their values that no table holds."""
        if (names := self.names) is None:
            return len(self.space.lower)
        objects = {
            name: [each for each in names.listed[name].values() if not np.isscalar(each)]
            for name in names.indexed
        }
        return dict.fromkeys(names.names) | {k: own or None for k, own in objects.items()}

    def check_rows(self, argument: str, rows: Any) -> Array:
        if self.named is None:
            return self.space.check_rows(argument, rows)
        with self.named.naming():
            return self.space.check_rows(argument, rows)

    def function(self, fun: Callable[..., Any], args: tuple[Any, ...]) -> Any:
        """Return the objective as a function of a row, and of `args`."""
        if self.named is None:
            return fun
        if cause := misfit(fun, args, self.named.names):
            raise TypeError(f"fun {cause}")
        return ByName(fun, self.named.names)

    def parsed(self, constraints: Any) -> list[Constraint]:
        """Return the user's constraints, checked, with their functions as they are."""
        columns: Any = len(self.space.lower)
        if self.named is not None:
            # Whether a fixed number counts as a variable is the user's choice.
            names = self.named.names
            numeric = np.isin(names.names, names.indexed, invert=True)
            columns = [
                numeric,
                numeric & [kind != "fixed" for kind, _ in self.named.forms.values()],
            ]
        return parse_constraints(constraints, columns).given

    def constraints(
        self,
        parsed: list[Constraint],
        tolerance: float | None = None,
        args: tuple[Any, ...] = (),
    ) -> Constraints:
        """Return those constraints as functions of a row, and then the limits."""
        items = [self._by_name(item, args) for item in parsed]
        if self.limits:
            lower, upper = np.array(list(self.limits.values())).T
            guard = np.zeros(len(lower), bool)
            items.append(
                Constraint(len(items), lower, upper, guard, keys=self.goal.limited)
            )
        if tolerance is None:
            return Constraints(items, EQUALITY_TOLERANCE, relative=True)
        return Constraints(items, tolerance)

    def _by_name(self, item: Constraint, args: tuple[Any, ...]) -> Constraint:
        if self.named is None or self.names is None or item.fun is None:
            return item
        if item.jac is not None:
            raise ValueError(
                f"jac of {item.name} cannot be used with a dict as bounds. Leave it out, "
                "or give bounds as a list of pairs."
            )
        if not (cause := misfit(item.fun, item.args, self.names)):
            return replace(item, fun=ByName(item.fun, self.names))
        # As in SciPy, a constraint need not take the objective's args, but it may.
        if item.args or misfit(item.fun, args, self.names):
            raise TypeError(
                f"{item.name} {cause} Add **others for those that it does not need."
            )
        return replace(item, fun=ByName(item.fun, self.names), args=args)
