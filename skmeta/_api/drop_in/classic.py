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
        self._space = run.space
        self._integers = bool(run.space.integer.any())
        self._strategy = strategy
        self._user_rng = (
            np.random.RandomState(run.rng.bit_generator) if legacy_rng else run.rng
        )

    def _draw_choices(self) -> None:
        """The strategy draws its own."""

    def _trials(self, members: int | slice) -> Array:
        space = self._space
        population = space.decode(self.points)
        single = isinstance(members, int)
        trials = [
            self._strategy(member, population, rng=self._user_rng)
            for member in ([members] if single else np.arange(self.size)[members])
        ]
        if any(np.shape(trial) != space.lower.shape for trial in trials):
            raise RuntimeError(
                "strategy must have signature f(candidate: int, population: np.ndarray, "
                "rng=None) returning an array of shape (N,)"
            )
        rows = np.array(trials, dtype=float)
        if self._integers:
            rows = np.where(space.integer, np.rint(rows), rows)
        inside = (space.lower <= rows) & (rows <= space.upper)
        if np.count_nonzero(inside) == inside.size:
            points = space.encode(rows)
        else:
            points = space.encode(np.where(inside, rows, space.lower))
            # The caller redraws any coordinate that lies outside the box.
            points = np.where(inside[:, space.free], points, 2.0)
        return points[0] if single else points
