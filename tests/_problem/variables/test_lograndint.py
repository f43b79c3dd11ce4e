import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from search_helpers import Model, search, tried
from sklearn.model_selection import RandomizedSearchCV

from skmeta import lograndint, minimize


def test_each_decade_has_the_same_weight():
    draws = pickle.loads(pickle.dumps(lograndint(1, 1000))).rvs(30_000, random_state=0)
    assert draws.dtype.kind == "i"
    assert (draws.min(), draws.max()) == (1, 999)
    shares = np.bincount(np.log10(draws).astype(int)) / len(draws)
    np.testing.assert_allclose(shares, 1 / 3, atol=0.01)


@given(st.integers(1, 10**6), st.integers(1, 300))
def test_pmf_cdf_and_ppf_agree(low, count):
    distribution = lograndint(low, low + count)
    values = np.arange(low, low + count)
    shares = distribution.cdf(values)
    np.testing.assert_allclose(distribution.pmf(values).cumsum(), shares, atol=1e-8)
    np.testing.assert_array_equal(distribution.ppf(shares), values)
    assert distribution.support() == (low, low + count - 1)


@pytest.mark.parametrize("high", [300, 10**9])
def test_searches_get_plain_integers(high):
    space = {"b": lograndint(1, high)}
    fitted = search(space, n_iter=25)
    assert fitted.best_params_ == {"b": 7}
    assert {type(value) for value in tried(fitted, "b")} == {int}
    result = minimize(lambda b: abs(np.log(b / 7)), space, maxfev=40, rng=0)
    assert result.params == {"b": 7}
    other = RandomizedSearchCV(Model(), space, cv=2, random_state=0).fit([[0], [1]])
    assert all(isinstance(value, int | np.integer) for value in tried(other, "b"))


@pytest.mark.parametrize(
    ("ends", "message"), [((0, 9), "low must"), ((3, 3), "high must"), ((1, 2.5), "whole")]
)
def test_bad_ends(ends, message):
    with pytest.raises(ValueError, match=message):
        lograndint(*ends)
