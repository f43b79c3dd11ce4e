"""What a run has observed of its problem. Every search reads it, and may add to it."""

from dataclasses import dataclass, field

import numpy as np

from skmeta._core.arrays import Array
from skmeta._strategy.stopping import Tolerance

# Values within this many standard deviations of the noise count as equal.
NOISE_DEVIATIONS = 2.5
# With fewer variables, a run that may stop shortens its longer searches in proportion.
FEW_VARIABLES = 5


@dataclass
class Facts:
    """What a run has observed of its problem. Every search may read and update it."""

    tolerance: Tolerance
    may_stop: bool = False  # if false, the run spends its whole budget
    gradients: bool = True  # whether finite differences are allowed and useful
    scalable: bool = False  # whether some variables may be searched by decades
    # How far the lower quartile of the design's values lies above the best of them.
    spread: float = 0.0
    # Best start drawn by decades, which may show a smaller spread.
    best_start: float = np.inf
    wide: bool = False  # whether the box is far wider than the variables' own sizes
    plateau: bool = False  # whether some variables have no effect at the incumbent
    separable: bool = False  # whether the objective is a sum of one-variable terms
    # Whether the first descent crawled, and CMA-ES has yet to follow it.
    kinked: bool = False
    grouped: bool = False  # whether independent groups of variables were solved apart
    multimodal: bool = False  # whether two restarts have ended at different values
    # The coordinates in which a fit's residuals are affine.
    linear: list[int] = field(default_factory=list)
    # The coordinates that act like periods or positions.
    rugged: set[int] = field(default_factory=set)
    noise_like: float = -np.inf  # a cost at which a fit's residuals looked like noise
    guess: Array | None = None  # the user's first starting point
    rough: bool = False  # whether outputs are repeatable, but jump between nearby points
    noisy: bool = False  # whether noise is declared, or large enough to spoil differences
    noise: float = 0.0  # the standard deviation of the incumbent's values

    def gap(self, value: float) -> float:
        """Return the largest difference from `value` that still counts as equal."""
        if value == np.inf:
            return 0.0
        spread = self.spread or abs(value)
        if self.best_start > value:
            spread = min(spread, self.best_start - value)
        return self.tolerance.gap(spread, value) + NOISE_DEVIATIONS * self.noise

    @property
    def descents_suffice(self) -> bool:
        """Whether the run may stop, and has seen nothing that needs a population."""
        return self.may_stop and self.gradients and not self.multimodal
