"""Noticing noise that the user has not declared, and following its size."""

import numpy as np

from skmeta._core.arrays import FAILED, LARGEST_VALUE, Array
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.noise import noise_between
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem


class NoiseGauge:
    """Evaluates the incumbent again. Without noise only `exceeds` costs a point."""

    def __init__(self, whole: WholeProblem, resolution: Resolution) -> None:
        self._whole = whole
        self._resolution = resolution
        self._noticed = False
        self._measured_at = np.inf  # the incumbent's value at that time

    def exceeds(self, share: float) -> bool:
        """Repeat the incumbent once, and tell whether it changes by over this `share`.

        That is a share of its value or, if that is less, of the design's spread.
        """
        run = self._whole.run
        first = run.record.fun
        if run.visited is not None or not abs(first) <= LARGEST_VALUE:
            return False
        second = self._repeat(1).item()
        change = abs(second - first)
        if second == FAILED or change <= policy.LEAST_NOISE * abs(first):
            return False
        self._noticed = True
        spread = self._resolution.spread
        slight = max(share * min(abs(first), spread), policy.LEAST_NOISE * spread)
        # A descent on residuals bears far more noise than one on their cost.
        return change > slight and not run.formulation.fit

    def note(self, noise: float) -> None:
        """Take in the standard deviation at the incumbent."""
        self._resolution.note_noise(noise)
        self._measured_at = self._whole.value

    def follow(self) -> None:
        """Measure any noise again if the incumbent is a new one, as it often shrinks."""
        value = self._whole.value
        if self._noticed and value < self._measured_at - self._resolution.gap(value):
            values = self._repeat(policy.NOISE_REPEATS + 1)
            self.note(noise_between(values[1:], values[:-1]))

    def _repeat(self, count: int) -> Array:
        run = self._whole.run
        assert run.record.x is not None
        # A lucky repeat is no stage's own find.
        run.begin_stage(run.record.stage)
        return self._whole.measure_rows(np.tile(run.record.x, (count, 1))).objective
