"""A run that calls the user's functions: with workers, a checkpoint and earlier work."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from skmeta._api.builder import Calling, build_run, parse_settings
from skmeta._api.earlier import Inheritance, sources_in
from skmeta._api.provenance import QUICK, THOROUGH, Provenance
from skmeta._api.resuming import Resumption, kept_sources, note_known
from skmeta._api.statement import Statement, parse_statement, refuse_numbered
from skmeta._core.arrays import Array
from skmeta._core.blas import UsersThreads
from skmeta._core.floats import as_user, quietly
from skmeta._core.validation import check_callable, check_flag
from skmeta._execution.derivatives import parse_jac
from skmeta._execution.errors import UnwrapErrors
from skmeta._execution.evaluator import Deliver, Evaluator, SerialEvaluator
from skmeta._execution.failures import Failures, is_overflow
from skmeta._execution.functions import Functions
from skmeta._execution.workers import (
    check_workers,
    count_slots,
    open_dispatcher,
    open_evaluator,
)
from skmeta._problem.formulation import Fit
from skmeta._problem.variables import Families
from skmeta._run.checkpoint import EvaluationLog, Store, resume
from skmeta._run.record import Record
from skmeta._run.results.aborted import keep_result
from skmeta._run.results.report import one_line, shown
from skmeta._run.results.result import Result, keep_details
from skmeta._run.results.summary import build_result
from skmeta._run.stop import Reason
from skmeta._run.strands import Asynchronous, Batches
from skmeta._run.watching import notify, progress_bar
from skmeta._strategy.solve import solve

_StoreOpener: TypeAlias = Callable[
    [Callable[[Array], Array]], AbstractContextManager[Store | None]
]


# Of the arguments that neither `parse_statement` nor `parse_settings` reads.
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(
        ("jac", "earlier", "callback", "eval_timeout", "checkpoint", "batch_size")
    ),
    **dict.fromkeys(("vectorized", "asynchronous", "progress"), False),
    "workers": 1,
    "on_error": "raise",
}


class Call:
    """Checks the arguments of `minimize`, `pareto` or a fit, and then runs them."""

    def __init__(
        self,
        arguments: Mapping[str, Any],
        statement: Statement | None = None,
        fit: Fit | None = None,
        **overrides: Any,
    ) -> None:
        """The `arguments` are named as in `minimize`, and need only ``fun`` and ``bounds``.

        A fit brings its own `statement`, and `overrides` for some `Settings`.
        """
        self._arguments = arguments = _DEFAULTS | dict(arguments)
        fun, callback = arguments["fun"], arguments["callback"]
        check_callable("fun", fun)
        if callback is not None:
            check_callable("callback", callback)
            callback = as_user(callback)
        self.statement = statement = statement or parse_statement(arguments)
        self._settings = settings = replace(
            parse_settings(arguments, statement), **overrides
        )
        self._asynchronous = check_flag("asynchronous", arguments["asynchronous"])
        if self._asynchronous and settings.plan.method != "auto":
            raise ValueError(
                f"asynchronous=True needs method='auto': {settings.plan.method!r} moves a "
                "whole generation at a time."
            )
        vectorized = check_flag("vectorized", arguments["vectorized"])
        if statement.named is not None:
            refuse_numbered(jac=arguments["jac"])
        if vectorized and isinstance(statement.space, Families):
            raise ValueError(
                "vectorized=True cannot be used with families, since the points of one "
                "call would differ in their variables."
            )
        self.failures = Failures(
            arguments["on_error"],
            arguments["eval_timeout"],
            lambda: self.run.budget.nfev > self.run.record.failed,
            statement.names,
            lambda failure: (
                fit is not None
                and is_overflow(failure, statement.x0 if fit.guessed else None, fit.errors)
            ),
        )
        jac = as_user(parse_jac(arguments["jac"]))
        self.run = run = build_run(
            statement, settings, Calling(jac, fit, self.failures, vectorized)
        )
        fun = fun if fit and fit.by_row else statement.function(fun)
        # A fit's search goes where models overflow, which is no news to the user.
        fun = quietly(fun, fit.errors) if fit else as_user(fun)
        self._functions = Functions(fun, statement.args, run.formulation, vectorized)
        run.use_evaluator(SerialEvaluator(self._functions, run.formulation.layout))
        self._inheritance = Inheritance(statement, run)
        if callback is not None:
            run.after_each_iteration(
                lambda: notify(callback, self._result(Reason.RUNNING, brief=True))
            )

    def execute(
        self,
        identity: Mapping[str, str] | None = None,
        finish: Callable[[Reason], None] = lambda reason: None,
    ) -> Result:
        """Search, `finish`, and return the result. A checkpoint must match `identity`."""
        run = self.run
        checkpoint = self._arguments["checkpoint"]
        workers = check_workers(self._arguments["workers"])
        progress = check_flag("progress", self._arguments["progress"])
        drive = self._asynchronously if self._asynchronous else self._in_batches

        resumption = None

        @contextmanager
        def open_store(evaluate: Callable[[Array], Array]) -> Iterator[Store | None]:
            if resumption is None:
                yield None
                return
            with resumption.open(checkpoint, self._settings.seed, evaluate) as store:
                self._inheritance.read(kept_sources(store, sources), first=True)
                note_known(store, self._inheritance.known_sources)
                yield store

        sources = list(sources_in(self._arguments["earlier"], checkpoint))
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
            run.formulation.layout.settle()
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
            reason = solve(run, self._settings.plan)
            settle()
            if reason != Reason.INFEASIBLE:
                finish(reason)
        return result(reason)

    def _trace(self, *, thorough: bool) -> Provenance | None:
        """Fingerprint the functions, if a later run may want to know this one's points."""
        listed = self.run.archive.table.is_listed and self.run.formulation.fit is None
        if not (listed or thorough):
            return None
        statement = self.statement
        return Provenance(
            self._arguments["fun"],
            statement.args,
            statement.objects(),
            statement.given,
            THOROUGH if thorough else QUICK,
        )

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
        if self._settings.plan.method == "auto" and run.batch_size > 1:
            stack.enter_context(Batches(run))
        return lambda: None

    def _asynchronously(
        self, stack: ExitStack, workers: Any, open_store: _StoreOpener
    ) -> Callable[[], None]:
        stated = self._arguments["batch_size"] is not None
        slots = count_slots(workers, self._settings.batch_size if stated else None)
        layout = self.run.formulation.layout
        dispatcher = stack.enter_context(
            open_dispatcher(self._functions, layout, workers, self.failures)
        )

        def evaluate(rows: Array, deliver: Deliver) -> None:
            dispatcher.start(-1, rows[0])
            dispatcher.wait(deliver)

        store = stack.enter_context(open_store(partial(_outcome_of, evaluate)))
        log = EvaluationLog(store, self.run.formulation) if store else None
        return stack.enter_context(Asynchronous(self.run, dispatcher, slots, log)).settle

    def _result(self, reason: Reason, *, brief: bool = False) -> Result:
        method, earlier = self._settings.plan.method, self._inheritance.listed()
        return build_result(self.run, method, reason, earlier, brief=brief)

    def _describe(self, record: Record) -> str:
        if (front := self.run.archive.front) is not None:
            if not record.feasible:
                return f"nothing feasible, violation={record.maxcv:.3g}"
            return f"{len(front.members().rows)} on the front"
        constrained = self.run.formulation.constraints.items
        violation = f", violation={record.maxcv:.3g}" if constrained else ""
        goal = self.statement.goal
        title = "best" if goal.key is None else f"best {goal.key}"
        text = f"{title}={goal.signed(record.fun):.8g}{violation}"
        if (names := self.statement.names) is None or record.x is None:
            return text
        params = names.params(record.x).items()
        place = ", ".join(f"{name}={shown(value)}" for name, value in params)
        return f"{text} at {one_line(place)}"


def _outcome_of(evaluator: Evaluator, row: Array) -> Array:
    """Evaluate one row outside the run, which neither counts nor stores it."""
    outcomes: list[Array] = []

    def deliver(first: int, table: Array) -> bool:
        outcomes.append(table[0])
        return False

    with UsersThreads():
        evaluator(row[None], deliver)
    return outcomes[0]
