"""One trust region: where its next point goes, and how it moves, grows and shrinks."""

from collections.abc import Iterator

import numpy as np

from skmeta._core.arrays import Array
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.forecast import Forecast
from skmeta._strategy.auto.models.frame import Frame
from skmeta._strategy.auto.models.progress import Progress
from skmeta._strategy.auto.models.shape import Shape
from skmeta._strategy.auto.models.trials import (
    Merit,
    Trial,
    along,
    aside,
    best_step,
    least_known,
    neighbours,
)
from skmeta._strategy.auto.models.window import Window
from skmeta._strategy.auto.task import Task
from skmeta._strategy.stopping import COLLAPSED

# Resizing
_SHRINK = 0.6  # after a step that failed; gentle, as that point also mends the models
_EXHAUSTED_SHRINK = _SHRINK**3  # as after three failures, when it has no new point to try
_GROWTH = 2  # times a good step's length, so that only a long one widens the region
# The predicted gain over the real one.
_GOOD_SHORTFALL = 2  # below this, the models are good enough for a longer step
_FAILED_SHORTFALL = 10  # from this on, the step has failed

# Choosing points
_NEW = 1e-3  # of the radius: a nearer point repeats a known one
_NEW_FROM_OUTSIDE = 1e-9  # from just outside, a very short step may be all that is missing
_ALIKE_STEPS = 0.5  # of a step's length: a nearer one that is under way teaches the same
_LEAST_PREDICTED_GAIN = 1e-9  # a gain of zero would mark a point that is only to learn from
_RANDOM_OPENINGS = 5  # tried where the points along a direction are taken or not allowed
_ASIDE_TRIES = 5  # to find a new point beside the best step; each costs a solve

# A direction is unexplored, and worth a point of its own,
_UNEXPLORED_SPAN = 0.15  # if the points span less of the radius along it,
_UNEXPLORED_DOUBT = 0.02  # and the models' doubt there is larger, in units of the slope
_EXPLORING_LENGTH = 0.5  # of the radius: such a point spans it, and still counts as near

# Noise, over the merit's change across the region
_VISIBLE_NOISE = 0.1  # above this, points are worth trying without a predicted gain
_HOLDING_NOISE = 0.3  # above this the region does not shrink, as noise would hide its slope
_GROWING_NOISE = 0.6  # above this it grows, until the slope shows again

_ROUGH_RADIUS = 0.1  # in a larger region, noise is taken for the models' misfit
_LUCKY_DEVIATIONS = 3  # noise hardly puts a value further below the models


