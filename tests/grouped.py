"""The plain loop that the tests of Hip-DE, CS-DE and TDE share; see scripted.py."""

import itertools

import numpy as np
from scripted import PlainShade, pick


class PlainGrouped(PlainShade):
    """Equations are those of Song and Meng (2023), sections 2.3 to 2.5."""

    archive_rate = 1.6
    history_rate = 3
    initial_factors = (0.3,) * 4
    initial_rates = (0.8,) * 4
    probabilities = (0.25,) * 4
    history = ()

    def shrink(self, progress):
        super().shrink(progress)
        self.history = self.trimmed(self.history, self.history_rate)

    def leader(self, elite, uniform, x):
        flat = len({member.score for member in self.members}) == 1
        return x if flat else pick(elite, uniform)

    def slot(self, uniform):
        return sum(uniform >= edge for edge in itertools.accumulate(self.probabilities[:3]))

    def observe(self, parents, slots):
        """Eq. 12."""
        self.history = [*self.history, *parents]
        won = [member.failures == 0 for member in self.members]
        self.success_share = np.mean(won)
        merits = []
        for group in range(4):
            own = [won[i] for i, slot in enumerate(slots) if slot == group]
            merits.append(sum(own) ** 2 / (sum(won) * len(own)) if any(own) else 0.01)
        self.probabilities = [merit / sum(merits) for merit in merits]

    def remember(self, factor, rate):
        self.factors = [factor] * 4
        least = [k for k in range(4) if self.probabilities[k] == min(self.probabilities)]
        self.rates[pick(least, self.draws.random(1)[0])] = rate
