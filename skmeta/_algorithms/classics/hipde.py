"""Hip-DE: DE whose differences reach back to earlier populations.

It follows the summary in Song and Meng (2023), section 2.3 and Table 1.
"""

from dataclasses import dataclass

import numpy as np

from skmeta._algorithms.classics.grouped_de import GroupedDe, GroupedDeOptions
from skmeta._core.arrays import Array
from skmeta._core.options import number, share


@dataclass(frozen=True)
class HipDeOptions(GroupedDeOptions):
    # Eq. 11 draws on the history alone, so there is no archive of replaced parents.
    archive_rate: float = number(0.0, 0, 0)
    # F1 / F in Eq. 11, which the summary leaves open. This is TDE's value.
    history_weight: float = number(0.9, 0, 2, (0.5, 1.2))
    # The tau of Eqs. 14 and 15.
    redraw_rate: float = share(0.9)


class HipDe(GroupedDe[HipDeOptions]):
    """A member now and then keeps its last mutation factor or crossover rate."""

    options_type = HipDeOptions

    def prepare(self) -> None:
        super().prepare()
        first = [[self.options.initial_mutation], [self.options.initial_crossover]]
        self.parameters = np.tile(first, self.size)

    def _keep(self, members: Array) -> None:
        super()._keep(members)
        self.parameters = self.parameters[:, members]

    def _draw_parameters(self, uniform: Array, progress: float) -> tuple[Array, Array]:
        """Eqs. 13 to 15."""
        fresh = super()._draw_parameters(uniform, progress)
        redrawn = self.rng.random(self.parameters.shape) < self.options.redraw_rate
        self.parameters = np.where(redrawn, fresh, self.parameters)
        return self.parameters[0], self.parameters[1]

    def _add_differences(
        self, steps: Array, first: Array, uniform: Array, progress: float
    ) -> None:
        """Eq. 11."""
        seconds = self._seconds(self.history, first, uniform)
        steps += self.options.history_weight * (self.points[first] - seconds)
