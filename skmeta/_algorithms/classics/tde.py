"""TDE: DE in two stages, with parameters that adapt without regard to the gains.

It follows the summary in Song and Meng (2023), section 2.5 and Table 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.classics.grouped_de import GroupedDe, GroupedDeOptions
from skmeta._core.arrays import Array
from skmeta._core.options import choice, number, share


@dataclass(frozen=True)
class TdeOptions(GroupedDeOptions):
    """The constants that Table 1 leaves out are Hip-DE's."""

    initial_crossover: float = share(0.5)
    # Fw / F in Eq. 21, reading its 0.9 as a ratio, like the weights of Eqs. 7 and 17.
    history_weight: float = number(0.9, 0, 2, (0.5, 1.2))
    # The rho of Eq. 21 as a share of the budget, which the summary leaves open.
    history_stage: float = share(2 / 3)
    # The ps of Eq. 24.
    plateau: float = number(0.05, 0, 0.99, (0, 0.5))
    # The coordinates of Eq. 23's deviation. Its text allows both readings.
    deviation: str = choice("all", ["all", "changed"])


class Tde(GroupedDe[TdeOptions]):
    """Differences reach earlier populations at first, and replaced parents later."""

    options_type = TdeOptions

    def _planned_size(self, progress: float) -> int:
        """Eq. 24, as its text describes it: constant, and then falling along a line."""
        final = min(self.options.final_population, self.size)
        left = min((1 - progress) / (1 - self.options.plateau), 1.0)
        return math.floor(final + (self.size - final) * left)

    def _add_differences(
        self, steps: Array, first: Array, uniform: Array, progress: float
    ) -> None:
        """Eq. 21, with the archives in the order of its text; its legend swaps them."""
        if progress < self.options.history_stage:
            differences = self.points[first] - self._seconds(self.history, first, uniform)
            steps += self.options.history_weight * differences
        else:
            super()._add_differences(steps, first, uniform, progress)

    def _weigh(self, gain: Array, trials: Array, won: Array, progress: float) -> Array:
        """Eq. 23: a success counts by the deviation among its step's coordinates."""
        steps = trials[won] - self.points[won]
        # Only ratios matter, and the squares of scaled steps do not all underflow.
        steps /= np.abs(steps).max() or 1.0
        changed_only = self.options.deviation == "changed"
        deviations: Array = (
            _deviations_of_changes(steps) if changed_only else steps.std(axis=1)
        )
        # A single coordinate has no deviation. If no success has one, all count alike.
        return deviations if deviations.any() else np.ones(len(won))


def _deviations_of_changes(steps: Array) -> Array:
    """Return each row's sample deviation, over its entries that are not 0."""
    changed = steps != 0
    counts = changed.sum(axis=1)
    centred = steps - (steps.sum(axis=1) / np.maximum(counts, 1))[:, None]
    squares = (centred * centred * changed).sum(axis=1)
    deviations: Array = np.sqrt(squares / np.maximum(counts - 1, 1))
    return deviations
