"""A problem as a run sees it: a space, constraints, and the scores of outcomes."""

from collections.abc import Callable
from typing import Final, NamedTuple

import numpy as np

from skmeta._core.arrays import FAILED, LARGEST_VALUE, Array, Measurement, clip
from skmeta._core.order import make_scores
from skmeta._problem.constraints import Constraints
from skmeta._problem.handling import Handling, parse_handling
from skmeta._problem.layout import Layout
from skmeta._problem.loss import Loss
from skmeta._problem.space import Space


class Fit(NamedTuple):
    """What makes a problem a fit: its function returns residuals, not their cost."""

    loss: Loss
    jac: Callable[[Array], Array] | None = None  # of the residuals, at one row


class Formulation:
    """Turns what the user's functions returned into scores that algorithms compare."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints | None = None,
        handling: Handling | None = None,
        fit: Fit | None = None,
    ) -> None:
        self.space: Final = space
        self.constraints: Final = constraints or Constraints([], 0.0)
        self.handling: Final = handling or parse_handling("auto")
        self.fit: Final = fit
        self.layout: Final = Layout(self.constraints, fit=fit is not None)

    def interpret(self, table: Array) -> Measurement:
        """Score a table of outcomes. Only here do NaN and infinity become FAILED."""
        objective = table[:, 0].copy()
        if not np.maximum.reduce(np.abs(objective)) <= LARGEST_VALUE:
            finite = np.isfinite(objective)
            objective = np.where(
                finite, clip(objective, -LARGEST_VALUE, LARGEST_VALUE), FAILED
            )
        if self.layout.plain:
            none = table[:, 1:]
            return Measurement(objective, objective, none, np.zeros(len(table), bool), none)
        values, fit_residuals = self.layout.split(table)
        if not self.constraints.items:
            blocked = np.zeros(len(table), bool)
            return Measurement(objective, objective, values, blocked, fit_residuals)
        residuals, blocked = self.constraints.residuals(values)
        scores = make_scores(objective, self.handling.violation(residuals), blocked)
        return Measurement(scores, objective, residuals, blocked, fit_residuals)
