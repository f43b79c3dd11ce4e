"""A problem as a run sees it: a space, constraints, and the scores of outcomes."""

from collections.abc import Callable
from typing import Any, Final, NamedTuple

import numpy as np
from scipy.linalg.blas import dasum

from skmeta._core.arrays import (
    BLOCKED,
    FAILED,
    LARGEST_VALUE,
    MODERATE,
    Array,
    Measurement,
    Score,
    clip,
)
from skmeta._core.order import make_scores
from skmeta._problem.constraints import Constraints
from skmeta._problem.goal import Goal
from skmeta._problem.handling import Handling, parse_handling
from skmeta._problem.lattice import Lattice
from skmeta._problem.layout import Layout
from skmeta._problem.loss import Loss
from skmeta._problem.names import Names
from skmeta._problem.polytope import Polytope
from skmeta._problem.space import Space

# Times half a band's width: few random points lie in a band that most miss by this much.
_THIN = 100


class Fit(NamedTuple):
    """What makes a problem a fit: its function returns residuals, not their cost."""

    loss: Loss
    jac: Callable[[Array], Array] | None = None  # of the residuals, at one row
    errors: Any = None  # the user's `numpy.errstate`
    guessed: bool = True  # whether any starting points are the user's own
    by_row: bool = False  # whether the function takes a row, even if variables have names


class Formulation:
    """Turns what the user's functions returned into scores that algorithms compare."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints | None = None,
        handling: Handling | None = None,
        fit: Fit | None = None,
        *,
        polytope: Lattice | Polytope | None = None,
        gradient: bool = False,
        goal: Goal | None = None,
        names: Names | None = None,
    ) -> None:
        self.space: Final = space
        self.constraints: Final = constraints or Constraints([], 0.0)
        self.handling: Final = handling or parse_handling("auto")
        self.fit: Final = fit
        self.goal: Final = goal or Goal()
        self.names: Final = names
        self.layout: Final = Layout(
            self.constraints, self.goal, fit=fit is not None or gradient
        )
        self.polytope: Final = polytope
        self.lattice: Final = polytope if isinstance(polytope, Lattice) else None
        self.gradient: Final = gradient  # whether `fun` returns it with each value

    def project(self, rows: Array) -> Array:
        """Return what is evaluated for a population's rows: they meet linear equalities.

        If the linear constraints hold discrete variables, they meet all of them.
        """
        return rows if self.polytope is None else self.polytope.project(rows)

    def objectives(self, table: Array) -> Array:
        """Return the columns of several objectives. They lead those of the limits."""
        count = len(self.goal.objectives)
        first = 1
        for item, size in zip(self.constraints.items, self.constraints.sizes, strict=False):
            if item.keys and table.shape[1] >= first + count:
                return table[:, first : first + count]
            first += size
        return np.full((len(table), count), np.nan)

    def thin_bands(self) -> int:
        """Count the equalities and bands that points have missed by many widths."""
        bands = self.constraints.bands
        misses = self.handling.violation.typical(bands.columns).max(axis=1)
        return int(np.count_nonzero(misses / _THIN > self.constraints.half_widths))

    def interpret(self, table: Array) -> Measurement:
        """Score a table of outcomes. Only here do NaN and infinity become FAILED."""
        objective = table[:, 0].copy()
        if len(table) and not dasum(objective) <= LARGEST_VALUE:
            finite = np.isfinite(objective)
            objective = np.where(
                finite, clip(objective, -LARGEST_VALUE, LARGEST_VALUE), FAILED
            )
        if self.layout.plain:
            none = table[:, :0]
            return Measurement(objective, objective, none, np.zeros(len(table), bool), none)
        values, residuals = self.layout.split(table)
        if self.fit is None:
            residuals = self.objectives(table) if self.goal.objectives else table[:, :0]
        if not self.constraints.items:
            blocked = np.zeros(len(table), bool)
            return Measurement(objective, objective, values, blocked, residuals)
        excess, blocked = self.constraints.excess(values)
        scores = make_scores(objective, self.handling.violation(excess), blocked)
        return Measurement(scores, objective, excess, blocked, residuals)

    def score(self, value: float, parts: list[Array]) -> Score | None:
        """Score one ordinary point as `interpret` does, in a quarter of its time.

        `parts` are the values of the constraints that were called. None is returned for
        what needs more care: failures, huge numbers, and sizes that are not known.
        """
        ordinary = abs(value) <= LARGEST_VALUE
        if not parts:
            return float(value) if ordinary else None
        constraints = self.constraints
        if list(map(len, parts)) != constraints.sizes[: len(parts)]:
            return None
        if ordinary and constraints.all_guarded:
            return [float(value), 0.0]
        values = parts[0] if len(parts) == 1 else np.concatenate(parts)
        # Unlike `@`, vdot overflows without a warning.
        if not np.vdot(values, values) < MODERATE:
            return None
        excess = constraints.positive_excess(values)
        violation = 0.0
        if np.count_nonzero(excess):
            violation = self.handling.violation(excess[None]).item()
        if ordinary:
            return [float(value), violation]
        blocked = np.count_nonzero(excess[constraints.guarded])
        return [violation, BLOCKED] if blocked else None
