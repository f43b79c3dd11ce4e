import pickle
import warnings

import numpy as np
import pytest
import sklearn
from scipy import stats
from search_helpers import SVC_SPACE, Model, X, search, tried, y
from sklearn.base import is_classifier
from sklearn.datasets import make_regression
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    RandomizedSearchCV,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import skmeta
from skmeta import MetaSearchCV


@pytest.mark.parametrize(
    ("estimator", "space"),
    [(LogisticRegression(), {"tol": [1e-3, 1e-4]}), (Ridge(), {"alpha": [0.1, 1.0]})],
)
def test_estimator_checks(estimator, space):
    def failures(kind, **settings):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results = check_estimator(
                kind(estimator, space, cv=2, error_score="raise", **settings), on_fail=None
            )
        assert len(results) > 40
        return {result["check_name"] for result in results if result["status"] == "failed"}

    ours = failures(MetaSearchCV, random_state=0)
    assert not ours or ours <= failures(GridSearchCV)


def test_has_all_that_randomized_search_has():
    ours, theirs = (
        kind(SVC(), SVC_SPACE, n_iter=4, random_state=0, return_train_score=True).fit(X, y)
        for kind in (MetaSearchCV, RandomizedSearchCV)
    )
    assert {name for name in dir(theirs) if name[0] != "_"} <= set(dir(ours))
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    assert ours.score(X, y) == ours.best_estimator_.score(X, y)


@pytest.mark.parametrize("routing", [False, True])
def test_metadata_gives_the_scores_of_grid_search(routing):
    data = make_regression(60, 4, noise=20, random_state=0)
    metadata = {"groups": np.arange(60) % 4, "sample_weight": np.linspace(0.1, 3, 60)}
    with sklearn.config_context(enable_metadata_routing=routing):
        model = Ridge()
        if routing:
            model.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        ours, theirs = (
            kind(model, {"alpha": [3.0]}, cv=GroupKFold(3))
            .fit(*data, **metadata)
            .cv_results_
            for kind in (MetaSearchCV, GridSearchCV)
        )
    for split in range(3):
        assert ours[f"split{split}_test_score"] == theirs[f"split{split}_test_score"]


def test_nests_clones_and_pickles():
    inner = MetaSearchCV(SVC(), SVC_SPACE, n_iter=5, cv=2, random_state=0)
    assert is_classifier(inner)
    assert not is_classifier(MetaSearchCV(Ridge(), {}))
    predicted = cross_val_predict(make_pipeline(StandardScaler(), inner), X, y, cv=2)
    assert np.mean(predicted == y) > 0.8
    copy = pickle.loads(pickle.dumps(inner.fit(X, y)))
    np.testing.assert_array_equal(copy.predict(X), inner.predict(X))


def test_interrupt_keeps_finished_rows():
    fits = []

    def interrupt_later(model):
        fits.append(model.a)
        if len(fits) == 6:
            raise KeyboardInterrupt

    fitted = MetaSearchCV(
        Model(action=interrupt_later),
        {"a": stats.uniform()},
        cv=[([0], [1])],
        random_state=0,
    )
    with pytest.raises(skmeta.Interrupted) as caught:
        fitted.fit(X)
    assert tried(fitted, "a") == fits[:5]
    assert caught.value.result.x == fitted.best_params_


def test_failed_fit_leaves_no_earlier_results():
    fitted = search({"b": [1, 2]})
    with pytest.raises(ValueError, match="rejected every"):
        fitted.set_params(param_constraint=lambda params: False).fit([[0], [1]])
    assert not hasattr(fitted, "best_estimator_")
