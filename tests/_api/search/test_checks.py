import pytest
from scipy import stats
from search_helpers import X, search, y
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skmeta import MetaSearchCV


@pytest.mark.parametrize(
    ("space", "settings", "message"),
    [
        ({"aa": [1]}, {}, "Did you mean 'a'"),
        ([{"a": [1]}, {"nope": stats.uniform()}], {}, "Unknown parameter.*'nope'"),
        ({"a": []}, {}, "'a'.* is an empty list"),
        ([], {}, "empty list"),
        ({"a": 3}, {}, "'a'.* must be a list"),
        ({"a": stats.uniform(0, -1)}, {}, "'a'.* invalid parameters"),
        ({"a": stats.Uniform(a=1, b=0)}, {}, "'a'.* invalid parameters"),
        (
            {"a": [1]},
            {"scoring": ["r2", "explained_variance"], "refit": False},
            "refit must name",
        ),
        ({"a": [1]}, {"scoring": {"x": "r2"}}, "refit must"),
        ({"a": [1]}, {"method": "zed"}, "Did you mean 'zde'"),
        ({"a": [1]}, {"n_iter": 0}, "n_iter"),
        ({"a": [1]}, {"n_iter": None}, "needs max_time"),
        ({"a": [1]}, {"guide": "r2"}, "guide='r2' picks one of several"),
        ({"a": [1]}, {"scoring": {"fit": "r2"}, "guide": "fitt"}, "guide.*mean 'fit'"),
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


def test_search_over_a_pipelines_steps():
    space = {"steps": [[("scale", StandardScaler()), ("svm", SVC())]], "svm__C": [1, 2]}
    fitted = MetaSearchCV(Pipeline([("other", SVC())]), space, random_state=0).fit(X, y)
    assert fitted.best_score_ > 0.9
