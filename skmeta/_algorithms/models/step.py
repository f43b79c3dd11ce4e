"""The best point of some models inside a box: the step of a trust region."""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from skmeta._core.arrays import Array, clip

# Maps a step to some values and their gradients, all of about size 1.
Functions: TypeAlias = Callable[[Array], tuple[Array, Array]]

ACCURACY = 1e-5  # of a step; further digits come as the region shrinks
_PENALTY = 100.0  # on the largest excess; above the multipliers of all but thin wedges
_ITERATIONS = 30  # a longer solve only follows the models' errors
_ACTIVE_DISTANCE = 10 * ACCURACY  # a limit this near is active, as a solve may stop short


class Solution(NamedTuple):
    cost: tuple[float, float]  # the excess of the rules, and then the penalised objective
    step: Array


class _Evaluation(NamedTuple):
    value: float
    slope: Array
    excess: Array  # of the other models, and then of the rules
    normals: Array
    soft: int  # the number of those models


class Subproblem(NamedTuple):
    """Minimise the first of the `models`, while the others and the `rules` are at most 0.

    The rules always hold. Where the models cannot, their largest excess is penalised.
    """

    models: Functions
    rules: Functions
    low: Array
    high: Array

    def fixing(self, axes: Array, values: Array) -> "Subproblem":
        low, high = self.low.copy(), self.high.copy()
        low[axes] = high[axes] = values
        return self._replace(low=low, high=high)

    def solve(self, start: Array, margins: Array | float = 0.0) -> Solution:
        """Return the best step that SLSQP meets, with these margins inside the models."""
        n = len(start)
        tried: list[Solution] = []

        @functools.cache
        def evaluate(key: bytes) -> _Evaluation:
            # Unlike `clip`, this also mends a NaN.
            step = np.fmin(np.fmax(np.frombuffer(key), self.low), self.high)
            values, slopes = self.models(step)
            broken, normals = self.rules(step)
            excess = values[1:] + margins
            cost = values[0] + _PENALTY * excess.max(initial=0)
            tried.append(Solution((broken.max(initial=ACCURACY), cost), step))
            limits = np.concatenate((excess, broken)), np.concatenate((slopes[1:], normals))
            return _Evaluation(values[0], slopes[0], *limits, len(excess))

        def at(both: Array) -> _Evaluation:
            return evaluate(both[:n].tobytes())

        start = clip(start, self.low, self.high)
        first = at(start)
        # The last variable is the slack, which only the models get.
        soft = np.arange(len(first.excess)) < first.soft
        limits = {
            "type": "ineq",
            "fun": lambda both: soft * both[n] - at(both).excess,
            "jac": lambda both: np.column_stack((-at(both).normals, soft)),
        }
        if (self.low < self.high).any():
            minimize(
                lambda both: at(both).value + _PENALTY * both[n],
                np.append(start, first.excess[soft].max(initial=0)),
                jac=lambda both: np.append(at(both).slope, _PENALTY),
                method="SLSQP",
                bounds=Bounds(np.append(self.low, 0), np.append(self.high, np.inf)),
                constraints=[limits] if len(soft) else [],
                options={"maxiter": _ITERATIONS, "ftol": ACCURACY},
            )
        return min(tried, key=lambda each: each.cost)

    def multipliers(self, step: Array) -> Array:
        """Return what the objective would gain from a unit more of each other model."""
        near = _ACTIVE_DISTANCE
        values, slopes = self.models(step)
        excess = values[1:].max(initial=0)
        active = np.flatnonzero(values[1:] > excess - near)
        found = np.zeros(len(values) - 1)
        found[active] = _PENALTY / max(len(active), 1)
        if len(active) and excess <= near:
            broken, normals = self.rules(step)
            axes = np.eye(len(step))
            walls = (-axes[step < self.low + near], axes[step > self.high - near])
            normals = np.vstack((slopes[1 + active], normals[broken > -near], *walls))
            with suppress(RuntimeError):  # its iteration limit
                found[active] = nnls(normals.T, -slopes[0])[0][: len(active)]
        return np.minimum(found, _PENALTY)
