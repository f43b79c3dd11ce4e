"""One call of `minimize` or `least_squares`: its arguments checked, and its run."""

import numbers
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any, TypeAlias

import numpy as np

from skmeta._core.floats import as_user
from skmeta._core.validation import check_batch_size, check_callable, check_flag, draw_seed
from skmeta._execution.derivatives import Derivatives, parse_jac
from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.evaluator import SerialEvaluator
from skmeta._execution.failures import Failures
from skmeta._execution.functions import Functions
from skmeta._execution.rules import Rules
from skmeta._execution.workers import (
    check_workers,
    count_slots,
    open_dispatcher,
    open_evaluator,
)
from skmeta._problem.constraint_forms import as_args, parse_constraints
from skmeta._problem.constraints import Constraints
from skmeta._problem.formulation import Fit, Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.polytope import find_polytope
from skmeta._problem.variables import Variables
from skmeta._run.aborted import keep_result
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.callbacks import notify
from skmeta._run.checkpoint import Journal, Store, fingerprint, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.result import Result, build_result
from skmeta._run.run import Run
from skmeta._run.stop import Reason
from skmeta._run.strands import Asynchronous
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.jacobian import final_jacobian, jacobian_points
from skmeta._strategy.plan import parse_plan
from skmeta._strategy.solve import solve

_StoreOpener: TypeAlias = Callable[[], AbstractContextManager[Store | None]]


class Call:
    """Checks the arguments of `minimize`, and then runs them."""

    def __init__(
        self,
        fun: Any,
        bounds: Any,
        method: Any,
        *,
        args: Any,
        x0: Any,
        scale: Any,
        constraints: Any,
        constraint_handling: Any,
        integrality: Any,
        discrete: Any,
        maxfev: Any,
        maxiter: Any,
        maxtime: Any,
        target: Any,
        vectorized: Any,
        batch_size: Any,
        callback: Any,
        rng: Any,
        options: Any,
        on_error: Any,
        eval_timeout: Any,
        asynchronous: Any,
        jac: Any = None,
        noisy: Any = False,
        fit: Fit | None = None,
    ) -> None:
        check_callable("fun", fun)
        if callback is not None:
            check_callable("callback", callback)
            callback = as_user(callback)
        self._plan = parse_plan(method, options)
        self._asynchronous = check_flag("asynchronous", asynchronous)
        if self._asynchronous and self._plan.method != "auto":
            raise ValueError(
                f"asynchronous=True needs method='auto': {self._plan.method!r} moves a "
                "whole generation at a time."
            )
        self.space = space = Variables(bounds, integrality, discrete, scale=scale, x0=x0)
        tolerance = self._plan.options.equality_tolerance
        parsed = parse_constraints(constraints, len(space.lower), tolerance)
        jac = as_user(parse_jac(jac))
        formulation = Formulation(
            space,
            parsed,
            parse_handling(constraint_handling),
            fit,
            polytope=find_polytope(space, parsed),
            gradient=jac is True,
        )
        vectorized = check_flag("vectorized", vectorized)
        self._functions = Functions(as_user(fun), as_args(args), formulation, vectorized)
        self.failures = Failures(
            on_error, eval_timeout, lambda: self.run.budget.nfev > self.run.record.failed
        )
        self._seed = draw_seed(rng)
        limits = parse_limits(maxfev, maxiter, maxtime, target)
        reserve = jacobian_points(space) if fit and not fit.jac else 0
        budget = Budget(limits, space.n, reserve=reserve)
        if noisy := check_flag("noisy", noisy):
            budget = noisy_budget(self._plan, limits, space.n)
        batch = check_batch_size(batch_size, space.n)
        self._batch_size = None if batch_size is None else batch
        self.run = Run(
            formulation,
            SerialEvaluator(self._functions, formulation.layout),
            budget,
            self._seed,
            x0=None if x0 is None else space.check_x0(x0),
            batch_size=batch,
            derivatives=Derivatives(jac, as_args(args), formulation, self.failures),
            rules=Rules(parsed, self.failures, vectorized=vectorized),
            noisy=noisy,
        )
        if callback is not None:
            self.run.after_each_iteration(
                lambda: notify(callback, self._result(Reason.RUNNING))
            )

    def execute(
        self,
        workers: Any,
        progress: Any,
        checkpoint: Any,
        identity: Mapping[str, str] | None = None,
    ) -> Result:
        """Search, and return the result. A checkpoint must also match `identity`."""
        run = self.run
        workers = check_workers(workers)
        progress = check_flag("progress", progress)
        drive = self._asynchronously if self._asynchronous else self._in_batches
        jacobian = None

        def open_store() -> AbstractContextManager[Store | None]:
            if checkpoint is None:
                return nullcontext()
            problem = _identity(self.space, run.formulation.constraints)
            return Store(checkpoint, problem | dict(identity or {}), self._seed)

        with UnwrapErrors(), keep_result(self._result), ExitStack() as stack:
            settle = drive(stack, workers, open_store)
            if progress:
                stack.enter_context(progress_bar(run, self._describe))
            reason = solve(run, self._plan)
            settle()
            if run.formulation.fit:
                jacobian = final_jacobian(run, self.space)
        result = self._result(reason)
        if jacobian is not None:
            result.jac = jacobian
        return result

    def _in_batches(
        self, stack: ExitStack, workers: Any, open_store: _StoreOpener
    ) -> Callable[[], None]:
        """Connect the run to its workers; return what waits for their last results."""
        run = self.run
        layout = run.formulation.layout
        evaluator = open_evaluator(self._functions, layout, workers, self.failures)
        run.use_evaluator(stack.enter_context(evaluator))
        if store := stack.enter_context(open_store()):
            stack.enter_context(resume(run, store))
        return lambda: None

    def _asynchronously(
        self, stack: ExitStack, workers: Any, open_store: _StoreOpener
    ) -> Callable[[], None]:
        slots = count_slots(workers, self._batch_size)
        layout = self.run.formulation.layout
        dispatcher = stack.enter_context(
            open_dispatcher(self._functions, layout, workers, self.failures)
        )
        store = stack.enter_context(open_store())
        journal = Journal(store, layout) if store else None
        return stack.enter_context(
            Asynchronous(self.run, dispatcher, slots, journal)
        ).settle

    def _result(self, reason: Reason) -> Result:
        return build_result(self.run, self._plan.method, reason)

    def _describe(self, record: Record) -> str:
        constrained = self.run.formulation.constraints.items
        violation = f", violation={record.maxcv:.3g}" if constrained else ""
        return f"best={record.fun:.8g}{violation}"


def _identity(space: Variables, constraints: Constraints) -> dict[str, str]:
    """Return what a checkpoint must share with this call. Functions cannot be compared."""
    limits = [
        (
            item.lower,
            item.upper,
            item.guard,
            item.matrix,
            list(filter(_is_numeric, item.args)),
        )
        for item in constraints.given
    ]
    return {
        "kind": "minimize",
        "bounds": fingerprint((space.lower, space.upper)),
        "variables (integrality, discrete)": fingerprint(
            (space.integer.nonzero(), space.listed)
        ),
        "constraints": fingerprint(limits),
    }


def _is_numeric(argument: Any) -> bool:
    return isinstance(argument, numbers.Number | np.ndarray)
