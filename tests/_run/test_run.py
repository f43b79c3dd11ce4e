"""Counting points and keeping the best."""

import numpy as np
from helpers import NO_MODELS, Recorder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

import skmeta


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
        options={"polish": True} | (NO_MODELS if method == "auto" and maxfev > 25 else {}),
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
