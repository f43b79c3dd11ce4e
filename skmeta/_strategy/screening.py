"""Evolution screened by a surrogate: for budgets of tens to hundreds of points.

For each batch, a `Surrogate` is fitted to all known points, and its best few points breed
hundreds of candidates. These are ranked by the lower confidence bound

    mean(x) - optimism * deviation(x),

except that those too close to a known point come last. Only the first are evaluated. Every
third batch *refines*: it uses less optimism, and may go closer to known points.

Lengths are measured in the centred box, which is 2 wide.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.surrogate import Surrogate, stretch, unstretch
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import Array, Sample, clip
from skmeta._problem.space import Space
from skmeta._run.visited import DRAWS_PER_POINT, key_of
from skmeta._strategy.families import Family

# Points in the first design. Few, so that the surrogate guides most of a small budget.
_DESIGN_SIZE = 5
# The design spans this share of an ordered axis. The ends of a range are seldom best, and
# the surrogate soon tries them anyway, because its variance is largest there.
_DESIGN_SPAN = 0.7

# Only this many points breed, which keeps offspring in the good regions. They are chosen by
# the surrogate's mean, which is less sensitive to noise than their own scores.
_PARENTS = 3
# Offspring cost only a prediction each, so there are many for each point evaluated.
_OFFSPRING = 240
# Random candidates let the surrogate choose a region that is far from all parents.
_RANDOM_CANDIDATES = 20
# A uniform draw to this power picks a parent's rank, so better parents breed more often.
_SELECTION_POWER = 2
# A child's crossover rate is drawn below this, so that it resembles its first parent.
_MOST_CROSSOVER_RATE = 0.5
# Axes mutated in a child on average: few, so that it stays close to its parents.
_MUTATED_AXES = 1.5
# This share of children moves along all ordered axes at once, to follow diagonal valleys.
_JOINT_MOVE_SHARE = 0.8
# A discrete axis with more levels than this is treated like a real one. With fewer, one
# level is a long step, so the axis joins such moves less often and is never stretched.
FINE_LEVELS = 12
# The range of log10 of a step: 3% to 30% of the box. The surrogate picks among them.
_LOG_STEPS = (-1.2, -0.2)

# The least distance from a known point. Cross-validation scores are flat at close range, so
# a closer candidate gives little information.
_LEAST_DISTANCE = 0.15
# With more known points than this the distance shrinks, or the good region would fill up.
_FULL_DISTANCE_POINTS = 50
_AVOIDED_POINTS = 50  # the distance is only kept from this many of the best points
# More exploratory than expected improvement, which found worse configurations in 25 trials.
_OPTIMISM = 1.7

_REFINEMENT_INTERVAL = 3  # one batch in this many refines the best point
# Such a batch keeps this share of the distance. With none, near repeats would fill the top
# ranks, and their differences in rank would look like noise to the surrogate.
_REFINING_DISTANCE = 0.2
_REFINING_OPTIMISM = 0.7  # lower, so that the mean counts for more


def new_surrogate(space: Space) -> Surrogate:
    """Return a surrogate that may stretch the axes that are real or have many levels."""
    fine = (space.levels == 0) | (space.levels > FINE_LEVELS)
    return Surrogate(space.unordered, fine & ~space.unordered)


def first_design(space: Space, rng: np.random.Generator, batch_size: int = 1) -> Array:
    """Return a small Latin hypercube, rounded up to whole batches."""
    design = latin_hypercube(rng, _DESIGN_SIZE + -_DESIGN_SIZE % batch_size, space.n)
    return np.where(space.unordered, design, _DESIGN_SPAN * design)


class Screening:
    """Proposes points of `space`. It keeps its surrogate, so each fit is warm-started."""

    def __init__(
        self, space: Space, rng: np.random.Generator, surrogate: Surrogate
    ) -> None:
        self.space = space
        self._rng = rng
        self._surrogate = surrogate

    def propose(
        self,
        known: Sample,
        count: int = 1,
        accepts: Callable[[Array], bool] = lambda row: True,
        *,
        turn: int | None = None,
        pending: int = 0,
        family: Family | None = None,
    ) -> Array:
        """Return up to `count` promising points whose rows the caller `accepts`.

        `turn` numbers the caller's batches. Without it, none refines. `pending` counts the
        points that are chosen but not yet known. They are taken to be the best candidates,
        which are skipped. With a `family`, only its members are proposed.
        """
        refining = turn is not None and turn % _REFINEMENT_INTERVAL == 0
        candidates = self._rank(known, pending + count, refining, family)
        return self.first_accepted(candidates[pending:], count, accepts)

    def first_accepted(
        self, points: Array, count: int, accepts: Callable[[Array], bool]
    ) -> Array:
        """Return up to `count` points: the first whose rows are distinct and accepted."""
        found: dict[bytes, Array] = {}
        # Decoding is slow, and the first few points usually suffice.
        for part in filter(len, np.split(points, [DRAWS_PER_POINT * count])):
            for point, row in zip(part, self.space.decode(part), strict=True):
                if (key := key_of(row)) not in found and accepts(row):
                    found[key] = point
                if len(found) == count:
                    return np.array([*found.values()])
        return np.reshape([*found.values()], (-1, self.space.n))

    def _rank(
        self, known: Sample, count: int, refining: bool, family: Family | None
    ) -> Array:
        """Breed candidates, and return a batch of `count` followed by all the others."""
        space, rng, surrogate = self.space, self._rng, self._surrogate
        ranked = surrogate.fit(*known)
        axes = np.arange(space.n)
        if family is not None:
            axes = family.axes
            known = known.take(family.holds(known.points))
            kept = ranked[family.holds(ranked)]
            ranked = kept if len(kept) else known.points[known.scores.argsort()]
        # Breed and measure distances on the stretched axes, where the scores vary evenly.
        strengths = surrogate.strengths
        parents = stretch(ranked[:_PARENTS], strengths)[:, axes]
        offspring = _offspring(parents, space.levels[axes], space.unordered[axes], rng)
        random_points = rng.uniform(-1, 1, (_RANDOM_CANDIDATES, len(axes)))
        candidates = np.tile(ranked[0], (_OFFSPRING + _RANDOM_CANDIDATES, 1))
        candidates[:, axes] = np.vstack((offspring, random_points))
        candidates = space.snap(unstretch(candidates, strengths))
        sides = (
            stretch(side, strengths) for side in (candidates, ranked[:_AVOIDED_POINTS])
        )
        distances = cdist(*sides, "chebyshev").min(axis=1)
        least = _LEAST_DISTANCE * min(1.0, _FULL_DISTANCE_POINTS / len(known.points))
        # In a crowded space, lower the distance so that some candidates still keep it.
        least = min(least, distances.max() / 2) * (_REFINING_DISTANCE if refining else 1)
        optimism = _REFINING_OPTIMISM if refining else _OPTIMISM
        order = surrogate.order(candidates, count, distances <= least, optimism)
        ordered: Array = candidates[order]
        return ordered


def _offspring(
    parents: Array, levels: Array, unordered: Array, rng: np.random.Generator
) -> Array:
    """Cross and mutate parents, which are sorted from best to worst."""
    count = _OFFSPRING
    n = parents.shape[1]
    ranks = len(parents) * rng.random((2, count)) ** _SELECTION_POWER
    first_parents, second_parents = parents[ranks.astype(int)]
    crossed = rng.random((count, n)) < _MOST_CROSSOVER_RATE * rng.random((count, 1))
    children = np.where(crossed, second_parents, first_parents)

    mutated = rng.random((count, n)) < _MUTATED_AXES / n
    fine = ~unordered & ((levels == 0) | (rng.random((count, n)) < levels / FINE_LEVELS))
    mutated |= fine & (rng.random((count, 1)) < _JOINT_MOVE_SHARE)
    # A child that crossover left unchanged mutates along at least one axis.
    mutated[np.arange(count), rng.integers(n, size=count)] |= ~crossed.any(axis=1)

    steps = 10 ** rng.uniform(*_LOG_STEPS, (count, 1)) * rng.standard_normal((count, n))
    # A step along a discrete axis reaches at least the next level.
    spacing = np.where(levels > 0, 2 / np.maximum(levels, 1), 0.0)
    steps = np.copysign(np.maximum(np.abs(steps), spacing), steps)
    moved = np.where(unordered, rng.uniform(-1, 1, (count, n)), clip(children + steps))
    return np.where(mutated, moved, children)
