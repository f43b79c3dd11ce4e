"""Evolution screened by a surrogate: for budgets of tens to hundreds of points."""

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.surrogate import Surrogate, stretch, unstretch
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import Array, Sample, clip
from skmeta._problem.space import Space
from skmeta._strategy.families import Family

# Lengths are in the centred box, which is 2 wide.

# Points in the first design. Few, so that the surrogate guides most of a small budget.
_DESIGN_SIZE = 5
# The design spans this share of an ordered axis. The ends of a range are seldom best, and
# the surrogate, which knows least about them, soon tries them anyway.
_DESIGN_SPAN = 0.7

# Only this many points breed, which keeps offspring in the good regions. They are the best
# by the surrogate's means, which one lucky score sways less.
_PARENTS = 3
# Offspring cost only a prediction each, so there are many for each point evaluated.
_OFFSPRING = 240
# Random candidates let the surrogate choose a region that no parent is near.
_RANDOM_CANDIDATES = 20
# A uniform draw to this power picks a parent's rank, so better parents breed more often.
_SELECTION_POWER = 2
# A child's crossover rate is drawn below this, so that it resembles its first parent.
_MOST_CROSSOVER_RATE = 0.5
# Axes mutated in a child on average: few, so that it keeps most of what made it good.
_MUTATED_AXES = 1.5
# This share of children moves along all ordered axes at once, to follow slanted ridges.
_JOINT_MOVE_SHARE = 0.8
# An axis with fewer levels joins such moves less often, as one level is a long step.
FINE_LEVELS = 12
# Steps run from 3% to 30% of the box, and the surrogate picks the length that suits.
_LOG_STEPS = (-1.2, -0.2)

# Cross-validation scores are flat at close range, so a nearer candidate teaches little.
LEAST_DISTANCE = 0.15
# Beyond this many known points the distance shrinks, or the good region would fill up.
# It is then kept from so many of the best.
_FULL_DISTANCE_POINTS = 50
# One batch in this many refines the best point. It keeps only a share of the distance:
# with none, near repeats would crowd the top ranks, and the surrogate would see noise.
REFINEMENT_INTERVAL = 3
_REFINING_DISTANCE = 0.2
# A candidate is judged by its mean less this many standard deviations. That explores more
# than expected improvement does, which found worse configurations in 25 trials.
_OPTIMISM = 1.7
# A refining batch trusts the means more.
_REFINING_OPTIMISM = 0.7


def new_surrogate(space: Space) -> Surrogate:
    """Return a surrogate that may stretch the axes that are real or have many levels."""
    fine = (space.levels == 0) | (space.levels > FINE_LEVELS)
    return Surrogate(space.unordered, fine & ~space.unordered)


def first_design(space: Space, rng: np.random.Generator, batch_size: int = 1) -> Array:
    design = latin_hypercube(rng, _DESIGN_SIZE + -_DESIGN_SIZE % batch_size, space.n)
    return np.where(space.unordered, design, _DESIGN_SPAN * design)


def promising(
    space: Space,
    rng: np.random.Generator,
    surrogate: Surrogate,
    known: Sample,
    count: int,
    *,
    refining: bool = False,
    family: Family | None = None,
) -> Array:
    """Return fresh candidates: a batch of `count`, and then the others by promise."""
    ranked = surrogate.fit(*known)
    axes = np.arange(space.n)
    if family is not None:
        axes = family.axes
        known = known.take(family.holds(known.points))
        kept = ranked[family.holds(ranked)]
        ranked = kept if len(kept) else known.points[known.scores.argsort()]
    # Steps and distances count where the surrogate has found the scores to change evenly.
    strengths = surrogate.strengths
    parents = stretch(ranked[:_PARENTS], strengths)[:, axes]
    offspring = _offspring(parents, space.levels[axes], space.unordered[axes], rng)
    random_points = rng.uniform(-1, 1, (_RANDOM_CANDIDATES, len(axes)))
    candidates = np.tile(ranked[0], (_OFFSPRING + _RANDOM_CANDIDATES, 1))
    candidates[:, axes] = np.vstack((offspring, random_points))
    candidates = space.snap(unstretch(candidates, strengths))
    sides = (
        stretch(side, strengths) for side in (candidates, ranked[:_FULL_DISTANCE_POINTS])
    )
    distances = cdist(*sides, "chebyshev").min(axis=1)
    least = LEAST_DISTANCE * min(1.0, _FULL_DISTANCE_POINTS / len(known.points))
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
