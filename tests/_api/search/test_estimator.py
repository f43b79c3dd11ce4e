import pickle
import time
import warnings

import numpy as np
import pytest
import sklearn
from helpers import every_method
from scipy import stats
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.datasets import load_iris, make_regression
from sklearn.exceptions import FitFailedWarning
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RandomizedSearchCV,
    cross_val_predict,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.utils.estimator_checks import check_estimator

import skmeta
from skmeta import MetaSearchCV

X, y = load_iris(return_X_y=True)
SVC_SPACE = {"C": stats.loguniform(1e-2, 1e3), "gamma": stats.loguniform(1e-4, 1)}


class Model(BaseEstimator):
    """Scores best at a=0.3 and b=7, and runs `action` in place of a fit."""

    def __init__(self, a=0.0, b=0, c=None, action=None):
        self.a, self.b, self.c, self.action = a, b, c, action

    def fit(self, X, y=None):
        if self.action:
            self.action(self)
        self.fitted_ = True
        return self

    def score(self, X, y=None):
        return -((self.a - 0.3) ** 2) - (self.b - 7) ** 2 / 100


def search(space, action=None, **settings):
    settings = {"cv": [([0], [1])], "random_state": 0} | settings
    return MetaSearchCV(Model(action=action), space, **settings).fit([[0], [1]])


def tried(fitted, name):
    return [params[name] for params in fitted.cv_results_["params"] if name in params]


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

    assert failures(MetaSearchCV, random_state=0) <= failures(GridSearchCV)


def test_has_all_that_randomized_search_has():
    ours, theirs = (
        kind(SVC(), SVC_SPACE, n_iter=4, random_state=0, return_train_score=True).fit(X, y)
        for kind in (MetaSearchCV, RandomizedSearchCV)
    )
    assert {name for name in dir(theirs) if name[0] != "_"} <= set(dir(ours))
    assert list(ours.cv_results_) == list(theirs.cv_results_)
    assert ours.score(X, y) == ours.best_estimator_.score(X, y)


def test_learns_from_its_trials():
    space = {"a": stats.uniform(-1, 2), "b": stats.randint(0, 30), "c": list("xyz")}
    assert search(space, n_iter=35).best_score_ > -1e-3  # random search reaches about -0.05


@every_method
def test_every_method_spends_its_budget_without_repeats(method):
    fitted = search({"a": np.linspace(0, 1, 8), "b": range(8)}, method=method, n_iter=30)
    assert len(set(zip(tried(fitted, "a"), tried(fitted, "b"), strict=True))) == 30
    assert len(tried(fitted, "a")) == 30


def test_choices_arrive_as_they_are():
    inner = StandardScaler()
    choices = [(1, 2), {"k": 1}, None, inner, RBF(2.0), "passthrough", 1, 1.0, True, len]
    values = tried(search({"c": choices}), "c")
    assert len(values) == len(choices)
    assert {id(v) for v in values if not isinstance(v, float)} == {
        id(v) for v in choices if not isinstance(v, float)
    }
    pipeline = Pipeline([("scale", "passthrough"), ("model", SVC())])
    MetaSearchCV(pipeline, {"scale": [inner]}).fit(X, y)
    assert not hasattr(inner, "mean_")


def test_built_in_types():
    space = {"a": stats.norm(), "b": np.array([250, 500]), "c": np.array(["x", "y"])}
    fitted = search(space, n_iter=12)
    assert set(tried(fitted, "b")) == {250, 500}
    for params in (fitted.best_params_, fitted.best_estimator_.get_params()):
        assert [type(params[name]) for name in "abc"] == [float, int, str]


class Sampler:
    def rvs(self, random_state=None):
        return 100 + random_state.exponential()


