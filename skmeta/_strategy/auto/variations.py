"""Variations of a parent, which keep most of what is good in it.

Models with many minima mostly consist of parts: layers, atoms, peaks or legs of a journey.
A poor minimum then has some parts right. Each move changes a few variables, or takes them
from the other parents.
"""

from collections.abc import Callable

import numpy as np

from skmeta._core.arrays import Array

_MOST_CHANGED = 3  # variables; about as many as one part of a model has
_LEAST_SCALE = 0.3  # of a difference of parents; a shorter one seldom leaves the basin
# How often each move is made. Each is the best on some kind of model.
_WEIGHTS = {"redraw": 4, "nudge": 3, "cross": 2, "difference": 1, "swap": 1, "afresh": 0.5}
# A difference needs two parents besides the one that it moves.
_LEAST_PARENTS = {"cross": 2, "difference": 3}


def vary(
    rng: np.random.Generator,
    parent: Array,
    parents: Array,
    fresh: Array,
    nudge: Callable[[Array], Array],
) -> Array:
    """Return as many variations as there are `fresh` points, all by one random move.

    `nudge` disturbs every variable of some points. The result may lie outside the bounds.
    """
    count, n = fresh.shape
    moves = [move for move in _WEIGHTS if len(parents) >= _LEAST_PARENTS.get(move, 1)]
    weights = np.cumsum([_WEIGHTS[move] for move in moves])
    copies = parent[None].repeat(count, axis=0)
    match moves[weights.searchsorted(weights[-1] * rng.random())]:
        case "redraw":
            return np.where(_some_variables(rng, n), fresh, parent)
        case "nudge":
            return np.where(_some_variables(rng, n), nudge(copies), parent)
        case "cross":
            first, length, donor = rng.integers(
                [n, max(1, n // 2), len(parents)], size=(count, 3)
            ).T
            run = (np.arange(n) - first[:, None]) % n <= length[:, None]
            return np.where(run, parents[donor], parent)
        case "difference":
            pairs = parents[rng.random((count, len(parents))).argsort()[:, :2]]
            scales = rng.uniform(_LEAST_SCALE, 1, (count, 1))
            with np.errstate(over="ignore"):
                return np.asarray(parent + scales * (pairs[:, 0] - pairs[:, 1]))
        case "swap":
            pairs = rng.random((count, n)).argsort()[:, :2]
            copies[np.arange(count)[:, None], pairs] = parent[pairs[:, ::-1]]
            return copies
    return fresh


def _some_variables(rng: np.random.Generator, n: int) -> Array:
    """Pick a few variables. Half of the time they are adjacent, as those of a part are."""
    count = 1 + int(min(n, _MOST_CHANGED) * rng.random())
    if rng.random() < 0.5:
        return np.asarray(rng.permutation(n) < count)
    places = np.arange(n) - int((n - count + 1) * rng.random())
    return np.asarray((places >= 0) & (places < count))
