"""Single fits, of one candidate on one split: making them and keeping them."""

import json
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils.parallel import delayed

from skmeta._api.search.checks import guide_metric
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._core.arrays import Array
from skmeta._run.checkpoint import Store
from skmeta._run.visited import key_of

# What `_fit_and_score` returns.
Fit = dict[str, Any]
# Which fit of a batch is meant: the candidate's index in the batch, and the split's.
FitIndex = tuple[int, int]


class Fitter:
    """Prepares fits as jobs for joblib, with scikit-learn's own fitting and scoring."""

    def __init__(
        self, search: Any, X: Any, y: Any, folds: list[Any], routed: Any, scorers: Any
    ) -> None:
        self._estimator = search.estimator
        self._data = (X, y)
        self._folds = folds
        self._settings = {
            "scorer": scorers,
            "fit_params": routed.estimator.fit,
            "score_params": routed.scorer.score,
            "return_train_score": search.return_train_score,
            "return_times": True,
            "error_score": search.error_score,
            "verbose": search.verbose,
        }

    def job(
        self, params: Params, index: FitIndex, batch_size: int, hooks: dict[str, Any]
    ) -> Any:
        """Return a job whose result is `index` and the fit, as jobs end in any order."""
        candidate, split = index
        train, test = self._folds[split]
        return delayed(_fit_one)(
            index,
            clone(self._estimator),
            *self._data,
            train=train,
            test=test,
            parameters=params,
            split_progress=(split, len(self._folds)),
            candidate_progress=(candidate, batch_size),
            **self._settings,
            **hooks,
        )


def _fit_one(index: FitIndex, *args: Any, **kwargs: Any) -> tuple[FitIndex, Fit]:
    return index, _fit_and_score(*args, **kwargs)


class FitLog:
    """Finished fits by row and split. It starts from a checkpoint's, and adds to them."""

    def __init__(
        self, space: ParameterSpace, n_splits: int, refit: Any, store: Store | None
    ) -> None:
        self.n_splits = n_splits
        self._refit = refit
        self._store = store
        self._fits: dict[tuple[bytes, int], Fit] = {}
        if store is None:
            return
        admitted = set()
        for stored_row, split, record in store.read("fits"):
            row = np.frombuffer(stored_row, "<f8")
            if stored_row not in admitted and not space.admits(row):
                raise ValueError(
                    "checkpoint is from another problem: param_constraint rejects its "
                    f"candidate {space.params(row)}."
                )
            admitted.add(stored_row)
            self._fits[key_of(row), split] = json.loads(record)

    def __len__(self) -> int:
        return len(self._fits)

    def add(self, row: Array, split: int, fit: Fit) -> None:
        self._fits[key_of(row), split] = fit
        if self._store is not None:
            # Adding zero turns -0.0 into 0.0, as in `key_of`.
            stored_row = (row + 0.0).astype("<f8").tobytes()
            self._store.write("fits", [(stored_row, split, json.dumps(fit, default=float))])

    def has(self, row: Array, split: int) -> bool:
        return (key_of(row), split) in self._fits

    def missing(self, rows: Array) -> list[FitIndex]:
        return [
            (candidate, split)
            for candidate, row in enumerate(rows)
            for split, fit in enumerate(self.fits_of(row))
            if fit is None
        ]

    def fits_of(self, row: Array) -> list[Fit | None]:
        """Return a candidate's fit on each split, or None where it has none."""
        key = key_of(row)
        return [self._fits.get((key, split)) for split in range(self.n_splits)]

    def score(self, row: Array, split: int) -> float:
        """Return a fit's test score by the metric that guides the search."""
        score = self._fits[key_of(row), split]["test_scores"]
        if isinstance(score, dict):
            score = score[guide_metric(self._refit, score)]
        return float(score)

    def mean_score(self, row: Array) -> float | None:
        """Return a candidate's mean test score, or None if it lacks a fold."""
        # The last split tends to end last, so most calls return at once.
        if not all(self.has(row, split) for split in reversed(range(self.n_splits))):
            return None
        return sum(self.score(row, split) for split in range(self.n_splits)) / self.n_splits
