import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skmeta._problem.variables import Variables

numbers = st.floats(-1e300, 1e300)
pairs = st.tuples(numbers, numbers).map(sorted)


@given(st.lists(pairs, min_size=1, max_size=4), st.floats(-1, 1))
def test_box_maps_onto_the_bounds(bounds, coordinate):
    space = Variables(bounds)
    low, inner, high = space.decode(np.outer([-1, coordinate, 1], np.ones(space.n)))
    np.testing.assert_array_equal(np.transpose([low, high]), bounds)
    assert ((low <= inner) & (inner <= high)).all()


@given(st.integers(-1000, 1000), st.integers(1, 50), st.sets(st.floats(0, 1), min_size=2))
def test_discrete_values_survive_the_round_trip(low, span, listed):
    space = Variables([(low, low + span), (0, 1)], [True, False], {1: listed})
    rows = space.decode(space.grid())
    assert len(np.unique(rows, axis=0)) == (span + 1) * len(listed)
    np.testing.assert_array_equal(space.decode(space.encode(rows)), rows)


def test_huge_range_is_refused_at_once():
    with pytest.raises(ValueError, match=r"discrete\[0\] has more than.*integrality"):
        Variables([(0, 1e9)], discrete={0: range(10**9)})
