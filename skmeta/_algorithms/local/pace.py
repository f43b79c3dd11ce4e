"""The test that ends a descent which is too slow to matter."""

import math

_PACE_ITERATIONS = 3  # over which progress is measured
# A descent has converged once it gains less than this share of its value, or of its
# distance from the incumbent.
LEAST_GAIN = 1e-6
# A gain below this share of the previous one shows that a minimum is near.
_FAST_DECAY = 0.5
# A coarse descent also ends once its pace is this share of its lead over the incumbent.
_COARSE_SHARE = 1e-3


class Pace:
    """Ends a descent that is too slow to catch up with the incumbent.

    Its *pace* is its gain over the last few iterations. It ends once it trails by more than
    `paces` times that. It goes on while its gains shrink fast, though: it is then close to
    a local minimum, which is worth reporting.
    """

    def __init__(self, paces: float) -> None:
        self._paces = paces
        self.values: list[float] = []
        self.cut_short = False

    def ends(self, value: float, incumbent: float) -> bool:
        """Record an iteration's value, and tell whether the descent should end."""
        values = self.values
        values.append(value)
        if len(values) <= _PACE_ITERATIONS + 1:
            return False
        behind = value - incumbent
        if not behind > self._paces * (values[-1 - _PACE_ITERATIONS] - value):
            return False
        gain = values[-2] - value
        if 0 < gain <= LEAST_GAIN * behind:
            return True
        self.cut_short = not 0 < gain < _FAST_DECAY * (values[-3] - values[-2])
        return self.cut_short


class CoarsePace(Pace):
    """Also ends a descent that only adds digits, and does not wait for a minimum."""

    def __init__(self, paces: float, precision: float, incumbent: float) -> None:
        super().__init__(paces)
        self._precision = precision
        self._rival = incumbent if incumbent < math.inf else -math.inf

    def ends(self, value: float, incumbent: float) -> bool:
        self.values.append(value)
        if len(self.values) > _PACE_ITERATIONS:
            pace = self.values[-1 - _PACE_ITERATIONS] - value
            least = max(self._precision, _COARSE_SHARE * (self._rival - value))
            self.cut_short = pace < least or value - incumbent > self._paces * pace
        return self.cut_short
