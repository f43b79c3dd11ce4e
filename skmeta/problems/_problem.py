"""A problem as one object: its functions, its variables and how to read a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import NonlinearConstraint, OptimizeResult

from skmeta._api.builder import Calling, Settings, build_run
from skmeta._api.minimize import minimize
from skmeta._api.statement import Statement, parse_statement, refuse_families
from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._execution.evaluator import SerialEvaluator
from skmeta._execution.functions import Functions
from skmeta._problem.constraints import Constraint
from skmeta._problem.variables import Variables
from skmeta._run.budget import Limits
from skmeta._run.results.report import exactly, one_line, shown
from skmeta._run.results.result import Result, details_of
from skmeta._run.run import Run
from skmeta.problems._margins import Margin, as_point, measure_margins, recorded_margins


@public("skmeta.problems")
@dataclass(frozen=True, eq=False)
class Problem:
    """An objective with its bounds, constraints and variable types.

    Parameters
    ----------
    fun, bounds, constraints, integrality, discrete, vectorized
        As in `skmeta.minimize`.
    name : str, optional
        A label for reports and tables.
    best_known : float, optional
        The least known feasible value.
    best_x : array_like, optional
        A feasible point with that value, to about eight digits.
    variables, units : sequence of str, optional
        A name and a unit for each variable.
    constraint_names : sequence of str, optional
        A name for each value that the constraints return.
    objective : str, optional
        What the objective measures.
    x0, scale
        As in `skmeta.minimize`, by keyword only. Open bounds need `x0`.

    Examples
    --------
    >>> from skmeta.problems import Problem
    >>> bowl = Problem(lambda x: (x[0] - 1) ** 2, [(-5, 5)], variables=["depth"])
    >>> bowl.minimize(maxfev=2000, rng=0).x.round(4)
    array([1.])
    """

    fun: Callable[..., Any]
    bounds: Any
    constraints: Any = ()
    integrality: ArrayLike | None = None
    discrete: Mapping[int, ArrayLike] | None = None
    vectorized: bool = False
    name: str = "problem"
    best_known: float | None = None
    best_x: ArrayLike | None = None
    variables: Sequence[str] = ()
    units: Sequence[str] = ()
    constraint_names: Sequence[str] = ()
    objective: str = "objective"
    _: KW_ONLY
    # Older pickles lack these, and find the defaults on the class.
    x0: ArrayLike | None = None
    scale: str | Sequence[str] = "auto"

    def __post_init__(self) -> None:
        for field in ("variables", "units", "constraint_names"):
            object.__setattr__(self, field, tuple(map(str, getattr(self, field))))
        if self.variables or self.units:
            count = len(
                parse_statement({"bounds": self.bounds, "x0": self.x0}).variable_names
            )
            if not {len(self.variables), len(self.units)} <= {0, count}:
                raise ValueError(f"variables and units must have {count} entries each.")

    def minimize(self, method: str = "auto", **kwargs: Any) -> Result:
        """Solve the problem with `skmeta.minimize`.

        Parameters
        ----------
        method : str, default "auto"
            One of `skmeta.methods`.
        **kwargs
            Any other argument of `skmeta.minimize`.

        Returns
        -------
        skmeta.Result
            The result of the run.

        Examples
        --------
        >>> import skmeta
        >>> truss = skmeta.problems.get("three_bar_truss")
        >>> round(truss.minimize("zde", maxfev=5000, rng=0).fun, 2)
        263.9
        """
        fields = ("fun", "bounds", "constraints", "integrality", "discrete", "vectorized")
        own = {field: getattr(self, field) for field in (*fields, "x0", "scale")}
        return minimize(method=method, **(own | kwargs))

    def report(self, result: OptimizeResult | ArrayLike | Mapping[str, Any]) -> str:
        """Describe a design: named variables with units, and each constraint's state.

        A result is described from what its run recorded. At a point the functions are
        evaluated: the objective once, and the constraints once more for each variable.

        Parameters
        ----------
        result : OptimizeResult, array_like or dict
            A result, or a point.

        Returns
        -------
        str
            A table. At a point, a constraint is active if moving the variables by 0.01% of
            their ranges would reach its bound. In a result, it is if it binds.

        Examples
        --------
        >>> import skmeta
        >>> print(skmeta.problems.get("three_bar_truss").report([0.8, 0.3]))
        three_bar_truss: volume (cm^3) = 256.2742 (best known 263.8958)
          outer bar area    0.8  cm^2
          middle bar area   0.3  cm^2
          stress in bar 1   violated  margin -0.0668
          stress in bar 2   slack     margin 1.57
          stress in bar 3   slack     margin 0.366
        """
        plain = numbered(self)
        x = point_of(self, result)
        if is_recorded(self, result):
            assert isinstance(result, OptimizeResult)
            value = result.fun
        else:
            value = np.asarray(
                plain.fun(x[:, None] if self.vectorized else x.copy())
            ).item()
        known = "" if self.best_known is None else f" (best known {self.best_known:.7g})"
        names = plain.variables or [f"x[{index}]" for index in range(len(x))]
        units = self.units or [""] * len(x)
        margins = margins_of(self, result)
        named = statement_of(self).names if isinstance(self.bounds, Mapping) else None
        columns = x[:, None] if named is None else named.columns(x[None]).values()
        values = [cells.item() for cells in columns]
        rows = [
            (name, f"{exactly(each) if margins else shown(each)}  {unit}")
            for name, each, unit in zip(names, values, units, strict=True)
        ]
        rows += [(m.name, f"{m.state:<9} margin {m.margin:.3g}") for m in margins]
        rows = [(one_line(name), one_line(text)) for name, text in rows]
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}   {text}".rstrip() for name, text in rows]
        title = one_line(f"{self.name}: {self.objective} = {value:.7g}{known}")
        return "\n".join([title, *lines])


def statement_of(problem: Problem) -> Statement:
    """Return a problem's variables, with them and its starting points checked."""
    refuse_families(problem.bounds, "a Problem")
    stated = ("bounds", "integrality", "discrete", "scale", "x0", "constraints")
    return parse_statement({name: getattr(problem, name) for name in stated})


