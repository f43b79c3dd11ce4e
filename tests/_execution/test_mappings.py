"""Functions that return named outputs, with `objective`, `limits` and `maximize`."""

import logging
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from bars import Calls, bar, design
from helpers import BOX, assert_same_run, bowl, never_called, ripples
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

import skmeta
from skmeta import minimize


def test_limits_are_constraints_and_one_simulation_serves_all():
    calls = Calls(lambda x: {"f": bowl(x), "sum": x.sum(), "first": x[0]})
    limits = {"sum": (None, 1), "first": (2, 2)}
    result = minimize(calls, BOX, objective="f", limits=limits, maxfev=300, rng=0)
    both = NonlinearConstraint(lambda x: [x.sum(), x[0]], [-np.inf, 2], [1, 2])
    assert_same_run(result, minimize(bowl, BOX, constraints=both, maxfev=300, rng=0))
    assert len(calls) == 300
    assert "params" not in result


def test_broken_limit_is_named():
    assert (
        "violates limits['stiffness']" in design(limits={"stiffness": (1e9, None)}).message
    )


@given(
    st.lists(
        st.none()
        | st.booleans()
        | st.integers(-(2**52), 2**52)
        | st.floats(allow_nan=False)
        | st.text(st.characters(min_codepoint=1, codec="utf-8"), max_size=30),
        min_size=1,
        max_size=5,
    )
)
def test_outputs_come_back_as_they_were(values):
    calls = iter(enumerate(values))
    result = minimize(
        lambda x: dict(zip("fo", next(calls), strict=True)),
        [(0, 1)],
        "de",
        objective="f",
        maxfev=len(values),
        rng=0,
    )
    if values[0] is not None:
        assert repr(result.outputs["o"]) == repr(values[0])
    for cell, value in zip(result.evaluations.get("o", ()), values, strict=False):
        assert cell == value if value is not None else cell == "" or np.isnan(cell)


def test_only_numbers_and_short_strings_are_recorded():
    outputs = {
        "a": np.float32(2),
        "b": np.array([3]),
        "c": Fraction(1, 2),
        "d": np.str_("ok"),
    }
    others = {"e": np.ones(2), "g": 1j, 5: 1.0, "h": [[1], [1, 2]]}
    result = minimize(lambda x: outputs | others, BOX, "de", objective="a", maxfev=3)
    assert repr(result.outputs) == "{'a': 2.0, 'b': 3, 'c': 0.5, 'd': 'ok'}"
    series = minimize(lambda x: pd.Series({"a": 1.5}), BOX, "de", objective="a", maxfev=3)
    assert series.outputs == {"a": 1.5}


@pytest.mark.parametrize(
    "failure", [np.nan, {"mass": np.nan}, {"mass": None, "why": "mesh"}]
)
def test_failed_point_needs_no_other_output(failure):
    result = design(fun=lambda **params: failure if params["side"] > 2.7 else bar(**params))
    table = result.evaluations
    assert result.success
    assert np.array_equal(np.isnan(table["stiffness"]), table["side"] > 2.7)


def without(key):
    return lambda **params: {
        name: value
        for name, value in bar(**params).items()
        if name != key or params["holes"]
    }


@pytest.mark.parametrize(
    ("settings", "message", "at_once"),
    [
        ({"objective": "mas"}, "'mas'.*objective.*'mass', 'stiffness'.*mean 'mass'", True),
        ({"limits": {"stifness": (0, 1)}}, "limits.*'solver'.*mean 'stiffness'", True),
        ({"objective": None, "limits": None}, "'mass', 'stiffness'.*objective=", True),
        ({"objective": "solver"}, "for 'solver'.*one real number", True),
        ({"limits": {"solver": (0, 1)}}, "for 'solver'.*one real number", True),
        ({"fun": lambda **params: 1.0}, "1.0.*needs a mapping", True),
        ({"fun": without("stiffness")}, "no output 'stiffness'.*'mass', 'cells'", False),
        ({"fun": without("cells")}, "'cells' at some points only.*'mass'", False),
    ],
)
def test_wrong_outputs_are_listed_and_never_skipped(settings, message, at_once):
    calls = Calls(settings.get("fun", bar))
    with pytest.raises(ValueError, match=message):
        design(**settings | {"fun": calls, "on_error": "skip"})
    assert (len(calls) == 1) if at_once else len(calls) < 10


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"objective": None}, "limits needs objective"),
        ({"objective": ["mass"]}, "objective must be"),
        ({"limits": [(0, 1)]}, "limits must be a dict"),
        ({"limits": {"a": 5}}, r"limits\['a'\] must be \(lower, upper\)"),
        ({"limits": {"a": (2, 1)}}, "never hold"),
        ({"limits": {"a": (np.nan, 1)}}, "NaN"),
        ({"maximize": "yes"}, "maximize must be True or False"),
        ({"record": "all"}, "record must be True or False"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        design(fun=lambda **params: never_called(), **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "zde"},
        {"vectorized": True},
        {"constraints": NonlinearConstraint(sum, 0, 1)},
    ],
)
def test_maximize_keeps_the_users_sign(settings):
    low = minimize(ripples, BOX, maxfev=600, target=0.5, rng=0, **settings)
    high = minimize(
        lambda x: -ripples(x),
        BOX,
        maximize=True,
        maxfev=600,
        target=-0.5,
        rng=0,
        **settings,
    )
    assert (high.maximize, low.maximize) == (True, False)
    assert (high.fun, high.nfev, high.status) == (-low.fun, low.nfev, low.status)
    np.testing.assert_array_equal(high.population_energies, -low.population_energies)
    for table in {"history", "evaluations", "stages"} & low.keys():
        np.testing.assert_array_equal(high[table]["fun"], -low[table]["fun"])
    assert [each.fun for each in high.get("minima", ())] == [
        -each.fun for each in low.get("minima", ())
    ]


@pytest.mark.parametrize(
    ("fun", "settings"),
    [
        (lambda x: 3 - rosen(x), {"jac": lambda x: -rosen_der(x)}),
        (lambda x: (3 - rosen(x), -rosen_der(x)), {"jac": True}),
        (lambda x: ({"f": 3 - rosen(x)}, -rosen_der(x)), {"jac": True, "objective": "f"}),
    ],
)
def test_maximize_takes_the_users_gradient(fun, settings, caplog):
    with caplog.at_level(logging.DEBUG, "skmeta"):
        result = minimize(fun, BOX, maximize=True, maxfev=150, rng=0, **settings)
    assert result.fun == pytest.approx(3)
    assert result.evaluations["fun"].max() == result.fun
    assert any(line.endswith("at 3") for line in caplog.messages)


@pytest.mark.parametrize("name", ["objective", "limits", "maximize", "earlier"])
def test_fits_do_not_take_them(name):
    with pytest.raises(TypeError, match=f"unexpected keyword argument '{name}'"):
        skmeta.least_squares(never_called, BOX, **{name: None})
