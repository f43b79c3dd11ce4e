"""The end of a call: the built-in polish or the user's own, and the result's ``jac``."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skmeta._api.drop_in.neighbourhood import Neighbourhood
from skmeta._api.drop_in.objective import OutOfPoints, PolishedObjective, as_reals
from skmeta._core.arrays import FAILED, Array, clip
from skmeta._execution.functions import as_scalar
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.solve import polish


class Polish:
    """Refines a run's best point, and keeps the result's fields that the run lacks."""

    def __init__(self, run: Run, neighbourhood: Neighbourhood) -> None:
        self._run = run
        self._neighbourhood = neighbourhood
        self._keys: dict[str, Any] = {}
        self._calls = 0

    def amend(self, result: OptimizeResult) -> None:
        result.update(self._keys)
        result.nfev += self._calls

    def descend(self, disp: bool) -> None:
        run = self._run
        if not run.space.levels.all():
            self._warn_if_infeasible()
            if disp:
                print("Polishing solution with a gradient-based search")
            run.budget.lift_maxiter()
            polish(run)

    def differentiate(self) -> None:
        """Set ``jac`` as SciPy's polishing does.

        That is the gradient or, with constraints, their Jacobians and that of the bounds.
        """
        run = self._run
        x = run.record.x
        real = self._neighbourhood.real
        if x is None or not len(real):
            return
        if run.formulation.constraints.items:
            self._keys["jac"] = [*self._neighbourhood.jacobians(x), np.eye(len(x))]
        elif run.record.feasible and run.budget.left >= len(real):
            run.budget.lift_maxiter()
            base = np.array([run.record.fun])
            gradient = np.full(len(x), np.nan)
            gradient[real] = self._neighbourhood.differences(self._objective, x, base)[0]
            self._keys["jac"] = gradient

    def _objective(self, rows: Array) -> Array:
        values = self._run.measure_rows(rows).objective
        return np.where(values < FAILED, values, np.nan)[:, None]

    def hand_over(
        self,
        polisher: Callable[..., Any],
        func: Callable[..., Any],
        args: tuple[Any, ...],
        constraints: Any,
    ) -> None:
        """Polish the best point with the user's own local solver."""
        run = self._run
        space = run.space
        assert isinstance(space, Variables)
        assert run.record.x is not None
        if space.integer.all():
            return
        self._warn_if_infeasible()
        start = run.record.x.copy()
        low, high = np.where(space.integer, start, (space.lower, space.upper))
        objective = PolishedObjective(func, args, run.budget.left)
        found = None
        try:
            with suppress(OutOfPoints):
                bounds = Bounds(low.copy(), high.copy())
                found = polisher(objective, start, bounds=bounds, constraints=constraints)
                if not isinstance(found, OptimizeResult):
                    raise ValueError(
                        "The result from a user defined polishing function should return "
                        "an OptimizeResult."
                    )
        finally:
            self._calls = objective.calls_made()
        if found is not None:
            # Only the solver knows of the calls that it made in other processes.
            self._calls = max(self._calls, int(found.get("nfev") or 0))
            if found.get("success", True):
                self._consider(found, low, high)

    def _consider(self, found: OptimizeResult, low: Array, high: Array) -> None:
        """Keep the solver's point if it is better, after repairing a slight violation."""
        run = self._run
        x = np.array(found.x, dtype=float).reshape(low.shape)
        fun = as_scalar(as_reals(found.fun))
        if not (np.isfinite(fun) and np.isfinite(x).all()):
            return
        inside = self._neighbourhood.pull_inside(clip(x, low, high))
        keys = {"x": x, "fun": np.float64(fun)}
        if (inside != x).any():
            keys = {}
            earlier = run.record.improved_at
            if self._calls < run.budget.left:
                run.budget.lift_maxiter()
                run.measure_rows(inside[None])
            better = run.record.improved_at > earlier
        else:
            if run.formulation.constraints.items:
                keys |= violation_keys(self._neighbourhood.violations(x))
            to_beat = run.record.fun if np.isfinite(run.record.fun) else np.inf
            better = (keys.get("maxcv", 0.0), fun) < (run.record.maxcv, to_beat)
        if better:
            self._keys = keys | {"jac": found.get("jac")}

    def _warn_if_infeasible(self) -> None:
        if self._run.record.maxcv > 0:
            warnings.warn(
                "differential evolution didn't find a solution satisfying the constraints, "
                "attempting to polish from the least infeasible solution",
                UserWarning,
                stacklevel=5,
            )


def violation_keys(constr: list[Array]) -> dict[str, Any]:
    """Return the result's keys for these violations of the constraints."""
    largest = np.nanmax(np.concatenate([[0.0], *constr]))
    return {"constr": constr, "constr_violation": largest, "maxcv": largest}
