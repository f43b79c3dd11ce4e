import pickle
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from helpers import FIXTURES
from scipy import stats
from search_helpers import SVC_SPACE, Model, X, search, tried, y
from sklearn.model_selection import KFold, cross_validate
from sklearn.svm import SVC
from stored import Parabola, closeness, every_form

from skmeta import MetaSearchCV
from skmeta._api.search import checkpoint


class Callback:
    def __init__(self, patience):
        self.patience = patience
        self.calls = 0

    def __call__(self):
        self.calls += 1


class Calling(Model):
    def fit(self, X, y=None, callbacks=()):
        for callback in callbacks:
            callback()
        return super().fit(X, y)


def fit(path, callback):
    search = MetaSearchCV(Calling(), {"a": stats.uniform()}, n_iter=2, cv=2, refit=False)
    return search.set_params(checkpoint=path).fit(X, y, callbacks=[callback])


def test_a_callback_is_known_by_its_arguments(tmp_path):
    callback = Callback(3)
    first = fit(tmp_path / "search", callback)
    assert tried(fit(tmp_path / "search", callback), "a") == tried(first, "a")
    assert callback.calls == 4
    fit(tmp_path / "search", other := Callback(4))
    assert other.calls == 4


def test_a_checkpoint_that_holds_a_callbacks_whole_state_opens(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "settled", dict)
        fit(tmp_path / "search", Callback(3))
    callback = Callback(3)
    fit(tmp_path / "search", callback)
    assert callback.calls == 0


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_each_search_of_a_nested_cross_validation_has_its_own_rows(n_jobs, tmp_path):
    def nested(**settings):
        tuner = MetaSearchCV(SVC(), SVC_SPACE, n_iter=3, cv=2, **settings)
        folds = KFold(4, shuffle=True, random_state=0)
        found = cross_validate(tuner, X, y, cv=folds, n_jobs=n_jobs, return_estimator=True)
        return [each.cv_results_ for each in found["estimator"]]

    stored = nested(checkpoint=tmp_path / "search", random_state=0)
    for first, plain in zip(stored, nested(random_state=0), strict=True):
        np.testing.assert_equal(first["mean_test_score"], plain["mean_test_score"])
    # Even the times are the stored ones.
    for first, again in zip(stored, nested(checkpoint=tmp_path / "search"), strict=True):
        np.testing.assert_equal(again["mean_fit_time"], first["mean_fit_time"])


def test_version_2_opens(tmp_path):
    fitted = MetaSearchCV(
        Parabola(),
        {"a": stats.uniform(), "kind": ["plain", "fancy"]},
        n_iter=8,
        cv=KFold(2, shuffle=True),
        scoring=closeness,
        checkpoint=shutil.copy(FIXTURES / "search-v2.sqlite", tmp_path),
    ).fit(np.zeros((4, 1)))
    assert fitted.best_params_ == {"a": 0.3021093204079986, "kind": "plain"}
    assert len(fitted.cv_results_["params"]) == 8


@pytest.mark.skipif(np.__version__ < "2", reason="It holds a RandomState of NumPy 2")
def test_version_3_opens_with_every_form_of_parameter(tmp_path):
    stored = pickle.loads((FIXTURES / "search-v3.pkl").read_bytes())
    path = shutil.copy(FIXTURES / "search-v3.sqlite", tmp_path)
    resumed = MetaSearchCV(**every_form(), checkpoint=path).fit(np.zeros((4, 1)))
    expected = stored.cv_results_
    assert sorted(map(repr, resumed.cv_results_["params"])) == sorted(
        map(repr, expected["params"])
    )
    assert sorted(resumed.cv_results_["mean_fit_time"]) == sorted(expected["mean_fit_time"])
    stored.set_params(warm_start=True, n_iter=16).fit(np.zeros((4, 1)))
    assert stored.cv_results_["params"][:14] == expected["params"]


def test_each_fit_is_written_once(tmp_path):
    search({"a": stats.uniform()}, n_iter=3, checkpoint=tmp_path / "search")
    with closing(sqlite3.connect(tmp_path / "search")) as db:
        counts = [
            db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
            for table in ("candidates", "evaluations", "fits")
        ]
    assert counts == [3, 0, 0]


@pytest.mark.parametrize(
    "values",
    [
        lambda low: [low + 1, low + 2],
        lambda low: [low + 0.5, low + 1.5],
        lambda low: stats.randint(low, low + 2),
    ],
)
def test_values_that_differ_in_the_tenth_digit_are_others(values, tmp_path):
    first, second = ({"b": values(1_700_000_000 + shift)} for shift in (0, 2))
    assert len(set(tried(search([first, second], n_iter=4), "b"))) == 4
    search(first, n_iter=1, checkpoint=tmp_path / "search")
    with pytest.raises(ValueError, match="differs in space"):
        search(second, n_iter=1, checkpoint=tmp_path / "search")


@pytest.mark.parametrize("kept_by", ["checkpoint", "warm_start"])
def test_fits_are_kept_only_if_a_changed_scorer_agrees(kept_by, tmp_path):
    def scoring(aim, idle):
        return lambda model, X, y=None: -abs(model.a - aim) * bool(idle)

    settings = {kept_by: tmp_path / "search" if kept_by == "checkpoint" else True}
    fitted = search({"a": stats.uniform()}, n_iter=4, scoring=scoring(0.3, 1), **settings)
    times = fitted.cv_results_["mean_fit_time"]
    fitted.set_params(scoring=scoring(0.3, 2)).fit([[0], [1]])
    np.testing.assert_equal(fitted.cv_results_["mean_fit_time"], times)
    with pytest.raises(
        ValueError, match="code of the scoring or the estimator has changed"
    ):
        fitted.set_params(scoring=scoring(0.9, 2)).fit([[0], [1]])
