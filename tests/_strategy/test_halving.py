"""Families as the bounds of `minimize`, `pareto` and an `Optimizer`."""

import io
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from bars import Calls
from helpers import NO_MODELS
from scipy.optimize import LinearConstraint, NonlinearConstraint

import skmeta

SECTIONS = [
    {"kind": "rod", "r": (0.5, 5)},
    {"kind": "tube", "r": (0.5, 4), "wall": (0.2, 0.5)},
    {"kind": "bar", "r": (1, 6), "alloy": ["6061", "steel"]},
]
GOAL = {"objective": "mass", "limits": {"inertia": (20, None)}, "rng": 0}
LIGHTEST = 0.4 * np.pi * (100 / np.pi) ** (1 / 3)  # a tube with the thinnest wall


def section(kind, r, wall=None, alloy=None):
    if kind == "tube":
        return {"mass": 2 * np.pi * r * wall, "inertia": np.pi * r**3 * wall}
    if kind == "rod":
        return {"mass": np.pi * r**2, "inertia": np.pi * r**4 / 4}
    steel = alloy == "steel"
    return {"mass": r * (1 + steel / 2), "inertia": r**3 / 12 * (1 + 2 * steel)}


def saved(table):
    return pd.read_csv(io.StringIO(pd.DataFrame(table).to_csv()))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"maxfev": 45},
        {"maxfev": 900, "batch_size": 4},
        {"maxiter": 12},
        {"maxfev": 900, "method": "pso", "options": {"polish": True}},
    ],
)
def test_the_best_family_is_found_and_refined(settings):
    result = skmeta.minimize(calls := Calls(section), SECTIONS, **GOAL, **settings)
    assert result.success
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-4)
    assert {tuple(each) for each in calls} == {tuple(each) for each in SECTIONS}
    assert result.nfev == len(calls) == len(set(map(str, calls)))


def test_a_short_turn_of_a_long_run_is_not_taken_for_a_small_budget():
    result = skmeta.minimize(section, SECTIONS, **GOAL, maxfev=600)
    assert "models" not in result.stages["stage"]


def test_absent_variables_are_empty_and_unreported():
    result = skmeta.minimize(section, SECTIONS, **GOAL)
    table = result.evaluations
    np.testing.assert_equal(np.isnan(table["wall"]), table["kind"] != "tube")
    assert [each is None for each in table["alloy"]] == (table["kind"] != "bar").tolist()
    np.testing.assert_equal(result.x[1:], [result.params["r"], 0.2, np.nan])
    assert [each.params["kind"] for each in result.minima][:2] == ["tube", "bar"]
    assert "alloy" not in result.report().split("Limits")[0]
    assert result.message == "The search has converged."


def test_a_small_budget_finds_the_lowest_of_three_bowls():
    misses = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        bowls = {name: (rng.uniform(0, 0.3), rng.uniform(0.1, 0.9, 3)) for name in "uvw"}

        def loss(family, bowls=bowls, **x):
            floor, centre = bowls[family]
            return floor + ((list(x.values()) - centre) ** 2).sum()

        space = [{"family": k} | {f"{k}{at}": (0, 1) for at in range(3)} for k in bowls]
        best = min(floor for floor, _ in bowls.values())
        misses.append(skmeta.minimize(loss, space, maxfev=40, rng=seed).fun - best)
    assert np.median(misses) < 0.006


def test_a_family_that_never_converges_leaves_the_others_their_budgets():
    result = skmeta.minimize(
        lambda kind, x: (x - 1) ** 2 + (kind != "c") if kind in "cd" else np.nan,
        [{"kind": kind, "x": (-3, 3)} for kind in "adc"],
        x0=[{"kind": "d", "x": 1}],
        options=NO_MODELS,
        rng=0,
    )
    assert result.params == {"kind": "c", "x": pytest.approx(1)}
    assert "default budget" in result.message
    assert result.nfev < 15_000


@pytest.mark.parametrize(
    "space",
    [
        [{"x": (0, 1)}, {"x": (0, 2)}],
        [{"x": [1, 2, 3]}, {"x": [2, 3, 4]}],
        [{"x": skmeta.Vector((0, 1), n)} for n in (2, 3)],
    ],
)
def test_points_are_told_in_the_family_that_they_were_asked_from(space):
    optimizer = skmeta.Optimizer(space, maxfev=12, rng=0)
    for _ in range(3):
        points = [] if optimizer.done else optimizer.ask(4)[::-1]
        optimizer.tell([np.sum(each["x"]) for each in points], points=points)
        assert not optimizer.pending