@pytest.mark.parametrize(
    ("distribution", "kind", "median", "low"),
    [
        (stats.norm(50, 2), float, 50, -np.inf),
        (stats.loguniform(1e-4, 1e4), float, 1, 1e-4),
        (stats.poisson(300), int, 300, 0),
        (stats.randint(10, 1010), int, 510, 10),
        (stats.rv_discrete(values=([0.5, 1.5, 9.5], [0.1, 0.8, 0.1])), float, 1.5, 0.5),
        (stats.zipf(1.5), int, 2, 1),
        (stats.uniform(1, 0), float, 1, 1),
        (Sampler(), float, 100.7, 100),
    ],
)
def test_distributions_keep_their_meaning(distribution, kind, median, low):
    values = tried(
        search({"c": distribution, "a": stats.uniform()}, n_iter=20, batch_size=20), "c"
    )
    assert {type(value) for value in values} == {kind}
    assert np.median(values) == pytest.approx(median, rel=0.3)
    assert min(values) >= low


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


@pytest.mark.parametrize(
    ("space", "size"),
    [
        ({"a": [0.1, 0.2, 0.3], "b": stats.randint(0, 4)}, 12),
        ({"b": stats.binom(5, 0.4)}, 6),
        ([{"b": [1, 2, 2, 3]}, {"b": stats.randint(2, 6)}, {"c": ["x", None]}, {}], 8),
        ({"a": [0.5]}, 1),
        ({}, 1),
    ],
)
def test_small_space_is_fitted_once(space, size):
    fits = []
    fitted = search(space, lambda model: fits.append(1), refit=False)
    assert (
        len(fits) == len({str(params) for params in fitted.cv_results_["params"]}) == size
    )


def test_conditional_spaces_share_one_budget():
    pipeline = Pipeline([("model", SVC())])
    space = [
        {"model": [SVC()], "model__gamma": stats.loguniform(1e-3, 1)},
        {
            "model": [LogisticRegression(max_iter=500)],
            "model__fit_intercept": [True, False],
        },
    ]
    fitted = MetaSearchCV(pipeline, space, n_iter=12, cv=2, random_state=0).fit(X, y)
    assert len(tried(fitted, "model__gamma")) == 10
    assert len(tried(fitted, "model__fit_intercept")) == 2


