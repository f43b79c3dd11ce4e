"""When a descent that trails the incumbent gives up."""

_ITERATIONS = 3  # over which the pace is judged
# Of its value, or of how far it trails: a descent that gains less has arrived.
LEAST_GAIN = 1e-6
_FAST_DECAY = 2  # gains that shrink by more than this factor show that a minimum is near


class Pace:
    """Follows a descent's values. It is hopeless if so many `paces` would not catch up.

    A hopeless descent still goes on while its gains shrink fast. It is then a few
    iterations from a minimum, which the user may want to know of.
    """

    def __init__(self, incumbent: float, paces: float) -> None:
        self._incumbent = incumbent
        self._paces = paces
        self.values: list[float] = []
        self.cut_short = False

    def ends(self, value: float) -> bool:
        """Take in an iteration's value, and tell whether it should be the last."""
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
        self.cut_short = not 0 < gain < (values[-3] - values[-2]) / _FAST_DECAY
        return self.cut_short
