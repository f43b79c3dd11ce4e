"""Single fits, of one candidate on one split: making them and keeping them."""

import json
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils.parallel import delayed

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
        self.n_splits = len(folds)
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
            split_progress=(split, self.n_splits),
            candidate_progress=(candidate, batch_size),
            **self._settings,
            **hooks,
        )


def _fit_one(index: FitIndex, *args: Any, **kwargs: Any) -> tuple[FitIndex, Fit]:
    return index, _fit_and_score(*args, **kwargs)


class FitLog:
    """Finished fits by row and split. It starts from a checkpoint's, and adds to them."""

    def __init__(self, space: ParameterSpace, n_splits: int, store: Store | None) -> None:
        self._n_splits = n_splits
        self._store = store
        self._fits: dict[tuple[bytes, int], Fit] = {}
        if store is None:
            return
        for stored_row, split, record in store.read("fits"):
            row = np.frombuffer(stored_row, "<f8")
            if split == 0 and not space.admits(row):
                raise ValueError(
                    "checkpoint is from another problem: param_constraint rejects its "
                    f"candidate {space.params(row)}."
                )
            self._fits[key_of(row), split] = json.loads(record)

    def __len__(self) -> int:
        return len(self._fits)

    def add(self, row: Array, split: int, fit: Fit) -> None:
        self._fits[key_of(row), split] = fit
        if self._store is not None:
            # Adding zero turns -0.0 into 0.0, as in `key_of`.
            stored_row = (row + 0.0).astype("<f8").tobytes()
            self._store.write("fits", [(stored_row, split, json.dumps(fit, default=float))])

    def missing_splits(self, row: Array) -> list[int]:
        key = key_of(row)
        return [split for split in range(self._n_splits) if (key, split) not in self._fits]

    def fits_of(self, row: Array) -> list[Fit]:
        """Return a finished candidate's fits, in the order of the splits."""
        key = key_of(row)
        return [self._fits[key, split] for split in range(self._n_splits)]
