"""Points that no trust region would try: other choices, or anywhere in a coarse space."""

import numpy as np

from skmeta._core.arrays import TINY, Array, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.forecast import Forecast
from skmeta._strategy.auto.models.frame import Frame
from skmeta._strategy.auto.models.trials import best_step
from skmeta._strategy.auto.models.window import Window
from skmeta._strategy.auto.task import Task
from skmeta._strategy.screening import (
    FINE_LEVELS,
    Screening,
    first_design,
    new_surrogate,
)

_RANDOM_TRIES = 5  # to draw a new and allowed point, before there is a surrogate
_MOST_PENDING = 5  # points under way that screening allows for; each lengthens its batch
_MOST_RIVALS = 5  # other choices that are compared at once; each costs a fit and a solve
# In standard deviations: a choice that is predicted to trail by more is not worth a point.
_FAIR_LEAD = -1.0


class Scout:
    """Shares the points with the trust regions. One leads, and the other follows.

    It leads, by screening as `MetaSearchCV` does, where there is no constraint to follow
    and no plain range or fine grid to close in on. Otherwise it follows, and tries other
    choices. The follower goes on while it finds new best points, and waits longer after
    each miss.
    """

    def __init__(self, task: Task, frame: Frame) -> None:
        self._task = task
        self._frame = frame
        variables = frame.variables
        levels = variables.levels
        tuned = variables.distributed | variables.unordered
        coarse = ((levels > 0) | tuned).all() and (
            tuned.any() or levels.max() <= FINE_LEVELS
        )
        plain = not (task.constrained or task.is_fit)
        self.leads = bool(coarse and plain) or not len(frame.ordered)
        self._screening = Screening(variables, task.rng, new_surrogate(variables))
        self._design = list(first_design(variables, task.rng)) if self.leads else []
        self._screened = 0
        self._misses = 0
        # Until then a trust region has too few points for its models.
        opening = (1 + self.leads) * (len(frame.ordered) + 1)
        self._wait = opening - len(task.run.known()[0])

    def propose(self, data: Data) -> Array | None:
        """Return a new point, or None if it is a trust region's turn."""
        follower = self._wait <= 0
        self._wait = self._misses + 1 if follower else self._wait - 1
        if self.leads:
            return (
                self._screen(data) if not (follower and len(self._frame.ordered)) else None
            )
        if not (follower and len(self._frame.choices) and data.usable.any()):
            return None
        if (point := self._untried(data)) is None and (point := self.rival(data)) is None:
            self._misses += 1
        return point

    def learn(self, data: Data, place: int, *, own: bool, best: bool) -> None:
        """Take in a point, its `own` or a region's, that may be the `best` so far."""
        if own == self.leads:
            return
        levels = data.points[:, self._frame.choices]
        if best:
            self._misses = self._wait = 0
        elif ((levels == levels[place]).sum(axis=0) > 1).all():
            # The first try of a choice is there to learn from.
            self._misses += 1

    def _screen(self, data: Data) -> Array | None:
        """Return a point of the first design, and after that one chosen by screening."""
        frame, screening = self._frame, self._screening
        variables = frame.variables

        def accepts(row: Array) -> bool:
            return data.is_new(frame.point_of(row)) and frame.rules.allow(row)

        def decoded(found: Array) -> Array | None:
            return frame.point_of(variables.decode(found)[0]) if len(found) else None

        # Evaluations from elsewhere, such as starting points, shorten the design.
        while self._design and len(data.taken) < len(self._design) + self._screened:
            self._screened += 1
            if len(found := screening.first_accepted(self._design.pop()[None], 1, accepts)):
                return decoded(found)
        self._design = []
        if len(data.points) < 2:
            draws = self._task.rng.uniform(-1, 1, (_RANDOM_TRIES, frame.n))
            return decoded(screening.first_accepted(draws, 1, accepts))
        scores = data.known.scores
        ranks = scores if scores.ndim == 1 else Order().argsort(scores).argsort()
        known = Sample(variables.encode(variables.complete(data.points)), ranks)
        pending = min(len(data.pending), _MOST_PENDING)
        found = screening.propose(known, 1, accepts, turn=self._screened, pending=pending)
        self._screened += 1
        return decoded(found)

    def _alternatives(self) -> list[Window]:
        """Return the whole box about the best point, with each other choice in turn."""
        frame = self._frame
        best = frame.point_of(self._task.best_row)
        centres = [
            np.where(np.arange(frame.n) == axis, level, best)
            for axis in frame.choices
            for level in frame.levels_of(axis)
            if level != best[axis]
        ]
        return [
            Window.wide(frame, centre) for centre in self._task.rng.permutation(centres)
        ]

    def _untried(self, data: Data) -> Array | None:
        for window in self._alternatives():
            alike = (data.taken == window.centre)[:, self._frame.choices]
            if not alike.any(axis=0).all():
                point = window.nearest_allowed(0 * window.low)
                if point is not None:
                    return point
        return None

    def rival(self, data: Data, known: set[bytes] | None = None) -> Array | None:
        """Return the point with another choice that is likeliest to beat the best one.

        It needs a fair chance, unless the choices that are `known` already are left out.
        """
        task = self._task
        choices = self._frame.choices
        windows = self._alternatives() if len(choices) and data.usable.any() else []
        windows = [
            each for each in windows if each.centre[choices].tobytes() not in (known or ())
        ]
        best = None
        highest = _FAIR_LEAD if known is None else -np.inf  # standard deviations ahead
        for window in windows[:_MOST_RIVALS]:
            forecast = Forecast(task.run, window, data)
            step, merit = best_step(forecast, task.value)
            predicted = forecast(step)[0]
            lead = -predicted[1:].max(initial=0)
            if task.value < np.inf:
                gain = forecast.level(task.value) - merit.of(predicted)
                lead = gain / (merit.doubt(step) + TINY)
            if (
                lead > highest
                and (point := window.allowed(step)) is not None
                and data.is_new(point)
            ):
                best, highest = point, lead
        return best