def test_refit_names_the_guide():
    scoring = {"up": lambda model, *_: model.a, "down": lambda model, *_: -model.a}
    for guide, end in (("up", 1), ("down", 0)):
        fitted = search({"a": stats.uniform()}, scoring=scoring, refit=guide, n_iter=15)
        assert fitted.best_params_["a"] == pytest.approx(end, abs=0.01)
        assert {"mean_test_up", "mean_test_down"} <= set(fitted.cv_results_)


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        ({"aa": [1]}, {}, "Did you mean 'a'"),
        ([{"a": [1]}, {"nope": stats.uniform()}], {}, "Unknown parameter.*'nope'"),
        ({"a": []}, {}, "'a'.* is an empty list"),
        ([], {}, "empty list"),
        ({"a": 3}, {}, "'a'.* must be a list"),
        ({"a": stats.uniform(0, -1)}, {}, "'a'.* invalid parameters"),
        (
            {"a": [1]},
            {"scoring": ["r2", "explained_variance"], "refit": False},
            "refit must name",
        ),
        ({"a": [1]}, {"scoring": {"x": "r2"}}, "refit must"),
        ({"a": [1]}, {"method": "zed"}, "Did you mean 'zde'"),
        ({"a": [1]}, {"n_iter": 0}, "n_iter"),
        ({"a": [1]}, {"initial_params": {"z": 1}}, "initial_params.*'z'"),
        (
            {"a": [1]},
            {"initial_params": {"a": 0}, "param_constraint": lambda p: p["a"]},
            "rejects",
        ),
        ({"a": [1, 2]}, {"param_constraint": lambda p: False}, "rejected every"),
        ({"a": stats.uniform()}, {"param_constraint": lambda p: False}, "rejected every"),
        (
            {"a": stats.uniform()},
            {"param_constraint": lambda p: False, "method": "zde"},
            "rejected every",
        ),
    ],
)
def test_bad_input_costs_no_fit(space, settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        search(space, lambda model: pytest.fail("a fit was spent"), **settings)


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


def test_unseeded_shuffle_is_split_once():
    fitted = MetaSearchCV(
        Model(),
        {"a": stats.uniform()},
        n_iter=12,
        cv=KFold(3, shuffle=True),
        scoring=lambda model, X: X.sum(),
    ).fit(X)
    assert np.ptp(fitted.cv_results_["split0_test_score"]) == 0


def test_n_jobs_and_earlier_fits_do_not_change_the_candidates():
    fresh = MetaSearchCV(SVC(), SVC_SPACE, n_iter=12, cv=2, random_state=0)
    used = clone(fresh).set_params(n_jobs=2).fit(X[::2], y[::2])
    assert used.fit(X, y).cv_results_["params"] == fresh.fit(X, y).cv_results_["params"]


def test_nests_clones_and_pickles():
    inner = MetaSearchCV(SVC(), SVC_SPACE, n_iter=5, cv=2, random_state=0)
    assert is_classifier(inner)
    assert not is_classifier(MetaSearchCV(Ridge(), {}))
    assert (
        np.mean(cross_val_predict(make_pipeline(StandardScaler(), inner), X, y, cv=2) == y)
        > 0.8
    )
    copy = pickle.loads(pickle.dumps(inner.fit(X, y)))
    np.testing.assert_array_equal(copy.predict(X), inner.predict(X))


@pytest.mark.parametrize("method", ["auto", "dpso"])
def test_initial_params_and_param_constraint(method):
    initial = [{"a": 5.0, "b": 9}, {"b": 8, "c": "other"}]
    fitted = search(
        {"a": stats.uniform(), "b": range(10)},
        method=method,
        n_iter=25,
        initial_params=initial,
        param_constraint=lambda params: params["b"] > 7,
    )
    assert fitted.cv_results_["params"][:2] == initial
    assert len(tried(fitted, "b")) == 25
    assert min(tried(fitted, "b")) == 8


def test_time_limit_still_refits():
    fitted = search(
        {"a": stats.uniform()}, lambda model: time.sleep(0.02), max_time=0.01, batch_size=2
    )
    assert len(tried(fitted, "a")) == 1
    assert fitted.best_estimator_.fitted_


@pytest.mark.skipif(
    not hasattr(MetaSearchCV, "set_callbacks"), reason="needs scikit-learn 1.9"
)
def test_callback_sees_every_fit_and_can_stop():
    ended = []

    from sklearn.callback import FitCallback

    class Stopper(FitCallback):
        def setup(self, estimator, context):
            pass

        teardown = setup

        def on_fit_task_begin(self, estimator, context):
            pass

        def on_fit_task_end(self, estimator, context):
            ended.append(context.task_name)
            return ended.count("batch") == 3

    fitted = MetaSearchCV(Model(), {"a": stats.uniform()}, cv=2, random_state=0)
    fitted.set_callbacks(Stopper()).fit(X)
    assert ended.count("batch") == 3
    assert ended.count("candidate-split-evaluation") == 2 * len(tried(fitted, "a"))
    assert fitted.best_estimator_.fitted_


def test_interrupt_keeps_finished_rows():
    fits = []

    def interrupt_later(model):
        fits.append(model.a)
        if len(fits) == 6:
            raise KeyboardInterrupt

    fitted = MetaSearchCV(
        Model(action=interrupt_later), {"a": stats.uniform()}, cv=[([0], [1])]
    )
    with pytest.raises(skmeta.Interrupted) as caught:
        fitted.fit(X)
    assert tried(fitted, "a") == fits[:5]
    assert caught.value.result.x == fitted.best_params_


def test_progress_bar(capsys):
    fitted = search({"b": [6, 9]}, progress=True)
    assert f"best score={fitted.best_score_:.6g}" in capsys.readouterr().err


def test_branches_keep_their_own_distributions():
    space = [
        {"b": stats.rv_discrete(values=(values, [0.5, 0.5]))(), "c": [values[0]]}
        for values in ([1, 2], [7, 8])
    ]
    assert sorted(tried(search(space), "b")) == [1, 2, 7, 8]


def test_search_over_a_pipelines_steps():
    space = {"steps": [[("scale", StandardScaler()), ("svm", SVC())]], "svm__C": [1, 2]}
    assert MetaSearchCV(Pipeline([("other", SVC())]), space).fit(X, y).best_score_ > 0.9
