"""Sharing a budget by what each kind of restart has achieved."""

from collections.abc import Iterable

from skmeta._strategy.auto import policy
from skmeta._strategy.auto.policy import Ladder


class Allocation:
    """A ladder on which each stage gets half the points of the one above.

    A stage that improves the incumbent moves to the top. The `late` stages start once
    the top one has had `delay` points.
    """

    def __init__(self, ladder: Ladder, delay: float) -> None:
        self._rungs = [*ladder.early, *ladder.late]
        self._charged = {stage: delay * (stage in ladder.late) for stage in self._rungs}

    def next_stage(self, ready: Iterable[str] | None = None) -> str:
        """Return the stage that is due. One that is not `ready` saves no claim up."""
        stage = min(ready or self._charged, key=self._charged.__getitem__)
        for other, charged in self._charged.items():
            self._charged[other] = max(charged, self._charged[stage])
        return stage

    def charge(self, stage: str, points: float, *, improved: bool) -> None:
        if improved:
            self._rungs.remove(stage)
            self._rungs.insert(0, stage)
        self._charged[stage] += points * policy.RUNG_RATIO ** self._rungs.index(stage)
