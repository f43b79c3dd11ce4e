"""Several objectives."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import moocore
import numpy as np
import pandas as pd
import pytest
from helpers import Recorder
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

import skmeta

CUBE = [(0, 1)] * 4
EVOLVED = {"options": {"models": False}}


def curve(x):
    """Its front is ``1 - sqrt(f)``, where all but the first variable are 0.3."""
    height = 1 + 3 * np.square(x[1:] - 0.3).sum(axis=0)
    return x[0], height - np.sqrt(x[0] * height)


def uncovered(values):
    return 1 - moocore.hypervolume(values, ref=[1, 1]) / (2 / 3)


def tube(width, wall, alloy):
    density, modulus = {"steel": (7.8, 210), "aluminium": (2.7, 70), "lead": (11, 16)}[
        alloy
    ]
    stiffness = modulus * width**3 * wall
    return {"mass": density * width * wall, "stiffness": stiffness, "ratio": width / wall}


TUBES = {"width": (1, 5), "wall": [0.1, 0.2, 0.4], "alloy": ["lead", "steel", "aluminium"]}
GOAL = {"objectives": ["mass", "stiffness"], "maximize": ["stiffness"], "rng": 0}


@pytest.mark.parametrize(("maxfev", "left"), [(50, 0.04), (3000, 0.003)])
def test_front_is_covered_and_holds_every_undominated_point(maxfev, left):
    fun = Recorder(curve)
    result = skmeta.pareto(fun, CUBE, maxfev=maxfev, rng=0)
    assert (result.success, result.nfev, len(fun)) == (True, maxfev, maxfev)
    assert uncovered(result.fun) < left
    expected = moocore.filter_dominated(np.array(fun.values))
    np.testing.assert_array_equal(result.fun, expected[expected[:, 0].argsort()])
    np.testing.assert_array_equal(result.fun, list(map(curve, result.x)))
    assert list(result.front) == list(result.evaluations)
    assert list(result.front)[4:] == ["fun0", "fun1", "feasible", "stage"]
    np.testing.assert_array_equal(result.front["fun1"], result.fun[:, 1])


def test_descents_refine_the_ends():
    def bowls(x):
        return np.square(x - 0.2).sum(), np.square(x - 0.7).sum()

    assert skmeta.pareto(bowls, CUBE, maxfev=1500, rng=0).fun.min(axis=0).max() < 1e-7


@pytest.mark.parametrize("count", [3, 5])
def test_concave_front_of_more_objectives(count):
    def sphere(x):
        directions = x[:count] + 1e-9
        return (1 + (x[-1] - 0.4) ** 2) * directions / np.linalg.norm(directions, axis=0)

    result = skmeta.pareto(sphere, [(0, 1)] * 6, maxfev=2000, vectorized=True, rng=0)
    assert np.median(np.linalg.norm(result.fun, axis=1)) < 1.01
    assert (result.fun.max(axis=0) > 0.95).all()


@pytest.mark.parametrize("more", [{"maxfev": 25}, {"maxfev": 400, **EVOLVED}])
def test_units_and_signs_change_nothing(more):
    def rescaled(x):
        return np.multiply(curve(x), [2.0**-40, -(2.0**30)])

    plain = skmeta.pareto(curve, CUBE, rng=0, **more)
    other = skmeta.pareto(rescaled, CUBE, maximize=[1], rng=0, **more)
    np.testing.assert_array_equal(other.x, plain.x)
    assert (other.fun[:, 1] <= 0).all()


@pytest.mark.parametrize("maxfev", [40, 1500])
def test_objectives_that_agree_give_one_point(maxfev):
    def agreeing(x):
        return np.square(x - 0.4).sum(), np.square(x - 0.4) @ [1, 5] + 3

    result = skmeta.pareto(agreeing, [(0, 1)] * 2, maxfev=maxfev, rng=0)
    np.testing.assert_allclose(result.x, [[0.4, 0.4]], atol=0.01)
    assert "One point is the best in every objective" in result.report()


def test_names_limits_and_the_report():
    result = skmeta.pareto(tube, TUBES, limits={"ratio": (None, 20)}, maxfev=50, **GOAL)
    assert result.objectives == ["mass", "stiffness"]
    assert result.front["ratio"].max() <= 20
    assert "lead" not in result.front["alloy"]
    for params, values in zip(result.params, result.fun.tolist(), strict=True):
        assert [tube(**params)[key] for key in result.objectives] == values
    assert result.params[0] == {"width": 1, "wall": 0.1, "alloy": "aluminium"}
    assert result.params[-1] == {"width": 5, "wall": 0.4, "alloy": "steel"}
    report = pickle.loads(pickle.dumps(result)).report()
    assert "stiffness (maximised)" in report
    assert "best mass" in report
    assert len(repr(result)) < 2000


def test_knee():
    result = skmeta.pareto(lambda x: (x[0], 1 / x[0]), [(0.1, 10)], maxfev=30, rng=0)
    *_, row = result.report().splitlines()
    assert float(row.split()[-1]) == pytest.approx(1, abs=0.2)
    straight = skmeta.pareto(lambda x: (x[0], -x[0]), [(0, 1)], maxfev=9, rng=0)
    assert "no knee" in straight.report()


def test_variables_and_objectives_that_span_decades():
    def sizing(x):
        return x[0] + x[1], 1 / x[0] + 4 / x[1]

    result = skmeta.pareto(sizing, [(1e-4, 1e4)] * 2, maxfev=60, rng=0)
    # At best the product is 9.
    assert np.median(result.fun.prod(axis=1)) < 10


@pytest.mark.parametrize("more", [{"maxfev": 60}, {"maxfev": 600, **EVOLVED}])
def test_failed_points_are_avoided_and_left_out(more):
    def fragile(x):
        if x[1] > 0.8:
            raise ArithmeticError
        return (x[0], np.nan) if x[2] > 0.6 else curve(x)

    with pytest.warns(RuntimeWarning):
        result = skmeta.pareto(fragile, CUBE, on_error="skip", rng=0, **more)
    assert uncovered(result.fun) < 0.06
    assert 0.6 < result.evaluations["feasible"].mean() < 1
    assert result.nfail > 0


def test_nothing_feasible():
    rule = NonlinearConstraint(lambda x: x[0], 2, 3)
    result = skmeta.pareto(curve, CUBE, constraints=rule, maxfev=30, rng=0)
    assert not result.success
    assert "No feasible point" in result.report()
    assert result.maxcv == pytest.approx(1)
    assert result.x.shape == (1, 4)


def test_every_point_fails():
    result = skmeta.pareto(lambda x: np.nan, CUBE, maxfev=30, rng=0)
    assert not result.success
    assert "No finite value" in result.report()


@pytest.mark.parametrize(
    "rule",
    [
        LinearConstraint([1, 1, 0, 0], 0.2, 0.6),
        NonlinearConstraint(lambda x: x[0] * x[1], -np.inf, 0.1, keep_feasible=True),
    ],
)
def test_cheap_rules_cost_the_models_no_point(rule):
    result = skmeta.pareto(curve, CUBE, constraints=rule, maxfev=40, rng=0)
    table = result.evaluations
    assert table["feasible"][table["stage"] == "models"].all()
    assert len(result.x) > 10


@pytest.mark.parametrize(("maxfev", "least"), [(80, 5), (1500, 15)])
def test_curved_equality(maxfev, least):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    result = skmeta.pareto(
        lambda x: x, [(0, 2)] * 2, constraints=circle, maxfev=maxfev, rng=0
    )
    assert result.success
    assert len(np.unique(result.x[:, 0].round(2))) >= least


@pytest.mark.parametrize("rules", [(), LinearConstraint([1, 1, 1], 4, 4)])
def test_small_discrete_space_is_listed(rules):
    def fun(x):
        return x @ [1, 2, 3], np.square(x - 3) @ [1, 1, 2]

    result = skmeta.pareto(
        fun, [(0, 3)] * 3, integrality=True, constraints=rules, maxfev=99, rng=0
    )
    points = np.array(list(itertools.product(range(4), repeat=3)))
    points = points[points.sum(axis=1) == 4] if rules else points
    assert result.status == 5
    expected = moocore.filter_dominated(np.array(list(map(fun, points)), float))
    assert sorted(map(tuple, result.fun)) == sorted(map(tuple, expected))


@pytest.mark.parametrize("more", [{"maxfev": 30}, {"maxfev": 500, **EVOLVED}])
def test_checkpoint_resumes_the_same_run(more, tmp_path):
    def interrupted(x):
        if len(first) == more["maxfev"] - 9:
            raise KeyboardInterrupt
        return curve(x)

    more |= {"checkpoint": tmp_path / "run", "rng": 0}
    with pytest.raises(skmeta.Interrupted) as caught:
        skmeta.pareto(first := Recorder(interrupted), CUBE, **more)
    assert len(caught.value.result.x) > 2
    resumed = skmeta.pareto(second := Recorder(curve), CUBE, **more)
    assert len(second) <= 11  # with the check of the new function
    unbroken = skmeta.pareto(curve, CUBE, **more | {"checkpoint": None})
    np.testing.assert_array_equal(resumed.x, unbroken.x)
    with pytest.raises(ValueError, match="differs in objectives"):
        skmeta.pareto(curve, CUBE, maximize=True, **more)


@pytest.mark.parametrize("form", ["result", "frame", "checkpoint"])
@pytest.mark.parametrize("named", [False, True])
def test_earlier_points_join_the_front(named, form, tmp_path):
    problem = (tube, TUBES) if named else (curve, CUBE)
    goal = GOAL if named else {"rng": 0}
    first = skmeta.pareto(*problem, maxfev=25, checkpoint=tmp_path / "run", **goal)
    forms = {"result": first, "frame": pd.DataFrame(first.evaluations)}
    checks = len(first.x) * (form == "frame")
    second = skmeta.pareto(
        *problem, earlier=forms.get(form, tmp_path / "run"), maxfev=3 + checks, **goal
    )
    assert list(second.evaluations) == list(second.front) == list(first.evaluations)
    # One more check may be needed to tell two columns apart.
    spare = form == "frame" and second.evaluations["stage"][-3] == "check"
    stages = ["earlier"] * 25 + ["check"] * (checks + spare) + ["models"] * (3 - spare)
    assert second.evaluations["stage"].tolist() == stages
    assert np.count_nonzero(second.front["stage"] != "models") >= len(first.x) - 3
    np.testing.assert_array_equal(second.front[second.objectives[1]], second.fun[:, 1])


@pytest.mark.parametrize("more", [{"maxfev": 48}, {"maxfev": 1200}])
@pytest.mark.parametrize("asynchronous", [False, True])
def test_workers_get_different_points(asynchronous, more):
    with ThreadPoolExecutor(4) as pool:
        result = skmeta.pareto(
            curve,
            CUBE,
            workers=pool,
            batch_size=4,
            asynchronous=asynchronous,
            rng=0,
            **more,
        )
    assert result.nfev == more["maxfev"]
    assert len(pd.DataFrame(result.evaluations).drop_duplicates()) > 0.95 * result.nfev
    assert uncovered(result.fun) < (0.15 if result.nfev < 99 else 0.08)


def test_processes_callback_and_progress(capsys):
    sizes = []
    result = skmeta.pareto(
        lambda x: (x[0], -x[0]),
        [(0, 1)],
        maxfev=20,
        workers=2,
        callback=lambda so_far: sizes.append(len(so_far.x)) or len(sizes) == 3,
        progress=True,
        rng=0,
    )
    assert (result.status, len(result.x)) == (6, sizes[-1])
    assert f"{len(result.x)} on the front" in capsys.readouterr().err


def test_long_front_is_thinned_evenly():
    result = skmeta.pareto(
        lambda x: (x[0] + x[1], -x[0] - x[1]),
        [(0, 1)] * 2,
        maxfev=12_000,
        vectorized=True,
        rng=0,
    )
    assert 2000 < len(result.x) <= 4000
    assert result.fun[[0, -1], 0].tolist() == [0, 2]
    assert np.diff(result.fun[:, 0]).max() < 0.01
    assert len(result.evaluations["stage"]) == len(result.x)


@settings(max_examples=30)
@given(
    st.lists(st.tuples(st.floats(), st.floats(), st.floats()), min_size=1, max_size=9),
    st.integers(1, 300),
)
def test_any_numbers_give_a_consistent_front(values, maxfev):
    fun = Recorder(lambda x: values[len(fun) % len(values)])
    options = {"models": maxfev < 15}
    result = skmeta.pareto(fun, [(0, 1)] * 2, maxfev=maxfev, options=options, rng=0)
    assert result.nfev == maxfev
    assert result.success == np.isfinite(fun.values).all(axis=1).any()
    assert not result.success or moocore.is_nondominated(result.fun).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"maxfev": None}, "needs maxfev or maxtime"),
        ({"objectives": ["mass"]}, "two to five"),
        ({"objectives": "mass"}, "list of keys"),
        ({"objectives": ["a", "mass"], "maximize": ["mas"]}, "Did you mean 'mass'"),
        ({"maximize": [True, False]}, "by key or by index"),
        ({"limits": {"mass": (0, 1)}}, "limits needs objectives"),
        ({"options": {"tol": 1}}, "option of pareto"),
        ({"target": 0}, "unexpected keyword"),
    ],
)
def test_bad_arguments_cost_no_point(more, message):
    with pytest.raises((ValueError, TypeError), match=message):
        skmeta.pareto(
            lambda x: pytest.fail("a point was spent"), CUBE, **{"maxfev": 9} | more
        )


@pytest.mark.parametrize(
    ("fun", "more", "message"),
    [
        (sum, {}, "two to five numbers"),
        (lambda x: {"a": 1, "b": 2}, {}, r"objectives=\[...\]"),
        (curve, {"objectives": ["a", "b"]}, "needs a mapping"),
        (lambda x: {"a": 1, "c": 2}, {"objectives": ["a", "b"]}, "no output 'b'"),
        (lambda x: x[: 2 + (x[0] > 0.6)], {}, "same number of objectives"),
        (curve, {"maximize": [2]}, "fun has 2 objectives"),
    ],
)
def test_wrong_returns(fun, more, message):
    with pytest.raises(ValueError, match=message):
        skmeta.pareto(fun, CUBE, maxfev=40, rng=0, **more)


def cliff(x, failure=(np.nan, np.nan)):
    if x[2] > 0.45:
        return failure
    height = 1 + 3 * ((x[1] - 0.3) ** 2 + (x[2] - 0.4) ** 2)
    return x[0], height * (1 - np.sqrt(x[0] / height))


@pytest.mark.parametrize("maxfev", [40, 1200])
@pytest.mark.parametrize("code", [1e3, 1e12, 1e300])
def test_a_code_for_a_failure_does_as_well_as_nan(code, maxfev):
    coded, plain = (
        skmeta.pareto(cliff, CUBE[:3], args=((value, value),), maxfev=maxfev, rng=0).fun
        for value in (code, np.nan)
    )
    volumes = [moocore.hypervolume(each, ref=[1.1, 1.1]) for each in (coded, plain)]
    assert volumes[0] >= 0.98 * volumes[1]


def test_variables_in_si_units_fill_the_front_too():
    def front(units):
        def strut(x):
            width, depth, modulus = x / units
            return width * depth, 1 / (modulus * width * depth**3)

        return skmeta.pareto(strut, np.outer(units, [1, 2]), maxfev=1500, rng=0).x

    assert len(front([1e-7, 1e-7, 1e11])) > 0.7 * len(front([1, 1, 1]))


def test_a_front_in_a_box_that_is_far_too_wide_is_not_one_point():
    result = skmeta.pareto(
        lambda x: (x @ x, (x - 1) @ (x - 1)), [(-1e6, 1e6)] * 2, maxfev=5000, rng=0
    )
    assert len(result.x) > 100


def test_the_ends_stay_on_a_linear_equality():
    result = skmeta.pareto(
        lambda x: (x @ [1, 2, 3], x**2 @ [3, 2, 1]),
        CUBE[:3],
        constraints=LinearConstraint([1, 1, 1], 1, 1),
        maxfev=3000,
        rng=0,
    )
    assert np.abs(result.x.sum(axis=1) - 1).max() < 1e-9
