"""Sharing a search's points among families: parts of a space with axes of their own.

A family could win in two ways. It could *climb* from its best points, by about as much as
those differ. Or it could have a good region that no point has hit, which a *survey* looks
for. The next point goes to the family with the best chance.
"""

from collections.abc import Sequence

import numpy as np

from skmeta._core.arrays import FAILED, TINY, Array, Sample, centre_of
from skmeta._problem.space import Space

# No family is judged before it has this many points.
_FAIR_START = 3
# The spread of this many of a family's best values estimates how far it could climb.
_CLIMB_VALUES = 3
# A survey looks for a region that fills this share of a family.
_REGION = 0.1
# Random regions drawn in each family. A survey chooses its points among their centres.
_REGIONS = 400


class Family:
    """The points that differ from `base` only along `axes`."""

    def __init__(
        self, space: Space, base: Array, axes: Array, rng: np.random.Generator
    ) -> None:
        self.base = base
        self.axes = axes
        self.exhausted = False
        self._space = space
        # Some regions are narrow along one axis, and others along all.
        shares = rng.exponential(size=(_REGIONS, len(axes))) ** 2
        self._radii = _REGION ** (shares / shares.sum(axis=1, keepdims=True))
        self._centres = (1 - self._radii) * rng.uniform(-1, 1, shares.shape)
        places = np.tile(base, (_REGIONS, 1))
        places[:, axes] = self._centres
        self._places = space.snap(places)
        self._hits = self._inside(self._places)

    def holds(self, points: Array) -> Array:
        members: Array = points[:, 0] == self.base[0]
        return members

    def survey(self, tried: Array) -> tuple[Array, float]:
        """Return points by how many unseen regions they hit, and the first one's share."""
        unseen = ~self._inside(tried[self.holds(tried)]).any(axis=0)
        chances = self._hits[:, unseen].sum(axis=1) / _REGIONS
        return self._places[(-chances).argsort(kind="stable")], chances.max()

    def draw(self, rng: np.random.Generator) -> Array:
        """Return as many random points as there are regions."""
        points = np.tile(self.base, (_REGIONS, 1))
        points[:, self.axes] = rng.uniform(-1, 1, self._centres.shape)
        return self._space.snap(points)

    def _inside(self, points: Array) -> Array:
        """Return a mask of points by regions."""
        gaps = np.abs(points[:, None, self.axes] - self._centres)
        inside: Array = (gaps <= self._radii).all(axis=2)
        return inside


def make_families(
    space: Space, axes: Sequence[Array], rng: np.random.Generator
) -> list[Family]:
    """Return a family for each level of the first axis. `axes` are each one's own."""
    bases = np.zeros((len(axes), space.n))
    bases[:, 0] = centre_of(np.arange(len(axes)), len(axes))
    return [Family(space, base, own, rng) for base, own in zip(bases, axes, strict=True)]


def next_turn(
    families: Sequence[Family], known: Sample, pending: Array
) -> tuple[Family, bool]:
    """Return the family for the next point, and whether that is to survey it."""
    tried = np.vstack((known.points, pending))
    counts = {each: each.holds(tried).sum() for each in families if not each.exhausted}
    worst = known.scores.max(initial=-FAILED, where=known.scores < FAILED)
    values = {
        each: np.unique(np.minimum(known.scores[members], worst))
        for each in families
        if (members := each.holds(known.points)).any()
    }
    fewest = min(counts, key=counts.__getitem__)
    if counts[fewest] < _FAIR_START or not counts.keys() <= values.keys():
        return fewest, True
    bests = np.sort([own[0] for own in values.values()])
    # The leader's margin over the second family. Steps much smaller than it count little.
    lead = bests[:2].max() - bests[0]
    claims = []
    for family, count in counts.items():
        own = values[family]
        gap = own[0] - bests[0]
        step = own[:_CLIMB_VALUES].max() - own[0]
        # A new best value gets less likely as the points per axis grow. It is also unlikely
        # to overtake the leader if the gap is wide beside the family's step.
        climb = len(family.axes) / count * (step / (step + gap + TINY)) ** 2
        climb *= step / (step + lead + TINY)
        # Scores that are all alike, and poor, tell nothing of what the family can do.
        flatness = gap / (gap + own[-1] - own[0] + TINY)
        survey = flatness * family.survey(tried)[1]
        claims.append(
            (climb + survey, -count, family, survey > climb or not len(family.axes))
        )
    return max(claims, key=lambda claim: claim[:2])[2:]
