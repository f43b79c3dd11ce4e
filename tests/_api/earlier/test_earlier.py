"""`earlier`: what it reads, and what a run makes of it."""

import csv
import io
import pickle
import shutil

import numpy as np
import pandas as pd
import polars as pl
import pytest
from bars import LIGHTEST, SPACE, Calls, design
from helpers import (
    BOX,
    FIXTURES,
    Recorder,
    bowl,
    every_method,
    never_called,
    ripples,
    spent_by,
)
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skmeta import minimize


@pytest.fixture(scope="module")
def first():
    return design(maxfev=150)


def judged(earlier, **settings):
    """Return the best of `earlier`: any feasible point reaches the target."""
    target = -1e300 if settings.get("maximize") else 1e300
    result = design(earlier=earlier, target=target, **settings)
    assert result.nfev == 0
    return result


def through_csv(table, **settings):
    return pd.read_csv(io.StringIO(pd.DataFrame(table).to_csv(**settings)))


@every_method
def test_earlier_points_are_free_and_listed_first(method):
    first, calls = design(fun=Calls(), maxfev=150), Calls()
    result = design(method, calls, earlier=first, maxfev=45, rng=1)
    assert result.nfev == len(calls) == 45
    assert result.fun <= first.fun
    table = result.evaluations
    assert list(table) == list(first.evaluations)
    assert (table["stage"] == "earlier").tolist() == [True] * 150 + [False] * 45
    for name in table.keys() - {"stage"}:
        np.testing.assert_array_equal(table[name][:150], first.evaluations[name])
    assert (result.history["nfev"][0], result.history["fun"][0]) == (0, first.fun)


def test_best_may_be_an_earlier_point(first):
    result = judged(first)
    assert (result.params, result.outputs) == (first.params, first.outputs)
    assert (result.stage, spent_by(result), result.success) == (
        "earlier",
        {"earlier": 0},
        True,
    )


@pytest.mark.parametrize(
    ("settings", "rule", "key"),
    [
        ({"limits": {"stiffness": (5000, None)}}, "stiffness >= 5000", "mass"),
        ({"limits": {"cells": (None, 101)}}, "cells <= 101", "mass"),
        (
            {"limits": None, "objective": "stiffness", "maximize": True},
            "side > 0",
            "stiffness",
        ),
        ({"bounds": SPACE | {"side": (2.5, 9)}, "limits": None}, "side >= 2.5", "mass"),
        ({"bounds": SPACE | {"holes": {0, 2}}, "limits": None}, "holes in [0, 2]", "mass"),
        (
            {"bounds": SPACE | {"alloy": ["tin", "brass"]}, "limits": None},
            "alloy == 'brass'",
            "mass",
        ),
        (
            {"bounds": SPACE | {"alloy": "steel"}, "limits": None},
            "alloy == 'steel'",
            "mass",
        ),
        (
            {"constraints": LinearConstraint([1, -1], 2), "limits": None},
            "side - holes >= 2",
            "mass",
        ),
    ],
)
def test_they_are_judged_by_the_new_problem(settings, rule, key, tmp_path):
    path = tmp_path / "run.sqlite"
    first = design("de", checkpoint=path, maximize=True, limits={"mass": (None, 50)})
    allowed = pd.DataFrame(first.evaluations).query(rule)[key]
    stored = path.read_bytes()
    for earlier in (first, path):
        result = judged(earlier, **settings)
        assert result.fun == (allowed.max() if settings.get("maximize") else allowed.min())
        assert np.flatnonzero(result.evaluations["feasible"]).tolist() == list(
            allowed.index
        )
        assert result.evaluations["alloy"].tolist() == first.evaluations["alloy"].tolist()
    assert path.read_bytes() == stored


def spreadsheet(table):
    frame = through_csv(table, float_format="%.15g").iloc[:, ::-1].astype({"holes": float})
    frame = frame.assign(notes="checked").rename(
        columns={"side": "\ufeffside ", "mass": "Mass"}
    )
    return frame.reindex(range(len(frame) + 2))


