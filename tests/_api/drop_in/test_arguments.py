"""Whatever SciPy runs, the drop-in runs, with the same keys, types and shapes."""

import inspect
import os
import warnings
from unittest import mock

import numpy as np
import pytest
from helpers import BOX, bowl, never_called
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy_forms import BOUNDS, CALLBACKS, FUNC, OPTIONAL, SEEDS, Made

import skmeta

FORMS = {"func": FUNC, "bounds": BOUNDS, "callback": CALLBACKS, "seed": SEEDS} | OPTIONAL
# Short runs. SciPy's polish with constraints would take most of the time.
SHORT = {"maxiter": 2, "popsize": 3, "polish": False}
PLAIN = {
    "n": 2,
    "func": "float64",
    "bounds": "pairs",
    "callback": "new",
    "seed": "int",
    "seed as": "seed",
}
# The deliberate differences, as in docs/drop-in.md: mistakes that SciPy lets through in
# some modes. The error must name the argument.
REFUSED = {
    "func": {"None", "text"},
    "constraints": {"reversed", "None as a bound"},
    "init": {"NaN"},
    "x0": {"NaN"},
    "recombination": {"per variable"},
}


@st.composite
def calls(draw):
    """Draw the names of some forms. With many at once, SciPy would refuse most calls."""
    call = PLAIN | {
        "n": draw(st.integers(1, 3)),
        "seed as": draw(st.sampled_from(["seed", "rng", "position"])),
    }
    for name in draw(
        st.lists(st.sampled_from(list(FORMS)), min_size=3, max_size=9, unique=True)
    ):
        call[name] = draw(st.sampled_from(list(FORMS[name])))
    return call


def run(solver, call):
    """Return the result, what the callback received, and the warnings."""
    arguments = dict(SHORT)
    for name in FORMS.keys() & call.keys():
        form = FORMS[name][call[name]]
        arguments[name] = form.make(call["n"]) if isinstance(form, Made) else form
    received = []
    arguments["callback"] = arguments["callback"](lambda *seen: received.append(seen))
    leading = []
    seed = arguments.pop("seed")
    if call["seed as"] == "position":
        first = list(inspect.signature(solver).parameters.values())[:9]
        leading = [arguments.pop(each.name, each.default) for each in first] + [seed]
    else:
        arguments[call["seed as"]] = seed
    seeded = np.random.default_rng
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(0)  # noqa: NPY002
    try:
        with (
            warnings.catch_warnings(record=True) as caught,
            mock.patch(
                "numpy.random.default_rng", lambda s=None: seeded(0 if s is None else s)
            ),
        ):
            warnings.simplefilter("always")
            result = solver(*leading, **arguments)
    finally:
        np.random.set_state(state)  # noqa: NPY002
    return result, received, caught


def outline(value):
    """Return the keys, types and shapes in a value."""
    if isinstance(value, dict):
        return type(value), {key: outline(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value), list(map(outline, value))
    if isinstance(value, np.ndarray):
        return type(value), value.dtype, value.shape
    return type(value)


def tidied(result):
    """Apply the deliberate differences to a result of SciPy's.

    It passes on whatever the user's functions return. Ours always holds a float64 for
    `fun`, an int for `nfev`, flat violations and dense Jacobians.
    """
    if not isinstance(result, dict):
        return result
    result = type(result)(result, fun=np.float64(0), nfev=int(result.nfev))
    if "constr" in result:
        result.constr = [np.ravel(part).astype(float) for part in result.constr]
        result.maxcv = result.constr_violation = np.float64(result.maxcv)
    if isinstance(result.get("jac"), list):
        result.jac = [np.zeros(part.shape) for part in result.jac]
    return result


def compare(call):
    """Return whether SciPy runs the call; if it does, hold the drop-in against it."""
    try:
        theirs, their_received, their_warnings = run(optimize.differential_evolution, call)
    except Exception:
        return False
    refused = [name for name, forms in REFUSED.items() if call.get(name) in forms]
    try:
        ours, received, caught = run(skmeta.differential_evolution, call)
    except (TypeError, ValueError, RuntimeError) as error:
        if any(name in str(error) for name in refused):
            return True
        raise
    # SciPy has a jac only where its polish happened to gain. So has a user's solver.
    own_solver = callable(OPTIONAL["polish"].get(call.get("polish")))
    if "jac" not in theirs or own_solver:
        ours.pop("jac", None)
        theirs.pop("jac", None)
    for result in (ours, *(each for seen in received for each in seen)):
        if isinstance(result, dict):
            result.pop("minima", None)
            result.pop("stages", None)
    assert outline(ours) == outline(tidied(theirs))
    assert bool(received) == bool(their_received)
    for seen in received:
        assert outline(seen) == outline(tuple(map(tidied, their_received[0])))
    # What the user's own functions warn of depends on the points that a run draws.
    if not own_solver and call["func"] not in ("masked", "complex"):
        extra = {str(each.message) for each in caught}
        extra -= {str(each.message) for each in their_warnings}
        assert all("didn't find a solution" in text for text in extra)
    return True


@pytest.mark.parametrize("name", FORMS)
def test_each_form(name):
    # SciPy takes the most forms with deferred updating.
    tried = [PLAIN | {"updating": "deferred", name: form} for form in FORMS[name]]
    assert sum(map(compare, tried)) > len(tried) / 3


# For a longer search, set SKMETA_EXAMPLES to some thousands.
@settings(
    max_examples=int(os.environ.get("SKMETA_EXAMPLES", 120)),
    suppress_health_check=list(HealthCheck),
)
@given(calls())
def test_combinations_of_forms(call):
    assume(compare(call))


@pytest.mark.parametrize("given", [{"tol": -1}, {"atol": -1}, {"tol": -1, "atol": 9}])
@pytest.mark.parametrize("mutation", [(0.5, 1), 0.7])
def test_negative_tolerance_forbids_an_early_stop(given, mutation):
    result = skmeta.differential_evolution(
        bowl, BOX[:1], popsize=5, maxiter=150, mutation=mutation, rng=0, **given
    )
    assert (result.nit, result.success) == (150, False)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"integrality": []}, [1.3, -2.1]),
        ({"integrality": [0, 2]}, [1.3, -2]),
        ({"integrality": [True, None]}, [1, -2.1]),
        ({"tol": np.array(0.01)}, [1.3, -2.1]),
        ({"bounds": [(5, -5), (0, -1)], "polish": False}, [1.3, -1]),
    ],
)
def test_forms_mean_what_they_do_in_scipy(given, expected):
    result = skmeta.differential_evolution(bowl, **{"bounds": BOX[:2], "rng": 0} | given)
    np.testing.assert_allclose(result.x, expected, atol=1e-3)


@pytest.mark.parametrize(
    "given",
    [
        {"bounds": [(5, -5)]},
        {"tol": "small"},
        {"atol": [1, 2]},
        {"maxiter": 2.5},
        {"maxiter": np.inf},
        {"popsize": None},
        {"popsize": np.nan},
        {"integrality": "no"},
        {"integrality": [1, 0]},
        {"workers": 0},
        {"workers": np.nan},
        {"x0": 9},
        {"seed": -1},
    ],
    ids=str,
)
def test_mistakes_are_named_before_any_evaluation(given):
    with pytest.raises((TypeError, ValueError), match=next(iter(given))):
        skmeta.differential_evolution(never_called, **{"bounds": BOX} | given)


def test_huge_popsize_is_told_its_limit():
    with pytest.raises(ValueError, match="popsize must be at most 50,000,000"):
        skmeta.differential_evolution(sum, [(0, 1)], popsize=10**12)
