"""Classic differential evolution (Storn and Price 1997), with SciPy's strategies."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array
from skmeta._core.options import Range, choice, share
from skmeta._core.validation import check_reals

# The default of SciPy's `popsize`.
_MEMBERS_PER_VARIABLE = 15
# The most partners that a strategy takes, in rand2.
_PARTNERS = 5

# Donors from the target x, the best point, random partners r and the factor f.
_DONORS: dict[str, Callable[[Array, Array, Array, float], Any]] = {
    "best1": lambda x, best, r, f: best + f * (r[0] - r[1]),
    "rand1": lambda x, best, r, f: r[0] + f * (r[1] - r[2]),
    "best2": lambda x, best, r, f: best + f * (r[0] + r[1] - r[2] - r[3]),
    "rand2": lambda x, best, r, f: r[0] + f * (r[1] + r[2] - r[3] - r[4]),
    "randtobest1": lambda x, best, r, f: r[0] + f * (best - r[0] + r[1] - r[2]),
    "currenttobest1": lambda x, best, r, f: x + f * (best - x + r[0] - r[1]),
}
_MASKS = {"bin": op.binomial_mask, "exp": op.exponential_mask}
STRATEGIES = [donor + mask for donor in _DONORS for mask in _MASKS]


def check_mutation(name: str, value: Any) -> tuple[float, float]:
    """Return the range from which the mutation factor is drawn."""
    factors = check_reals(name, value).ravel()
    if len(factors) not in (1, 2) or not ((factors >= 0) & (factors < 2)).all():
        raise ValueError(
            f"{name} must be a number in [0, 2) or a (min, max) pair, got {value!r}."
        )
    return float(factors.min()), float(factors.max())


@dataclass(frozen=True)
class DeOptions(PopulationOptions):
    strategy: str = choice("best1bin", STRATEGIES)
    mutation: tuple[float, float] = field(
        default=(0.5, 1.0),
        metadata={"check": check_mutation, "range": Range(0, 2, False, (0.1, 1.2))},
    )
    recombination: float = share(0.7)
    updating: str = choice("deferred", ["deferred", "immediate"])


class De(Method[DeOptions]):
    """One trial per member; the best member is kept at index 0."""

    options_type = DeOptions

    def default_population(self) -> int:
        return _MEMBERS_PER_VARIABLE * self.n

    def step(self, progress: float) -> None:
        options = self.options
        size = self.size
        # Dithering: each generation draws its own mutation factor.
        self._factor = self.rng.uniform(*options.mutation)
        self._partners = op.distinct_others(self.rng, size, _PARTNERS)
        rates = np.full(size, options.recombination)
        self._crossed = _MASKS[options.strategy[-3:]](self.rng, rates, self.n)
        self._promote(self.order.best(self.scores))
        group = size if options.updating == "deferred" else 1
        for first in range(0, size, group):
            members = slice(first, first + group)
            trials = op.redraw_repair(self._trials(members), self.rng)
            scores = self.task.evaluate(trials)
            kept = self.order.gain(self.scores[members], scores) >= 0
            if np.count_nonzero(kept):
                self.points[members][kept] = trials[kept]
                self.scores[members][kept] = scores[kept]
                self._promote(self.order.best(self.scores))

    def _trials(self, members: slice) -> Array:
        targets = self.points[members]
        partners = self.points[self._partners[:, members]]
        mutate = _DONORS[self.options.strategy[:-3]]
        donors = mutate(targets, self.points[0], partners, self._factor)
        return np.where(self._crossed[members], donors, targets)

    def _promote(self, best: int) -> None:
        """Swap the best member with the one at index 0."""
        if best:
            for values in (self.points, self.scores):
                values[[0, best]] = values[[best, 0]]
