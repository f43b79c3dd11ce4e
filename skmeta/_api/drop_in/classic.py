"""Classic DE as the drop-in runs it: quick point by point, and with any `strategy`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skmeta._algorithms.classics.de import De
from skmeta._core.arrays import Array, Score
from skmeta._execution.functions import Functions
from skmeta._problem.variables import Variables
from skmeta._run.pointwise import Pointwise
from skmeta._run.run import Run


class ClassicDe(De):
    """With immediate updating, has the run count a whole generation at once."""

    def __init__(self, run: Run, options: Any, functions: Functions) -> None:
        super().__init__(run, run.formulation.handling.new_order(), options)
        self._pointwise = Pointwise(run, functions)

    def _update_in_turn(self, score_of: Callable[[Array], Score]) -> None:
        with self._pointwise.generation() as quick_score_of:
            super()._update_in_turn(quick_score_of)


class CustomDe(ClassicDe):
    """Classic DE whose trials come from the user's `strategy`, in the user's variables."""

    def __init__(
        self,
        run: Run,
        options: Any,
        functions: Functions,
        strategy: Callable[..., Any],
        legacy_rng: bool,
    ) -> None:
        super().__init__(run, options, functions)
        assert isinstance(run.space, Variables)
        self._space = space = run.space
        # Unlike `encode`, this map does not clip: the caller redraws what lies outside.
        self._centre = space.low / 2 + space.high / 2
        self._radius = np.maximum(self._centre - space.low, space.high - self._centre)
        self._radius += 0.5 * (space.levels > 0)
        self._decoded = b""
        self._strategy = strategy
        self._user_rng = (
            np.random.RandomState(run.rng.bit_generator) if legacy_rng else run.rng
        )

    def _draw_choices(self) -> None:
        """The strategy draws its own."""

    def _trials(self, members: int | slice) -> Array:
        if (points := self.points.tobytes()) != self._decoded:
            self._decoded = points
            self._population = self._space.decode(self.points)
        population = self._population.copy()
        single = isinstance(members, int)
        returned = [
            self._strategy(member, population, rng=self._user_rng)
            for member in ([members] if single else np.arange(self.size)[members])
        ]
        try:
            rows = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.shape[1:] != population.shape[1:]:
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, "
                "rng=None) returning an array of shape (N,)"
            )
        free = (rows[0] if single else rows).take(self._space.free, axis=-1)
        # `fmin` puts NaN outside, too.
        trials: Array = np.fmin((free - self._centre) / self._radius, 2.0)
        return trials
