import numpy as np
import pytest
from scipy import stats
from search_helpers import X, search, tried, y
from sklearn.gaussian_process.kernels import RBF
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skmeta import MetaSearchCV


def test_choices_arrive_as_they_are():
    inner = StandardScaler()
    choices = [(1, 2), {"k": 1}, None, inner, RBF(2.0), "passthrough", 1, 1.0, True, len]
    values = tried(search({"c": choices}), "c")
    assert len(values) == len(choices)
    assert {id(v) for v in values if not isinstance(v, float)} == {
        id(v) for v in choices if not isinstance(v, float)
    }
    pipeline = Pipeline([("scale", "passthrough"), ("model", SVC())])
    MetaSearchCV(pipeline, {"scale": [inner]}, random_state=0).fit(X, y)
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
