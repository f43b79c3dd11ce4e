"""One call of `minimize` or `least_squares`: its arguments checked, and its run."""

import numbers
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, TypeAlias

import numpy as np

from skmeta._api.earlier import describe_columns, read_earlier
from skmeta._api.statement import Statement, forms_of
from skmeta._core.floats import as_user, quietly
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
from skmeta._problem.constraint_forms import as_args
from skmeta._problem.constraints import Constraints
from skmeta._problem.formulation import Fit, Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.lattice import find_region
from skmeta._problem.variables import Variables
from skmeta._run.aborted import keep_result
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.callbacks import notify
from skmeta._run.checkpoint import Journal, Store, fingerprint, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.report import shown
from skmeta._run.result import Result
from skmeta._run.run import Run
from skmeta._run.stop import Reason
from skmeta._run.strands import Asynchronous
from skmeta._run.summary import build_result
from skmeta._strategy.estimation import noisy_budget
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
        objective: Any = None,
        limits: Any = None,
        maximize: Any = False,
        earlier: Any = None,
        record: Any = None,
        fit: Fit | None = None,
        statement: Statement | None = None,
        reserve: Callable[[Variables, int], int] = lambda space, total: 0,
        cap: int | None = None,
    ) -> None:
        """A fit may bring its own `statement`, a `reserve` of points, and a `cap`."""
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
        forms = forms_of(bounds, integrality=integrality, discrete=discrete, jac=jac)
        self.statement = statement = statement or Statement(
            bounds,
            forms,
            integrality=integrality,
            discrete=discrete,
            scale=scale,
            x0=x0,
            objective=objective,
            limits=limits,
            maximize=maximize,
        )
        self.space = space = statement.space
        args = as_args(args)
        parsed = statement.constraints(
            statement.parsed(constraints), self._plan.options.equality_tolerance, args
        )
        jac = as_user(parse_jac(jac))
        ends = parse_limits(maxfev, maxiter, maxtime, target, statement.goal)
        budget = Budget(ends, space.n, cap=cap)
        if kept := reserve(space, budget.points):
            budget = Budget(ends, space.n, cap=cap, reserve=kept)
        if noisy := check_flag("noisy", noisy):
            budget = noisy_budget(self._plan, ends, space.n)
        formulation = Formulation(
            space,
            parsed,
            parse_handling(constraint_handling),
            fit,
            polytope=find_region(space, parsed, budget.seconds_left),
            gradient=jac is True,
            goal=statement.goal,
            names=statement.names,
        )
        vectorized = check_flag("vectorized", vectorized)
        fun = fun if fit and fit.by_row else statement.function(fun, args)
        # A fit's search goes where models overflow, which is no news to the user.
        fun = quietly(fun, fit.errors) if fit else as_user(fun)
        self._functions = Functions(fun, args, formulation, vectorized)
        self.failures = Failures(
            on_error,
            eval_timeout,
            lambda: self.run.budget.nfev > self.run.record.failed,
            statement.names,
        )
        self._seed = draw_seed(rng)
        batch = check_batch_size(batch_size, space.n)
        self._batch_size = None if batch_size is None else batch
        self.run = Run(
            formulation,
            SerialEvaluator(self._functions, formulation.layout),
            budget,
            self._seed,
            x0=statement.x0,
            batch_size=batch,
            derivatives=Derivatives(jac, args, formulation, self.failures),
            rules=Rules(parsed, self.failures, vectorized=vectorized),
            noisy=noisy,
            record=None if record is None else check_flag("record", record),
        )
        self._earlier = read_earlier(earlier, statement, formulation, vectorized=vectorized)
        if callback is not None:
            self.run.after_each_iteration(
                lambda: notify(callback, self._result(Reason.RUNNING, brief=True))
            )

    def execute(
        self,
        workers: Any,
        progress: Any,
        checkpoint: Any,
        identity: Mapping[str, str] | None = None,
        finish: Callable[[Reason], None] = lambda reason: None,
    ) -> Result:
        """Search, `finish`, and return the result. A checkpoint must match `identity`."""
        run = self.run
        workers = check_workers(workers)
        progress = check_flag("progress", progress)
        drive = self._asynchronously if self._asynchronous else self._in_batches

        @contextmanager
        def open_store() -> Iterator[Store | None]:
            if checkpoint is None:
                yield None
                return
            constraints = run.formulation.constraints
            problem = _identity(self.statement, constraints) | dict(identity or {})
            with Store(checkpoint, problem, self._seed) as store:
                store.note("columns", describe_columns(self.statement, constraints))
                yield store

        names = self.statement.names
        with UnwrapErrors(), keep_result(self._result, names), ExitStack() as stack:
            if self._earlier is not None:
                run.inherit(self._earlier.rows, self._earlier.table)
            settle = drive(stack, workers, open_store)
            if progress:
                stack.enter_context(progress_bar(run, self._describe))
            reason = self._solve()
            settle()
            if reason != Reason.INFEASIBLE:
                finish(reason)
        return self._result(reason)

    def _solve(self) -> Reason:
        return solve(self.run, self._plan)

    def _in_batches(
        self, stack: ExitStack, workers: Any, open_store: _StoreOpener
    ) -> Callable[[], None]:
        """Connect the run to its workers; return what waits for their last results."""
        run = self.run
        layout = run.formulation.layout
        evaluator = open_evaluator(
            self._functions, layout, workers, self.failures, timed=run.budget.timed
        )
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

    def _result(self, reason: Reason, *, brief: bool = False) -> Result:
        return build_result(self.run, self._plan.method, reason, self._earlier, brief=brief)

    def _describe(self, record: Record) -> str:
        constrained = self.run.formulation.constraints.items
        violation = f", violation={record.maxcv:.3g}" if constrained else ""
        goal = self.statement.goal
        title = "best" if goal.key is None else f"best {goal.key}"
        text = f"{title}={goal.signed(record.fun):.8g}{violation}"
        if (names := self.statement.names) is None or record.x is None:
            return text
        params = names.params(record.x).items()
        return text + " at " + ", ".join(f"{name}={shown(value)}" for name, value in params)


def _identity(statement: Statement, constraints: Constraints) -> dict[str, str]:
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
        if not item.keys
    ]
    space = statement.space
    goal = statement.goal
    # Version 1 had none of these, so they are left out unless they are used.
    optional = {
        "names and choices": statement.named and statement.named.identity(),
        "objective": goal.key,
        "limits": list(statement.limits.items()),
        "direction (maximize)": goal.maximize,
        "objectives (objectives, maximize)": goal.objectives
        and (goal.objectives, goal.maximized),
    }
    return {aspect: fingerprint(value) for aspect, value in optional.items() if value} | {
        "kind": "minimize",
        "bounds": fingerprint((space.lower, space.upper)),
        "variables (integrality, discrete)": fingerprint(
            (space.integer.nonzero(), space.listed)
        ),
        "constraints": fingerprint(limits),
    }


def _is_numeric(argument: Any) -> bool:
    return isinstance(argument, numbers.Number | np.ndarray)
