"""The search's evaluators. Their objective is minus the mean test score."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from skmeta._api.search.batches import Batches
from skmeta._api.search.fits import FitLog
from skmeta._api.search.race import Race
from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver, Evaluator
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Reason, Stop
from skmeta._run.visited import key_of, keys_of


class Trials:
    """Fits every candidate on every fold."""

    def __init__(self, batches: Batches, log: FitLog) -> None:
        self._batches = batches
        self._log = log

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        self._batches.check_callbacks()

        def deliver_if_complete(candidate: int) -> None:
            if (mean := self._log.mean_score(rows[candidate])) is not None:
                deliver(candidate, np.array([[-mean]]))

        for candidate in range(len(rows)):
            deliver_if_complete(candidate)
        self._batches.run(rows, self._log.missing(rows), deliver_if_complete)
        if self._log.missing(rows):
            raise Stop(Reason.MAXTIME)

    def finish(self, rows: Array) -> None:
        """Fit the folds that an earlier race, on the same checkpoint, has skipped."""
        for row in rows if self._log.missing(rows) else ():
            if self._log.best is None or self._batches.has_time:
                self._batches.run(row[None], self._log.missing(row[None]))


@contextmanager
def replaying(run: Run, log: FitLog) -> Iterator[None]:
    """Let a search that starts again from its seed meet the candidates in the log.

    Their fits are not made again. If it proposes others instead, or ends before it has met
    them all, the rest count as they are.
    """
    unmet = {key_of(row): row for row in log.rows()}

    def rest() -> tuple[Array, Array]:
        rows = list(unmet.values())
        unmet.clear()
        return np.array(rows), log.table(rows)

    def evaluate(evaluator: Evaluator, rows: Array, deliver: Deliver) -> None:
        keys = set(keys_of(rows))
        # Only the last batch before an interruption can be stored in part.
        if not (keys <= unmet.keys() or unmet.keys() <= keys):
            raise Diverged(*rest())

        def meet(first: int, table: Array) -> bool:
            for key in keys_of(rows[first : first + len(table)]):
                unmet.pop(key, None)
            return deliver(first, table)

        evaluator(rows, meet)

    run.wrap_evaluator(lambda evaluator: partial(evaluate, evaluator))
    try:
        yield
    finally:
        if unmet:
            run.absorb(*rest())


class RacingTrials:
    """Fits in rounds: new candidates' first folds, beside the next ones of contenders.

    With `overlap`, a batch gets one round, its values are estimates, and its contenders go
    on in later batches' rounds. Otherwise its rounds last until no contender is left.
    What a round holds depends on earlier rounds alone, never on the workers' timing.
    """

    def __init__(
        self, batches: Batches, log: FitLog, batch_size: int, *, overlap: bool
    ) -> None:
        self._batches = batches
        self._log = log
        self._batch_size = batch_size
        self._overlap = overlap
        self._race = Race(log.n_splits)
        # The rows by their number in the race, and the reverse.
        self._rows: list[Array] = []
        self._numbers: dict[bytes, int] = {}

    @property
    def best_mean(self) -> float:
        return self._race.best_mean

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        self._batches.check_callbacks()
        self._play_round(rows)
        numbers = [self._numbers.get(key_of(row)) for row in rows]
        owed = {at: number for at, number in enumerate(numbers) if number is not None}
        while not self._overlap and self._race.next_splits():
            self._play_round(rows[:0])
            # These are final, and an interruption must not lose them.
            complete = [at for at in owed if self._race.is_complete(owed[at])]
            self._deliver({at: owed.pop(at) for at in complete}, deliver)
        self._deliver(owed, deliver)
        if None in numbers:
            raise Stop(Reason.MAXTIME)

    def vacancies(self) -> int:
        """Return how many entrants make the next round as large as a batch in full."""
        taken = sum(map(len, self._race.next_splits().values()))
        free = self._batch_size * self._log.n_splits - taken
        return max(self._batch_size, free // self._race.stage_size)

    def values(self, rows: Array) -> Array:
        """Return the latest estimates of evaluated rows."""
        self._adopt(rows)
        return -self._race.estimates()[[self._numbers[key_of(row)] for row in rows]]

    def finish(self, rows: Array) -> None:
        """Go on until each of the evaluated rows is complete or beaten."""
        self._adopt(rows)
        self._settle(rows)
        # A checkpoint may hold further fits, which the results will show.
        for number in range(len(self._rows)):
            self._record(number, range(self._log.n_splits))
        self._settle(rows)

    def _settle(self, rows: Array) -> None:
        while self._race.next_splits():
            self._play_round(rows[:0])

    def _play_round(self, entrants: Array) -> None:
        """Let a round's scores into the race, and fit those that are not in the log."""
        contenders = self._race.next_splits()
        rows = np.array([*(self._rows[number] for number in contenders), *entrants])
        first_splits = self._race.first_splits(len(entrants))
        splits = [*contenders.values(), *first_splits]
        wanted = [(at, split) for at, own in enumerate(splits) for split in own]
        self._batches.run(rows, wanted)
        for number, own in contenders.items():
            self._record(number, own)
        for row, own in zip(entrants, first_splits, strict=True):
            # Time may have run out before it started.
            if self._log.has(row, own[0]):
                self._record(self._enter(row), own)

    def _adopt(self, rows: Array) -> None:
        """Enter a checkpoint's rows that the search did not propose again."""
        for row in rows:
            if key_of(row) not in self._numbers:
                self._record(self._enter(row), range(self._log.n_splits))

    def _enter(self, row: Array) -> int:
        self._rows.append(row)
        self._numbers[key_of(row)] = number = self._race.enter()
        return number

    def _record(self, number: int, splits: range | list[int]) -> None:
        row = self._rows[number]
        for split in splits:
            if self._log.has(row, split):
                self._race.record(number, split, self._log.score(row, split))

    def _deliver(self, numbers: dict[int, int], deliver: Deliver) -> None:
        estimates = self._race.estimates()
        for at, number in numbers.items():
            deliver(at, np.array([[-estimates[number]]]))
