import numpy as np
import pytest
from search_helpers import Model, X, search, tried
from sklearn.exceptions import FitFailedWarning

from skmeta import MetaSearchCV


def fail_when_small(model):
    if model.b < 10:
        raise ArithmeticError("too small")


def test_failures_rank_last_with_one_warning():
    with pytest.warns(FitFailedWarning, match="10 fits failed") as caught:
        fitted = search(
            {"b": range(12)}, fail_when_small, initial_params=[{"b": b} for b in range(9)]
        )
    assert len(caught) == 1
    failed = np.isnan(fitted.cv_results_["mean_test_score"])
    assert failed.sum() == 10
    assert (fitted.cv_results_["rank_test_score"][failed] == 3).all()
    assert fitted.best_params_ == {"b": 10}
    with pytest.raises(ValueError, match="All the 3 fits failed"):
        search({"b": range(3)}, fail_when_small)
    with pytest.raises(ArithmeticError, match="too small"):
        search({"b": range(12)}, fail_when_small, error_score="raise")


def test_callable_refit_picks_the_best_candidate():
    fitted = search(
        {"b": [1, 7]}, refit=lambda results: results["mean_test_score"].argmin()
    )
    assert fitted.best_params_ == {"b": 1}
    assert not hasattr(fitted, "best_score_")


def test_scores_outlive_a_refit_rule_that_fails():
    fitted = MetaSearchCV(Model(), {"b": [1, 7]}, refit=lambda results: 2, random_state=0)
    with pytest.raises(IndexError):
        fitted.fit(X)
    assert sorted(tried(fitted, "b")) == [1, 7]
