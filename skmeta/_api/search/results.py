"""The attributes that scikit-learn's searches have before their refit."""

import warnings
from typing import Any

import numpy as np
from scipy.stats import rankdata
from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._validation import (
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)

from skmeta._api.search.driver import Outcome
from skmeta._api.search.fits import Fit
from skmeta._api.search.race import estimated_means, reference_of
from skmeta._core.arrays import Array


def cv_attributes(search: Any, outcome: Outcome, scorers: Any) -> dict[str, Any]:
    """Return ``cv_results_`` and the attributes that describe it, by name."""
    if not outcome.candidates:
        raise ValueError("param_constraint rejected every candidate that was drawn.")
    fitted = np.array([[fit is not None for fit in own] for own in outcome.fits])
    # Copies, because scikit-learn writes error scores into them.
    fits = [dict(fit) for own in outcome.fits for fit in own if fit is not None]
    _report_failures(search, fits)
    if callable(search.scoring):
        _insert_error_scores(fits, search.error_score)
    multimetric = isinstance(fits[0]["test_scores"], dict)
    n_splits = fitted.shape[1]
    with warnings.catch_warnings():
        # Failed fits have had their own warning, which says why.
        if any(fit["fit_error"] for fit in fits):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        results = search._format_results(
            outcome.candidates, n_splits, _padded(fits, fitted)
        )
    if search.racing or not fitted.all():
        guide = search.refit if multimetric else "score"
        results |= _time_columns(fits, fitted) | _score_columns(results, fitted, guide)
        results["n_splits_fitted"] = fitted.sum(axis=1)
    return {
        "n_splits_": n_splits,
        "multimetric_": multimetric,
        "scorer_": scorers._scorers if isinstance(scorers, _MultimetricScorer) else scorers,
        "cv_results_": results,
    }


def best_attributes(search: Any) -> dict[str, Any]:
    """Return the best candidate's attributes by name, given those of `cv_attributes`."""
    results = search.cv_results_
    metric = search.refit if search.multimetric_ else "score"
    if "n_splits_fitted" in results:
        # A callable `refit` may only choose among the candidates that have every fold.
        rows = np.flatnonzero(results["n_splits_fitted"] == search.n_splits_)
        index = rows[search._select_best_index(search.refit, metric, _take(results, rows))]
    else:
        index = search._select_best_index(search.refit, metric, results)
    attributes = {"best_index_": index, "best_params_": results["params"][index]}
    if not callable(search.refit):
        attributes["best_score_"] = results[f"mean_test_{metric}"][index]
    return attributes


def _report_failures(search: Any, fits: list[Fit]) -> None:
    """Warn if some fits failed, and raise if all did."""
    try:
        _warn_or_raise_about_fit_failures(fits, search.error_score)
    except ValueError as error:
        if search.checkpoint is not None:
            error.add_note("The checkpoint keeps these failures; delete it to try again.")
        raise


def _padded(fits: list[Fit], fitted: Array) -> list[Fit]:
    """Return a fit for every fold: a skipped one repeats another, as a stand-in."""
    return [fits[index] for index in fitted.cumsum() - 1]


def _time_columns(fits: list[Fit], fitted: Array) -> dict[str, Array]:
    columns = {}
    for name in ("fit_time", "score_time"):
        seconds = np.zeros(fitted.shape)
        seconds[fitted] = [fit[name] for fit in fits]
        columns[f"mean_{name}"] = seconds.mean(axis=1, where=fitted)
        columns[f"std_{name}"] = seconds.std(axis=1, where=fitted)
    return columns


def _score_columns(results: dict[str, Any], fitted: Array, guide: str) -> dict[str, Array]:
    """Return the columns of scores again, without the folds that were skipped."""

    def scores_of(name: str) -> Array:
        splits = [results[f"split{split}_{name}"] for split in range(fitted.shape[1])]
        return np.where(fitted, np.column_stack(splits), np.nan)

    reference = reference_of(scores_of(f"test_{guide}"))
    complete = np.asarray(fitted.all(axis=1))
    columns: dict[str, Array] = {}
    for name in [key[len("split0_") :] for key in results if key.startswith("split0_")]:
        scores = scores_of(name)
        columns |= {f"split{split}_{name}": own for split, own in enumerate(scores.T)}
        # An infinite `error_score` has no deviation.
        with np.errstate(invalid="ignore"):
            columns[f"mean_{name}"] = estimated_means(scores, fitted, reference)
            columns[f"std_{name}"] = scores.std(axis=1, where=fitted)
        if f"rank_{name}" in results:
            columns[f"rank_{name}"] = _ranks(columns[f"mean_{name}"], complete)
    return columns


def _ranks(means: Array, complete: Array) -> Array:
    """Rank complete candidates first, then stopped ones, and failed ones last."""
    failed = np.isnan(means)
    by_mean = rankdata(-np.where(failed, 0, means), method="min")
    ranks: Array = rankdata(by_mean + len(means) * (2 * failed + ~complete), method="min")
    return ranks.astype(np.int32)


def _take(results: dict[str, Any], rows: Array) -> dict[str, Any]:
    return {
        key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for key, column in results.items()
    }
