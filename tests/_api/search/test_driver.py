import os

import numpy as np
from helpers import every_method
from scipy import stats
from search_helpers import SVC_SPACE, Model, X, search, tried, y
from sklearn.base import clone
from sklearn.model_selection import (
    KFold,
)
from sklearn.svm import SVC

from skmeta import MetaSearchCV


def test_learns_from_its_trials():
    space = {"a": stats.uniform(-1, 2), "b": stats.randint(0, 30), "c": list("xyz")}
    # Random search reaches about -0.05.
    assert search(space, n_iter=35).best_score_ > -1e-3


@every_method
def test_every_method_spends_its_budget_without_repeats(method):
    fitted = search({"a": np.linspace(0, 1, 8), "b": range(8)}, method=method, n_iter=30)
    assert len(set(zip(tried(fitted, "a"), tried(fitted, "b"), strict=True))) == 30
    assert len(tried(fitted, "a")) == 30


def test_unseeded_shuffle_is_split_once():
    fitted = MetaSearchCV(
        Model(),
        {"a": stats.uniform()},
        n_iter=12,
        cv=KFold(3, shuffle=True),
        scoring=lambda model, X: X.sum(),
        random_state=0,
    ).fit(X)
    assert np.ptp(fitted.cv_results_["split0_test_score"]) == 0


def test_n_jobs_and_earlier_fits_do_not_change_the_candidates():
    fresh = MetaSearchCV(SVC(), SVC_SPACE, n_iter=12, cv=2, random_state=0)
    used = clone(fresh).set_params(n_jobs=2).fit(X[::2], y[::2])
    assert used.fit(X, y).cv_results_["params"] == fresh.fit(X, y).cv_results_["params"]
    used.set_params(n_iter=1, scoring=lambda *_: os.getpid())
    assert used.fit(X, y).best_score_ != os.getpid()


def test_progress_bar(capsys):
    fitted = search({"b": [6, 9]}, progress=True)
    assert f"best score={fitted.best_score_:.6g}" in capsys.readouterr().err


def test_named_methods_choose_their_own_candidates():
    space = {"a": stats.uniform(), "b": stats.uniform()}
    methods = ["auto", "de", "pso"]
    last = {tried(search(space, method=method, n_iter=10), "a")[-1] for method in methods}
    assert len(last) == len(methods)


def test_numpys_global_seed_makes_a_search_repeatable(request):
    state = np.random.get_state()  # noqa: NPY002
    request.addfinalizer(lambda: np.random.set_state(state))  # noqa: NPY002

    def candidates(seed):
        np.random.seed(seed)  # noqa: NPY002
        return tried(search({"a": stats.uniform()}, n_iter=3, random_state=None), "a")

    assert candidates(0) == candidates(0) != candidates(1)
