"""The operators that several algorithms share."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skmeta._algorithms import operators as op


@given(st.integers(6, 40), st.integers(0, 2**32))
def test_partners_are_distinct(size, seed):
    partners = op.distinct_others(np.random.default_rng(seed), size, 5)
    everyone = np.sort(np.vstack((np.arange(size), partners)), axis=0)
    assert (np.diff(everyone, axis=0) > 0).all()
    assert everyone.max() < size
