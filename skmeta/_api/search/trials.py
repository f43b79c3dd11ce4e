"""Cross-validating candidates with scikit-learn's own fitting and scoring."""

import json
import warnings
from collections.abc import Callable, Generator, Iterator
from time import monotonic
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils.parallel import delayed

from skmeta._api.search.space import ParameterSpace
from skmeta._api.search.tasks import Task
from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver
from skmeta._run.checkpoint import Store
from skmeta._run.stop import Reason, Stop
from skmeta._run.visited import key_of

Fit = dict[str, Any]  # what `_fit_and_score` returns for one candidate on one split


def _fit_one(
    place: tuple[int, int], *args: Any, **kwargs: Any
) -> tuple[tuple[int, int], Fit]:
    return place, _fit_and_score(*args, **kwargs)


class Trials:
    """The search's evaluator. Its objective is minus the mean test score."""

    def __init__(
        self,
        search: Any,
        data: tuple[Any, Any],
        folds: list[Any],
        space: ParameterSpace,
        settings: dict[str, Any],
        parallel: Callable[..., Any],
        task: Task,
        store: Store | None,
    ) -> None:
        self._search, self._data, self._folds, self._space = search, data, folds, space
        self._settings, self._parallel, self._task, self._store = (
            settings,
            parallel,
            task,
            store,
        )
        self._fits: dict[tuple[bytes, int], Fit] = {}
        self._stop_requested = False
        self._deadline = monotonic() + (
            np.inf if search.max_time is None else search.max_time
        )
        for x, split, record in store.read("fits") if store else ():
            row = np.frombuffer(x, "<f8")
            if not split and not space.admits(row):
                raise ValueError(
                    "checkpoint is from another problem: param_constraint rejects its "
                    f"candidate {space.params(row)}."
                )
            self._fits[key_of(row), split] = json.loads(record)

    def fits_of(self, row: Array) -> list[Fit]:
        return [self._fits[key_of(row), split] for split in range(len(self._folds))]

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        if self._stop_requested:
            raise Stop(Reason.CALLBACK)
        splits = len(self._folds)
        wanted = [
            (row, split)
            for row in range(len(rows))
            for split in range(splits)
            if (key_of(rows[row]), split) not in self._fits
        ]
        waiting = np.bincount([row for row, _ in wanted], minlength=len(rows))
        for row in np.flatnonzero(waiting == 0).tolist():
            deliver(row, self._outcome(rows[row]))
        if self._search.verbose > 0:
            print(
                f"Fitting {splits} folds for each of {len(rows)} candidates, "
                f"totalling {len(wanted)} fits"
            )
        task = self._task.begin("batch", len(wanted), sequential=False)

        def jobs() -> Iterator[Any]:
            for number, place in enumerate(wanted):
                # A candidate that has begun is finished, and so is the very first.
                if (
                    place[1] == 0
                    and (number or self._fits)
                    and monotonic() >= self._deadline
                ):
                    return
                yield self._job(rows, place, task.for_fit(number))

        finished = self._parallel(jobs())
        try:
            for (row, split), fit in finished:
                self._keep(rows[row], split, fit)
                waiting[row] -= 1
                if not waiting[row]:
                    deliver(row, self._outcome(rows[row]))
        except BaseException:
            if isinstance(finished, Generator):
                with (
                    warnings.catch_warnings()
                ):  # of cancelled fits; it would hide the cause
                    warnings.simplefilter("ignore")
                    finished.close()
            raise
        self._stop_requested = task.end()
        if waiting.any():
            raise Stop(Reason.MAXTIME)

    def _job(self, rows: Array, place: tuple[int, int], hooks: dict[str, Any]) -> Any:
        row, split = place
        train, test = self._folds[split]
        return delayed(_fit_one)(
            place,
            clone(self._search.estimator),
            *self._data,
            train=train,
            test=test,
            parameters=self._space.params(rows[row]),
            split_progress=(split, len(self._folds)),
            candidate_progress=(row, len(rows)),
            **self._settings,
            **hooks,
        )

    def _keep(self, row: Array, split: int, fit: Fit) -> None:
        self._fits[key_of(row), split] = fit
        if self._store:
            record = json.dumps(fit, default=float)
            self._store.write(
                "fits", [((row + 0.0).astype("<f8").tobytes(), split, record)]
            )

    def _outcome(self, row: Array) -> Array:
        scores = [fit["test_scores"] for fit in self.fits_of(row)]
        scores = [
            s[guide_metric(self._search.refit, s)] if isinstance(s, dict) else s
            for s in scores
        ]
        return np.array([[-sum(map(float, scores)) / len(scores)]])


def guide_metric(refit: Any, metrics: Any) -> str:
    """Return which of several metrics steers the search."""
    if not isinstance(refit, str) or refit not in metrics:
        raise ValueError(
            "With several metrics, refit must name the one that guides the search: one of "
            f"{', '.join(metrics)}; got refit={refit!r}."
        )
    return refit
