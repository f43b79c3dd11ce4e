"""Orders: how scores compare at this moment of a run.

Methods keep raw scores and ask an order each time, so parents are always compared under
the current penalty weight or epsilon level without being evaluated again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmeta._core.arrays import (
    BLOCKED,
    FAILED,
    LARGEST_VALUE,
    LARGEST_VIOLATION,
    LEAST_ROOT,
    NEGLIGIBLE,
    TINY,
    Array,
    Sample,
    Score,
    clip,
)

# This weight times the largest violation is still finite.
_LARGEST_WEIGHT = LARGEST_VALUE / LARGEST_VIOLATION

# The first epsilon level admits this share of the population, so most must still improve.
_EPSILON_QUANTILE = 0.2
# The level is zero from this progress on, which leaves time to refine a feasible point.
_EPSILON_END = 0.7
# The level falls steeply at first, so that most of the run is spent near feasibility.
_EPSILON_POWER = 5

# A leader is nearly feasible below this violation: by default, a tenth of a typical one.
_NEARLY_FEASIBLE = 0.1
# That threshold is zero from this progress on, so that the run ends with feasible points.
_NEARLY_FEASIBLE_END = 0.8
# It falls with this power, more gently than the epsilon level.
_NEARLY_FEASIBLE_POWER = 2
# Members with over this multiple of the leader's violation have not converged on it.
_VIOLATION_RATIO = 2
# The adaptive weight's factor stays between negligible and this, so that it can return
# after a long streak.
_LARGEST_FACTOR = 1e18


def make_scores(objective: Array, violation: Array, blocked: Array) -> Array:
    """Pair objective and violation, with failed points last and blocked ones before."""
    violation = np.minimum(violation, LARGEST_VIOLATION)
    missing = objective == FAILED
    scores = np.empty((len(objective), 2))
    if np.count_nonzero(missing):
        scores[:, 0] = np.where(missing, violation, objective)
        scores[:, 1] = np.where(missing, np.where(blocked, BLOCKED, FAILED), violation)
    else:
        scores[:, 0] = objective
        scores[:, 1] = violation
    return scores


class Order:
    """Deb's feasibility rules: less violation wins, then the lower objective."""

    # False while the order still favours infeasible points on purpose.
    settled = True
    # The objective's typical deviation, in the first population that shows one.
    _spread = 0.0

    def update(self, scores: Array, progress: float) -> None:
        """Adapt to the population, before an iteration."""
        if scores.ndim == 1:
            return
        scores = scores[scores[:, 1] < BLOCKED]
        if len(scores):
            if not self._spread:
                self._spread = _deviation(scores[:, 0])
            self._adapt(scores[:, 0], scores[:, 1], progress)

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        """Update the order's epsilon level or penalty weight."""

    def _keys(self, objective: Any, violation: Any) -> tuple[Any, Any]:
        """Return the primary and the secondary sort key, of arrays or of floats."""
        return violation, objective

    def key(self, score: Score) -> tuple[float, float]:
        """Return what one score sorts by."""
        return (0.0, score) if isinstance(score, float) else self._keys(*score)

    def argsort(self, scores: Array) -> Array:
        """Return the indices from best to worst; ties keep their places."""
        if scores.ndim == 1:
            return scores.argsort(kind="stable")
        return np.lexsort(self._keys(scores[:, 0], scores[:, 1])[::-1])

    def best(self, scores: Array) -> int:
        return int(scores.argmin() if scores.ndim == 1 else self.argsort(scores)[0])

    def ranks(self, scores: Array) -> Array:
        return self.argsort(scores).argsort()

    def gain(self, old: Array, new: Array) -> Array:
        """Return by how much `new` is better: zero for a tie, negative if worse."""
        if old.ndim == 1:
            gain: Array = old - new
            return gain
        old_level, old_value = self._keys(old[:, 0], old[:, 1])
        new_level, new_value = self._keys(new[:, 0], new[:, 1])
        unit = max(self._spread or 1.0, LEAST_ROOT)
        gain = clip(old_value - new_value, -LARGEST_VIOLATION, LARGEST_VIOLATION) / unit
        return np.where(old_level == new_level, gain, old_level - new_level)


def _deviation(values: Array) -> float:
    """Return a typical distance from the median, which a few huge values do not move."""
    distance = np.abs(values - np.median(values))
    return float(np.median(distance[distance > 0])) if distance.any() else 0.0


