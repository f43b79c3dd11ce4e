"""Tests of whether the objective is a sum of terms in separate variables."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from skmeta._core.arrays import Array
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import Subproblem

_LARGEST = 1e100  # larger values are failures or penalties, and do not add up


def is_separable(problem: Subproblem, noise: float = 0.0) -> bool:
    """Move two complementary sets of variables, apart and together: do effects add up?"""
    base = problem.best
    for _ in range(policy.SEPARABILITY_TRIALS):
        half = problem.rng.permutation(problem.n) < problem.n // 2
        points = np.where(
            [half, ~half, half | ~half], problem.rng.uniform(-1, 1, problem.n), base.points
        )
        values = np.append(problem.evaluate(points), base.scores)
        if np.abs(values).max() > _LARGEST:
            return False
        effects = values[:3] - values[3]
        interaction = abs(effects[2] - effects[0] - effects[1])
        largest = np.abs(effects).max()
        hidden = min(policy.NOISY_INTERACTION * noise, policy.MOST_HIDDEN * largest)
        if not interaction < policy.SEPARABILITY_TOLERANCE * largest + hidden:
            return False
    return True


def find_groups(problem: Subproblem) -> list[Array]:
    """Split the variables into groups that do not interact, by moving every pair.

    This is differential grouping (Omidvar et al. 2017); it costs ``n (n + 1) / 2`` points.
    """
    base = problem.best
    n = problem.n
    origin = base.points[0]
    moved = origin - np.copysign(
        problem.rng.uniform(policy.GROUPING_LEAST_MOVE, 1, n), origin
    )
    first, second = np.triu_indices(n)
    points = np.repeat(base.points, len(first), axis=0)
    for axes in (first, second):
        points[np.arange(len(first)), axes] = moved[axes]
    values = np.empty((n, n))
    values[first, second] = values[second, first] = problem.evaluate(points)
    alone = values.diagonal()
    centre = base.scores[0]
    # Failures hide interactions, and so does a plateau.
    if max(np.abs(values).max(), abs(centre)) > _LARGEST or np.mean(alone == centre) > 0.5:
        return [np.arange(n)]
    interaction = np.abs(values + centre - alone - alone[:, None])
    rounding = policy.GROUPING_ROUNDING * (
        np.abs(values) + abs(centre) + np.abs(alone) + np.abs(alone[:, None])
    )
    count, labels = connected_components(interaction > rounding, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]
