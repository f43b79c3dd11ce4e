from datetime import date
from enum import IntEnum

import numpy as np
import pytest
from scipy import stats
from search_helpers import X, search, tried, y
from sklearn.gaussian_process.kernels import RBF
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from skmeta import MetaSearchCV
from skmeta._api.search.space import ParameterSpace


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


EXPONENT = stats.Uniform(a=-3, b=0)


@pytest.mark.parametrize(
    "distribution",
    [10**EXPONENT, stats.exp(EXPONENT), stats.truncate(stats.Normal(), lb=0, ub=2)],
)
def test_transformed_distributions_are_searched_by_quantiles(distribution):
    values = tried(search({"c": distribution}, n_iter=30, batch_size=30), "c")
    assert {type(value) for value in values} == {float}
    shares = np.sort(distribution.cdf(values))
    np.testing.assert_allclose(shares, np.linspace(0.02, 0.98, 30), atol=0.16)


Level = IntEnum("Level", ["LOW", "HIGH"])
Size = IntEnum("Size", ["SMALL", "LARGE"])


@pytest.mark.parametrize(
    "given",
    [
        list(Level),
        [Level.LOW, Size.SMALL, 1],
        [date(2020, 1, 1), date(2021, 1, 1)],
        np.array(["2020-01-01", "2021-01-01"], "datetime64[ns]"),
        np.array(["2020-01-01", "2021-01-01"], "datetime64[D]"),
        np.array([1, 2], "timedelta64[ns]"),
    ],
)
def test_choices_keep_their_type(given):
    values = tried(search({"c": given}), "c")
    assert sorted(map(repr, values)) == sorted(map(repr, given))


@pytest.mark.parametrize("values", [[1.0, 2.0], [1, 2]])
def test_discrete_distributions_keep_their_type(values):
    fitted = search({"c": stats.rv_discrete(values=(values, [0.5, 0.5]))})
    assert repr(sorted(tried(fitted, "c"))) == repr(values)


@pytest.mark.parametrize(
    "members", [range(2**31), range(10**12, -(10**12), -7), range(1, 2**70, 3)]
)
def test_long_ranges_are_indexed(members, tmp_path):
    middle = (members[0] + members[-1]) / 2
    width = abs(members[-1] - members[0])
    fitted = search(
        {"c": members},
        n_iter=15,
        scoring=lambda model, X: -abs((model.c - middle) / width - 0.2),
        checkpoint=tmp_path / "search",
    )
    assert all(type(value) is int and value in members for value in tried(fitted, "c"))
    assert fitted.best_score_ > -0.02


def test_a_long_range_means_what_its_list_does():
    members = range(3000, -3000, -3)
    indexed, listed = (
        ParameterSpace([{"c": v}], [], None) for v in (members, list(members))
    )
    # Checkpoints depend on this.
    assert indexed.identity() == listed.identity()
    tries = (tried(search({"c": v}, n_iter=8), "c") for v in (members, list(members)))
    assert next(tries) == next(tries)
