"""How a trust region has fared, point by point."""

import numpy as np

from skmeta._core.arrays import Array

_FINER_SCALE = 10  # a region that has shrunk by this factor may find gains that it missed


class Progress:
    """A *standing* is the violation and then the value of the best point so far."""

    def __init__(self, start: Array) -> None:
        self.best = start
        self._first = np.inf  # feasible value
        self._standings = [(np.inf, np.inf)]
        self._extents = [np.inf]  # of the region, at each standing

    def add(self, point: Array, standing: tuple[float, float], extent: float) -> None:
        if standing < self.standing:
            self.best = point
        if not standing[0] and self._first == np.inf:
            self._first = standing[1]
        self._standings.append(min(standing, self.standing))
        self._extents.append(extent)

    @property
    def standing(self) -> tuple[float, float]:
        return self._standings[-1]

    @property
    def value(self) -> float:
        """The best feasible value, or infinity."""
        violation, value = self.standing
        return np.inf if violation else value

    @property
    def fall(self) -> float:
        """What it has gained on its first feasible point."""
        return self._first - self.value if self.value < np.inf else 0.0

    def has_stalled(self, points: int, gain: float) -> bool:
        """Tell whether so many points have brought neither this gain nor a finer scale."""
        if points >= len(self._standings) - 1:
            return False
        shrinking = self._extents[-1 - points] > _FINER_SCALE * self._extents[-1]
        return not shrinking and self._gain_within(points) <= gain

    def gain_since(self, extent: float) -> float:
        """Return the gain since the region was `_FINER_SCALE` times as large as this."""
        return self._gain_within(
            int(np.greater(self._extents[::-1], _FINER_SCALE * extent).argmax())
        )

    def _gain_within(self, points: int) -> float:
        """Return the fall in the value, or in the violation while there is one."""
        (violation, value), (least, best) = self._standings[-1 - points], self.standing
        if least:
            return violation - least if least < np.inf else 0.0
        return np.inf if violation else value - best