def variables_of(problem: Problem) -> Variables:
    return statement_of(problem).variables


def counting_run(problem: Problem, maxfev: int) -> Run:
    """Return a run that only evaluates and counts the rows of a `numbered` problem."""
    run = build_run(
        statement_of(problem),
        Settings(limits=Limits(maxfev), repeats=True),
        Calling(opaque=True),
    )
    functions = Functions(problem.fun, (), run.formulation, problem.vectorized)
    run.use_evaluator(SerialEvaluator(functions, run.formulation.layout))
    return run


def numbered(problem: Problem) -> Problem:
    """Return a problem whose bounds are a dict as one whose functions take arrays."""
    if not isinstance(problem.bounds, Mapping):
        return problem
    statement = statement_of(problem)
    space = statement.variables
    constraints = statement.constraints()
    return replace(
        problem,
        fun=statement.function(problem.fun),
        bounds=np.column_stack((space.lower, space.upper)),
        constraints=[
            NonlinearConstraint(
                partial(_values, item, space),
                item.lower,
                item.upper,
                keep_feasible=item.guard,
            )
            for item in constraints.given
        ],
        integrality=space.integer,
        discrete=space.listed,
        variables=problem.variables or statement.variable_names,
        x0=statement.x0,
        scale=space.scale_names.tolist(),
    )


def _values(item: Constraint, space: Variables, x: Array) -> Array:
    """Differences and grids fall between a catalogue's values, where none is defined."""
    rows = space.nearest(x.T)
    return item.at(rows[0]) if x.ndim == 1 else item.over(rows).T


def point_of(problem: Problem, result: Any) -> Array:
    """Return a result's point, or the point given, which may be a dict by name."""
    if isinstance(problem.bounds, Mapping) and not isinstance(result, OptimizeResult):
        named = statement_of(problem).named
        assert named is not None
        result = np.ravel(named.rows("result", result))
    return as_point(result, numbered(problem).bounds)


def is_recorded(problem: Problem, result: Any) -> bool:
    """Tell whether a result holds the values of as many constraints as the problem has."""
    details = details_of(result) if isinstance(result, Result) else {}
    if not details or "cost" in result:
        return False
    given = statement_of(problem).given
    return len(given) == sum(not keys for _, keys in details["constraints"])


def margins_of(problem: Problem, result: Any) -> list[Margin]:
    """Return the margins that a result has recorded, or else measure them."""
    x = point_of(problem, result)
    names = problem.constraint_names
    if is_recorded(problem, result):
        return recorded_margins(result, names)
    plain = numbered(problem)
    return measure_margins(
        x, plain.bounds, plain.constraints, names=names, vectorized=plain.vectorized
    )