def test_finite_families_are_exhausted():
    calls = Calls(lambda a=0, b=0: (a - 2) ** 2 + b)
    result = skmeta.minimize(
        calls, [{"a": range(5)}, {"b": [1, 2, 3]}, {"a": 7, "b": 1}], rng=0
    )
    assert (result.status, result.params, len(calls)) == (5, {"a": 2}, 9)


def test_an_equality_is_met_closely():
    inertia = NonlinearConstraint(lambda **params: section(**params)["inertia"], 20, 20)
    result = skmeta.minimize(
        lambda **params: section(**params)["mass"], SECTIONS[:2], constraints=inertia, rng=0
    )
    assert section(**result.params)["inertia"] == pytest.approx(20, abs=1e-8)
    assert result.fun == pytest.approx(LIGHTEST)


def test_noise_is_averaged_out():
    rng = np.random.default_rng(0)
    result = skmeta.minimize(
        lambda a=1, b=None: (a - 1) ** 2 + 0.3 * (b is not None) + rng.normal(0, 0.3),
        [{"b": (0, 1)}, {"a": (-3, 3)}],
        noisy=True,
        maxfev=700,
        rng=0,
    )
    assert result.params["a"] == pytest.approx(1, abs=0.3)
    assert abs(result.fun) < 0.1 + 3 * result.fun_error


def test_idle_workers_stay_within_the_budget():
    with ThreadPoolExecutor(3) as pool:
        result = skmeta.minimize(
            section, SECTIONS, **GOAL, workers=pool, asynchronous=True, maxfev=900
        )
    assert result.nfev == 900
    assert result.fun == pytest.approx(LIGHTEST, rel=1e-3)


def test_a_front_has_each_family_that_leads_somewhere():
    result = skmeta.pareto(
        section,
        SECTIONS,
        objectives=["mass", "inertia"],
        maximize=["inertia"],
        maxfev=300,
        options=NO_MODELS,
        rng=0,
    )
    assert (result.params[0]["kind"], result.params[-1]["kind"]) == ("tube", "rod")
    assert result.fun[-1, 1] > 480
    assert "nan" not in result.report()


def test_work_is_resumed_and_built_on(tmp_path):
    settings = GOAL | {"maxfev": 24, "x0": {"kind": "bar", "r": 5, "alloy": "steel"}}
    first = skmeta.minimize(section, SECTIONS, checkpoint=tmp_path / "run", **settings)
    calls = Calls(section)
    assert first.evaluations["r"][0] == 5
    assert skmeta.load(tmp_path / "run").params == first.params
    again = skmeta.minimize(section, SECTIONS, checkpoint=tmp_path / "run", **settings)
    np.testing.assert_equal(again.evaluations, first.evaluations)
    table = saved(first.evaluations)
    assert skmeta.minimize(calls, SECTIONS, earlier=table, maxfev=1, **GOAL).success
    assert calls == [pytest.approx(first.params)]


def test_a_sheet_tells_the_family_of_each_row():
    space = [{"features": ["log2", "sqrt", "all"]}, {"features": (0, 1), "depth": range(9)}]
    optimizer = skmeta.Optimizer(space, maxfev=20, rng=0)
    points = optimizer.ask(6)
    optimizer = pickle.loads(pickle.dumps(optimizer))
    optimizer.tell(saved([point | {"fun": at} for at, point in enumerate(points)][::-1]))
    assert (optimizer.pending, optimizer.result().params) == ([], points[0])
    assert {len(point) for point in points} == {1, 2}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vectorized": True}, "vectorized=True cannot be used with families"),
        ({"constraints": LinearConstraint([1], 0)}, "families differ"),
        ({"x0": [1, 2]}, "x0 must be a dict"),
        ({"x0": {"kind": "tube", "r": 1}}, "x0 lacks 'wall'"),
        ({"bounds": [SECTIONS[0], (0, 1)]}, "either a dict for each family"),
        ({"fun": lambda kind, r: 0}, "no parameter 'wall'"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        skmeta.minimize(**{"fun": section, "bounds": SECTIONS} | settings)


def test_a_fit_takes_no_families():
    with pytest.raises(TypeError, match="takes no families"):
        skmeta.least_squares(section, SECTIONS)
