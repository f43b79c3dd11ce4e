"""Searches with ``warm_start=True``, in memory and from a checkpoint."""

import json
import pickle
import sqlite3
import sys
from contextlib import closing

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from search_helpers import Model, tried
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import skmeta
from skmeta import MetaSearchCV
from skmeta._run.checkpoint.format import checksum

X = np.arange(24.0).reshape(12, 2)
FITS = []


def count(model):
    FITS.append(model)


@pytest.fixture(autouse=True)
def _no_fits_yet():
    FITS.clear()


def searcher(space=None, **settings):
    defaults = {"n_iter": 8, "cv": 2, "refit": False, "warm_start": True, "random_state": 0}
    space = space or {"a": stats.uniform()}
    return MetaSearchCV(Model(action=count), space, **(defaults | settings))


@pytest.mark.parametrize(
    "settings", [{}, {"warm_start": False}, {"method": "de"}, {"batch_size": 3}]
)
def test_rows_are_kept_and_counted(settings):
    fitted = searcher(**settings).fit(X)
    first = tried(fitted, "a")
    fitted = pickle.loads(pickle.dumps(fitted)).set_params(n_iter=13, warm_start=True)
    assert tried(fitted.fit(X.copy()), "a")[:8] == first
    assert len(set(tried(fitted, "a"))) == 13
    assert len(tried(fitted.set_params(n_iter=5).fit(X), "a")) == 13
    assert len(FITS) == 26
    assert len(tried(clone(fitted).fit(X), "a")) == 5


def test_kept_rows_steer_the_next_candidates():
    fitted = searcher({"a": stats.uniform(-1, 2), "b": range(30)}, n_iter=20).fit(X)
    scores = fitted.set_params(n_iter=24).fit(X).cv_results_["mean_test_score"]
    # One random candidate in twenty is as good.
    assert np.sort(scores[20:])[-2] > -0.1


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("refit", [True, lambda rows: rows["mean_test_score"].argmax()])
def test_a_row_outside_the_new_ranges_is_never_the_best(refit, racing):
    fitted = searcher(refit=refit, racing=racing).fit(X)
    first = tried(fitted, "a")
    fitted.set_params(param_distributions={"a": stats.uniform(0.6, 2)}, n_iter=12).fit(X)
    values = np.array(tried(fitted, "a"))
    assert values[:8].tolist() == first
    assert fitted.best_estimator_.a == values[values >= 0.6].min() < 1
    assert fitted.cv_results_["rank_test_score"][fitted.best_index_] == 1
    assert fitted.cv_results_["mean_test_score"].argmax() != fitted.best_index_
    fitted.set_params(param_distributions={"a": stats.uniform()}).fit(X)
    assert fitted.best_params_["a"] == pytest.approx(0.3, abs=0.05)


def test_values_at_the_very_ends_of_a_range_stay_inside():
    fitted = searcher({"a": stats.uniform(0.5, 1)}, n_iter=12).fit(X)
    best = fitted.best_params_
    assert best["a"] < 0.50001
    fitted.set_params(param_distributions={"a": stats.uniform(0.5, 9)})
    assert fitted.fit(X).best_params_ == best


def test_a_new_parameter_had_the_estimators_value():
    fitted = searcher({"b": [6, 7]}, n_iter=50).fit(X)
    fitted.set_params(param_distributions={"b": [6, 7], "a": [0.0, 0.3]}).fit(X)
    assert tried(fitted, "a") == [0, 0, 0.3, 0.3]
    assert len(FITS) == 8


def test_no_room_for_a_row_in_the_new_ranges():
    fitted = searcher().fit(X)
    with pytest.raises(ValueError, match="Raise n_iter"):
        fitted.set_params(param_distributions={"a": [5]}).fit(X)


def test_skipped_folds_are_fitted_once_racing_is_off():
    fitted = searcher(racing=True, cv=4, n_iter=12).fit(X)
    assert len(FITS) < 48
    fitted.set_params(racing=False, n_iter=14).fit(X)
    assert len(FITS) == 56


@pytest.mark.parametrize(
    ("settings", "data", "changed"),
    [
        ({}, X + (X == 7), "data"),
        ({"cv": 3}, X, r"folds \(cv\)"),
        ({"scoring": lambda model, *_: -model.a}, X, "scoring"),
        ({"return_train_score": True}, X, "scoring"),
        ({"estimator__b": 1}, X, "estimator"),
    ],
)
def test_what_changed_is_named_and_nothing_is_lost(settings, data, changed):
    fitted = searcher(scoring=lambda model, *_: model.a).fit(X)
    results = fitted.cv_results_
    with pytest.raises(ValueError, match=f"the {changed} changed"):
        fitted.set_params(n_iter=9, **settings).fit(data)
    assert fitted.cv_results_ is results
    assert len(FITS) == 16


@pytest.mark.parametrize(
    "form",
    [
        lambda X: pd.DataFrame({"word": X[:, 1].astype(str), "size": X[:, 0]}),
        sparse.csr_array,
        lambda X: [{"size": row[1]} for row in X],
    ],
)
def test_other_forms_of_data(form):
    fitted = searcher(n_iter=2).fit(form(X)).fit(form(X))
    assert len(FITS) == 4
    with pytest.raises(ValueError, match="data changed"):
        fitted.fit(form(X + (X == 7)))


