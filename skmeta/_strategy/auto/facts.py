"""What a run has observed of its problem. Every search reads it, and may add to it."""

from dataclasses import dataclass, field

import numpy as np

from skmeta._core.arrays import Array
from skmeta._strategy.stopping import Tolerance

# Values that differ by under so many standard deviations of the noise count as the same.
NOISE_DEVIATIONS = 2.5
# With fewer, a run that stops by itself shortens its longer searches in proportion.
FEW_VARIABLES = 5


@dataclass
class Facts:
    tolerance: Tolerance
    may_stop: bool = False  # if false, the run spends its whole budget
    gradients: bool = True  # whether differences may be taken, and are of use
    scalable: bool = False  # whether some variables may be searched by decades
    # How far typical starting points lie above the best one.
    spread: float = 0.0
    best_start: float = np.inf  # by decades, which may show a smaller spread
    wide: bool = False  # whether the box is far wider than the variables' own sizes
    plateau: bool = False  # whether some variables have no effect at the incumbent
    separable: bool = False  # whether the objective is a sum of one-variable terms
    kinked: bool = False  # whether the first descent only crawled, and CMA-ES is yet to try
    grouped: bool = False  # whether independent groups of variables were solved apart
    multimodal: bool = False  # whether two restarts have ended at different values
    # The coordinates in which a fit's residuals are affine.
    linear: list[int] = field(default_factory=list)
    rugged: set[int] = field(default_factory=set)  # those that are periods or positions
    noise_like: float = -np.inf  # a cost at which a fit's residuals have looked like noise
    guess: Array | None = None  # the user's first starting point
    rough: bool = False  # whether outputs repeat, but jump from one point to the next
    noisy: bool = False  # whether noise is declared, or large enough to spoil differences
    noise: float = 0.0  # the standard deviation of the incumbent's values

    def gap(self, value: float) -> float:
        """Return the largest difference from `value` that counts as none."""
        if value == np.inf:
            return 0.0
        spread = self.spread or abs(value)
        if self.best_start > value:
            spread = min(spread, self.best_start - value)
        return self.tolerance.gap(spread, value) + NOISE_DEVIATIONS * self.noise

    @property
    def descents_suffice(self) -> bool:
        """Whether a run that stops by itself has seen nothing that needs a population."""
        return self.may_stop and self.gradients and not self.multimodal
