"""When a descent that trails the incumbent gives up."""

_ITERATIONS = 3  # over which progress is measured
# A descent has converged once it gains less than this share of its value, or of its
# distance from the incumbent.
LEAST_GAIN = 1e-6
_FAST_DECAY = (
    0.5  # a gain below this share of the previous one shows that a minimum is near
)


class Pace:
    """Ends a descent that is too slow to catch up with the incumbent.

    Its *pace* is its gain over the last few iterations. It ends once it trails by more than
    `paces` times that. It goes on while its gains shrink fast, though: it is then close to
    a local minimum, which is worth reporting.
    """

    def __init__(self, incumbent: float, paces: float) -> None:
        self._incumbent = incumbent
        self._paces = paces
        self.values: list[float] = []
        self.cut_short = False

    def ends(self, value: float) -> bool:
        """Record an iteration's value, and tell whether the descent should end."""
        values = self.values
        values.append(value)
        if len(values) <= _ITERATIONS + 1:
            return False
        behind = value - self._incumbent
        if not behind > self._paces * (values[-1 - _ITERATIONS] - value):
            return False
        gain = values[-2] - value
        if 0 < gain <= LEAST_GAIN * behind:
            return True
        self.cut_short = not 0 < gain < _FAST_DECAY * (values[-3] - values[-2])
        return self.cut_short
