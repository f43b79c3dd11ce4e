"""A derivative-free trust-region method on kriging models, from one starting point.

The first points span the variables. After that, each trust-region step is judged by

    ratio = actual reduction / predicted reduction

of the merit function. Any actual reduction moves the centre. A high ratio sets the radius
by the step's length, and a low ratio shrinks it. After a low ratio a geometry step comes
first, if the points leave a direction unexplored.

Two things are added to this usual scheme. The radius stays large enough for the merit's
change across the region to exceed the noise. And the region's shape moves gradually towards
the square root of the model's Hessian, so that it becomes long along a valley.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import Array, clip
from skmeta._strategy.auto.models.model import LocalModel
from skmeta._strategy.auto.models.sample_set import Observations
from skmeta._strategy.auto.models.steps import (
    Merit,
    geometry_points,
    least_spanned,
    neighbours,
    perturbed_step,
    trust_region_step,
)
from skmeta._strategy.auto.models.trust_region import Domain, TrustRegion
from skmeta._strategy.auto.task import Task
from skmeta._strategy.stopping import COLLAPSED

# The radius. The whole domain has a radius of 1.
_HIGH_RATIO = 0.5  # above this, the models are good enough for a longer step
_LOW_RATIO = 0.1  # at or below this, the step has failed
_GROWTH = 2  # times a good step's length, so that only a long step enlarges the region
_SHRINK = 0.6  # after a failed step; mild, because its point also improves the models
_EXHAUSTED_SHRINK = _SHRINK**3  # as after three failures, when no new point can be found
_FINER_SCALE = 10  # a region that has shrunk by this factor may find gains that it missed

# The shape
_SHAPE_RATE = 0.3  # each outcome multiplies the shape by the Hessian to this power over n
# Added to each curvature, since one far below the gradient says nothing about the shape.
_LEAST_CURVATURE = 0.25
# Caps each log curvature's distance from their mean, so one poor model does little harm.
_LARGEST_LOG_RATIO = 3
_LARGEST_ELONGATION = 300  # of one axis, relative to the geometric mean of all

# Choosing points
_LEAST_GAP = 1e-3  # of the radius: a point that is closer to a known one repeats it
# The same from an infeasible centre, where a very short step may be enough to be feasible.
_LEAST_GAP_INFEASIBLE = 1e-9
# A step adds little, and is skipped, if a pending one is within this share of its length.
_LEAST_PENDING_GAP = 0.5
_LEAST_PREDICTED = 1e-9  # keeps a trust-region step's `Trial.predicted` above zero
_RANDOM_TRIES = 5  # for a first point, if those along a direction are taken or not allowed
_PERTURBED_TRIES = 5  # for a new point near the trust-region step; each costs a solve

# A direction gets a geometry step
_POOR_SPAN = 0.15  # if the points span less than this share of the radius along it,
_POOR_DEVIATION = 0.02  # and the merit's deviation there, in the model's units, is larger
_GEOMETRY_LENGTH = 0.5  # of the radius: long enough to span the direction, but still near

# Thresholds on the noise, relative to the merit's change across the region
_VISIBLE_NOISE = 0.1  # above this, steps are tried even without a predicted reduction
_HOLDING_NOISE = 0.3  # above this the region does not shrink, or noise would hide the trend
_GROWING_NOISE = 0.6  # above this it grows, until the trend shows again

_NOISE_RADIUS = 0.1  # in a larger region, the fitted noise is taken to be model error
_NOISE_DEVIATIONS = 3  # noise seldom puts a value further than this below the model


class Trial(NamedTuple):
    """A proposed point, and what is needed to judge its outcome."""

    point: Array
    merit: Merit | None = None  # None before there are models
    predicted: float = 0.0  # the reduction in merit; zero except for a trust-region step


class LocalSearch:
    """Proposes trials, and learns their outcomes later, in any order."""

    def __init__(self, task: Task, domain: Domain, centre: Array) -> None:
        self._task = task
        self._domain = domain
        self.centre = centre
        self._centres = [centre]  # one more for each outcome
        self.history = History(centre)
        self.opening = True  # whether there are still too few points for models
        self._radius = 2 * task.options.initial_step
        self._shape = np.eye(domain.n)
        self._elongation = 1.0  # the longest axis, in radii
        # The last solution, and its `nfev`. It is reused for the other points of a batch.
        self._solution: tuple[int, Array, Merit] | None = None
        self._pending: dict[bytes, Array] = {}  # trust-region steps without an outcome yet
        self._noise = 0.0  # relative to the merit's change across the region
        self._failed = False  # whether the last step failed
        self._retried = False  # whether an infeasible step has had its second chance
        self._infeasible = False  # whether a step has made the centre infeasible

    @property
    def extent(self) -> float:
        """The length of the region's longest half-axis."""
        return self._radius * self._elongation

    @property
    def collapsed(self) -> bool:
        return self.extent < COLLAPSED

    def _region(self) -> TrustRegion:
        return TrustRegion(self._domain, self.centre, self._radius, self._shape)

    def mean_centre(self) -> Array | None:
        """Return the mean of the later half of the centres, which averages out noise."""
        region = self._region()
        later = np.array(self._centres[len(self._centres) // 2 :])
        return region.allowed(region.encode(later).mean(axis=0))

    def propose(self, data: Observations) -> Trial | None:
        """Return a trial that is neither known nor pending. If there is none, shrink."""
        region = self._region()
        taken = region.encode(data.taken)
        spanning = np.delete(taken, np.flatnonzero(~data.usable), axis=0)
        self.opening = (
            len(spanning) <= len(self._domain.ordered) or int(data.usable.sum()) < 2
        )
        if self.opening:
            trials = self._opening_trials(region, spanning)
        else:
            nfev = self._task.run.budget.nfev
            if self._solution is None or self._solution[0] != nfev:
                model = LocalModel(region, data)
                self._solution = nfev, *trust_region_step(model, self.history.value)
            trials = self._trials(*self._solution[1:], spanning, len(data.pending) > 0)
        for trial in trials:
            gaps = np.abs(taken - region.encode(trial.point)).max(axis=1)
            restoring = trial.predicted and self._infeasible
            if gaps.min() > (_LEAST_GAP_INFEASIBLE if restoring else _LEAST_GAP):
                if trial.predicted:
                    self._pending[trial.point.tobytes()] = trial.point
                return trial
            index = int(gaps.argmin())
            known = trial.predicted and index < len(data.points) and data.usable[index]
            if known and (data.points[index] != self.centre).any():
                # The step leads to a point that was evaluated before, so use that outcome.
                self.learn(trial._replace(point=data.points[index]), data, index)
                break
        # Without real variables a smaller region has no new points, so the search ends.
        self._radius = region.radius * _EXHAUSTED_SHRINK * bool(len(self._domain.real))
        self._failed = False
        self._solution = None
        return None

    def _opening_trials(self, region: TrustRegion, spanning: Array) -> Iterator[Trial]:
        """Yield points that span the region, so that models can be fitted."""
        rng = self._task.rng
        direction = least_spanned(spanning, self._domain.ordered)[1]
        points = geometry_points(region, direction, 1.0)
        yield from (Trial(points[at]) for at in rng.permutation(len(points)))
        for step in rng.uniform(region.low, region.high, (_RANDOM_TRIES, self._domain.n)):
            if (point := region.nearest_allowed(step)) is not None:
                yield Trial(point)

    def _trials(
        self, step: Array, merit: Merit, spanning: Array, parallel: bool
    ) -> Iterator[Trial]:
        """Yield trials in order of preference. `parallel` says that others are pending."""
        region, rng = merit.model.region, self._task.rng
        noisy = self._noise > _VISIBLE_NOISE
        best = []
        gaps = [np.abs(region.encode(each) - step).max() for each in self._pending.values()]
        if (
            min(gaps, default=np.inf) >= np.abs(step).max() * _LEAST_PENDING_GAP
            and (point := region.allowed(step)) is not None
        ):
            predicted = merit.at_centre - merit.at(point)
            # A step whose predicted reduction is below the noise is worth one try. After a
            # failure, skip it and sample elsewhere to improve the models.
            if self._failed and predicted < merit.noise:
                noisy = True
            elif predicted > 0 or noisy:
                best = [Trial(point, merit, max(predicted, _LEAST_PREDICTED))]
        span, direction = least_spanned(spanning, self._domain.real)
        # A failure may be due to poor geometry, so after one the geometry step comes first.
        if not self._failed:
            yield from best
        self._failed = False
        if span < _POOR_SPAN and (
            parallel or merit.deviation(direction * _GEOMETRY_LENGTH) > _POOR_DEVIATION
        ):
            points = geometry_points(region, direction, _GEOMETRY_LENGTH)
            yield from (Trial(each, merit) for each in sorted(points, key=merit.at))
        yield from best
        if not len(self._domain.real):
            yield from (Trial(each, merit) for each in neighbours(merit, rng))
        elif noisy or parallel:
            # More points at this radius average out noise, or keep other workers busy.
            # Otherwise it is better to shrink the region.
            for _ in range(_PERTURBED_TRIES):
                point = region.allowed(perturbed_step(merit.model, step, rng))
                if point is not None:
                    yield Trial(point, merit)

    def learn(self, trial: Trial, data: Observations, index: int) -> None:
        """Update the centre, shape and radius. The trial's outcome is at `index`."""
        self._pending.pop(trial.point.tobytes(), None)
        violation, value = standing = data.standing(index)
        self.history.add(trial.point, standing, self.extent)
        self._centres.append(self.centre)
        if (merit := trial.merit) is None:
            return
        self._solution = None
        model = merit.model
        at_centre = data.outputs[data.usable & (data.points == self.centre).all(axis=1)]
        before, noise = _merit_to_beat(merit, self.centre, at_centre)
        actual = -np.inf
        if data.usable[index]:
            actual = before - merit.of(model.observed(data.outputs[index]))
        # An unchanged value suggests a rounded objective, which needs a longer step.
        feasible = not (violation or self._infeasible)
        tied = trial.predicted and feasible and value in at_centre[:, 0]
        if actual > 0:
            self.centre = trial.point
            self._infeasible = violation > 0
        # The merit's change across the region: 1 from its gradient, plus its curvature.
        change = 1.0
        if len(self._domain.real):
            hessian = model.hessian()
            self._update_shape(hessian)
            change += np.abs(np.linalg.eigvalsh(hessian)).mean() / 2
        self._noise = noise / change
        if tied or self._noise > _GROWING_NOISE:
            self._radius = min(model.region.radius / _SHRINK, 1.0)
            self._failed = not actual > 0
        elif trial.predicted:
            self._update_radius(trial, model.region, actual, noise, violation > 0)

    def _update_radius(
        self, trial: Trial, region: TrustRegion, actual: float, noise: float, violated: bool
    ) -> None:
        """Apply the ratio test to a step that was proposed in `region`."""
        if actual > _HIGH_RATIO * trial.predicted:
            length = min(1, np.abs(region.encode(trial.point)).max())
            least = 1 if self._noise > _HOLDING_NOISE else _SHRINK
            self._radius = min(region.radius * max(least, _GROWTH * length), 1.0)
            self._failed = self._retried = False
        elif actual > _LOW_RATIO * trial.predicted:
            self._failed = False
        elif violated and not self._retried:
            # The new point corrects the constraints' models, so try this radius once more.
            self._failed, self._retried = False, True
        else:
            self._failed = True
            # Shrink only if noise cannot explain the failure.
            if trial.predicted - actual >= noise and self._noise < _HOLDING_NOISE:
                self._retried = False
                self._radius = min(self._radius, _SHRINK * region.radius)

    def _update_shape(self, hessian: Array) -> None:
        """Shorten the region a little where the curvature is high, at constant volume."""
        real = self._domain.real
        curvatures, vectors = np.linalg.eigh(hessian)
        logs = np.log(np.abs(curvatures) + _LEAST_CURVATURE)
        logs = clip(logs - logs.mean(), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        factors = np.exp(_SHAPE_RATE / len(real) * logs)
        # The SVD makes the product symmetric again, without changing the lengths of steps.
        block = np.ix_(real, real)
        axes, sizes, _ = np.linalg.svd(self._shape[block] @ (vectors * factors))
        logs = np.log(clip(sizes, 1 / _LARGEST_ELONGATION, _LARGEST_ELONGATION))
        sizes = np.exp(logs - logs.mean())
        self._shape = self._shape.copy()  # the regions of pending trials keep the old one
        self._shape[block] = (axes * sizes) @ axes.T
        self._elongation = 1 / sizes.min()


def _merit_to_beat(merit: Merit, centre: Array, outputs: Array) -> tuple[float, float]:
    """Return the centre's merit and its noise, given any `outputs` observed there.

    The centre was chosen for its low value, so under noise that value is biased, and the
    model is the better estimate. The observed value is used if the region is large, or if
    it lies too far below the model to be noise, as in a narrow basin.
    """
    modelled = merit.at(centre)
    observed = merit.of(merit.model.observed(outputs[0])) if len(outputs) else modelled
    if (
        merit.model.region.radius <= _NOISE_RADIUS
        and modelled - observed < _NOISE_DEVIATIONS * merit.noise
    ):
        return modelled, merit.noise
    return observed, 0.0


class History:
    """The best point of a local search, and how it has improved with each outcome.

    Points are compared by their *standing*, the pair (violation, objective).
    """

    def __init__(self, start: Array) -> None:
        self.best = start
        self._first_feasible = np.inf  # its objective
        self._standings = [(np.inf, np.inf)]  # the best so far, after each outcome
        self._extents = [np.inf]  # the region's, at the same times

    def add(self, point: Array, standing: tuple[float, float], extent: float) -> None:
        if standing < self.standing:
            self.best = point
        if not standing[0] and self._first_feasible == np.inf:
            self._first_feasible = standing[1]
        self._standings.append(min(standing, self.standing))
        self._extents.append(extent)

    @property
    def standing(self) -> tuple[float, float]:
        return self._standings[-1]

    @property
    def value(self) -> float:
        """The best feasible value, or infinity."""
        violation, value = self.standing
        return np.inf if violation else value

    @property
    def total_gain(self) -> float:
        """The reduction in the objective since the first feasible point."""
        return self._first_feasible - self.value if self.value < np.inf else 0.0

    def has_stalled(self, points: int, gain: float) -> bool:
        """Tell whether the last `points` gained at most `gain`, at about the same scale."""
        if points >= len(self._standings) - 1:
            return False
        shrinking = self._extents[-1 - points] > _FINER_SCALE * self._extents[-1]
        return not shrinking and self._gain_within(points) <= gain

    def gain_at_scale(self, extent: float) -> float:
        """Return the gain since the region was last `_FINER_SCALE` times this large."""
        return self._gain_within(
            int(np.greater(self._extents[::-1], _FINER_SCALE * extent).argmax())
        )

    def _gain_within(self, points: int) -> float:
        """Return the gain of the last `points`: in the violation if any, or else the value.

        Becoming feasible is an infinite gain.
        """
        (violation, value), (least, best) = self._standings[-1 - points], self.standing
        if least:
            return violation - least if least < np.inf else 0.0
        return np.inf if violation else value - best
