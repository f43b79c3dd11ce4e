"""One call of the drop-in: SciPy's iterations, callbacks and result."""

from collections.abc import Callable
from typing import Any, Final, NoReturn

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._algorithms import Method
from skmeta._api.drop_in.neighbourhood import Neighbourhood
from skmeta._api.drop_in.objective import Objective
from skmeta._api.drop_in.polish import Polish, violation_keys
from skmeta._problem.variables import Variables
from skmeta._run.results.summary import stage_table
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._run.watching import notify, wants_result
from skmeta._strategy.auto import Auto, AutoOptions
from skmeta._strategy.solve import conclude
from skmeta._strategy.stopping import PopulationConvergence, Tolerance, has_stalled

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
        vectorized: Objective | None,
    ) -> None:
        self._run = run
        self._size = size
        self._tolerance = tolerance
        self._maxiter = maxiter
        self._disp = disp
        self._callback = callback
        if callback is not None and wants_result(callback):
            self._callback = lambda state: callback(intermediate_result=state)
        elif callback is not None:
            self._callback = lambda state: callback(state.x, state.convergence)
        self._convergence: Callable[[], float] = lambda: 0.0
        self._auto = False
        # For a vectorized objective SciPy reports calls, not points.
        self._vectorized = vectorized
        assert isinstance(run.space, Variables)
        self._neighbourhood = Neighbourhood(
            run.space, run.formulation.constraints, vectorized is not None
        )
        self.polish: Final = Polish(run, self._neighbourhood)
        run.after_each_iteration(self._after_iteration)

    def run_auto(self, gradients: bool) -> Reason:
        run = self._run
        spend_all = run.budget.limits.maxfev is not None and not self._tolerance.active
        auto = Auto(
            run, AutoOptions(), None if spend_all else self._tolerance, gradients=gradients
        )
        self._convergence = lambda: auto.convergence
        self._auto = True
        return self._conclude(auto.solve, self._size)

    def run_method(self, method: Method[Any], *, classic: bool) -> Reason:
        run = self._run
        budget = run.budget
        rule = PopulationConvergence(run, self._tolerance)
        self._convergence = lambda: rule.convergence
        self_stopping = (
            self._tolerance.active and not classic and budget.limits.maxfev is None
        )

        def search() -> NoReturn:
            method.start()
            # The first population sets the scale.
            rule.reached(method)
            if classic:
                run.population.follow(method.population)
            # A generation of known points would pass any limit unnoticed.
            run.check_limits()
            while True:
                method.advance(budget.progress)
                converged = rule.reached(method)
                if classic:
                    self._end_generation(converged)
                if converged or (self_stopping and has_stalled(run, method)):
                    raise Stop(Reason.CONVERGED)

        return self._conclude(search, None if classic else self._size)

    def _end_generation(self, converged: bool) -> None:
        try:
            self._run.end_iteration()
        except Stop as stop:
            if not converged or stop.reason != Reason.MAXITER:
                raise

    def _conclude(self, search: Callable[[], NoReturn], length: int | None) -> Reason:
        """Run `search` in iterations of `length` points, or of its own making."""
        run = self._run
        watched = self._disp or self._callback is not None
        run.fix_iteration_length(length, 0 if watched else self._maxiter - 1)
        reason = conclude(run, search)
        run.fix_iteration_length(None)
        unfinished = (length and run.budget.nfev % length) or not run.budget.nit
        if reason not in _MESSAGES and unfinished and self._maxiter:
            # The last, partial iteration counts too.
            try:
                self._end_generation(converged=True)
            except Stop as stop:
                return stop.reason
        return reason

    def _after_iteration(self) -> None:
        run = self._run
        if self._disp:
            print(f"differential_evolution step {run.budget.nit}: f(x)= {run.record.fun}")
        if self._callback is not None:
            state = self.result(Reason.RUNNING)
            state.convergence = np.float64(self._convergence())
            notify(self._callback, state)
        if run.budget.nit >= self._maxiter:
            raise Stop(Reason.MAXITER)

    def result(self, reason: Reason) -> OptimizeResult:
        """Return SciPy's keys and few others: callers copy them all."""
        run = self._run
        record = run.record
        calls = (
            self._vectorized.calls if self._vectorized else run.budget.nfev - record.blocked
        )
        result = OptimizeResult(
            message=_MESSAGES.get(reason, _SUCCESS),
            success=reason == Reason.RUNNING or reason not in _MESSAGES,
            fun=np.float64(np.nan),
            x=None,
            nit=run.budget.nit,
            nfev=int(calls),
        )
        if record.x is None:
            return result
        result.update(x=record.x.copy(), fun=np.float64(record.fun))
        constraints = run.formulation.constraints
        if constraints.items:
            constr = constraints.violations(record.outcome[1:])
            # Where an inequality fails, the search has not called the equalities.
            uncalled = any(np.isnan(part).any() for part in constr)
            if uncalled and reason != Reason.INTERRUPTED:
                constr = self._neighbourhood.violations(record.x)
            result.update(violation_keys(constr))
        self.polish.amend(result)
        rows, energies = run.population.members()
        # Best first; a space with few points repeats its worst to keep SciPy's shape.
        order = (
            np.arange(len(rows))
            if run.population.is_elite
            else energies.argsort(kind="stable")
        )
        order = order.take(np.arange(self._size), mode="clip")
        result.update(population=rows[order], population_energies=energies[order])
        result.population[0] = result.x
        result.population_energies[0] = result.fun
        if self._auto:
            self._describe_search(result)
        fault = None
        if result.get("maxcv", 0) > 0:
            fault = f"The solution does not satisfy the constraints, MAXCV = {result.maxcv}"
        elif not np.isfinite(result.fun):
            fault = "No finite value of the objective was seen."
        if fault:
            result.success = False
            result.message = result.message if reason == Reason.RUNNING else fault
        return result

    def _describe_search(self, result: OptimizeResult) -> None:
        """Add ``minima`` and ``stages``, with evaluations counted as in ``nfev``."""
        run = self._run
        result.minima = run.archive.minima.report(result.x, result.fun)
        stages = stage_table(run, "batches" if self._vectorized else "calls")
        # The run has not seen the calls of a user's own polish.
        if unseen := result.nfev - stages["nfev"].sum():
            row = {"stage": "polish", "nfev": unseen, "fun": result.fun}
            stages = {key: np.append(stages[key], row[key]) for key in stages}
        result.stages = stages
