"""Evaluating points one at a time, and counting them together."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from skmeta._core.arrays import Array, Score
from skmeta._execution.evaluator import tabulate
from skmeta._execution.functions import Functions, Outcome
from skmeta._run.run import IDLE_BATCHES, Run
from skmeta._run.stop import Reason, Stop
from skmeta._run.visited import key_of


class Pointwise:
    """Scores single points in this process, for a method that needs each score at once.

    Counting a batch costs several times as much as scoring a point, so the run hears of
    the points only when a generation ends. That suits a run whose limits are counts: a
    target, a time limit or a checkpoint would be served late.
    """

    def __init__(self, run: Run, functions: Functions) -> None:
        self._run = run
        self._functions = functions
        self._rows: list[Array] = []
        self._outcomes: list[Outcome] = []
        # These serve a space in which no point is evaluated twice.
        self._known: dict[bytes, Score] = {}
        self._repeats_in_a_row = 0
        self._forced = 0

    @contextmanager
    def generation(self) -> Iterator[Callable[[Array], Score]]:
        """Provide a function that scores one point of the centred box."""
        run = self._run
        run.check_limits()
        self._forced = 0
        try:
            yield self._score if run.visited is None else self._score_once
        finally:
            self._count()
        if self._forced:
            run.evaluate(run.unseen(self._forced))

    def _count(self) -> None:
        rows = self._rows
        outcomes = self._outcomes
        self._rows = []
        self._outcomes = []
        if outcomes:
            table = tabulate(outcomes, self._run.formulation.layout)
            self._run.count(np.array(rows[: len(outcomes)]), table)

    def _score(self, point: Array) -> Score:
        return self._evaluate(self._run.space.decode_point(point))

    def _score_once(self, point: Array) -> Score:
        run = self._run
        assert run.visited is not None
        row = run.space.decode_point(point)
        key = key_of(row)
        if key in self._known or key in run.visited.outcomes:
            self._repeats_in_a_row += 1
            self._forced += self._repeats_in_a_row >= IDLE_BATCHES
        else:
            self._repeats_in_a_row = 0
            self._known[key] = self._evaluate(row)
        if key not in self._known:
            table = run.visited.look_up(row[None], run.formulation.layout.width)
            self._known[key] = self._interpret(table)
        return self._known[key]

    def _evaluate(self, row: Array) -> Score:
        if len(self._rows) >= self._run.budget.left:
            raise Stop(Reason.MAXFEV)
        formulation = self._run.formulation
        self._rows.append(row)
        outcome = self._functions(row)
        self._outcomes.append(outcome)
        value, parts = outcome if isinstance(outcome, tuple) else (outcome, [])
        score = formulation.score(value, parts)
        if score is None:
            return self._interpret(tabulate([outcome], formulation.layout))
        return score

    def _interpret(self, table: Array) -> Score:
        score: Score = self._run.formulation.interpret(table).scores[0].tolist()
        return score
