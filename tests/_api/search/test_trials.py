import time

import numpy as np
import pytest
from scipy import stats
from search_helpers import Model, search, tried

from skmeta import MetaSearchCV
from skmeta._api.search import batches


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


def up_and_down(model, *_):
    return {"up": model.a, "down": -model.a}


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize(
    "scoring",
    [up_and_down, {"up": lambda model, *_: model.a, "down": lambda model, *_: -model.a}],
)
def test_guide_steers_whatever_refit_is(scoring, racing):
    def guided(refit):
        settings = {"scoring": scoring, "racing": racing, "cv": [([0], [1])] * 2}
        return search(
            {"a": stats.uniform()}, guide="up", refit=refit, n_iter=12, **settings
        )

    plain = guided(False)
    assert plain.best_score_ == plain.best_params_["a"] > 0.99
    assert not hasattr(plain, "best_estimator_")
    ruled = guided(lambda results: 0)
    assert tried(ruled, "a") == tried(plain, "a")
    assert ruled.score([[0]]) == ruled.best_estimator_.a < 0.99
    other = guided("down")
    assert tried(other, "a") == tried(plain, "a")
    assert other.best_score_ == -other.best_params_["a"] > -0.99


@pytest.mark.parametrize("method", ["auto", "de"])
def test_without_n_iter_only_the_time_ends_the_search(method, monkeypatch):
    fits = []
    monkeypatch.setattr(batches, "monotonic", lambda: len(fits))
    fitted = search(
        {"a": stats.uniform()},
        lambda model: fits.append(model),
        method=method,
        n_iter=None,
        max_time=70,
    )
    assert len(tried(fitted, "a")) == 70


def test_best_so_far_is_current_after_each_batch():
    seen = []
    fitted = MetaSearchCV(
        Model(action=lambda model: seen.append(getattr(fitted, "best_params_", None))),
        {"a": stats.uniform()},
        n_iter=9,
        cv=[([0], [1])],
        refit=False,
        random_state=0,
    )
    results = fitted.fit([[0], [1]]).cv_results_
    leaders = [results["mean_test_score"][:count].argmax() for count in range(5, 9)]
    assert seen == [None] * 5 + [results["params"][index] for index in leaders]


def test_best_so_far_does_not_outlive_a_failure():
    fits = []
    fitted = MetaSearchCV(
        Model(action=lambda model: fits.append(1 / (6 - len(fits)))),
        {"a": stats.uniform()},
        cv=[([0], [1])],
        error_score="raise",
        random_state=0,
    )
    with pytest.raises(ZeroDivisionError):
        fitted.fit([[0], [1]])
    assert not hasattr(fitted, "best_score_")
