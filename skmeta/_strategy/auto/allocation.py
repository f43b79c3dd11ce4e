"""Sharing a budget by what each kind of restart has achieved."""

from collections.abc import Iterable, Mapping

from skmeta._strategy.auto import policy
from skmeta._strategy.auto.policy import Share


class Allocation:
    """Gives the next restart to the kind that is furthest behind its share of points."""

    def __init__(self, shares: Mapping[str, Share], n: int) -> None:
        self._shares = shares
        self._charged = {stage: float(share.delay * n) for stage, share in shares.items()}
        self._favour = dict.fromkeys(shares, 1.0)

    def next_stage(self, ready: Iterable[str] | None = None) -> str:
        """Return the stage that is due. One that is not `ready` saves no claim up."""
        stage = min(ready or self._charged, key=self._charged.__getitem__)
        for other, charged in self._charged.items():
            self._charged[other] = max(charged, self._charged[stage])
        return stage

    def charge(self, stage: str, points: int, *, improved: bool) -> None:
        favour = self._favour[stage] * (policy.REWARD if improved else policy.DECAY)
        favour = min(max(favour, 1 / policy.MOST_FAVOUR), policy.MOST_FAVOUR)
        self._favour[stage] = favour
        self._charged[stage] += points / (self._shares[stage].weight * favour)