@pytest.mark.parametrize(
    "form",
    [
        dict,
        through_csv,
        spreadsheet,
        pl.DataFrame,
        lambda table: pd.DataFrame(table).to_records(),
        lambda table: list(csv.DictReader(io.StringIO(pd.DataFrame(table).to_csv()))),
        lambda table: [pd.DataFrame(table)[:9], pd.DataFrame(table)[9:], {}],
    ],
)
def test_forms_of_table(form, first):
    result = design(earlier=form(first.evaluations), maxfev=1)
    assert result.fun == pytest.approx(first.fun, rel=1e-13)
    assert list(result.evaluations) == list(first.evaluations)
    assert len(result.evaluations["fun"]) == 151


@pytest.mark.parametrize(
    ("choices", "cell"),
    [
        (["7075", "6061"], 6061.0),
        (["a", "007"], 7),
        ([True, False], "FALSE"),
        ([False, True], 1.0),
        (["a", None], np.nan),
        (["a", "NA"], np.nan),
        (["a", "Steel"], "steel "),
        (["a", "A"], "A"),
        ([(1,), (2, 3)], "(2, 3)"),
        (["a", "steel"], "Steel."),
        (["a", "bet\u00f3n"], "beto\u0301n"),
        (["3.1", "3.10"], "3.10"),
        (["none", None], np.nan),
    ],
)
def test_choices_as_a_file_leaves_them(choices, cell):
    earlier = {"a": [cell], "fun": [0]}
    result = minimize(lambda a: 0, {"a": choices}, earlier=earlier, target=0)
    assert (result.params["a"], result.stage) == (choices[1], "check")


@pytest.mark.parametrize(
    ("choices", "cell"),
    [
        (["3.1", "3.10"], 3.1),
        (["zinc", "none"], np.nan),
        (["NA", None], np.nan),
        (["a", "A"], "A."),
    ],
)
def test_a_cell_with_two_readings_is_refused(choices, cell):
    with pytest.raises(ValueError, match=r"column 'a' of earlier .* row 0"):
        minimize(
            lambda a: never_called(), {"a": choices}, earlier={"a": [cell], "fun": [0]}
        )


def test_rows_that_are_no_points_are_counted_in_a_warning():
    earlier = {"a": ["tin", "tim", "", "tin"], "b": [1, 1, 1, 1.5], "fun": [0, 1, 1, 1]}
    with pytest.warns(
        UserWarning, match="3 of the 4 rows.*'a'.*'tim' in row 1.*'tin', 'lead'"
    ):
        result = minimize(
            lambda a, b: 0, {"a": ["tin", "lead"], "b": range(3)}, earlier=earlier, target=0
        )
    assert result.evaluations["feasible"].tolist() == [True, False, False, False, True]


def test_a_neighbouring_large_integer_is_not_taken_for_a_rounded_one():
    earlier = {"a": [1_700_000_000], "fun": [0]}
    space = {"a": range(1_700_000_001, 1_700_000_009)}
    result = minimize(lambda a: 1, space, earlier=earlier, maxfev=1, rng=0)
    assert result.evaluations["a"][0] == 1_700_000_000


@pytest.mark.parametrize(
    "lose", [lambda v: float(f"{v:.15g}"), np.float32, lambda v: f"{v:.3f}"]
)
def test_lost_digits_stay_in_the_ranges(lose):
    space = {"a": {1 / 3, 1}, "b": (0, 2 / 3)}
    earlier = {"a": [lose(1 / 3)], "b": [lose(2 / 3)], "fun": [0]}
    result = minimize(lambda a, b: 0, space, earlier=earlier, target=0)
    assert result.params == {"a": 1 / 3, "b": 2 / 3}


@pytest.mark.parametrize("cell", [None, np.nan, "", "#DIV/0!", "failed", pd.NA])
def test_empty_cell_is_a_failure_of_another_run(cell):
    earlier = {"x0": [0.2, 0.4], "fun": [cell, "3"]}
    result = minimize(lambda x: 3, [(0, 1)], earlier=earlier, target=3)
    assert (result.x, result.nfail) == (0.4, 0)
    assert result.evaluations["feasible"].tolist() == [False, True, True]


