"""Other libraries' estimators and data. The boosters come with the `clients` extra."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import make_classification
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder

from skmeta import MetaSearchCV

ROUNDS = 200


def xgboost_client(X_stop, y_stop):
    xgboost = pytest.importorskip("xgboost")
    model = xgboost.XGBClassifier(n_estimators=ROUNDS, early_stopping_rounds=2, n_jobs=1)
    fit_params = {"eval_set": [(X_stop, y_stop)], "verbose": False}
    return model, fit_params, lambda fitted: fitted.get_booster().num_boosted_rounds()


def lightgbm_client(X_stop, y_stop):
    lightgbm = pytest.importorskip("lightgbm")
    model = lightgbm.LGBMClassifier(n_estimators=ROUNDS, verbose=-1, n_jobs=1)
    fit_params = {
        "eval_X": X_stop,
        "eval_y": y_stop,
        "callbacks": [lightgbm.early_stopping(2, verbose=False)],
    }
    return model, fit_params, lambda fitted: fitted.booster_.num_trees()


@pytest.mark.parametrize("racing", [False, True])
@pytest.mark.parametrize("client", [xgboost_client, lightgbm_client])
def test_boosters_stop_early(client, racing, tmp_path):
    X, y = make_classification(200, 5, flip_y=0.2, random_state=0)
    X = pd.DataFrame(X, columns=list("abcde"))
    model, fit_params, rounds_of = client(X[150:], y[150:])
    rounds = []

    def accuracy(fitted, X, y):
        rounds.append(rounds_of(fitted))
        return fitted.score(X, y)

    search = MetaSearchCV(
        model,
        {"learning_rate": stats.loguniform(0.1, 1), "max_depth": stats.randint(1, 5)},
        n_iter=6,
        cv=3,
        scoring=accuracy,
        racing=racing,
        checkpoint=tmp_path / "search",
        random_state=0,
    ).fit(X[:150], y[:150], **fit_params)
    assert max(*rounds, rounds_of(search.best_estimator_)) < ROUNDS / 2
    # The fit parameters, used callbacks included, still match the checkpoint's.
    rounds.clear()
    search.fit(X[:150], y[:150], **fit_params)
    assert not rounds
    model.set_params(**search.best_params_)
    scores = cross_val_score(model, X[:150], y[:150], cv=3, params=fit_params)
    assert search.best_score_ == pytest.approx(scores.mean())


@pytest.mark.parametrize("racing", [False, True])
def test_pipeline_on_a_frame_of_mixed_columns(racing, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "area": rng.normal(size=60),
            "rooms": pd.array(rng.integers(1, 5, 60), dtype="Int64"),
            "town": rng.choice(["north", "south"], 60),
            "kind": pd.Categorical(rng.choice(["flat", "house"], 60)),
            "sold": pd.date_range("2020-01-01", periods=60),
        },
        index=rng.permutation(60) + 100,
    )
    price = frame["area"] + 3 * (frame["town"] == "north")
    frame.loc[frame.index[::20], ["area", "rooms"]] = None
    columns = make_column_transformer(
        (SimpleImputer(), make_column_selector(dtype_include="number")),
        (OneHotEncoder(), ["town", "kind"]),
    )
    space = {
        "columns__simpleimputer__strategy": ["mean", "median"],
        "columns__onehotencoder": [OneHotEncoder(), "drop"],
        "model__alpha": stats.loguniform(1e-2, 1e3),
    }
    search = MetaSearchCV(
        Pipeline([("columns", columns), ("model", Ridge())]),
        space,
        n_iter=6,
        cv=3,
        racing=racing,
        checkpoint=tmp_path / "search",
        random_state=0,
    ).fit(frame, price)
    assert search.score(frame, price) > 0.9
    assert search.feature_names_in_.tolist() == frame.columns.tolist()
    assert len(pd.DataFrame(search.cv_results_)) == 6
    frame["town"] = frame["town"].to_numpy()[::-1]
    stored = search.best_score_
    assert search.fit(frame, price).best_score_ < stored
