"""Children of a population that lies along a front, in the centred box."""

import numpy as np

from skmeta._core.arrays import Array, clip

# Deb's distribution indices: a larger one gives shorter steps.
_CROSSOVER_INDEX = 20
_MUTATION_INDEX = 20
# The share of coordinates that simulated binary crossover usually mixes.
MIXED_SHARE = 0.5


def recombine(rng: np.random.Generator, first: Array, second: Array) -> Array:
    """Simulated binary crossover (Deb and Agrawal 1995), which also swaps coordinates."""
    shares = rng.random(first.shape)
    spreads = np.where(shares < 0.5, 2 * shares, 0.5 / (1 - shares)) ** (
        1 / (_CROSSOVER_INDEX + 1)
    )
    signs = rng.choice([-0.5, 0.5], first.shape)
    crossed = (first + second) / 2 + signs * spreads * (first - second)
    return np.where(rng.random(first.shape) < MIXED_SHARE, crossed, first)


def mutate(
    rng: np.random.Generator,
    points: Array,
    rate: Array | float,
    levels: Array,
    unordered: Array,
) -> Array:
    """Polynomial mutation. A discrete variable moves by a level or more."""
    rows, axes = np.nonzero(rng.random(points.shape) < rate)
    steps = 2 * (1 - rng.random(len(axes)) ** (1 / (_MUTATION_INDEX + 1)))
    steps = np.maximum(steps, np.where(levels > 0, 2 / np.maximum(levels, 1), 0)[axes])
    moved = points[rows, axes] + steps * rng.choice([-1, 1], len(axes))
    points = points.copy()
    points[rows, axes] = np.where(unordered[axes], rng.uniform(-1, 1, len(axes)), moved)
    return clip(points)
