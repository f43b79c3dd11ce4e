"""The points that a trust region may try next: the models' best, or one to learn from."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from skmeta._algorithms.models.subproblem import ACCURACY
from skmeta._core.arrays import TINY, Array, clip
from skmeta._strategy.auto.models.forecast import Forecast
from skmeta._strategy.auto.models.window import Window

_CAUTIONS = np.linspace(0, 3, 13)  # margins that are tried, in standard deviations
_WIDEST_MARGIN = 0.3  # of the radius; models that need more are better tested than obeyed
_LEAST_WEIGHT = 0.5  # in the merit, of a constraint that held the step back little
_PRICE_FACTOR = 2  # a constraint's weight must exceed its price, or breaking it would pay
# With more predicted excess the models cannot be met, and no margin would help.
_INFEASIBLE_EXCESS = 100 * ACCURACY
# A point along a direction teaches too little if it falls short by a factor of _SIDE_RATIO:
# of the other side's point, or of one part in _SHORT_PART of the length asked for.
_SIDE_RATIO = 2
_SHORT_PART = 10
_HELD_PART = 3  # about one variable in so many is held at most, so that the rest can adapt
_PAIRS_PER_MOVE = 2  # random pairs for each single move, as all pairs would be too many


class Merit(NamedTuple):
    """The objective plus each constraint's excess times more than its price."""

    forecast: Forecast
    prices: Array  # the Lagrange multipliers
    margins: Array | float = 0.0

    def of(self, outputs: Array) -> float:
        weights = np.maximum(_PRICE_FACTOR * self.prices, _LEAST_WEIGHT)
        return float(outputs[0] + weights @ np.maximum(outputs[1:] + self.margins, 0))

    def at(self, point: Array) -> float:
        return self.of(self.forecast(self.forecast.window.encode(point))[0])

    @property
    def at_centre(self) -> float:
        return self.of(self.forecast.at_centre)

    def doubt(self, step: Array) -> float:
        """Return how far the merit at a step may be from the predicted one."""
        return float(np.append(1, self.prices) @ self.forecast.deviations(step))

    @property
    def noise(self) -> float:
        return float(np.append(1, self.prices) @ self.forecast.noise)


class Trial(NamedTuple):
    point: Array
    merit: Merit | None = None  # none before there are models
    gain: float = 0.0  # that is predicted; zero if the point is only there to learn from


def best_step(forecast: Forecast, best: float) -> tuple[Array, Merit]:
    """Return the step that the models like most, and the merit that will judge it.

    It keeps the margin inside the constraints at which its gain on the `best` value, times
    its chance of being feasible, is largest.
    """
    window = forecast.window
    problem, step = window.on_levels(window.subproblem(forecast), 0 * window.low)
    values = forecast(step)[0]
    merit = Merit(forecast, problem.multipliers(step))
    if not len(merit.prices) or values[1:].max() > _INFEASIBLE_EXCESS:
        return step, merit
    gain = (forecast.level(best) if best < np.inf else merit.at_centre) - values[0]
    if (gain := max(gain, merit.noise)) <= 0:
        return step, merit
    deviations = forecast.deviations(step)[1:]
    margins = np.minimum(np.outer(_CAUTIONS, deviations), _WIDEST_MARGIN)
    after = np.minimum(values[1:], -margins)
    worth = np.maximum(gain - (values[1:] - after) @ merit.prices, TINY)
    unsure = deviations > 0
    depths = -after[:, unsure] / (deviations[unsure] + TINY)
    margin = margins[(np.log(worth) + log_ndtr(depths).sum(axis=1)).argmax()]
    if not ((margin > 0) & (values[1:] + margin > 0)).any():
        return step, merit
    return problem.solve(step, margin).step, merit._replace(margins=margin)


def least_known(steps: Array, axes: Array) -> tuple[float, Array]:
    """Return how well points span these axes, from 0 up, and the direction they span least.

    A point outside the region counts less the further away it is.
    """
    direction = np.zeros(steps.shape[1])
    if not len(axes):
        return np.inf, direction
    weighted = (steps / np.maximum(np.square(steps).max(axis=1, keepdims=True), 1))[:, axes]
    squares, vectors = np.linalg.eigh(weighted.T @ weighted)
    direction[axes] = vectors[:, 0] / np.abs(vectors[:, 0]).max()
    return float(np.sqrt(max(squares[0], 0))), direction


def along(window: Window, direction: Array, length: float) -> list[Array]:
    """Return the allowed points so far along a direction, on each side that has room."""
    step = length * direction
    # A discrete variable has to reach its next value.
    discrete = window.frame.discrete
    step[discrete] = (direction * np.maximum(-window.low, window.high))[discrete]
    ends = (clip(sign * step, window.low, window.high) for sign in (1, -1))
    points = [each for each in map(window.nearest_allowed, ends) if each is not None]
    reached = [abs(float(window.encode(each) @ direction)) for each in points]
    least = max([length / _SHORT_PART, *reached]) / _SIDE_RATIO
    return [each for each, own in zip(points, reached, strict=True) if own > least]


def aside(forecast: Forecast, start: Array, rng: np.random.Generator) -> Array:
    """Return the models' best step with some of the variables held at random."""
    window = forecast.window
    n = window.frame.n
    axes = rng.permutation(n)[: 1 + rng.integers(1 + n // _HELD_PART)]
    place = window.frame.snap(window.decode(rng.uniform(window.low, window.high)))
    problem = window.subproblem(forecast).fixing(axes, window.encode(place)[axes])
    return window.on_levels(problem, start)[1]


def neighbours(merit: Merit, rng: np.random.Generator) -> Iterator[Array]:
    """Yield allowed points with one or two variables moved by a level, best first."""
    window = merit.forecast.window
    frame = window.frame
    ends = frame.beside(window.centre, strictly=True)
    moves = [(axis, end[axis]) for end in ends for axis in frame.discrete]
    pairs = list(itertools.combinations(moves, 2))
    chosen = [(move,) for move in moves] + [
        pairs[at] for at in rng.permutation(len(pairs))[: _PAIRS_PER_MOVE * len(moves)]
    ]
    points = np.tile(window.centre, (len(chosen), 1))
    for point, changes in zip(points, chosen, strict=True):
        for axis, value in changes:
            point[axis] = value
    allowed = [each for each in points if frame.rules.allow(frame.row_of(each))]
    yield from sorted(allowed, key=merit.at)
