import time

import numpy as np
import pytest
from scipy import stats
from search_helpers import search, tried


def test_refit_names_the_guide():
    scoring = {"up": lambda model, *_: model.a, "down": lambda model, *_: -model.a}
    for guide, end in (("up", 1), ("down", 0)):
        fitted = search({"a": stats.uniform()}, scoring=scoring, refit=guide, n_iter=15)
        assert fitted.best_params_["a"] == pytest.approx(end, abs=0.01)
        assert {"mean_test_up", "mean_test_down"} <= set(fitted.cv_results_)


def test_time_limit_still_refits():
    fitted = search(
        {"a": stats.uniform()}, lambda model: time.sleep(0.02), max_time=0.01, batch_size=2
    )
    assert len(tried(fitted, "a")) == 1
    assert fitted.best_estimator_.fitted_


def test_mean_over_the_folds_guides_the_search():
    # The folds are best at 0 and at 1, so only their mean is best at 0.5.
    fitted = search(
        {"a": stats.uniform()},
        cv=[([0], [1]), ([1], [0])],
        scoring=lambda model, X: -((model.a - X[0][0]) ** 2),
        n_iter=15,
    )
    assert np.median(tried(fitted, "a")[8:]) == pytest.approx(0.5, abs=0.15)
