"""The installed SciPy's own tests of `curve_fit`, with ours swapped in."""

import functools
import itertools
import warnings

import pytest
import scipy.optimize
from scipy.optimize.tests import test_minpack as theirs

import skmeta

# The manual says why these differ.
DIFFERENT = {
    "test_pcov",
    "test_gh4555b",
    "test_regression_2639",
    "test_args_in_kwargs",
    "test_data_point_number_validation",
}


def cases():
    for name, test in vars(theirs.TestCurveFit).items():
        if name.startswith("test") and name not in DIFFERENT:
            marks = [
                mark
                for mark in getattr(test, "pytestmark", ())
                if mark.name == "parametrize"
            ]
            keys = [mark.args[0] for mark in marks]
            for values in itertools.product(*(mark.args[1] for mark in marks)):
                given = dict(zip(keys, values, strict=True))
                yield pytest.param(name, given, id="-".join(map(str, (name, *values))))


def test_the_suite_was_found():
    assert len({case.values[0] for case in cases()}) >= 24


@pytest.mark.parametrize(("name", "given"), list(cases()))
def test_scipy(name, given, monkeypatch):
    seeded = functools.wraps(skmeta.curve_fit)(functools.partial(skmeta.curve_fit, rng=0))
    monkeypatch.setattr(theirs, "curve_fit", seeded)
    monkeypatch.setattr(scipy.optimize, "curve_fit", seeded)
    suite = theirs.TestCurveFit()
    suite.setup_method()
    # Some of these fits end on a bound.
    with warnings.catch_warnings(action="ignore", category=scipy.optimize.OptimizeWarning):
        getattr(suite, name)(**given)
