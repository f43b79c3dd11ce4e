"""`Result.report`: what it says, and what it leaves unsaid."""

import dataclasses
import pickle
import re

import numpy as np
import pytest
from bars import LIGHTEST, Calls, design
from helpers import FIXTURES, himmelblau, never_called
from scipy.optimize import LinearConstraint

import skmeta
from skmeta import minimize


def line(result, name):
    (found,) = [
        each for each in result.report().splitlines() if each.startswith(f"  {name} ")
    ]
    return found


def gain(result, name):
    return float(re.search(r"gains about (\S+) per unit", line(result, name))[1])


def rods(sign=1, digits=17, **settings):
    """The least a + 4 b with 1 / a + 1 / b at most 1.5 is 6, at a price of 4."""

    def simulate(a, b):
        outputs = {"mass": sign * (a + 4 * b), "sag": 1 / a + 1 / b, "width": a + b}
        return {key: float(f"{value:.{digits}g}") for key, value in outputs.items()}

    goal = {"objective": "mass", "limits": {"sag": (None, 1.5), "width": (1, 3.3)}}
    space = {"a": (0.1, 9), "b": (0.1, 9)}
    return minimize(simulate, space, maximize=sign < 0, **goal | {"rng": 0} | settings)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"sign": -1},
        {"maxfev": 30},
        {"maxfev": 10_500, "method": "de"},
        {"maxfev": 400, "record": False},
    ],
    ids=str,
)
def test_binding_limit_has_its_price(settings):
    result = rods(**settings)
    assert "binds: raising" in line(result, "sag")
    assert gain(result, "sag") == pytest.approx(4, rel=0.1)
    assert re.search(r"at least 1, at most 3.3 +slack 0.\d+$", line(result, "width"))


def test_rounded_outputs_often_give_a_price_too():
    results = [rods(digits=5, maxfev=40, rng=seed) for seed in range(10)]
    prices = [gain(each, "sag") for each in results if "gains" in line(each, "sag")]
    assert len(prices) >= 2
    assert prices == pytest.approx([4] * len(prices), rel=0.25)


def test_equality_and_lower_limit_gain_the_other_way():
    result = design(maxfev=500)
    assert "binds: lowering" in line(result, "stiffness")
    assert gain(result, "stiffness") == pytest.approx(LIGHTEST / 1120 / 2, rel=0.02)
    assert "0.5% for 1%" in line(result, "stiffness")
    total = LinearConstraint([[1, 1], [1, -1]], [2, -5], [2, 5])
    result = minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=total, rng=0)
    assert "equal to 2" in line(result, "c0")
    assert "lowering it gains about 2 per unit" in line(result, "c0")
    assert "binds" not in line(result, "c1")


def test_no_gain_is_stated_that_the_run_has_not_shown():
    # On the limit, but far from the optimum along it.
    stuck = rods(x0={"a": 1.0, "b": 2.0}, maxfev=1)
    assert line(stuck, "sag").endswith("binds")
    assert "Not known" in stuck.report()
    assert "gains" not in rods(method="pso", maxfev=40).report()
    # Of two limits that coincide, neither gains anything alone.
    twice = LinearConstraint([[1, 1], [2, 2]], [2, 4])
    report = minimize(lambda x: x @ x, [(-5, 5)] * 2, constraints=twice, rng=0).report()
    assert (report.count("binds"), report.count("gains")) == (2, 0)


def test_variables_on_bounds():
    space = {"a": (0, 1), "b": (1, 2), "c": (0, 1), "d": [1, 2, 4], "e": ["u", "v"], "f": 3}
    result = minimize(
        lambda a, b, c, d, e, f: a - b + (c - 1e-3) ** 2 - d + (e == "v"), space, rng=0
    )
    notes = [line(result, name).split(None, 2)[2:] for name in space]
    upper = ["on its upper bound"]
    assert notes == [["on its lower bound"], upper, [], upper, [], ["fixed"]]
    assert result.message in result.report()


def test_rivals():
    result = minimize(himmelblau, [(-5, 5)] * 2, maxfev=3000, rng=0)
    assert len(re.findall(r"  fun = \S+ +x0=.*x1=", result.report())) == 3
    assert "searches ended at this one" in rods().report()
    assert "minima" not in rods(method="de", maxfev=50).report()


def test_violations_and_failures():
    assert re.search(
        r"violated by \d", line(rods(limits={"sag": (None, -1)}, maxfev=9), "sag")
    )
    failed = design(fun=lambda **params: np.nan, maxfev=5)
    assert "has no value" in line(failed, "stiffness")
    assert skmeta.Optimizer([(0, 1)]).result().report() == "The run is in progress."


def test_it_evaluates_nothing_and_stays_short():
    calls = Calls()
    design(fun=calls).report()
    assert len(calls) == 60
    wide = minimize(np.sum, [(0, 1)] * 500, "de", maxfev=9, rng=0)
    assert wide.report().endswith("(500 of 500 are not shown)")


def test_older_result_has_a_report():
    result = pickle.loads((FIXTURES / "pickles-v1" / "result.pkl").read_bytes())
    assert f"{result.x[0]:.7g}" in line(result, "x0")


def test_problem_reports_a_result_without_simulating():
    truss = skmeta.problems.get("three_bar_truss")
    result = truss.minimize(maxfev=500, rng=0)
    silent = dataclasses.replace(
        truss, fun=never_called, constraints={"type": "ineq", "fun": never_called}
    )
    assert silent.report(result) == truss.report(result.x)


def typed_in(report, names):
    return [
        float(re.search(rf"^  {re.escape(name)} +(\S+)", report, re.M)[1]) for name in names
    ]


@pytest.mark.parametrize("name", ["three_bar_truss", "tension_spring", "welded_beam"])
def test_the_printed_design_is_the_feasible_one(name):
    problem = skmeta.problems.get(name)
    result = problem.minimize(maxfev=500, rng=0)
    names = [f"x{index}" for index in range(len(result.x))]
    assert typed_in(result.report(), names) == result.x.tolist()
    assert typed_in(problem.report(result), problem.variables) == result.x.tolist()


def test_printed_variables_stay_in_their_ranges_and_keep_their_place_in_them():
    bounds = [(1 / 3, 1), (1.8e9, 1.8e9 + 10)]
    result = skmeta.minimize(lambda x: x[0] + (x[1] - 1.8e9 - 3) ** 2, bounds, rng=0)
    third, stamp = typed_in(result.report(), ["x0", "x1"])
    assert third >= 1 / 3
    assert stamp == pytest.approx(1.8e9 + 3, abs=0.01)