class Region:
    """Its radius is measured on a chart, on which the whole box has the radius 1."""

    def __init__(self, task: Task, frame: Frame, centre: Array) -> None:
        self._task = task
        self._frame = frame
        self.centre = centre
        self._centres = [centre]  # after each point
        self.progress = Progress(centre)
        self.opening = True  # whether it has had too few points for models so far
        self._radius = 2 * task.options.initial_step
        self._shape = Shape(np.eye(frame.n))
        self._plan: tuple[int, Array, Merit] | None = None  # for so many evaluations
        self._awaited: dict[bytes, Array] = {}  # the models' best points that are under way
        self._noise = 0.0
        self._failed = False  # whether the last step did
        self._retried = False  # whether a step that broke a constraint had a second chance
        self._outside = False  # whether the centre breaks one

    @property
    def extent(self) -> float:
        """Its longest axis."""
        return self._radius * self._shape.longest

    @property
    def collapsed(self) -> bool:
        return self.extent < COLLAPSED

    def typical_centre(self) -> Array | None:
        """Return the mean of its later centres, in which noise cancels, if allowed."""
        window = Window(self._frame, self.centre, self._radius, self._shape.matrix)
        later = np.array(self._centres[len(self._centres) // 2 :])
        return window.allowed(window.encode(later).mean(axis=0))

    def propose(self, data: Data) -> Trial | None:
        """Return a point that is neither known nor pending, or else shrink."""
        window = Window(self._frame, self.centre, self._radius, self._shape.matrix)
        taken = window.encode(data.taken)
        spanning = np.delete(taken, np.flatnonzero(~data.usable), axis=0)
        self.opening = (
            len(spanning) <= len(self._frame.ordered) or int(data.usable.sum()) < 2
        )
        if self.opening:
            trials = self._openings(window, spanning)
        else:
            run = self._task.run
            if self._plan is None or self._plan[0] != run.budget.nfev:
                forecast = Forecast(run, window, data)
                self._plan = run.budget.nfev, *best_step(forecast, self.progress.value)
            trials = self._trials(*self._plan[1:], spanning, len(data.pending) > 0)
        for trial in trials:
            gaps = np.abs(taken - window.encode(trial.point)).max(axis=1)
            if gaps.min() > (_NEW_FROM_OUTSIDE if trial.gain and self._outside else _NEW):
                if trial.gain:
                    self._awaited[trial.point.tobytes()] = trial.point
                return trial
            place = int(gaps.argmin())
            known = trial.gain and place < len(data.points) and data.usable[place]
            if known and (data.points[place] != self.centre).any():
                # The step leads to where an earlier region has been, and costs nothing.
                self.learn(trial._replace(point=data.points[place]), data, place)
                break
        # Discrete variables alone have no finer scale.
        self._radius = window.radius * _EXHAUSTED_SHRINK * bool(len(self._frame.real))
        self._failed = False
        self._plan = None
        return None

    def _openings(self, window: Window, spanning: Array) -> Iterator[Trial]:
        """Yield points that span the region, so that models can be fitted."""
        rng = self._task.rng
        n = self._frame.n
        points = along(window, least_known(spanning, self._frame.ordered)[1], 1.0)
        yield from (Trial(points[at]) for at in rng.permutation(len(points)))
        for step in rng.uniform(window.low, window.high, (_RANDOM_OPENINGS, n)):
            if (point := window.nearest_allowed(step)) is not None:
                yield Trial(point)

    def _trials(
        self, step: Array, merit: Merit, spanning: Array, parallel: bool
    ) -> Iterator[Trial]:
        """Yield points in the order of their worth."""
        window = merit.forecast.window
        noisy = self._noise > _VISIBLE_NOISE
        best = []
        gaps = [np.abs(window.encode(each) - step).max() for each in self._awaited.values()]
        if (
            min(gaps, default=np.inf) >= np.abs(step).max() * _ALIKE_STEPS
            and (point := window.allowed(step)) is not None
        ):
            gain = merit.at_centre - merit.at(point)
            # Luck may bring a gain that noise hides, but after a miss it is time to learn.
            if self._failed and gain < merit.noise:
                noisy = True
            elif gain > 0 or noisy:
                best = [Trial(point, merit, max(gain, _LEAST_PREDICTED_GAIN))]
        span, direction = least_known(spanning, self._frame.real)
        # A failure may be due to a direction of which the models know nothing.
        if not self._failed:
            yield from best
        self._failed = False
        if span < _UNEXPLORED_SPAN and (
            parallel or merit.doubt(direction * _EXPLORING_LENGTH) > _UNEXPLORED_DOUBT
        ):
            for point in sorted(along(window, direction, _EXPLORING_LENGTH), key=merit.at):
                yield Trial(point, merit)
        yield from best
        if not len(self._frame.real):
            yield from (Trial(each, merit) for each in neighbours(merit, self._task.rng))
        # Without noise or other workers, a smaller region teaches more.
        elif noisy or parallel:
            for _ in range(_ASIDE_TRIES):
                point = window.allowed(aside(merit.forecast, step, self._task.rng))
                if point is not None:
                    yield Trial(point, merit)

    def learn(self, trial: Trial, data: Data, place: int) -> None:
        """Take in the evaluation of a trial, which has this `place` in the data."""
        self._awaited.pop(trial.point.tobytes(), None)
        violation, value = standing = data.standing(place)
        self.progress.add(trial.point, standing, self.extent)
        self._centres.append(self.centre)
        if (merit := trial.merit) is None:
            return
        self._plan = None
        forecast = merit.forecast
        own = data.outputs[data.usable & (data.points == self.centre).all(axis=1)]
        before, noise = _baseline(merit, self.centre, own)
        gain = -np.inf
        if data.usable[place]:
            gain = before - merit.of(forecast.observed(data.outputs[place]))
        # A rounded objective that has not changed needs a longer step, not a shorter one.
        tied = trial.gain and not (violation or self._outside) and value in own[:, 0]
        if gain > 0:
            self.centre = trial.point
            self._outside = violation > 0
        change = 1.0
        if len(real := self._frame.real):
            hessian = forecast.curvature()
            self._shape = self._shape.turned(hessian, real)
            change += np.abs(np.linalg.eigvalsh(hessian)).mean() / 2
        self._noise = noise / change
        if tied or self._noise > _GROWING_NOISE:
            self._radius = min(forecast.window.radius / _SHRINK, 1.0)
            self._failed = not gain > 0
        elif trial.gain:
            self._resize(trial, forecast.window, gain, noise, violation > 0)

    def _resize(
        self, trial: Trial, window: Window, gain: float, noise: float, broken: bool
    ) -> None:
        """Compare the `gain` with the predicted one, as every trust region does."""
        if gain > trial.gain / _GOOD_SHORTFALL:
            length = min(1, np.abs(window.encode(trial.point)).max())
            least = 1 if self._noise > _HOLDING_NOISE else _SHRINK
            self._radius = min(window.radius * max(least, _GROWTH * length), 1.0)
            self._failed = self._retried = False
        elif gain > trial.gain / _FAILED_SHORTFALL:
            self._failed = False
        elif broken and not self._retried:
            # Now that the models know the constraint better, the same step may do.
            self._failed, self._retried = False, True
        else:
            self._failed = True
            if trial.gain - gain >= noise and self._noise < _HOLDING_NOISE:
                self._retried = False
                self._radius = min(self._radius, _SHRINK * window.radius)


def _baseline(merit: Merit, centre: Array, own: Array) -> tuple[float, float]:
    """Return the merit to beat and its noise, given any outputs of the centre's `own`.

    Under noise those are lucky ones, and the models know better. But a value far
    below the models is real: it lies in a narrow basin.
    """
    modelled = merit.at(centre)
    real = merit.of(merit.forecast.observed(own[0])) if len(own) else modelled
    if (
        merit.forecast.window.radius <= _ROUGH_RADIUS
        and modelled - real < _LUCKY_DEVIATIONS * merit.noise
    ):
        return modelled, merit.noise
    return real, 0.0
