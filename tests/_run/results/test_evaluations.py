"""`result.evaluations`, and `record`."""

import numpy as np
import pandas as pd
import pytest
from bars import Calls, design
from helpers import BOX, Recorder, bowl, every_method, ripples
from scipy import optimize

import skmeta
from skmeta import minimize


@every_method
def test_table_lists_every_point_in_order(method):
    fun = Recorder()
    guard = optimize.LinearConstraint([1, 0, 0], -4, keep_feasible=True)
    pair = optimize.NonlinearConstraint(lambda x: x[1:], -np.inf, 3)
    result = minimize(fun, BOX, method, constraints=[pair, guard], maxfev=210, rng=0)
    table = pd.DataFrame(result.evaluations)
    assert list(table) == ["x0", "x1", "x2", "fun", "c0", "c1", "c2", "feasible", "stage"]
    called = table[table.x0 >= -4]
    assert len(table) == 210
    np.testing.assert_array_equal(called[["x0", "x1", "x2"]], fun.points)
    np.testing.assert_array_equal(called.fun, fun.values)
    np.testing.assert_array_equal(called[["c0", "c1", "c2"]], called[["x1", "x2", "x0"]])
    assert table.feasible.equals((table.x0 >= -4) & (table.x1 <= 3) & (table.x2 <= 3))
    assert table.stage.ne("").all()


def test_named_table():
    calls = Calls()
    result = design(fun=calls)
    table = pd.DataFrame(result.evaluations)
    names = "side holes alloy fun mass stiffness cells solid solver feasible stage"
    assert list(table) == names.split()
    assert "".join(each.kind for each in table.dtypes[["holes", "cells", "solid"]]) == "iib"
    assert table[["side", "holes", "alloy"]].to_dict("records") == calls
    counts = dict(zip(result.stages["stage"], result.stages["nfev"], strict=True))
    assert table.stage.value_counts().to_dict() == counts


def test_output_whose_name_is_taken_gets_a_suffix():
    def fun(a):
        return {"fun": a, "a": 2 * a, "stage": "one", "a_out": 3 * a}

    first = minimize(fun, {"a": (1, 2)}, "de", objective="fun", maxfev=9, rng=0)
    table = first.evaluations
    assert list(table) == [
        "a",
        "fun",
        "fun_out",
        "a_out",
        "stage_out",
        "a_out_out",
        "feasible",
        "stage",
    ]
    again = minimize(fun, {"a": (1, 2)}, objective="a", earlier=first, target=9)
    assert (again.nfev, again.fun) == (0, 2 * first.fun)
    assert again.outputs["stage"] == "one"


def test_long_run_lists_its_improvements():
    def run(maxfev, **settings):
        return minimize(
            ripples, BOX, "de", maxfev=maxfev, vectorized=True, rng=0, **settings
        )

    assert len(run(10_000).evaluations["fun"]) == 10_000
    result = run(10_001)
    np.testing.assert_array_equal(result.evaluations["fun"], result.history["fun"])
    assert len(run(10_001, record=True).evaluations["fun"]) == 10_001
    assert "evaluations" not in run(100, record=False)


def test_only_the_last_thousand_improvements_are_kept():
    falling = iter(range(0, -(10**5), -1))
    result = minimize(lambda x: next(falling), BOX, "pso", maxfev=10_500, rng=0)
    assert result.evaluations["fun"].tolist() == list(range(-9500, -10_500, -1))


def test_fit_lists_costs_and_no_residuals():
    result = skmeta.least_squares(lambda x: np.tile(x - 1, 9), BOX, maxfev=250, rng=0)
    assert list(result.evaluations) == ["x0", "x1", "x2", "fun", "feasible", "stage"]
    assert result.evaluations["fun"].min() == pytest.approx(result.cost)


def test_studies_and_scipys_entries_keep_no_table():
    comparison = skmeta.compare(["tubular_column"], ["de"], 2, 30, rng=0)
    method = skmeta.scipy_method("de")
    for result in (
        comparison.results["tubular_column"]["de"][0],
        skmeta.differential_evolution(bowl, BOX, rng=0),
        optimize.minimize(bowl, [0, 0, 0], method=method, options={"maxfev": 9}),
    ):
        assert "evaluations" not in result


def test_an_infinite_objective_is_nan_under_its_own_name_too():
    table = minimize(
        lambda x: {"cost": x[0] if x[0] < 0 else -np.inf},
        BOX,
        "de",
        objective="cost",
        maxfev=20,
        rng=0,
    ).evaluations
    np.testing.assert_equal(table["cost"], np.where(table["x0"] < 0, table["x0"], np.nan))
