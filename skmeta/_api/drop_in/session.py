"""One call of the drop-in: SciPy's iterations, callbacks, polish and result."""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from skmeta._algorithms import Method
from skmeta._core.arrays import Array
from skmeta._problem.variables import Variables
from skmeta._run.callbacks import notify, wants_result
from skmeta._run.record import Elite
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import Auto, AutoOptions
from skmeta._strategy.solve import conclude, polish
from skmeta._strategy.stopping import Agreement, Tolerance, has_stalled

# SciPy's own words, since callers compare against them.
_SUCCESS = "Optimization terminated successfully."
_MESSAGES = {
    Reason.MAXITER: "Maximum number of iterations has been exceeded.",
    Reason.MAXFEV: "Maximum number of function evaluations has been exceeded.",
    Reason.CALLBACK: "callback function requested stop early",
    Reason.INTERRUPTED: "The run was interrupted.",
    Reason.RUNNING: "in progress",
}


class Session:
    """Keeps a run inside SciPy's contract."""

    def __init__(
        self,
        run: Run,
        size: int,
        tolerance: Tolerance,
        maxiter: int,
        callback: Callable[..., Any] | None,
        disp: bool,
    ) -> None:
        self._run, self._size, self._tolerance = run, size, tolerance
        self._maxiter, self._disp = maxiter, disp
        self._callback = callback
        if callback is not None and wants_result(callback):
            self._callback = lambda state: callback(intermediate_result=state)
        elif callback is not None:
            self._callback = lambda state: callback(state.x, state.convergence)
        self._nearness: Callable[[], float] = lambda: 0.0
        # For a vectorized objective SciPy reports calls, not points.
        self.calls: Callable[[], int] | None = None
        self._polished: OptimizeResult | None = None
        self._polish_calls = 0
        run.on_iteration, run.elite = self._after_iteration, Elite(size)
        if run.limits.maxfev is None:
            run.budget = 2**62  # maxiter is the cap, and nothing may be paced by it
        if maxiter == 0:
            run.limits.maxiter = 0

    def run_auto(self, gradients: bool) -> Reason:
        run = self._run
        spend_all = run.limits.maxfev is not None and not self._tolerance.active
        auto = Auto(
            run, AutoOptions(), None if spend_all else self._tolerance, gradients=gradients
        )
        run.period, self._nearness = self._size, lambda: auto.nearness
        return self._conclude(auto.solve)

    def run_method(self, method: Method[Any], classic: bool) -> Reason:
        run, agreement = self._run, Agreement(self._run, self._tolerance)
        self._nearness = lambda: agreement.nearness
        self_stopping = self._tolerance.active and not classic and run.limits.maxfev is None
        run.period = None if classic else self._size

        def search() -> NoReturn:
            method.start()
            agreement.reached(method)  # the first population sets the scale
            if classic:
                run.population = method.population
            while True:
                method.advance(run.progress)
                agreed = agreement.reached(method)
                if classic:
                    self._end_generation(agreed)
                if agreed or (
                    self_stopping and (run.progress == 1 or has_stalled(run, method))
                ):
                    raise Stop(Reason.CONVERGED)

        return self._conclude(search)

    def _end_generation(self, converged: bool) -> None:
        try:
            self._run.end_iteration()
        except Stop as stop:
            if not converged or stop.reason != Reason.MAXITER:
                raise

    def _conclude(self, search: Callable[[], NoReturn]) -> Reason:
        run = self._run
        reason = conclude(run, search)
        period, run.period = run.period, None
        if reason not in _MESSAGES and period and (run.nfev % period or not run.nit):
            try:  # the last, partial iteration
                self._end_generation(converged=True)
            except Stop as stop:
                return stop.reason
        return reason

    def _after_iteration(self) -> None:
        run = self._run
        if self._disp:
            print(f"differential_evolution step {run.nit}: f(x)= {run.record.fun}")
        if self._callback is not None:
            state = self.result(Reason.RUNNING)
            state.convergence = self._nearness()
            notify(self._callback, state)
        if run.nit >= self._maxiter:
            raise Stop(Reason.MAXITER)

    def polish(self) -> None:
        run = self._run
        if not run.space.levels.all():
            self._warn_if_infeasible()
            if self._disp:
                print("Polishing solution with a gradient-based search")
            run.limits.maxiter = None
            polish(run)

    def polish_with(
        self, polisher: Callable[..., Any], func: Callable[..., Any], constraints: Any
    ) -> None:
        """Hand the best point to the user's own local solver, as SciPy does."""
        run, space = self._run, self._run.space
        assert isinstance(space, Variables)
        assert run.record.x is not None
        if space.integer.all():
            return
        self._warn_if_infeasible()
        start = run.record.x.copy()
        bounds = Bounds(*np.where(space.integer, start, (space.lower, space.upper)))

        def counted(*args: Any, **kwargs: Any) -> Any:
            if run.nfev + self._polish_calls >= run.budget:
                raise Stop(Reason.MAXFEV)
            self._polish_calls += 1
            return func(*args, **kwargs)

        try:
            found = polisher(counted, start, bounds=bounds, constraints=constraints)
        except Stop:
            return
        if not isinstance(found, OptimizeResult):
            raise ValueError(
                "The result from a user defined polishing function should return an "
                "OptimizeResult."
            )
        x = np.array(found.x, dtype=float)
        better = found.fun < run.record.fun and found.get("success", True)
        if better and ((bounds.lb <= x) & (x <= bounds.ub)).all():
            self._polished = OptimizeResult(
                x=x, fun=np.float64(found.fun), jac=found.get("jac")
            )
            if run.constraints.items:
                values = [item.at(x) for item in run.constraints.items]
                run.constraints.learn_sizes(list(map(len, values)))
                constr = run.constraints.violations(np.concatenate(values))
                self._polished.update(_violations(constr))
                if self._polished.maxcv > run.record.maxcv:
                    self._polished = None

    def _warn_if_infeasible(self) -> None:
        if self._run.record.maxcv > 0:
            warnings.warn(
                "differential evolution didn't find a solution satisfying the constraints, "
                "attempting to polish from the least infeasible solution",
                UserWarning,
                stacklevel=4,
            )

    def result(self, reason: Reason) -> OptimizeResult:
        """Return SciPy's keys and no others: callers copy them all."""
        run, record = self._run, self._run.record
        calls = run.nfev - run.blocked if self.calls is None else self.calls()
        result = OptimizeResult(
            message=_MESSAGES.get(reason, _SUCCESS),
            success=reason == Reason.RUNNING or reason not in _MESSAGES,
            fun=np.float64(np.nan),
            x=None,
            nit=run.nit,
            nfev=int(calls) + self._polish_calls,
        )
        if record.x is None:
            return result
        result.update(x=record.x.copy(), fun=np.float64(record.fun))
        if run.constraints.items:
            result.update(_violations(run.constraints.violations(record.outcome[1:])))
        result.update(self._polished or {})
        rows, energies = run.reported_population()
        # Best first; a space with few points repeats its worst to keep SciPy's shape.
        order = energies.argsort(kind="stable") if run.population else np.arange(len(rows))
        order = order.take(np.arange(self._size), mode="clip")
        result.population, result.population_energies = rows[order], energies[order]
        result.population[0], result.population_energies[0] = result.x, result.fun
        fault = None
        if result.get("maxcv", 0) > 0:
            fault = f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
        elif not np.isfinite(result.fun):
            fault = "No finite value of the objective was seen."
        if fault:
            result.success = False
            result.message = result.message if reason == Reason.RUNNING else fault
        return result


def _violations(constr: list[Array]) -> dict[str, Any]:
    largest = np.nanmax(np.concatenate([[0.0], *constr]))
    return {"constr": constr, "constr_violation": largest, "maxcv": largest}
