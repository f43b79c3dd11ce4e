"""Classic DE with a callable `strategy`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmeta._algorithms.classics.de import De
from skmeta._core.arrays import Array
from skmeta._problem.variables import Variables
from skmeta._run.run import Run


class CustomDe(De):
    """Classic DE whose trials come from the user's `strategy`, in the user's variables."""

    def __init__(
        self, run: Run, options: Any, strategy: Callable[..., Any], legacy_rng: bool
    ) -> None:
        super().__init__(run, run.formulation.handling.new_order(), options)
        assert isinstance(run.space, Variables)
        self._space = run.space
        self._strategy = strategy
        self._user_rng = (
            np.random.RandomState(run.rng.bit_generator) if legacy_rng else run.rng
        )

    def _trials(self, members: slice) -> Array:
        space = self._space
        population = space.decode(self.points)
        trials = [
            self._strategy(member, population, rng=self._user_rng)
            for member in range(self.size)[members]
        ]
        if any(np.shape(trial) != population[0].shape for trial in trials):
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, "
                "rng=None) returning an array of shape (N,)"
            )
        rows = np.array(trials, dtype=float)
        rows = np.where(space.integer, np.round(rows), rows)
        inside = (space.lower <= rows) & (rows <= space.upper)
        points = space.encode(np.where(inside, rows, population[0]))
        # The caller redraws any coordinate that lies outside the box.
        return np.where(inside[:, space.free], points, 2.0)
