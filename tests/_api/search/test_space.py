import pytest
from scipy import stats
from search_helpers import X, search, tried, y
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline
from sklearn.svm import SVC

from skmeta import MetaSearchCV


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
    distinct = {str(params) for params in fitted.cv_results_["params"]}
    assert len(fits) == len(distinct) == size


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


def test_branches_keep_their_own_distributions():
    space = [
        {"b": stats.rv_discrete(values=(values, [0.5, 0.5]))(), "c": [values[0]]}
        for values in ([1, 2], [7, 8])
    ]
    assert sorted(tried(search(space), "b")) == [1, 2, 7, 8]


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        ([{"b": [1, 2, 3]}, {"b": [2, 3, 4]}], {"n_iter": 5}, "parameters 4 is smaller"),
        (
            {"b": [1, 2, 3]},
            {"n_iter": 4},
            r"parameters 3 is smaller than n_iter=4.*once\.$",
        ),
        (
            {"a": (0.1, 10.0), "b": (1, 2)},
            {},
            r"once\. 'a' is the tuple \(0.1, 10.0\)[^']*$",
        ),
    ],
)
def test_a_space_that_is_too_small_warns(space, settings, message):
    with pytest.warns(UserWarning, match=message):
        search(space, **settings)
