"""A problem as one object: its functions, its variables and how to read a result."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from skmeta._api.minimize import minimize
from skmeta._core.public import public
from skmeta._core.text import one_line
from skmeta._problem.variable_forms import parse_bounds
from skmeta._problem.variables import Variables
from skmeta.problems._margins import as_point, measure_margins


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
            count = len(parse_bounds(self.bounds, self.x0)[0])
            if not {len(self.variables), len(self.units)} <= {0, count}:
                raise ValueError(f"variables and units must have {count} entries each.")

    def minimize(self, method: str = "auto", **kwargs: Any) -> OptimizeResult:
        """Solve the problem with `skmeta.minimize`.

        Parameters
        ----------
        method : str, default "auto"
            One of `skmeta.methods`.
        **kwargs
            Any other argument of `skmeta.minimize`.

        Returns
        -------
        scipy.optimize.OptimizeResult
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

    def report(self, result: OptimizeResult | ArrayLike) -> str:
        """Describe a design: named variables with units, and each constraint's state.

        The functions are evaluated again: the objective at the design, the constraints
        there and once more for each variable.

        Parameters
        ----------
        result : OptimizeResult or array_like
            A result, or a point.

        Returns
        -------
        str
            A table. A constraint is active if moving the variables by 0.01% of their
            ranges would reach its bound.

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
        x = as_point(result, self.bounds)
        value = np.asarray(self.fun(x[:, None] if self.vectorized else x.copy())).item()
        known = "" if self.best_known is None else f" (best known {self.best_known:.7g})"
        names = self.variables or [f"x[{index}]" for index in range(len(x))]
        units = self.units or [""] * len(x)
        margins = measure_margins(
            x,
            self.bounds,
            self.constraints,
            names=self.constraint_names,
            vectorized=self.vectorized,
        )
        variables = zip(names, x, units, strict=True)
        rows = [(name, f"{number:.8g}  {unit}") for name, number, unit in variables]
        rows += [(m.name, f"{m.state:<9} margin {m.margin:.3g}") for m in margins]
        rows = [(one_line(name), one_line(text)) for name, text in rows]
        width = max(len(name) for name, _ in rows)
        lines = [f"  {name:<{width}}   {text}".rstrip() for name, text in rows]
        title = one_line(f"{self.name}: {self.objective} = {value:.7g}{known}")
        return "\n".join([title, *lines])


def variables_of(problem: Problem) -> Variables:
    """Return a problem's variables, with them and its starting points checked."""
    space = Variables(
        problem.bounds,
        problem.integrality,
        problem.discrete,
        scale=problem.scale,
        x0=problem.x0,
    )
    if problem.x0 is not None:
        space.check_x0(problem.x0)
    return space