def _decay(progress: float, end: float, power: int) -> float:
    """Return a factor that falls from 1 at the start to 0 at `end`, and stays there."""
    return max(0.0, 1 - progress / end) ** power


class EpsilonOrder(Order):
    """Violations up to a shrinking level count as none (Takahama and Sakai)."""

    def __init__(self) -> None:
        self._start: float | None = None
        self._level = 0.0

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        if self._start is None:
            rank = int(_EPSILON_QUANTILE * len(violation))
            self._start = float(np.sort(violation)[rank])
        self._level = self._start * _decay(progress, _EPSILON_END, _EPSILON_POWER)
        self.settled = self._level == 0

    def _keys(self, objective: Any, violation: Any) -> tuple[Any, Any]:
        return violation * (violation > self._level), objective


class PenaltyOrder(Order):
    """The objective plus a weight times the violation."""

    weight = 1.0

    def _keys(self, objective: Any, violation: Any) -> tuple[Any, Any]:
        # Blocked and failed points rank last, whatever the weight.
        level = violation * (violation >= BLOCKED)
        penalty = min(self.weight, _LARGEST_WEIGHT) * (violation - level)
        return level, objective + penalty


class ScheduledPenaltyOrder(PenaltyOrder):
    """A weight that is a function of the iteration number."""

    def __init__(self, schedule: Callable[[int], float]) -> None:
        self._schedule = schedule
        self._iteration = 0
        self.weight = schedule(1)

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        self._iteration += 1
        self.weight = self._schedule(self._iteration)


class AdaptivePenaltyOrder(PenaltyOrder):
    """A weight that rises while the leader is infeasible, and falls while it is not.

    The *leader* is the population's best member under the current weight.
    """

    def __init__(
        self, weight: float | None, increase: float, decrease: float, patience: int
    ) -> None:
        self._initial = weight
        self._increase = increase
        self._decrease = decrease
        self._patience = patience
        # The weight as a multiple of its starting value.
        self._factor = 1.0
        # Iterations in a row with a feasible leader, or minus those with an infeasible one.
        self._streak = 0

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        unit = self._initial or self._spread or 1.0
        self.weight = min(self._factor * unit, LARGEST_VIOLATION)
        leader_violation = violation[(objective + self.weight * violation).argmin()]
        self.settled = bool(leader_violation == 0)
        if self.settled:
            self._streak = max(self._streak, 0) + 1
        elif _weight_suffices(leader_violation, violation, progress):
            return
        else:
            self._streak = min(self._streak, 0) - 1
        if abs(self._streak) >= self._patience:
            change = 1 / self._decrease if self.settled else self._increase
            self._factor = min(max(self._factor * change, NEGLIGIBLE), _LARGEST_FACTOR)
            self._streak = 0


def _weight_suffices(leader_violation: float, violation: Array, progress: float) -> bool:
    """Tell whether the leader is nearly feasible, and much more so than most members.

    The population is then still moving towards feasibility, and a higher weight would
    freeze the search on a thin region.
    """
    decay = _decay(progress, _NEARLY_FEASIBLE_END, _NEARLY_FEASIBLE_POWER)
    if leader_violation >= _NEARLY_FEASIBLE * decay:
        return False
    worse = np.count_nonzero(violation > _VIOLATION_RATIO * leader_violation)
    return bool(2 * worse > len(violation))


def keep_better(best: Sample | None, points: Array, scores: Array) -> Sample:
    """Return the best of a batch, or `best` itself unless the batch beats it."""
    row = _FEASIBILITY_RULES.best(scores) if len(scores) > 1 else 0
    leader = scores[row : row + 1]
    if best is not None and not beats(leader, best.scores):
        return best
    return Sample(points[row : row + 1].copy(), leader.copy())


def demote(best: Sample) -> Sample:
    """Return a constrained point with a score that every feasible one beats."""
    return Sample(best.points, np.maximum(best.scores, [-np.inf, TINY]))


def beats(new: Array, old: Array) -> bool:
    """Compare two single scores by the feasibility rules."""
    if new.size == 1:
        return bool(new.item() < old.item())
    # Reversed, a score is (violation, objective), and lists compare in that order.
    return bool(new.ravel().tolist()[::-1] < old.ravel().tolist()[::-1])


_FEASIBILITY_RULES = Order()
