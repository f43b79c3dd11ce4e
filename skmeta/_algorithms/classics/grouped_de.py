"""What Hip-DE, CS-DE and TDE share: groups of members, and a history of populations.

Equation numbers are those of the summary in Song and Meng (2023), sections 2.3 to 2.5.
"""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.classics.jso import jso_population
from skmeta._algorithms.classics.lshade import TERMINAL, LShade, LShadeOptions
from skmeta._core.arrays import Array
from skmeta._core.options import count, number, share

# The epsilon of Eq. 12, which the summary leaves open. It keeps every group in use.
_FAILED_GROUP_MERIT = 0.01


@dataclass(frozen=True)
class GroupedDeOptions(LShadeOptions):
    """The defaults are Hip-DE's, from Table 1. A slot of the memory is a group."""

    memory_size: int = count(4, 1, (2, 20))
    initial_mutation: float = share(0.3)
    initial_crossover: float = share(0.8)
    archive_rate: float = number(1.6, 0, 10, (0, 3))
    history_rate: float = number(3.0, 0, 20, (0, 6))


OptionsT = TypeVar("OptionsT", bound=GroupedDeOptions)


class GroupedDe(LShade[OptionsT]):
    """Groups whose crossover rates succeed grow, and the worst group gets a new rate."""

    def default_population(self) -> int:
        return jso_population(self.n)

    def prepare(self) -> None:
        super().prepare()
        self.history = op.Archive(self.n)
        self.probabilities = np.full(self.options.memory_size, 1 / self.options.memory_size)

    def _shrink(self, progress: float) -> None:
        super()._shrink(progress)
        self.history.trim(round(self.options.history_rate * len(self.points)), self.rng)

    def _draw_slots(self, uniform: Array) -> Array:
        self._groups: Array = (
            self.probabilities[:-1].cumsum().searchsorted(uniform, "right")
        )
        return self._groups

    def _leaders(self, members: Array) -> Array:
        # On a plateau nobody leads. Following the first members would shrink the
        # population to a point before it has seen anything else.
        if self.scores[0].tolist() == self.scores[-1].tolist():
            return self.points
        return super()._leaders(members)

    def _before_selection(self, won: Array) -> None:
        self.history.add(self.points)
        # Eq. 12
        groups = self.options.memory_size
        trials = np.bincount(self._groups, minlength=groups)
        successes = np.bincount(self._groups[won], minlength=groups)
        merits = successes**2 / np.maximum(len(won) * trials, 1)
        merits[successes == 0] = _FAILED_GROUP_MERIT
        self.probabilities = merits / merits.sum()

    def _remember(self, mutation: Array, rates: Array, weights: Array) -> None:
        # All groups share one mean factor, as in Eq. 18. With one each, those of the
        # successful groups would stay at their first value.
        kept = self._mutation_inertia(len(mutation))
        mean = op.lehmer_mean(mutation, weights)
        self.mutations.fill(kept * self.mutations.values.item(0) + (1 - kept) * mean)
        # Eq. 19, whose "idx" is read as the least likely group. A random one of several
        # is taken, or a small population would never rewrite the later ones.
        least = (self.probabilities == self.probabilities.min()).nonzero()[0]
        self.crossovers.seek(least[op.indices(self.rng.random(1), len(least))].item())
        self.crossovers.store(op.lehmer_mean(rates, weights) or TERMINAL)

    def _mutation_inertia(self, successes: int) -> float:
        """Return the weight of the old mean factor in the new one."""
        return 0.0
