"""Comparing points by several objectives. Each row holds one point's, to be minimised."""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE, TINY, Array, clip

# Beyond the worst scaled value: the corner of the hypervolume, so that the ends count.
_MARGIN = 0.1
# A point that gives up more than a thousand for one lies on a wall, and not on the front.
STEEPEST = 1e-3
# Times the spread on either side of it: a wider gap is no rise of the objective itself.
_CODE_GAP = 30
# Dropping a front's walls changes its spans, and may show more walls. So it is repeated.
_WALL_ROUNDS = 3
# Of a scaled value, so that squares and products of a few stay finite.
_LARGEST_SCALED = 1e25
# Random directions that estimate a hypervolume: more are slower, and fewer are noisier.
_DIRECTIONS_PER_OBJECTIVE = 6
# With more objectives, exact contributions to the hypervolume take too long.
_HYPERVOLUME_OBJECTIVES = 3
# In spans: the first rank's corner stays within this, so that a wall cannot drag it out.
_FURTHEST_CORNER = 2
# Two close points each seem useless, so only one in so many of the surplus goes at once.
_LEAVING_PART = 4


def undominated(values: Array) -> Array:
    """Return a mask of the rows that no other dominates. Of equal rows it has the first."""
    import moocore  # slow to import

    mask: Array = moocore.is_nondominated(values) if len(values) else np.zeros(0, bool)
    return mask


def failure_codes(values: Array) -> Array:
    """Return a mask of the rows that hold a code for a failure, such as 1e12.

    Such rows are dominated, and lie together far above all others in some objective. Or
    else they are all that there is. Rows with NaN are passed over.
    """
    codes = np.asarray(~np.isnan(values).any(axis=1))
    known = np.flatnonzero(codes)
    if len(known) > 1 and (values[known] == values[known[0]]).all():
        return codes
    beyond = np.zeros(len(known), bool)
    for column in values[known].T / 2:
        levels = np.unique(column)
        # One or two values show no spread, so their size stands in.
        spreads = levels[:-1] - levels[:1]
        spreads[:2] = np.maximum(spreads, np.abs(levels[:-1]))[:2]
        top = len(levels) - 1
        for at in np.flatnonzero(np.diff(levels) / _CODE_GAP > spreads)[::-1]:
            if levels[top] - levels[at + 1] > (levels[at + 1] - levels[at]) / _CODE_GAP:
                break
            beyond |= column > levels[at]
            top = at
    codes[known] = beyond & ~undominated(values[known]) if beyond.any() else False
    return codes


class Extent(NamedTuple):
    """A front's best values, and its size along each objective."""

    ideal: Array
    spans: Array

    @classmethod
    def of(cls, values: Array) -> "Extent":
        """Measure the front of some rows. Where it has no size, all of them give one."""
        ideal = values.min(axis=0)
        fallback = np.median(values - ideal, axis=0)
        fallback = np.where(fallback > 0, fallback, np.abs(ideal) + TINY)
        front = values[undominated(values)] - ideal
        for _ in range(_WALL_ROUNDS):
            spans = front.max(axis=0)
            spans = np.where(spans > NEGLIGIBLE * np.abs(ideal), spans, fallback)
            scaled = front / spans
            kept = undominated(scaled + STEEPEST * scaled.sum(axis=1, keepdims=True))
            if kept.all() or kept.sum() < 2:
                break
            front = front[kept]
        return cls(ideal, spans)

    def scaled(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            scaled = (values - self.ideal) / self.spans
        return clip(scaled, -_LARGEST_SCALED, _LARGEST_SCALED)


def leads(values: Array, front: Array) -> Array:
    """Return by how much each row could worsen before the front would dominate it."""
    ahead = front[:, 0] - values[:, :1]
    for column in range(1, values.shape[1]):
        np.maximum(ahead, front[:, column] - values[:, column, None], out=ahead)
    least: Array = ahead.min(axis=1)
    return least


def gains(scaled: Array, front: Array, rng: np.random.Generator) -> Array:
    """Return the m-th root of the hypervolume that each row would add, or else its lead.

    A volume is the mean m-th power of its reach along directions (Deng and Zhang 2019).
    """
    ahead = leads(scaled, front)
    new = scaled[ahead > 0]
    m = scaled.shape[1]
    directions = np.abs(rng.standard_normal((_DIRECTIONS_PER_OBJECTIVE * m, m))) + TINY
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    room = np.maximum(new, 1) + _MARGIN - new
    reaches = [
        np.minimum(leads(new / each, front / each), (room / each).min(axis=1))
        for each in directions
    ]
    ahead[ahead > 0] = np.mean(np.power(reaches, m), axis=0) ** (1 / m)
    return ahead


def survivors(values: Array, violations: Array, count: int) -> Array:
    """Return the places of the best rows: by violation, by rank, and then by hypervolume.

    This is the selection of SMS-EMOA (Beume, Naujoks and Emmerich 2007), several at a time.
    """
    import moocore

    feasible = np.flatnonzero(violations == 0)
    if len(feasible) <= count:
        return violations.argsort(kind="stable")[:count]
    scaled = Extent.of(values[feasible]).scaled(values[feasible])
    ranks = moocore.pareto_rank(values[feasible])
    # Of equal rows, one keeps its rank. Otherwise neither would seem to add anything.
    order = np.lexsort(scaled.T)
    ranks[order[1:][~np.diff(scaled[order], axis=0).any(axis=1)]] += len(ranks)
    last = np.sort(ranks)[count - 1]
    tied = np.flatnonzero(ranks == last)
    room = count - int(np.count_nonzero(ranks < last))
    if values.shape[1] > _HYPERVOLUME_OBJECTIVES:
        tied = tied[_leading(scaled[tied], room)]
    corner = (
        scaled[tied].max(axis=0).clip(max=np.inf if last else _FURTHEST_CORNER) + _MARGIN
    )
    while len(tied) > room:
        shares = moocore.hv_contributions(scaled[tied], ref=corner)
        leaving = max(1, (len(tied) - room) // _LEAVING_PART)
        tied = tied[np.sort(shares.argsort(kind="stable")[leaving:])]
    better = np.flatnonzero(ranks < last)
    kept: Array = feasible[np.append(better[ranks[better].argsort(kind="stable")], tied)]
    return kept


def _leading(scaled: Array, count: int) -> Array:
    """Drop the row that leads the others least, until so many are left.

    In many objectives that is far cheaper than the hypervolume, and ranks alike.
    """
    ahead = np.zeros((len(scaled), len(scaled)))
    for column in scaled.T:
        ahead += np.maximum(column - column[:, None], 0) ** 2
    np.fill_diagonal(ahead, np.inf)
    kept = np.ones(len(scaled), bool)
    least = ahead.min(axis=1)
    for _ in range(len(scaled) - count):
        leaving = least.argmin()
        kept[leaving] = False
        stale = np.flatnonzero(kept & (ahead[:, leaving] == least))
        ahead[:, leaving] = least[leaving] = np.inf
        least[stale] = ahead[stale].min(axis=1)
    return np.flatnonzero(kept)
