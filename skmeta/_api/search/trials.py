"""Cross-validating a batch of candidates: which fits to run, and when to stop."""

import warnings
from collections.abc import Callable, Generator, Iterator
from time import monotonic
from typing import Any

import numpy as np

from skmeta._api.search.checks import guide_metric
from skmeta._api.search.fits import Fit, FitIndex, FitLog, Fitter
from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import Task
from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver
from skmeta._run.stop import Reason, Stop


class Trials:
    """The search's evaluator. Its objective is minus the mean test score."""

    def __init__(
        self,
        search: Any,
        space: ParameterSpace,
        fitter: Fitter,
        log: FitLog,
        parallel: Callable[..., Any],
        task: Task,
    ) -> None:
        self._search = search
        self._space = space
        self._fitter = fitter
        self._log = log
        self._parallel = parallel
        self._task = task
        self._stop_requested = False
        seconds = np.inf if search.max_time is None else search.max_time
        self._deadline = monotonic() + seconds

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        if self._stop_requested:
            raise Stop(Reason.CALLBACK)
        wanted: list[FitIndex] = []
        # For each candidate, the number of its fits that have not ended.
        waiting = []
        for candidate, row in enumerate(rows):
            splits = self._log.missing_splits(row)
            wanted += [(candidate, split) for split in splits]
            waiting.append(len(splits))
            if not splits:
                deliver(candidate, self._outcome(row))
        if self._search.verbose > 0:
            print(
                f"Fitting {self._fitter.n_splits} folds for each of {len(rows)} "
                f"candidates, totalling {len(wanted)} fits"
            )
        task = self._task.begin("batch", len(wanted), sequential=False)
        finished = self._parallel(self._jobs(rows, wanted, task))
        try:
            for (candidate, split), fit in finished:
                self._log.add(rows[candidate], split, fit)
                waiting[candidate] -= 1
                if not waiting[candidate]:
                    deliver(candidate, self._outcome(rows[candidate]))
        except BaseException:
            _cancel(finished)
            raise
        self._stop_requested = task.end()
        if any(waiting):
            raise Stop(Reason.MAXTIME)

    def _jobs(self, rows: Array, wanted: list[FitIndex], task: Task) -> Iterator[Any]:
        for number, index in enumerate(wanted):
            candidate, split = index
            # Time runs out only between candidates, and never before the very first.
            very_first = number == 0 and len(self._log) == 0
            if split == 0 and not very_first and monotonic() >= self._deadline:
                return
            params = self._space.params(rows[candidate])
            yield self._fitter.job(params, index, len(rows), task.for_fit(number))

    def _outcome(self, row: Array) -> Array:
        scores = [self._test_score(fit) for fit in self._log.fits_of(row)]
        return np.array([[-sum(scores) / len(scores)]])

    def _test_score(self, fit: Fit) -> float:
        score = fit["test_scores"]
        if isinstance(score, dict):
            score = score[guide_metric(self._search.refit, score)]
        return float(score)


def _cancel(finished: Any) -> None:
    """Cancel the fits left, without joblib's warning, which would hide the cause."""
    if isinstance(finished, Generator):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            finished.close()
