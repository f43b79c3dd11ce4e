"""Operators that several algorithms share, on ``(S, n)`` arrays in the centred box."""

import numpy as np

from skmeta._core.arrays import Array, clip

# Keeps a mutation factor positive, which rounding could make zero or less.
_LEAST_FACTOR = 1e-12


def indices(uniform: Array, size: float | Array) -> Array:
    """Turn uniform numbers into indices below `size`; cheaper than a second draw."""
    return (uniform * size).astype(np.intp)


def other_than(taken: Array, uniform: Array, size: int | Array) -> Array:
    """Draw an index below `size` that differs from `taken`."""
    drawn = indices(uniform, size - 1)
    drawn += drawn >= taken
    return drawn


def other_than_both(first: Array, second: Array, uniform: Array, size: int) -> Array:
    """Draw an index below `size` that differs from two distinct indices."""
    drawn = indices(uniform, size - 2)
    drawn += drawn >= np.minimum(first, second)
    drawn += drawn >= np.maximum(first, second)
    return drawn


def distinct_others(rng: np.random.Generator, size: int, count: int) -> Array:
    """Draw `count` distinct partners for each member, ``(count, size)``.

    A member is its own partner only where the population is too small for anything else.
    """
    distinct = min(count, size - 1)
    taken = np.empty((1 + distinct, size), dtype=np.intp)
    taken[0] = np.arange(size)
    left = np.arange(size - 1, size - 1 - distinct, -1)
    taken[1:] = rng.random((distinct, size)) * left[:, None]
    for row in range(1, 1 + distinct):
        drawn = taken[row]
        for earlier in np.sort(taken[:row], axis=0) if row > 1 else taken[:1]:
            drawn += drawn >= earlier
    return taken[1:] if distinct == count else taken[np.arange(1, count + 1) % size]


def binomial_mask(rng: np.random.Generator, rates: Array, n: int) -> Array:
    """Choose each coordinate at its row's rate, and one in each row for certain."""
    uniform = rng.random((len(rates), n + 1))
    mask = uniform[:, :n] < rates[:, None]
    mask[np.arange(len(rates)), indices(uniform[:, n], n)] = True
    return mask


def exponential_mask(rng: np.random.Generator, rates: Array, n: int) -> Array:
    """Choose a cyclic run of coordinates that goes on with each row's rate."""
    uniform = rng.random((len(rates), n))
    length = 1 + np.cumprod(uniform[:, 1:] < rates[:, None], axis=1).sum(axis=1)
    mask: Array = (np.arange(n) - indices(uniform[:, :1], n)) % n < length[:, None]
    return mask


def midpoint_repair(trials: Array, parents: Array) -> Array:
    """Put coordinates that left the box halfway between the parent and the bound."""
    outside = np.abs(trials) > 1
    if np.count_nonzero(outside):
        trials[outside] = 0.5 * (parents[outside] + np.sign(trials[outside]))
    return trials


def redraw_repair(trials: Array, rng: np.random.Generator) -> Array:
    """Draw coordinates that left the box afresh."""
    outside = np.abs(trials) > 1
    if count := np.count_nonzero(outside):
        trials[outside] = rng.uniform(-1, 1, count)
    return trials


def fly(positions: Array, velocities: Array, limit: float) -> tuple[Array, Array]:
    """Move particles at a limited speed. At a bound they stop and turn round."""
    velocities = clip(velocities, -limit, limit)
    moved = positions + velocities
    np.negative(velocities, out=velocities, where=np.abs(moved) >= 1)
    return clip(moved), velocities


def warp(moved: Array, before: Array, tolerance: float, rng: np.random.Generator) -> Array:
    """Redraw, in place, the points that have hardly moved; return which they were.

    This is the warping of Schlauwitz and Musilek (2021). `tolerance` is a share of the
    box's width, which is 2.
    """
    still: Array = np.abs(moved - before).max(axis=1) <= 2 * tolerance
    if count := np.count_nonzero(still):
        moved[still] = rng.uniform(-1, 1, (count, moved.shape[1]))
    return still


def positive_cauchy(location: Array, scale: float, uniform: Array) -> Array:
    """Draw Cauchy numbers given that they are positive, capped at 1.

    Inverting the truncated distribution equals redrawing, without a loop.
    """
    lowest = np.arctan2(-location, scale)
    drawn: Array = location + scale * np.tan(np.pi / 2 + uniform * (lowest - np.pi / 2))
    return clip(drawn, _LEAST_FACTOR, 1.0)


def lehmer_mean(values: Array, weights: Array) -> float:
    """Return ``sum(w * v**2) / sum(w * v)``, or 0 where that is 0 / 0."""
    weighted = weights * values
    total = weighted.sum()
    return float(weighted @ values / total) if total > 0 else 0.0


def linear_size(initial: int, final: int, progress: float) -> int:
    """Return the population size under linear reduction."""
    return round(initial + (min(final, initial) - initial) * progress)


class Archive:
    """Earlier points, trimmed at random."""

    def __init__(self, n: int) -> None:
        self.points = np.empty((0, n))

    def add(self, points: Array) -> None:
        self.points = np.concatenate((self.points, points))

    def trim(self, size: int, rng: np.random.Generator) -> None:
        if len(self.points) > size:
            self.points = self.points.take(rng.permutation(len(self.points))[:size], axis=0)


class SuccessMemory:
    """A ring of recently successful values of one parameter."""

    def __init__(self, slots: int, initial: float) -> None:
        self.values = np.full(slots, initial)
        self.writable = slots
        self._next = 0

    def store(self, value: float, *, blend: bool = False) -> None:
        """Overwrite the next slot, or with `blend` move it halfway to `value`."""
        # A negative value marks a terminal slot, which stands for a rate of zero.
        old = max(self.values.item(self._next), 0.0)
        self.values[self._next] = (old + value) / 2 if blend else value
        self._next = (self._next + 1) % self.writable

    def seek(self, slot: int) -> None:
        """Make this slot the next to be written."""
        self._next = slot

    def fill(self, value: float) -> None:
        self.values.fill(value)


def latin_hypercube(rng: np.random.Generator, size: int, n: int) -> Array:
    """Spread points so that each of `size` slices of every axis holds one.

    `scipy.stats.qmc` does the same, but importing it would double the time to import.
    """
    slices = rng.permuted(np.tile(np.arange(size), (n, 1)), axis=1).T
    design: Array = (slices + rng.random((size, n))) * (2 / size) - 1
    return design
