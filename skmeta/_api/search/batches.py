"""Running a batch of fits on the workers, within the search's time and its callbacks."""

import warnings
from collections.abc import Callable, Generator, Iterator
from typing import Any

import numpy as np

from skmeta._api.search.fits import FitIndex, FitLog, Fitter
from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import CallbackTask
from skmeta._core.arrays import Array
from skmeta._core.clock import monotonic
from skmeta._run.stop import Reason, Stop


class Batches:
    """Makes the fits that the log lacks, and adds them to it."""

    def __init__(
        self,
        search: Any,
        space: ParameterSpace,
        fitter: Fitter,
        log: FitLog,
        parallel: Callable[..., Any],
        task: CallbackTask,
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

    @property
    def has_time(self) -> bool:
        return monotonic() < self._deadline

    def check_callbacks(self) -> None:
        """Raise `Stop` if a callback has asked for it."""
        if self._stop_requested:
            raise Stop(Reason.CALLBACK)

    def run(
        self,
        rows: Array,
        wanted: list[FitIndex],
        ended: Callable[[int], None] | None = None,
    ) -> None:
        """Fit what is wanted, and call `ended` with the candidate of each fit that ends.

        Once time is up, the first candidate to start is left out, with all that follows.
        """
        wanted = [(at, split) for at, split in wanted if not self._log.has(rows[at], split)]
        if not wanted:
            return
        if self._search.verbose > 0:
            print(_announcement(wanted))
        task = self._task.begin("batch", len(wanted), sequential=False)
        finished = self._parallel(self._jobs(rows, wanted, task))
        try:
            for (candidate, split), fit in finished:
                self._log.add(rows[candidate], split, fit)
                if ended is not None:
                    ended(candidate)
        except BaseException:
            _cancel(finished)
            raise
        # For the callbacks, which come next.
        if self._log.best is not None:
            self._search.best_score_, row = self._log.best
            self._search.best_params_ = self._space.params(row)
        self._stop_requested |= task.end()

    def _jobs(
        self, rows: Array, wanted: list[FitIndex], task: CallbackTask
    ) -> Iterator[Any]:
        unstarted = {at for at, row in enumerate(rows) if not any(self._log.fits_of(row))}
        for number, index in enumerate(wanted):
            candidate, _ = index
            # Time runs out only between candidates, and never before the very first.
            very_first = number == 0 and len(self._log) == 0
            if candidate in unstarted and not very_first and monotonic() >= self._deadline:
                return
            unstarted.discard(candidate)
            params = self._space.params(rows[candidate])
            yield self._fitter.job(params, index, len(rows), task.for_fit(number))


def _announcement(wanted: list[FitIndex]) -> str:
    candidates = len({candidate for candidate, _ in wanted})
    folds, rest = divmod(len(wanted), candidates)
    return (
        f"Fitting {'some' if rest else folds} folds for each of {candidates} "
        f"candidates, totalling {len(wanted)} fits"
    )


def _cancel(finished: Any) -> None:
    """Cancel the fits left, without joblib's warning, which would hide the cause."""
    if isinstance(finished, Generator):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            finished.close()
