"""The stopping rule of `auto` when it has no budget."""

import math

import numpy as np

from skmeta._core.arrays import Sample, feasible_value
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import Subproblem
from skmeta._strategy.stopping import Tolerance


class Resolution:
    """The difference between two values that counts as none.

    It follows the objective's spread: how far typical starting points lie above the best.
    """

    def __init__(self, tolerance: Tolerance, spread: float) -> None:
        self.tolerance = tolerance
        self.spread = spread
        self.noise = 0.0  # the standard deviation of a repeated point's values
        self._best_start = np.inf

    def gap(self, value: float) -> float:
        if value == np.inf:
            return 0.0
        spread = self.spread or policy.PLATEAU_SPREAD * abs(value)
        if self._best_start > value:
            spread = min(spread, self._best_start - value)
        return self.tolerance.gap(spread, value) + policy.FLOOR_SPREAD * self.noise

    def note_noise(self, noise: float) -> None:
        self.noise = noise

    def note_start(self, value: float) -> None:
        """Take in a start on a better scale, which may show a smaller spread."""
        self._best_start = min(self._best_start, value)


def votes_needed(tolerance: Tolerance) -> float:
    """Return how many restarts must agree with the incumbent."""
    decades = -math.log10(tolerance.relative or tolerance.fallback)
    return max(policy.LEAST_VOTES, decades / policy.DECADES_PER_VOTE)


def thoroughness(tolerance: Tolerance, n: int) -> float:
    """Return the share of the usual effort that a small problem gets, 1 at most."""
    return min(1.0, votes_needed(tolerance) * n / policy.THOROUGH_VARIABLES)


class StoppingRule:
    """Counts restarts that end at the incumbent's value, and points without improvement.

    A restart that ends there is a *vote* for the incumbent. Either count can end the run.
    """

    def __init__(self, problem: Subproblem, tolerance: Tolerance) -> None:
        self._problem = problem
        self._value = problem.value
        self._improved_at = problem.spent
        self._votes = 0.0
        self._descents = 0
        self._votes_needed = votes_needed(tolerance)
        effort = policy.IDLE_EFFORT * thoroughness(tolerance, problem.n) ** 2
        self._least_patience = effort * problem.n

    def add(self, stage: str, found: Sample, gap: float) -> bool:
        """Take in one restart; return whether it agreed with the incumbent."""
        if self.notice_improvement(gap):
            return False
        agreed = feasible_value(found.scores[0]) - gap <= self._value < np.inf
        if stage in ("multistart", "decades"):
            # A descent that ends elsewhere shows that there are other basins.
            self._descents = max(0, self._descents + (1 if agreed else -1))
        elif agreed and stage not in ("nearby", "relative", "redraw", "decades-cmaes"):
            self._votes += policy.SCAN_VOTE if stage == "axes" else 1.0
        return agreed

    def notice_improvement(self, gap: float) -> bool:
        """Start counting anew if the incumbent has improved; return whether it has."""
        before = self._value
        self._value = self._problem.value
        improved = self._value < before - gap
        if improved:
            self._votes = 0.0
            self._descents = 0
            self._improved_at = self._problem.spent
        return improved

    @property
    def convergence(self) -> float:
        """Reaches 1 when the rule is met."""
        return max(self.agreement, self.stagnation)

    @property
    def agreement(self) -> float:
        """The share of the votes needed to stop. A plateau is no agreement."""
        problem = self._problem
        descents = self._descents / policy.DESCENTS_PER_VOTE
        votes = self._votes + descents
        if problem.constrained:
            votes *= policy.CONSTRAINED_VOTE
            if problem.convex_equalities:
                # In a simplex and its like, descents are as sure as in a box.
                votes = max(votes, descents)
        return votes / self._votes_needed * self._problem.run.record.varied

    @property
    def stagnation(self) -> float:
        """The share of the points without improvement needed to stop."""
        problem = self._problem
        if not problem.run.record.varied or problem.value == np.inf:
            return 0.0
        patience = self._least_patience + policy.IDLE_SHARE * self._improved_at
        return (problem.spent - self._improved_at) / (self._votes_needed * patience)
