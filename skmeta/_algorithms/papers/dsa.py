"""DSA (Huang, He and Zhu): search along a random blend of five directions.

As printed, children are almost convex combinations and the population collapses. The
default is therefore a repaired variant; ``as_published`` leaves the repairs out.
"""

import math
from dataclasses import dataclass

import numpy as np

from skmeta._algorithms import operators as op
from skmeta._algorithms.base import Method, PopulationOptions
from skmeta._core.arrays import Array, clip
from skmeta._core.options import count, number

# The paper's population size.
_POPULATION = 150
# The repaired form makes one child per this many members, so that it can use arrays.
_MEMBERS_PER_CHILD = 3
# The paper gives no step size. Its Eqs. 15 and 16 imply 1.
_PUBLISHED_STEP = 1.0
_REPAIRED_STEP = 4.0
# Resetting coordinates to the parent's lets children leave the members' affine hull.
_REPAIRED_RESET_RATE = 0.1
# The paper's eigenvector, taken to have length 1, as a share of CEC's width of 200.
_PUBLISHED_AXIS_LENGTH = 0.005


@dataclass(frozen=True)
class DsaOptions(PopulationOptions):
    """A constant left at None takes its value from the form that is run."""

    as_published: bool = False
    children: int | None = count(None, 1, (5, 150))
    sample_size: int = count(30, 2, (5, 100))
    initial_step: float | None = number(None, 0, 100, (1, 5))
    final_step: float = number(1.0, 0, 100, (0.5, 3))
    reset_rate: float | None = number(None, 0, 1, (0, 0.5))
    axis_length: float | None = number(None, 0, 1)


class Dsa(Method[DsaOptions]):
    """Steady-state search that keeps the best of members and children."""

    options_type = DsaOptions

    def default_population(self) -> int:
        return _POPULATION

    def prepare(self) -> None:
        options = self.options
        if options.as_published:
            children = 1
            step = _PUBLISHED_STEP
            reset = 0.0
            length = _PUBLISHED_AXIS_LENGTH
        else:
            children = math.ceil(self.size / _MEMBERS_PER_CHILD)
            step = _REPAIRED_STEP
            reset = _REPAIRED_RESET_RATE
            length = None
        self._children = options.children or self.fill_batches(children)
        self._initial_step = step if options.initial_step is None else options.initial_step
        self._reset_rate = reset if options.reset_rate is None else options.reset_rate
        self._axis_length = length if options.axis_length is None else options.axis_length
        self._keep_best(self.points, self.scores)

    def step(self, progress: float) -> None:
        # With constraints, the order of the members may have changed since the last step.
        if self.scores.ndim == 2:
            self._keep_best(self.points, self.scores)
        uniform = self.rng.random((9, self._children))
        chosen = op.indices(uniform[0], self.size)
        parents = self.points.take(chosen, axis=0)
        weights = uniform[4:] / uniform[4:].sum(axis=0)
        change = self.options.final_step - self._initial_step
        step = self._initial_step + change * progress
        directions = self._directions(chosen, uniform[1:4])
        # Eqs. 11 and 12
        children = parents + np.einsum("ks,ksn->sn", step * weights, directions)
        if self._reset_rate:
            reset = self.rng.random(parents.shape) < self._reset_rate
            np.copyto(children, parents, where=reset)
        if self.options.as_published:
            children = clip(children)
        else:
            children = op.midpoint_repair(children, parents)
        scores = self.task.evaluate(children)
        self._keep_best(
            np.concatenate((self.points, children)), np.concatenate((self.scores, scores))
        )

    def _keep_best(self, points: Array, scores: Array) -> None:
        kept = self.order.argsort(scores)[: self.size]
        self.points = points.take(kept, axis=0)
        self.scores = scores[kept]

    def _directions(self, chosen: Array, uniform: Array) -> Array:
        """Return the five directions of each chosen parent, ``(5, S, n)``."""
        # With the best member as the origin, small distances do not cancel to zero.
        members = self.points - self.points[0]
        parents = members.take(chosen, axis=0)
        directions = np.empty((5, *parents.shape))
        # Eq. 13: to the best member.
        directions[0] = -parents
        # Eq. 14: to the farthest. These are half the squared distances, less a constant.
        distances = 0.5 * np.einsum("ij,ij->i", members, members) - parents @ members.T
        directions[1] = members.take(distances.argmax(axis=1), axis=0) - parents
        # To the midpoint of the best two; those two themselves head for the best.
        directions[2] = (chosen > 1)[:, None] * (0.5 * members[1]) - parents
        # Eq. 17: from the worse to the better of two members that rank above the parent.
        above = np.maximum(chosen, 2)
        first = op.indices(uniform[0], above)
        second = op.other_than(first, uniform[1], above)
        sign = np.sign(second - first) * (chosen > 1)
        if self.options.as_published:
            # A pair that was drawn in the wrong order gives no direction.
            sign = np.maximum(sign, 0)
        directions[3] = members.take(first, axis=0) - members.take(second, axis=0)
        directions[3] *= sign[:, None]
        # Either way along the principal axis, since an eigenvector's sign is arbitrary.
        side = np.copysign(1.0, uniform[2] - 0.5)
        directions[4] = side[:, None] * self._principal(members)
        return directions

    def _principal(self, members: Array) -> Array:
        """Eqs. 18 to 20: the main axis of a random sample, which all children share."""
        drawn = self.rng.permutation(self.size)[: self.options.sample_size]
        sample = members.take(drawn, axis=0)
        sample -= sample.sum(axis=0) / len(sample)
        if self.n <= len(sample):
            variances, axes = np.linalg.eigh(sample.T @ sample)
            axis: Array = axes[:, -1] * np.sqrt(abs(variances[-1]))
        else:
            # The Gram matrix is the smaller one here, and leads to the same axis.
            axis = np.linalg.eigh(sample @ sample.T)[1][:, -1] @ sample
        if self._axis_length is not None:
            # A share of the box's width, which is 2.
            return axis * (2 * self._axis_length / (np.linalg.norm(axis) or 1.0))
        return axis / float(np.sqrt(len(sample) - 1))
