"""The evidence on which a search without a budget stops."""

import math

import numpy as np

from skmeta._core.arrays import Sample
from skmeta._strategy.auto.views import View, feasible_value
from skmeta._strategy.stopping import Tolerance

_DESCENTS_PER_VOTE = 4
_PATIENCE = 600  # points per variable


class Evidence:
    """Counts restarts that agree with the incumbent, and points that did not improve it."""

    def __init__(self, view: View, tolerance: Tolerance) -> None:
        self._view, self._value, self._improved_at = view, view.value, view.spent
        self._votes, self._descents = 0.0, 0
        # Each hundredfold tightening of tol asks for as much again.
        self._demand = max(0.5, -math.log10(tolerance.relative or 0.01) / 2)

    def add(self, stage: str, found: Sample, gap: float) -> bool:
        """Take in one restart; return whether it agreed."""
        view, before = self._view, self._value
        self._value = view.value
        if view.value < before - gap:
            self._votes, self._descents, self._improved_at = 0.0, 0, view.spent
            return False
        agreed = feasible_value(found.scores[0]) - gap <= view.value < np.inf
        if (
            stage == "multistart"
        ):  # one that ends elsewhere shows that there are other basins
            self._descents = max(0, self._descents + (1 if agreed else -1))
        elif agreed and stage != "nearby":
            self._votes += 0.5 if stage == "axes" else 1.0
        return agreed

    @property
    def agreement(self) -> float:
        """The share of the votes needed to stop. A plateau is no agreement."""
        votes = self._votes + self._descents / _DESCENTS_PER_VOTE
        if (
            self._view.constrained
        ):  # it has corners, and short runs often agree on a wrong one
            votes /= 2
        return votes / self._demand * self._view.run.record.varied

    @property
    def idleness(self) -> float:
        """The share of the fruitless points needed to stop."""
        view = self._view
        if not view.run.record.varied or view.value == np.inf:
            return 0.0
        patience = self._demand * (_PATIENCE * view.n + self._improved_at / 2)
        return (view.spent - self._improved_at) / patience
