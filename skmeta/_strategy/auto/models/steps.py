"""The steps that a trust region can take, and the merit function that judges them.

The *trust-region step* minimises the model f of the objective, subject to the models c of
the constraints. A *geometry step* goes where the sample set is poorest, to improve the
models. Points are compared by the exact penalty

    merit = f + sum(weights * max(c + margins, 0)),

whose weights exceed the Lagrange multipliers.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from skmeta._algorithms.models.subproblem import ACCURACY
from skmeta._core.arrays import TINY, Array, clip
from skmeta._strategy.auto.models.model import LocalModel
from skmeta._strategy.auto.models.trust_region import TrustRegion

# A constraint's weight is this times its multiplier. Below 1, violating it would pay.
_MULTIPLIER_FACTOR = 2
_LEAST_WEIGHT = 0.5  # so that a constraint with a small or zero multiplier still counts

_MARGINS = np.linspace(0, 3, 13)  # the margins that are compared, in standard deviations
# Of the radius. Where a model is less certain than this, it is better to risk a violation
# and learn from it.
_WIDEST_MARGIN = 0.3
# A larger predicted violation means that the subproblem is infeasible, so no margin helps.
_INFEASIBLE = 100 * ACCURACY

# Bounds and rules may shorten a geometry step. It is dropped unless it exceeds these shares
# of the length asked for, and of the step in the opposite direction.
_LEAST_LENGTH_SHARE = 0.05
_LEAST_OPPOSITE_SHARE = 0.5
# A perturbed step fixes one variable and up to this share more, so the rest can adapt.
_PERTURBED_SHARE = 1 / 3
_PAIRS_PER_MOVE = 2  # random pairs of moves per single move; all pairs would be too many


class Merit(NamedTuple):
    """The merit function of one model."""

    model: LocalModel
    multipliers: Array
    margins: Array | float = 0.0

    def of(self, outputs: Array) -> float:
        weights = np.maximum(_MULTIPLIER_FACTOR * self.multipliers, _LEAST_WEIGHT)
        return float(outputs[0] + weights @ np.maximum(outputs[1:] + self.margins, 0))

    def at(self, point: Array) -> float:
        return self.of(self.model(self.model.region.encode(point))[0])

    @property
    def at_centre(self) -> float:
        return self.of(self.model.at_centre)

    def deviation(self, step: Array) -> float:
        """Return the uncertainty of the merit at a step, as that of the Lagrangian."""
        return float(np.append(1, self.multipliers) @ self.model.deviations(step))

    @property
    def noise(self) -> float:
        """The noise in the merit of one evaluation, estimated in the same way."""
        return float(np.append(1, self.multipliers) @ self.model.noise)


def trust_region_step(model: LocalModel, best: float) -> tuple[Array, Merit]:
    """Return the solution of the subproblem, and the merit function that will judge it.

    A step onto an uncertain constraint is infeasible half of the time. So the step keeps
    the margins that maximise its improvement on the `best` feasible value, times its
    probability of being feasible.
    """
    region = model.region
    problem, step = region.solve(region.subproblem(model), 0 * region.low)
    values = model(step)[0]
    merit = Merit(model, problem.multipliers(step))
    if not len(merit.multipliers) or values[1:].max() > _INFEASIBLE:
        return step, merit
    to_beat = model.observed_objective(best) if best < np.inf else merit.at_centre
    if (improvement := max(to_beat - values[0], merit.noise)) <= 0:
        return step, merit
    # Each row is one choice of margins. The multipliers give its cost to first order.
    deviations = model.deviations(step)[1:]
    margins = np.minimum(np.outer(_MARGINS, deviations), _WIDEST_MARGIN)
    after = np.minimum(values[1:], -margins)
    improvements = np.maximum(improvement - (values[1:] - after) @ merit.multipliers, TINY)
    uncertain = deviations > 0
    depths = -after[:, uncertain] / (deviations[uncertain] + TINY)
    margin = margins[(np.log(improvements) + log_ndtr(depths).sum(axis=1)).argmax()]
    if not ((margin > 0) & (values[1:] + margin > 0)).any():
        return step, merit
    return problem.solve(step, margin).step, merit._replace(margins=margin)


def least_spanned(steps: Array, axes: Array) -> tuple[float, Array]:
    """Return the least singular value of some steps along `axes`, and its direction.

    Steps beyond the trust region are weighted down, the more the longer they are.
    """
    direction = np.zeros(steps.shape[1])
    if not len(axes):
        return np.inf, direction
    weighted = (steps / np.maximum(np.square(steps).max(axis=1, keepdims=True), 1))[:, axes]
    squares, vectors = np.linalg.eigh(weighted.T @ weighted)
    direction[axes] = vectors[:, 0] / np.abs(vectors[:, 0]).max()
    return float(np.sqrt(max(squares[0], 0))), direction


def geometry_points(region: TrustRegion, direction: Array, length: float) -> list[Array]:
    """Return the allowed points at `length` along a direction and against it, if any."""
    step = length * direction
    # A discrete variable takes the full step, or it would be rounded back to the centre.
    discrete = region.domain.discrete
    step[discrete] = (direction * np.maximum(-region.low, region.high))[discrete]
    ends = (clip(sign * step, region.low, region.high) for sign in (1, -1))
    points = [each for each in map(region.nearest_allowed, ends) if each is not None]
    reached = [abs(float(region.encode(each) @ direction)) for each in points]
    least = max(
        _LEAST_LENGTH_SHARE * length, _LEAST_OPPOSITE_SHARE * max(reached, default=0)
    )
    return [each for each, own in zip(points, reached, strict=True) if own > least]


def perturbed_step(model: LocalModel, start: Array, rng: np.random.Generator) -> Array:
    """Return the solution of the subproblem with some variables fixed at random values."""
    region = model.region
    n = region.domain.n
    axes = rng.permutation(n)[: 1 + rng.integers(1 + int(_PERTURBED_SHARE * n))]
    point = region.domain.snap(region.decode(rng.uniform(region.low, region.high)))
    problem = region.subproblem(model).fixing(axes, region.encode(point)[axes])
    return region.solve(problem, start)[1]


def neighbours(merit: Merit, rng: np.random.Generator) -> Iterator[Array]:
    """Yield allowed points with one or two discrete variables moved a level, best first."""
    region = merit.model.region
    domain = region.domain
    ends = domain.bracket(region.centre, strictly=True)
    moves = [(axis, end[axis]) for end in ends for axis in domain.discrete]
    pairs = list(itertools.combinations(moves, 2))
    chosen = [(move,) for move in moves] + [
        pairs[at] for at in rng.permutation(len(pairs))[: _PAIRS_PER_MOVE * len(moves)]
    ]
    points = np.tile(region.centre, (len(chosen), 1))
    for point, changes in zip(points, chosen, strict=True):
        for axis, value in changes:
            point[axis] = value
    yield from sorted(filter(domain.allows, points), key=merit.at)
