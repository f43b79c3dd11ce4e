"""What particle swarms share: positions, velocities and personal bests."""

import numpy as np

from skmeta._algorithms.base import Method, OptionsT
from skmeta._core.arrays import Array


class Swarm(Method[OptionsT]):
    """A swarm whose reported population, `points`, is its personal bests."""

    def prepare(self) -> None:
        self.positions = self.points.copy()
        self.velocities: Array = np.zeros_like(self.points)

    def visit(self, ties: Array | None = None) -> Array:
        """Evaluate the positions and update personal bests; return the scores.

        A tie replaces a personal best only where `ties` is true.
        """
        scores = self.task.evaluate(self.positions)
        gain = self.order.gain(self.scores, scores)
        better = gain > 0 if ties is None else np.where(ties, gain >= 0, gain > 0)
        np.copyto(self.points, self.positions, where=better[:, None])
        self.scores[better] = scores[better]
        return scores
