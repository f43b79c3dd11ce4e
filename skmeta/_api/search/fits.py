"""Single fits, of one candidate on one split: making them and keeping them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection._validation import _fit_and_score
from sklearn.utils.parallel import delayed

from skmeta._api.search.checkpoint import Checkpoint
from skmeta._api.search.checks import deciding_metric, guide_metric
from skmeta._api.search.space import Params
from skmeta._core.arrays import Array
from skmeta._run.visited import key_of

# What `_fit_and_score` returns.
Fit = dict[str, Any]
# Which fit of a batch is meant: the candidate's index in the batch, and the split's.
FitIndex = tuple[int, int]
# Picks one of a search's metrics.
_Metric = Callable[[Any, Any], str]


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
    """The table of a search: each candidate's fits. New ones go to the checkpoint, too."""

    def __init__(self, search: Any, n_splits: int, checkpoint: Checkpoint | None) -> None:
        self.n_splits = n_splits
        # The highest mean by the metric that decides, and its row.
        self.best: tuple[float, Array] | None = None
        self._search = search
        self._checkpoint = checkpoint
        self._fits: dict[bytes, list[Fit | None]] = {}

    def __len__(self) -> int:
        return len(self._fits)

    def add(self, row: Array, split: int, fit: Fit) -> None:
        try:
            if self._checkpoint is not None:
                self._checkpoint.add(row, split, fit)
        finally:
            self.restore(row, split, fit)

    def restore(self, row: Array, split: int, fit: Fit) -> None:
        """Take in a fit that needs no saving."""
        self._fits.setdefault(key_of(row), [None] * self.n_splits)[split] = fit
        mean = self.mean_score(row, deciding_metric)
        if mean is not None and mean > (-np.inf if self.best is None else self.best[0]):
            self.best = mean, row

    def rows(self) -> list[Array]:
        """Return the candidates that have a fit, in the order of their first ones."""
        return list(map(np.frombuffer, self._fits))

    def table(self, rows: Iterable[Array]) -> Array:
        """Return these candidates' outcomes as a run has them."""
        return np.reshape([-self.mean_so_far(row) for row in rows], (-1, 1))

    def entries(self) -> list[tuple[Array, int, Fit]]:
        return [
            (row, split, fit)
            for row in self.rows()
            for split, fit in enumerate(self.fits_of(row))
            if fit is not None
        ]

    def has(self, row: Array, split: int) -> bool:
        return self.fits_of(row)[split] is not None

    def missing(self, rows: Array) -> list[FitIndex]:
        return [
            (candidate, split)
            for candidate, row in enumerate(rows)
            for split, fit in enumerate(self.fits_of(row))
            if fit is None
        ]

    def fits_of(self, row: Array) -> list[Fit | None]:
        """Return a candidate's fit on each split, or None where it has none."""
        return self._fits.get(key_of(row)) or [None] * self.n_splits

    def score(self, row: Array, split: int, metric: _Metric = guide_metric) -> float:
        """Return a fit's test score."""
        fit = self.fits_of(row)[split]
        assert fit is not None
        score = fit["test_scores"]
        return float(
            score[metric(self._search, score)] if isinstance(score, dict) else score
        )

    def mean_score(self, row: Array, metric: _Metric = guide_metric) -> float | None:
        """Return a candidate's mean test score, or None if it lacks a fold."""
        return None if None in self.fits_of(row) else self.mean_so_far(row, metric)

    def mean_so_far(self, row: Array, metric: _Metric = guide_metric) -> float:
        splits = [split for split in range(self.n_splits) if self.has(row, split)]
        # An infinite `error_score` has no mean with another sign.
        with np.errstate(invalid="ignore"):
            return float(np.mean([self.score(row, split, metric) for split in splits]))
