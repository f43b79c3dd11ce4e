"""The installed SciPy's own tests of its public function, with ours swapped in."""

import inspect
import re

import numpy as np
import pytest
import scipy
from scipy.optimize.tests import test__differential_evolution as theirs

import skmeta
from skmeta._core.validation import draw_seed

Suite = theirs.TestDifferentialEvolutionSolver


def uses_only_the_public_function(test):
    source = inspect.getsource(test)
    private = ("DifferentialEvolutionSolver", "dummy_solver")
    return re.search(r"\bdifferential_evolution\b", source) and not any(
        name in source for name in private
    )


NAMES = [
    name
    for name, test in vars(Suite).items()
    if name.startswith("test") and uses_only_the_public_function(test)
]


def test_the_suite_was_found():
    assert len(NAMES) >= (26 if scipy.__version__ == "1.17.1" else 24)


@pytest.mark.parametrize("name", NAMES)
def test_scipy(name, monkeypatch):
    monkeypatch.setattr(theirs, "differential_evolution", skmeta.differential_evolution)
    # Some of these tests give no seed.
    monkeypatch.setattr(
        "skmeta._api.drop_in.seeds.draw_seed",
        lambda rng, *name: draw_seed(0 if rng is np.random else rng),
    )
    suite = Suite()
    suite.setup_method()
    try:
        getattr(suite, name)()
    finally:
        suite.teardown_method()
