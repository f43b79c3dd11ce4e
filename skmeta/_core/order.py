"""Orders: how scores compare at this moment of a run.

Methods keep raw scores and ask an order each time, so parents are always compared under
the current penalty weight or epsilon level without being evaluated again.
"""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import (
    BLOCKED,
    FAILED,
    LARGEST_VALUE,
    LARGEST_VIOLATION,
    Array,
    Sample,
    clip,
)


def make_scores(objective: Array, violation: Array, blocked: Array) -> Array:
    """Pair objective and violation, with failed points last and blocked ones before."""
    violation = np.minimum(violation, LARGEST_VIOLATION)
    scores = np.column_stack((objective, violation))
    missing = objective == FAILED
    if missing.any():
        scores[missing, 0] = violation[missing]
        scores[missing, 1] = np.where(blocked[missing], BLOCKED, FAILED)
    return scores


class Order:
    """Deb's feasibility rules: less violation wins, then the lower objective."""

    settled = True  # False while the order still favours infeasible points on purpose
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
        """Move the order's own constants."""

    def _keys(self, scores: Array) -> tuple[Array, Array]:
        """Return the primary and the secondary sort key."""
        return scores[:, 1], scores[:, 0]

    def argsort(self, scores: Array) -> Array:
        """Return the indices from best to worst; ties keep their places."""
        if scores.ndim == 1:
            return scores.argsort(kind="stable")
        return np.lexsort(self._keys(scores)[::-1])

    def best(self, scores: Array) -> int:
        return int(scores.argmin() if scores.ndim == 1 else self.argsort(scores)[0])

    def ranks(self, scores: Array) -> Array:
        return self.argsort(scores).argsort()

    def gain(self, old: Array, new: Array) -> Array:
        """Return by how much `new` is better: zero for a tie, negative if worse."""
        if old.ndim == 1:
            gain: Array = old - new
            return gain
        (old_level, old_value), (new_level, new_value) = self._keys(old), self._keys(new)
        unit = max(self._spread or 1.0, 1e-150)
        gain = clip(old_value - new_value, -LARGEST_VIOLATION, LARGEST_VIOLATION) / unit
        return np.where(old_level == new_level, gain, old_level - new_level)


def _deviation(values: Array) -> float:
    """Return a typical distance from the median, which a few huge values do not move."""
    distance = np.abs(values - np.median(values))
    return float(np.median(distance[distance > 0])) if distance.any() else 0.0


class EpsilonOrder(Order):
    """Violations up to a shrinking level count as none (Takahama and Sakai)."""

    QUANTILE = 0.2
    END = 0.7
    POWER = 5

    def __init__(self) -> None:
        self._start: float | None = None
        self._level = 0.0

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        if self._start is None:
            self._start = float(np.sort(violation)[int(self.QUANTILE * len(violation))])
        self._level = self._start * max(0.0, 1 - progress / self.END) ** self.POWER
        self.settled = self._level == 0

    def _keys(self, scores: Array) -> tuple[Array, Array]:
        violation = scores[:, 1]
        return violation * (violation > self._level), scores[:, 0]


class PenaltyOrder(Order):
    """The objective plus a weight times the violation."""

    weight = 1.0

    def _keys(self, scores: Array) -> tuple[Array, Array]:
        objective, violation = scores[:, 0], scores[:, 1]
        level = violation * (violation >= BLOCKED)
        penalty = min(self.weight, LARGEST_VALUE / LARGEST_VIOLATION) * (violation - level)
        return level, objective + penalty


class ScheduledPenaltyOrder(PenaltyOrder):
    """A weight that is a function of the iteration number."""

    def __init__(self, schedule: Callable[[int], float]) -> None:
        self._schedule, self._iteration = schedule, 0
        self.weight = schedule(1)

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        self._iteration += 1
        self.weight = self._schedule(self._iteration)


class AdaptivePenaltyOrder(PenaltyOrder):
    """A weight that rises while the leader is infeasible, and falls while it is not."""

    def __init__(
        self, weight: float | None, increase: float, decrease: float, patience: int
    ) -> None:
        self._initial, self._patience = weight, patience
        self._increase, self._decrease = increase, decrease
        self._factor, self._streak = 1.0, 0

    def _adapt(self, objective: Array, violation: Array, progress: float) -> None:
        unit = self._initial or self._spread or 1.0
        self.weight = min(self._factor * unit, LARGEST_VIOLATION)
        leader = violation[(objective + self.weight * violation).argmin()]
        self.settled = bool(leader == 0)
        # A leader that is nearly feasible, and more so than its population, shows that the
        # weight suffices. Raising it further would freeze the search on a thin region.
        nearly = leader < 0.1 * max(0.0, 1 - progress / 0.8) ** 2
        if (
            leader
            and nearly
            and 2 * np.count_nonzero(violation > 2 * leader) > len(violation)
        ):
            return
        # Counts up through feasible leaders and down through infeasible ones.
        self._streak = (
            max(self._streak, 0) + 1 if self.settled else min(self._streak, 0) - 1
        )
        if abs(self._streak) >= self._patience:
            change = 1 / self._decrease if self.settled else self._increase
            self._factor, self._streak = min(max(self._factor * change, 1e-12), 1e18), 0


def keep_better(best: Sample | None, points: Array, scores: Array) -> Sample:
    """Return the best of a batch, or `best` itself unless the batch beats it."""
    row = _STRICT.best(scores)
    leader = scores[row : row + 1]
    if best is not None and not beats(leader, best.scores):
        return best
    return Sample(points[row : row + 1].copy(), leader.copy())


def beats(new: Array, old: Array) -> bool:
    """Compare two single scores by the feasibility rules."""
    return bool(new.ravel().tolist()[::-1] < old.ravel().tolist()[::-1])


_STRICT = Order()
