"""A problem as a run sees it: a space, constraints, and the scores of outcomes."""

from typing import Final

import numpy as np

from skmeta._core.arrays import FAILED, LARGEST_VALUE, Array, Measurement, clip
from skmeta._core.order import make_scores
from skmeta._problem.constraints import Constraints
from skmeta._problem.handling import Handling, parse_handling
from skmeta._problem.space import Space


class Formulation:
    """Turns what the user's functions returned into scores that algorithms compare."""

    def __init__(
        self,
        space: Space,
        constraints: Constraints | None = None,
        handling: Handling | None = None,
    ) -> None:
        self.space: Final = space
        self.constraints: Final = constraints or Constraints([], 0.0)
        self.handling: Final = handling or parse_handling("auto")

    def interpret(self, table: Array) -> Measurement:
        """Score a table of outcomes. Only here do NaN and infinity become FAILED."""
        objective = table[:, 0].copy()
        if not np.abs(objective).max() <= LARGEST_VALUE:
            finite = np.isfinite(objective)
            objective = np.where(
                finite, clip(objective, -LARGEST_VALUE, LARGEST_VALUE), FAILED
            )
        if not self.constraints.items:
            return Measurement(
                objective, objective, table[:, 1:], np.zeros(len(table), bool)
            )
        residuals, blocked = self.constraints.residuals(table[:, 1:])
        scores = make_scores(objective, self.handling.violation(residuals), blocked)
        return Measurement(scores, objective, residuals, blocked)