def test_unseeded_folds_are_kept_only_on_request():
    settings = {"cv": KFold(3, shuffle=True), "scoring": lambda model, X: X.sum()}
    fitted = searcher(**settings).fit(X).set_params(n_iter=10).fit(X)
    assert np.ptp(fitted.cv_results_["split0_test_score"]) == 0
    fitted = searcher(warm_start=False, **settings).fit(np.arange(99.0)[:, None])
    with pytest.raises(ValueError, match="integer random_state"):
        fitted.set_params(warm_start=True).fit(np.arange(99.0)[:, None])


def test_an_interrupted_search_goes_on():
    def interrupt(model, *_):
        if len(FITS) == 13:
            raise KeyboardInterrupt
        return model.a

    fitted = searcher(scoring=interrupt)
    with pytest.raises(skmeta.Interrupted):
        fitted.fit(X)
    assert len(tried(fitted.fit(X), "a")) == 8
    assert len(FITS) == 17


@pytest.mark.parametrize("warm", [False, True])
def test_a_checkpoint_serves_other_ranges(warm, tmp_path):
    space = {"a": stats.uniform(), "c": ["x", StandardScaler(), None]}
    path = tmp_path / "search"
    first = searcher(space, checkpoint=path, warm_start=warm).fit(X).cv_results_["params"]
    wider = {"a": stats.uniform(0, 2), "c": [MinMaxScaler(), StandardScaler(), "x"]}
    with pytest.raises(ValueError, match="warm_start=True"):
        searcher(wider, checkpoint=path, warm_start=False).fit(X)
    applying = [params for params in first if params["c"] is not None]
    assert 0 < len(applying) < 8
    results = searcher(wider, checkpoint=path, n_iter=10).fit(X).cv_results_
    assert repr(results["params"][: len(applying)]) == repr(applying)
    assert len(FITS) == 2 * (8 + 10 - len(applying))
    with pytest.raises(ValueError, match="differs in scoring"):
        searcher(wider, checkpoint=path, scoring="r2").fit(X)


@pytest.mark.parametrize("n_jobs", [1, 3])
def test_one_checkpoint_serves_nested_searches(n_jobs, tmp_path):
    def nested():
        inner = searcher(
            checkpoint=tmp_path / "search",
            refit=True,
            cv=KFold(2, shuffle=True),
            scoring=lambda model, X, y=None: X.sum() - abs(model.a - X.mean() / 20),
        )
        with joblib.parallel_config("threading"):
            return cross_val_score(inner, X, cv=3, n_jobs=n_jobs, error_score="raise")

    first = nested()
    assert len(FITS) == 3 * (16 + 1)
    np.testing.assert_array_equal(nested(), first)
    assert len(FITS) == 3 * (16 + 2)


def test_a_checkpoint_without_names_is_converted(tmp_path):
    path = tmp_path / "search"
    searcher(checkpoint=path, warm_start=False).fit(X)
    with closing(sqlite3.connect(path)) as db, db:
        # As version 1 held them.
        for _, params, *fit, _ in db.execute("SELECT * FROM candidates").fetchall():
            record = (np.array([-2, json.loads(params)["a"]], "<f8").tobytes(), *fit)
            db.execute("INSERT INTO fits VALUES (?, ?, ?, ?)", (*record, checksum(record)))
        db.execute("DELETE FROM candidates")
    wider = searcher({"a": stats.uniform(0, 2)}, checkpoint=path)
    with pytest.raises(ValueError, match="Fit once with the old ranges"):
        wider.fit(X)
    searcher(checkpoint=path).fit(X)
    assert len(tried(wider.fit(X), "a")) == 8
    assert len(FITS) == 16


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot delete an open file")
def test_a_deleted_checkpoint_is_written_again(tmp_path):
    path = tmp_path / "search"

    def delete(model, *_):
        if len(FITS) == 5:
            path.unlink()
        return model.a

    with pytest.warns(RuntimeWarning, match="written again"):
        searcher(checkpoint=path, scoring=delete).fit(X)
    searcher(checkpoint=path, scoring=delete).fit(X)
    assert len(FITS) == 16


def test_a_checkpoint_gets_the_rows_of_an_earlier_fit(tmp_path):
    fitted = searcher().fit(X).set_params(checkpoint=tmp_path / "search").fit(X)
    assert tried(clone(fitted).fit(X), "a") == tried(fitted, "a")
    assert len(FITS) == 16


def test_lambdas_keep_their_scores_in_any_order(tmp_path):
    good, bad = (lambda: 1), (lambda: 0)
    settings = {"checkpoint": tmp_path / "search", "scoring": lambda model, *_: model.c()}
    settings["n_iter"] = 2
    searcher({"c": [good, bad]}, **settings).fit(X)
    assert searcher({"c": [bad, good]}, **settings).fit(X).best_params_ == {"c": good}
    assert len(FITS) == 4


def test_a_choice_that_was_edited_is_fitted_again():
    scaler = StandardScaler()
    fitted = searcher(
        {"c": [scaler]}, n_iter=50, scoring=lambda model, *_: model.c.with_mean
    ).fit(X)
    scaler.set_params(with_mean=False)
    assert fitted.fit(X).best_score_ == 0


def test_a_function_inside_the_estimator_is_compared():
    fitted = searcher().set_params(estimator__c=lambda x: x).fit(X)
    with pytest.raises(ValueError, match="estimator changed"):
        fitted.set_params(estimator__c=lambda x: 0 * x).fit(X)


def test_skipped_folds_wait_for_more_time():
    fitted = searcher(racing=True, cv=4, n_iter=12).fit(X)
    FITS.clear()
    fitted.set_params(racing=False, max_time=0).fit(X)
    assert not FITS
