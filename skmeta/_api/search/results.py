"""The attributes that scikit-learn's searches have before their refit."""

import warnings
from typing import Any

from sklearn.metrics._scorer import _MultimetricScorer
from sklearn.model_selection._validation import (
    _insert_error_scores,
    _warn_or_raise_about_fit_failures,
)

from skmeta._api.search.driver import Outcome
from skmeta._api.search.fits import Fit


def cv_attributes(search: Any, outcome: Outcome, scorers: Any) -> dict[str, Any]:
    """Return ``cv_results_`` and the attributes that describe it, by name."""
    if not outcome.candidates:
        raise ValueError("param_constraint rejected every candidate that was drawn.")
    # Copies, because scikit-learn writes error scores into them.
    fits = [dict(fit) for own in outcome.fits for fit in own]
    _report_failures(search, fits)
    if callable(search.scoring):
        _insert_error_scores(fits, search.error_score)
    n_splits = len(outcome.fits[0])
    with warnings.catch_warnings():
        # Failed fits have had their own warning, which says why.
        if any(fit["fit_error"] for fit in fits):
            warnings.filterwarnings("ignore", "One or more of the .* scores are non-finite")
        results = search._format_results(outcome.candidates, n_splits, fits)
    return {
        "n_splits_": n_splits,
        "multimetric_": isinstance(fits[0]["test_scores"], dict),
        "scorer_": scorers._scorers if isinstance(scorers, _MultimetricScorer) else scorers,
        "cv_results_": results,
    }


def best_attributes(search: Any) -> dict[str, Any]:
    """Return the best candidate's attributes by name, given those of `cv_attributes`."""
    results = search.cv_results_
    metric = search.refit if search.multimetric_ else "score"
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
