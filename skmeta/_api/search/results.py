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

from skmeta._api.search.checks import deciding_metric, guide_metric
from skmeta._api.search.driver import Outcome
from skmeta._api.search.fits import Fit
from skmeta._api.search.race import estimated_means, reference_of
from skmeta._core.arrays import Array


def cv_attributes(search: Any, outcome: Outcome, scorers: Any) -> dict[str, Any]:
    """Return ``cv_results_`` and the attributes that describe it, by name."""
    candidates, by_split = outcome.past["candidates"], outcome.past["fits"]
    if not any(outcome.past["inside"]):
        raise ValueError("param_constraint rejected every candidate that was drawn.")
    fitted = np.array([[fit is not None for fit in own] for own in by_split])
    # Copies, because scikit-learn writes error scores into them.
    fits = [dict(fit) for own in by_split for fit in own if fit is not None]
    _report_failures(search, fits)
    if callable(search.scoring):
        _insert_error_scores(fits, search.error_score)
    multimetric = isinstance(fits[0]["test_scores"], dict)
    n_splits = fitted.shape[1]
    with warnings.catch_warnings():
        # Failed fits have had their own warning, which says why.
        if any(fit["fit_error"] for fit in fits):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        results = search._format_results(list(candidates), n_splits, _padded(fits, fitted))
    if search.racing or not fitted.all():
        guide = guide_metric(search, fits[0]["test_scores"]) if multimetric else "score"
        results |= _time_columns(fits, fitted) | _score_columns(results, fitted, guide)
        results["n_splits_fitted"] = fitted.sum(axis=1)
    eligible = _eligible(outcome)
    if not eligible.all():
        for name in [key.removeprefix("rank_") for key in results if key[:5] == "rank_"]:
            results[f"rank_{name}"] = _ranks(results[f"mean_{name}"], eligible)
    return {
        "n_splits_": n_splits,
        "multimetric_": multimetric,
        "scorer_": scorers._scorers if isinstance(scorers, _MultimetricScorer) else scorers,
        "cv_results_": results,
    }


def _eligible(outcome: Outcome) -> Array:
    """Return which candidates may be the best: those in the space that have every fold."""
    pairs = zip(outcome.past["inside"], outcome.past["fits"], strict=True)
    return np.array([inside and None not in fits for inside, fits in pairs])


def best_attributes(search: Any, outcome: Outcome) -> dict[str, Any]:
    """Return the best candidate's attributes by name, given those of `cv_attributes`."""
    results = search.cv_results_
    metrics = [
        key.removeprefix("mean_test_") for key in results if key[:10] == "mean_test_"
    ]
    metric = deciding_metric(search, metrics) if search.multimetric_ else "score"
    rows = np.flatnonzero(_eligible(outcome))
    if "n_splits_fitted" in results or not all(outcome.past["inside"]):
        # A callable `refit` may only choose among those.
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
        columns[f"std_{name}"] = _deviations(seconds, fitted)
    return columns


def _score_columns(results: dict[str, Any], fitted: Array, guide: str) -> dict[str, Array]:
    """Return the columns of scores again, without the folds that were skipped."""

    def scores_of(name: str) -> Array:
        splits = [results[f"split{split}_{name}"] for split in range(fitted.shape[1])]
        return np.where(fitted, np.column_stack(splits), np.nan)

    reference = reference_of(scores_of(f"test_{guide}"))
    columns: dict[str, Array] = {}
    for name in [key[len("split0_") :] for key in results if key.startswith("split0_")]:
        scores = scores_of(name)
        columns |= {f"split{split}_{name}": own for split, own in enumerate(scores.T)}
        # An infinite `error_score` has no deviation.
        with np.errstate(invalid="ignore"):
            columns[f"mean_{name}"] = estimated_means(scores, fitted, reference)
            columns[f"std_{name}"] = _deviations(scores, fitted)
    return columns


def _deviations(values: Array, fitted: Array) -> Array:
    """Return NaN for a candidate that was stopped after one fold."""
    counts = fitted.sum(axis=1)
    known = (counts > 1) | (counts == fitted.shape[1])
    return np.where(known, values.std(axis=1, where=fitted), np.nan)


def _ranks(means: Array, eligible: Array) -> Array:
    """Rank eligible candidates first, then the others, and failed ones last."""
    failed = np.isnan(means)
    by_mean = rankdata(-np.where(failed, 0, means), method="min")
    ranks: Array = rankdata(by_mean + len(means) * (2 * failed + ~eligible), method="min")
    return ranks.astype(np.int32)


def _take(results: dict[str, Any], rows: Array) -> dict[str, Any]:
    return {
        key: [column[row] for row in rows] if isinstance(column, list) else column[rows]
        for key, column in results.items()
    }
