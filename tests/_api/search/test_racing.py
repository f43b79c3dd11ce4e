"""Whole searches with ``racing=True``."""

import joblib
import numpy as np
import pytest
from scipy import stats
from search_helpers import SVC_SPACE, Model, X, tried, y
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GroupKFold, cross_validate
from sklearn.svm import SVC

import skmeta
from skmeta import MetaSearchCV

# The folds differ in difficulty by far more than the candidates do.
EFFECTS = [30, -20, 0, 10, -20]


class Scorer:
    """Scores by fold, lists its calls, and is interrupted after `limit` of them."""

    def __init__(self, limit=np.inf):
        self._calls = []
        self._limit = limit

    def __len__(self):
        return len(self._calls)

    def __call__(self, model, X):
        if len(self) >= self._limit:
            raise KeyboardInterrupt
        fold = X[0][0]
        self._calls.append((model.a, fold))
        return model.score(X) + EFFECTS[fold] + 0.003 * np.sin(1e3 * model.a * (fold + 1))


def racer(folds=5, action=None, **settings):
    defaults = {
        "n_iter": 20,
        "cv": [([fold], [fold]) for fold in range(folds)],
        "scoring": Scorer(),
        "refit": False,
        "racing": True,
        "random_state": 0,
    }
    space = {"a": stats.uniform(-1, 2), "b": stats.randint(0, 20)}
    return MetaSearchCV(Model(action=action), space, **(defaults | settings))


def race(*args, **settings):
    return racer(*args, **settings).fit([[fold] for fold in range(5)])


def splits(fitted, name="test_score"):
    columns = [fitted.cv_results_[f"split{at}_{name}"] for at in range(fitted.n_splits_)]
    return np.column_stack(columns)


def assert_same(one, other):
    assert one.cv_results_["params"] == other.cv_results_["params"]
    np.testing.assert_array_equal(splits(one), splits(other))


@pytest.mark.parametrize("method", ["auto", "de"])
def test_skipped_folds_in_the_results(method):
    fitted = race(method=method, n_iter=30)
    results = fitted.cv_results_
    counts = results["n_splits_fitted"]
    assert len(counts) == 30
    assert counts.sum() == len(fitted.scoring) <= 0.8 * 150
    np.testing.assert_array_equal(np.isfinite(splits(fitted)).sum(axis=1), counts)
    ranks = results["rank_test_score"]
    assert ranks[counts == 5].max() < ranks[counts < 5].min()
    assert fitted.best_score_ == results["mean_test_score"].max()
    assert fitted.best_score_ == splits(fitted)[fitted.best_index_].mean()
    # Means are free of the folds' effects, and the best candidate was not stopped.
    truth = [Model(**params).score(None) for params in results["params"]]
    np.testing.assert_allclose(results["mean_test_score"], truth, atol=0.01)
    assert truth[fitted.best_index_] > max(truth) - 0.003
    deviations = np.where(counts > 1, np.nanstd(splits(fitted), axis=1), np.nan)
    np.testing.assert_allclose(results["std_test_score"], deviations)
    assert (counts == 1).any()
    assert (results["mean_fit_time"] > 0).all()


def test_stopped_candidates_teach_the_model():
    # Random search reaches about -0.03.
    assert race(n_iter=35).best_score_ > -0.003


def test_several_metrics_and_groups():
    settings = {"cv": GroupKFold(3), "scoring": ["f1_macro", "accuracy"]}
    settings["return_train_score"] = True
    groups = np.arange(len(y)) % 6
    fitted = MetaSearchCV(
        SVC(),
        SVC_SPACE,
        n_iter=7,
        refit="accuracy",
        racing=True,
        random_state=0,
        **settings,
    ).fit(X, y, groups=groups)
    skipped = np.isnan(splits(fitted, "test_accuracy"))
    assert skipped.any()
    expected = cross_validate(fitted.best_estimator_, X, y, groups=groups, **settings)
    for name in ("test_f1_macro", "test_accuracy", "train_f1_macro", "train_accuracy"):
        np.testing.assert_array_equal(np.isnan(splits(fitted, name)), skipped)
        mean = fitted.cv_results_[f"mean_{name}"][fitted.best_index_]
        assert mean == pytest.approx(expected[name].mean())


