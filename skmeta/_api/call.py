"""One call of `minimize` or `least_squares`: its arguments checked, and its run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
from typing import Any, TypeAlias

from skmeta._api.earlier import Inheritance, sources_in
from skmeta._api.provenance import QUICK, THOROUGH, Provenance
from skmeta._api.resuming import Resumption, kept_sources
from skmeta._api.statement import Statement, forms_of
from skmeta._core.arrays import Array
from skmeta._core.blas import UsersThreads
from skmeta._core.floats import as_user, quietly
from skmeta._core.validation import check_batch_size, check_callable, check_flag, draw_seed
from skmeta._execution.derivatives import Derivatives, parse_jac
from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.evaluator import Deliver, Evaluator, SerialEvaluator
from skmeta._execution.failures import Failures, is_overflow
from skmeta._execution.functions import Functions
from skmeta._execution.rules import Rules
from skmeta._execution.workers import (
    check_workers,
    count_slots,
    open_dispatcher,
    open_evaluator,
)
from skmeta._problem.constraint_forms import as_args
from skmeta._problem.formulation import Fit, Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.lattice import find_region
from skmeta._problem.variables import Variables
from skmeta._run.aborted import keep_result
from skmeta._run.budget import Budget, parse_limits
from skmeta._run.callbacks import notify
from skmeta._run.checkpoint import Journal, Store, resume
from skmeta._run.progress import progress_bar
from skmeta._run.record import Record
from skmeta._run.report import shown
from skmeta._run.result import Result, keep_details
from skmeta._run.run import Run
from skmeta._run.stop import Reason
from skmeta._run.strands import Asynchronous
from skmeta._run.summary import build_result
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.plan import parse_plan
from skmeta._strategy.solve import solve

_StoreOpener: TypeAlias = Callable[
    [Callable[[Array], Array]], AbstractContextManager[Store | None]
]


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
        given = statement.parsed(constraints)
        self._given = fun, args, statement.objects(), given
        parsed = statement.constraints(given, self._plan.options.equality_tolerance, args)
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
            lambda failure: (
                fit is not None
                and is_overflow(failure, statement.x0 if fit.guessed else None, fit.errors)
            ),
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
        self._earlier = earlier
        self._inheritance = Inheritance(statement, self.run)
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

        resumption = None

        @contextmanager
        def open_store(evaluate: Callable[[Array], Array]) -> Iterator[Store | None]:
            if resumption is None:
                yield None
                return
            with resumption.open(checkpoint, self._seed, evaluate) as store:
                self._inheritance.read(kept_sources(store, sources), first=True)
                yield store

        sources = list(sources_in(self._earlier, checkpoint))
        provenance = self._trace(thorough=bool(sources) or checkpoint is not None)
        self._inheritance = Inheritance(self.statement, run, provenance)
        self._inheritance.read(sources)
        if checkpoint is not None and provenance is not None:
            resumption = Resumption(
                self.statement,
                run.formulation,
                provenance,
                identity or {},
                noisy=run.estimate is not None,
            )

        def result(reason: Reason) -> Result:
            described = self._result(reason)
            if provenance is not None and (resumption is None or resumption.gave_all):
                origin = provenance.settled()
                unchecked = self._inheritance.unchecked
                keep_details(described, {"origin": origin, "inherits_unchecked": unchecked})
            return described

        names = self.statement.names
        with UnwrapErrors(), keep_result(result, names), ExitStack() as stack:
            settle = drive(stack, workers, open_store)
            if progress:
                stack.enter_context(progress_bar(run, self._describe))
            self._inheritance.hand_over()
            reason = self._solve()
            settle()
            if reason != Reason.INFEASIBLE:
                finish(reason)
        return result(reason)

    def _trace(self, *, thorough: bool) -> Provenance | None:
        """Fingerprint the functions, if a later run may want to know this one's points."""
        listed = self.run.archive.ledger is not None and self.run.formulation.fit is None
        if not (listed or thorough):
            return None
        return Provenance(*self._given, THOROUGH if thorough else QUICK)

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
        run.use_evaluator(evaluate := stack.enter_context(evaluator))
        if store := stack.enter_context(open_store(partial(_outcome_of, evaluate))):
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

        def evaluate(rows: Array, deliver: Deliver) -> None:
            dispatcher.start(-1, rows[0])
            dispatcher.wait(deliver)

        store = stack.enter_context(open_store(partial(_outcome_of, evaluate)))
        journal = Journal(store, layout) if store else None
        return stack.enter_context(
            Asynchronous(self.run, dispatcher, slots, journal)
        ).settle

    def _result(self, reason: Reason, *, brief: bool = False) -> Result:
        return build_result(
            self.run, self._plan.method, reason, self._inheritance.listed(), brief=brief
        )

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


def _outcome_of(evaluator: Evaluator, row: Array) -> Array:
    """Evaluate one row outside the run, which neither counts nor stores it."""
    outcomes: list[Array] = []

    def deliver(first: int, table: Array) -> bool:
        outcomes.append(table[0])
        return False

    with UsersThreads():
        evaluator(row[None], deliver)
    return outcomes[0]