@pytest.mark.parametrize("source", ["result", "table", "checkpoint"])
def test_constraints_values_are_judged_by_their_new_bounds(source, tmp_path):
    def constraints(upper):
        return [
            NonlinearConstraint(lambda x: x[:2], -np.inf, upper),
            NonlinearConstraint(lambda x: x[2], -np.inf, 4, keep_feasible=True),
            NonlinearConstraint(lambda x: -x, -np.inf, 4),
        ]

    path = tmp_path / "run.sqlite"
    first = minimize(
        bowl, BOX, "de", constraints=constraints(5), maxfev=99, checkpoint=path, rng=0
    )
    earlier = {"result": first, "table": first.evaluations, "checkpoint": path}[source]
    result = minimize(bowl, BOX, constraints=constraints(0), earlier=earlier, target=1e9)
    assert result.nfev == (source == "table")
    table = pd.DataFrame(first.evaluations)
    assert (
        result.fun == table.query("feasible and x0 <= 0 and x1 <= 0").fun.min() > first.fun
    )


def test_version_1_checkpoint(tmp_path):
    path = shutil.copy(FIXTURES / "minimize-v1.sqlite", tmp_path)
    limit = LinearConstraint([1, 1, 0], 0)
    result = minimize(ripples, BOX, constraints=limit, earlier=path, target=1e9)
    assert result.fun == pytest.approx(13.021273955074246)
    assert len(result.evaluations["fun"]) == 41


def test_version_2_checkpoint_and_result(tmp_path):
    path = shutil.copy(FIXTURES / "minimize-v2.sqlite", tmp_path)
    stored = pickle.loads((FIXTURES / "result-v2.pkl").read_bytes())
    for earlier in (path, stored):
        result = design(earlier=earlier, maxfev=1)
        assert result.params == stored.params
        np.testing.assert_equal(result.evaluations["mass"][:30], stored.evaluations["mass"])


def test_refused_checkpoint_mentions_earlier(tmp_path):
    path = tmp_path / "run.sqlite"
    first = design(checkpoint=path)
    np.testing.assert_equal(design(checkpoint=path, rng=1).evaluations, first.evaluations)
    for settings, aspect in [
        ({"limits": {"stiffness": (1000, None)}}, "limits"),
        ({"limits": None}, "limits"),
        ({"objective": "cells"}, "objective"),
        ({"maximize": True}, "direction"),
        ({"bounds": SPACE | {"alloy": SPACE["alloy"][::-1]}}, "names and choices"),
    ]:
        with pytest.raises(ValueError, match=f"differs in {aspect}.*earlier="):
            design(checkpoint=path, **settings)


def test_no_discrete_point_but_the_best_is_evaluated_again():
    calls = Calls(lambda a: a)
    result = minimize(
        calls, {"a": range(4)}, earlier={"a": [0, 2, 9], "fun": [0, 2, -1]}, rng=0
    )
    assert (sorted(each["a"] for each in calls), result.fun) == ([0, 1, 3], 0)


def test_models_start_from_them():
    first = design(maxfev=25, options=None)
    settings = {"limits": {"stiffness": (1120 * 1.1**4, None)}, "options": None}
    target = 1.001 * 1.1**2 * LIGHTEST
    assert design(earlier=first, target=target, **settings).nfev <= 4


def test_rounded_values_are_not_taken_for_noise():
    earlier = {"x0": [1.0], "x1": [-2.0], "x2": [3.0], "fun": [0.11]}
    fun = Recorder(lambda x: bowl(x) - 0.0303)
    assert (
        minimize(fun, BOX, earlier=earlier, maxfev=250, target=-0.0303 + 1e-9, rng=0).nfev
        < 80
    )


@pytest.mark.parametrize(
    ("earlier", "message"),
    [
        ({"side": [1], "holes": [0], "mass": [1]}, "no column 'alloy'.*'side', 'holes'"),
        ({"side": [1], "holes": [0], "alloy": ["a"], "mass": [1]}, "no column 'stiffness'"),
        ({"side": ["1,5"]}, "'side'.*'1,5' in row 0.*decimal"),
        ({"side": [1], "holes": [0, 1]}, "one length.*'holes'"),
        (pd.DataFrame([[1, 2]], columns=["side", "side"]), "more than one column 'side'"),
        ([{}, 5], r"earlier\[1\] must be a result"),
        ("runs.csv", "read_csv"),
        ("absent.sqlite", "does not exist"),
        (FIXTURES / "search-v1.sqlite", "another kind of run"),
    ],
)
def test_bad_earlier_is_refused_before_any_evaluation(earlier, message):
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        judged(earlier)