def test_a_failed_fit_ends_its_candidate():
    def fail_when_large(model):
        if model.b > 12:
            raise ArithmeticError

    with pytest.warns(FitFailedWarning) as caught:
        fitted = race(action=fail_when_large)
    results = fitted.cv_results_
    failed = np.array(tried(fitted, "b")) > 12
    (warning,) = caught
    total = results["n_splits_fitted"].sum()
    assert f"{failed.sum()} fits failed out of a total of {total}" in str(warning.message)
    assert (results["n_splits_fitted"][failed] == 1).all()
    np.testing.assert_array_equal(np.isnan(results["mean_test_score"]), failed)
    assert results["rank_test_score"][failed].min() == (~failed).sum() + 1


@pytest.mark.parametrize("bad", [0, 3])
def test_the_best_has_all_folds_even_if_one_never_scores(bad):
    with pytest.warns(UserWarning, match="non-finite"):
        fitted = race(n_iter=8, scoring=lambda m, X: np.nan if X[0][0] == bad else m.a)
    assert fitted.cv_results_["n_splits_fitted"][fitted.best_index_] == 5


def test_a_callable_refit_chooses_among_complete_candidates():
    fitted = race(refit=lambda results: results["mean_test_score"].argmin())
    complete = fitted.cv_results_["n_splits_fitted"] == 5
    means = fitted.cv_results_["mean_test_score"]
    assert means[fitted.best_index_] == means[complete].min() > means.min()


def test_a_single_split_has_nothing_to_skip():
    fitted = race(1, n_iter=10)
    assert_same(fitted, race(1, n_iter=10, racing=False))
    assert fitted.cv_results_["n_splits_fitted"].tolist() == [1] * 10


def test_n_jobs_changes_nothing():
    with joblib.parallel_config("threading"):
        assert_same(race(n_iter=12, n_jobs=3), race(n_iter=12))


@pytest.mark.parametrize("batch_size", [1, 2])
def test_rounds_are_as_large_as_without_racing(batch_size, capsys):
    race(n_iter=30, batch_size=batch_size, verbose=1)
    sizes = [int(line.split()[-2]) for line in capsys.readouterr().out.splitlines()]
    # Only the last contenders' rounds, four at most, and the round before are smaller.
    assert min(sizes[:-5]) >= 5 * batch_size


@pytest.mark.parametrize(("method", "limit"), [("auto", 3), ("auto", 27), ("de", 22)])
def test_a_checkpoint_resumes_the_same_race(method, limit, tmp_path):
    unbroken = race(method=method, n_iter=16)
    settings = {"method": method, "n_iter": 16, "checkpoint": tmp_path / "race"}
    with pytest.raises(skmeta.Interrupted):
        race(scoring=Scorer(limit), **settings)
    resumed = race(**settings)
    assert_same(resumed, unbroken)
    assert len(resumed.scoring) == len(unbroken.scoring) - limit
    assert_same(race(scoring=Scorer(0), **settings), unbroken)


@pytest.mark.parametrize("first", [True, False])
def test_a_checkpoint_serves_with_racing_and_without(first, tmp_path):
    before = race(n_iter=10, racing=first, checkpoint=tmp_path / "race")
    after = race(n_iter=14, racing=not first, checkpoint=tmp_path / "race")
    assert tried(after, "a")[:10] == tried(before, "a")
    fitted = np.isfinite(splits(after))
    assert fitted.sum() == len(before.scoring) + len(after.scoring)
    assert fitted.all() == first


def test_an_interrupted_race_reports_a_complete_candidate():
    fitted = racer(scoring=Scorer(25))
    with pytest.raises(skmeta.Interrupted) as caught:
        fitted.fit([[fold] for fold in range(5)])
    assert fitted.cv_results_["n_splits_fitted"][fitted.best_index_] == 5
    assert caught.value.result.fun == pytest.approx(-fitted.best_score_)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_the_leader_is_completed_when_time_is_up(method):
    assert race(method=method, max_time=0).cv_results_["n_splits_fitted"].tolist() == [5]


def test_the_progress_bar_shows_a_complete_score(capsys):
    fitted = race(n_iter=6, progress=True)
    assert f"best score={fitted.best_score_:.6g}" in capsys.readouterr().err.split("\r")[-1]
