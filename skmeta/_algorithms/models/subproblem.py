"""The trust-region subproblem: the best step on some models, within a box.

With a model f of the objective, models c of the constraints, and exact constraints r,
SLSQP solves the elastic form

    minimise    f(s) + penalty * t
    subject to  c(s) + margins <= t,   t >= 0,   r(s) <= 0,   low <= s <= high.

The slack t keeps the problem solvable where the models cannot all be satisfied. The step
then minimises an exact penalty on their largest violation.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import Bounds, minimize, nnls

from skmeta._core.arrays import Array, clip

# Maps a step to a vector of values and its Jacobian, both scaled to about 1.
Functions: TypeAlias = Callable[[Array], tuple[Array, Array]]

# The tolerance of a solve. It is relative to the region, so shrinking gives more digits.
ACCURACY = 1e-5
# Exceeds the Lagrange multipliers, unless active constraints are nearly opposed.
_PENALTY = 100.0
_ITERATIONS = 30  # more would resolve the step beyond the accuracy of the models
# A constraint this close counts as active, because a solve may stop short of it.
_ACTIVE_DISTANCE = 10 * ACCURACY


class Solution(NamedTuple):
    cost: tuple[float, float]  # the violation of r, and then the penalised objective
    step: Array


class _Evaluation(NamedTuple):
    objective: float
    gradient: Array
    constraints: Array  # c + margins, followed by r
    jacobian: Array
    modelled: int  # the length of c


class Subproblem(NamedTuple):
    """`models` returns f followed by c, and `exact` returns r."""

    models: Functions
    exact: Functions
    low: Array
    high: Array

    def fixing(self, axes: Array, values: Array) -> "Subproblem":
        """Return the same problem with some coordinates of the step held at `values`."""
        low, high = self.low.copy(), self.high.copy()
        low[axes] = high[axes] = values
        return self._replace(low=low, high=high)

    def solve(self, start: Array, margins: Array | float = 0.0) -> Solution:
        """Return the best step that SLSQP evaluates, which need not be its last."""
        n = len(start)
        tried: list[Solution] = []

        @functools.cache
        def evaluate(key: bytes) -> _Evaluation:
            # Unlike `clip`, fmin and fmax also replace a NaN by a bound.
            step = np.fmin(np.fmax(np.frombuffer(key), self.low), self.high)
            values, jacobian = self.models(step)
            exact, exact_jacobian = self.exact(step)
            modelled = values[1:] + margins
            cost = values[0] + _PENALTY * modelled.max(initial=0)
            tried.append(Solution((exact.max(initial=ACCURACY), cost), step))
            return _Evaluation(
                values[0],
                jacobian[0],
                np.concatenate((modelled, exact)),
                np.concatenate((jacobian[1:], exact_jacobian)),
                len(modelled),
            )

        # SLSQP's variables x are the step, followed by the slack.
        def at(x: Array) -> _Evaluation:
            return evaluate(x[:n].tobytes())

        start = clip(start, self.low, self.high)
        first = at(start)
        elastic = np.arange(len(first.constraints)) < first.modelled
        constraints = {
            "type": "ineq",
            "fun": lambda x: elastic * x[n] - at(x).constraints,
            "jac": lambda x: np.column_stack((-at(x).jacobian, elastic)),
        }
        if (self.low < self.high).any():
            minimize(
                lambda x: at(x).objective + _PENALTY * x[n],
                np.append(start, first.constraints[elastic].max(initial=0)),
                jac=lambda x: np.append(at(x).gradient, _PENALTY),
                method="SLSQP",
                bounds=Bounds(np.append(self.low, 0), np.append(self.high, np.inf)),
                constraints=[constraints] if len(elastic) else [],
                options={"maxiter": _ITERATIONS, "ftol": ACCURACY},
            )
        return min(tried, key=lambda each: each.cost)

    def multipliers(self, step: Array) -> Array:
        """Return the Lagrange multipliers of c at a solution.

        They solve the stationarity condition by nonnegative least squares. If the models
        are violated, the most violated ones share the penalty equally instead.
        """
        near = _ACTIVE_DISTANCE
        values, jacobian = self.models(step)
        violation = values[1:].max(initial=0)
        active = np.flatnonzero(values[1:] > violation - near)
        multipliers = np.zeros(len(values) - 1)
        multipliers[active] = _PENALTY / max(len(active), 1)
        if len(active) and violation <= near:
            exact, exact_jacobian = self.exact(step)
            axes = np.eye(len(step))
            bounds = (-axes[step < self.low + near], axes[step > self.high - near])
            normals = np.vstack(
                (jacobian[1 + active], exact_jacobian[exact > -near], *bounds)
            )
            with suppress(RuntimeError):  # nnls has reached its iteration limit
                multipliers[active] = nnls(normals.T, -jacobian[0])[0][: len(active)]
        return np.minimum(multipliers, _PENALTY)
