import numpy as np
from helpers import Recorder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta._methods import operators as op
from skmeta._space import Variables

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


@given(st.integers(6, 40), st.integers(0, 2**32))
def test_partners_are_distinct(size, seed):
    partners = op.distinct_others(np.random.default_rng(seed), size, 5)
    everyone = np.sort(np.vstack((np.arange(size), partners)), axis=0)
    assert (np.diff(everyone, axis=0) > 0).all()
    assert everyone.max() < size


@settings(max_examples=250)
@given(
    method=st.sampled_from([*skmeta.methods(), *["auto"] * 6]),
    values=st.lists(st.floats(), min_size=1, max_size=13),
    limits=st.none() | st.lists(st.floats(), min_size=1, max_size=7),
    handling=st.sampled_from(["auto", "penalty", "feasibility", skmeta.StaticPenalty()]),
    integrality=st.lists(st.booleans(), min_size=1, max_size=3),
    maxfev=st.integers(1, 400),
)
def test_any_numbers_give_a_consistent_result(
    method, values, limits, handling, integrality, maxfev
):
    fun = Recorder(lambda x: values[len(fun) % len(values)])
    limit = NonlinearConstraint(lambda x: limits[len(fun) % len(limits)], -np.inf, 0)
    result = skmeta.minimize(
        fun,
        [(0, 1000)] * len(integrality),
        method,
        constraints=limit if limits else (),
        constraint_handling=handling,
        integrality=integrality,
        maxfev=maxfev,
        options={"polish": True},
        rng=0,
    )
    assert result.nfev == len(fun) == maxfev
    assert ((np.array(fun.points) >= 0) & (np.array(fun.points) <= 1000)).all()
    usable = [
        value
        for call, value in enumerate(fun.values, 1)
        if np.isfinite(value) and (not limits or limits[call % len(limits)] <= 0)
    ]
    assert result.success == bool(usable)
    if usable:  # values beyond 1e300 count as equal
        assert np.clip(result.fun, -1e300, 1e300) == np.clip(min(usable), -1e300, 1e300)
