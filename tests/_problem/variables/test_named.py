"""`minimize` with a dict of variables."""

import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from bars import ALLOYS, LIGHTEST, SPACE, Calls, bar, design
from helpers import NO_MODELS, assert_same_run, every_method, never_called, start_python
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import skmeta
from skmeta import minimize


def asked(space, method="de", maxfev=200, **settings):
    calls = Calls(lambda **params: 0.0)
    minimize(calls, space, method, maxfev=maxfev, rng=0, **settings)
    return {name: [params[name] for params in calls] for name in space}


@every_method
def test_every_method_takes_names(method):
    result = design(method, maxfev=900)
    assert result.params == {"side": result.x[0], "holes": 3, "alloy": "aluminium"}
    assert result.x[1:].tolist() == [3, 1]
    assert LIGHTEST <= result.fun < 1.1 * LIGHTEST
    assert result.outputs == {k: v for k, v in bar(**result.params).items() if k != "field"}


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (range(3, 6), [3, 4, 5]),
        (range(10, 0, -4), [2, 6, 10]),
        ([1, 2.5, 4], [1, 2.5, 4]),
        ((1, 2, 4), [1, 2, 4]),
        ({8, 2}, [2, 8]),
        (np.array([0.5, 2.0]), [0.5, 2.0]),
        ((True, False), [False, True]),
        (("a", "b"), ["a", "b"]),
        ([None, 5, "a", "a"], [None, 5, "a"]),
        ([(1, 2), (3,)], [(1, 2), (3,)]),
        ([1, np.inf, 3], [1, np.inf, 3]),
        (stats.randint(2, 5), [2, 3, 4]),
        (stats.rv_discrete(values=([0.5, 2.5], [0.5, 0.5])), [0.5, 2.5]),
        (7, [7]),
        ("fine", ["fine"]),
        (None, [None]),
        ({"a": 1}, [{"a": 1}]),
        (abs, [abs]),
    ],
)
def test_each_form_gives_its_own_plain_values(given, values):
    seen = asked({"a": given, "b": (0, 1)})
    assert set(map(repr, seen["a"])) == set(map(repr, values))
    assert set(map(type, seen["b"])) == {float}


def test_list_of_two_numbers_is_refused():
    with pytest.raises(ValueError, match=r"\['a'\].*\(0, 5\).*\{0, 5\}"):
        asked({"a": [0, 5]})
    assert set(asked({"a": {0, 5}})["a"]) == {0, 5}


@pytest.mark.parametrize(
    "given", [stats.norm(3, 2), stats.loguniform(1e-9, 1), stats.geom(0.001)]
)
def test_distribution_is_searched_by_its_quantiles(given):
    first = asked({"a": given, "b": (0, 1)}, options={"population": 200})["a"]
    shares = np.mean(np.less_equal.outer(first, given.ppf([0.1, 0.5, 0.9])), axis=0)
    np.testing.assert_allclose(shares, [0.1, 0.5, 0.9], atol=0.07)


@pytest.mark.parametrize("maxfev", [40, 400])
def test_auto_finds_a_minimum_within_distributions(maxfev):
    space = {"rate": stats.loguniform(1e-8, 1), "shift": stats.norm(0, 2)}
    result = minimize(
        lambda rate, shift: np.log(rate / 3e-6) ** 2 + (shift - 1) ** 2,
        space,
        maxfev=maxfev,
        rng=0,
    )
    assert result.params == pytest.approx({"rate": 3e-6, "shift": 1}, rel=0.05)


def test_names_change_nothing_else():
    def fun(x):
        return (x[0] - 1) ** 2 + abs(x[1] - 3) + x[2]

    typed = {"integrality": [0, 1, 0], "discrete": {2: [1, 2, 9]}}
    plain = minimize(fun, [(-5, 5), (0, 9), (1, 9)], maxfev=300, rng=0, **typed)
    space = {"a": (-5, 5), "b": range(10), "c": [9, 1, 2]}
    assert_same_run(
        minimize(lambda a, b, c: fun([a, b, c]), space, maxfev=300, rng=0), plain
    )
    assert not {"params", "outputs"} & plain.keys()


@pytest.mark.parametrize(
    "settings", [{"options": None, "maxfev": 15}, {}, {"method": "pso"}]
)
def test_order_of_choices_changes_nothing(settings):
    runs = [
        design(bounds=SPACE | {"alloy": order}, **settings).evaluations
        for order in (list(ALLOYS), list(ALLOYS)[::-1])
    ]
    assert runs[0]["alloy"].tolist() == runs[1]["alloy"].tolist()
    np.testing.assert_allclose(runs[0]["side"], runs[1]["side"])


def test_set_of_choices_repeats_in_another_process():
    code = """
        import skmeta
        space = {"a": {"oak", "ash", "elm", "fir"}}
        print(skmeta.minimize(lambda a: a != "elm", space, "de", rng=0).x)
    """
    assert start_python(code).communicate()[0].strip() == "[1.]"


def test_args_x0_and_scale():
    calls = Calls(lambda shift, a, b, c, d: (a - shift) ** 2)
    space = {"a": (0, None), "b": (1e-9, 1), "c": ["u", "v"], "d": "fixed"}
    x0 = [{"c": "v", "b": 0.5, "a": 3}, {"a": 1, "b": 1, "c": "u", "d": "fixed"}]
    settings = {"args": (7,), "x0": x0, "scale": {"b": "log"}, "maxfev": 600, "rng": 0}
    result = minimize(calls, space, "de", **settings)
    assert calls[:2] == [{"d": "fixed"} | point for point in x0]
    assert np.median([params["b"] for params in calls[:30]]) < 0.01
    assert result.params["a"] == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([1, 1], lb=3),
        LinearConstraint([1, 0, 1], lb=3),
        Bounds([1.5, 1.5], np.inf),
        NonlinearConstraint(lambda a, b, **others: a + b, 3, np.inf),
        NonlinearConstraint(lambda total, a, b, **others: a + b - total, 0, np.inf),
        {"type": "ineq", "fun": lambda least, a, b, **others: a + b - least, "args": (3,)},
    ],
)
def test_constraints_go_by_name_or_by_numeric_column(constraint):
    space = {"a": (0, 5), "kind": ["u", "v"], "size": 9, "b": (0, 5)}
    result = minimize(
        lambda total, a, b, kind, size: a * a + b * b + (kind == "u"),
        space,
        args=(3,),
        constraints=constraint,
        maxfev=300,
        rng=0,
    )
    assert result.fun == pytest.approx(4.5)


def test_vectorized_function_gets_arrays():
    def simulate(side, holes, alloy, mesh):
        assert (holes.dtype.kind, alloy.dtype.kind, mesh) == ("i", "U", 3)
        rows = list(map(bar, side.tolist(), holes.tolist(), alloy.tolist()))
        return {key: np.array([row[key] for row in rows]) for key in rows[0]}

    thick = NonlinearConstraint(lambda side, **_: side, 1, np.inf, keep_feasible=True)
    result = design("de", simulate, SPACE | {"mesh": 3}, vectorized=True, constraints=thick)
    expected = design("de", constraints=thick)
    for name, cells in expected.evaluations.items():
        np.testing.assert_array_equal(result.evaluations[name], cells, err_msg=name)
    assert np.isnan(result.evaluations["fun"]).any()


def test_workers_change_nothing():
    expected = design()
    with ThreadPoolExecutor(2) as pool:
        for workers in (2, pool, map):
            np.testing.assert_equal(
                design(workers=workers).evaluations, expected.evaluations
            )
        result = design(workers=pool, asynchronous=True)
    assert result.outputs["stiffness"] == bar(**result.params)["stiffness"]


def test_failures_callbacks_and_the_bar_show_names(capsys):
    def fragile(side, holes, alloy):
        return bar(side, holes, alloy) if alloy != "brass" else 1 / 0

    point = r"side=[\d.]+, holes=\d, alloy='brass'"
    with pytest.raises(ZeroDivisionError) as caught:
        design(fun=fragile)
    assert re.search(point, caught.value.__notes__[0])
    states = []
    with pytest.warns(RuntimeWarning, match=point):
        result = design(fun=fragile, on_error="skip", callback=states.append, progress=True)
    assert result.nfail == np.count_nonzero(result.evaluations["alloy"] == "brass")
    assert states[-1].outputs["mass"] == bar(**states[-1].params)["mass"]
    assert "evaluations" not in states[-1]
    assert re.search("best mass=.* at side=.*alloy=", capsys.readouterr().err)


def test_noisy_outputs_belong_to_the_chosen_point():
    rng = np.random.default_rng(0)
    result = minimize(
        lambda a: {"gain": 5 - a * a + 0.1 * rng.normal(), "echo": a},
        {"a": (-2, 3)},
        objective="gain",
        maximize=True,
        noisy=True,
        maxfev=400,
        rng=0,
    )
    assert result.fun == pytest.approx(5, abs=0.1)
    assert result.outputs["echo"] == result.params["a"]


def test_result_is_plain_and_short():
    result = design(fun=lambda **params: bar(**params))
    copy = pickle.loads(pickle.dumps(result))
    assert (copy.params, copy.report()) == (result.params, result.report())
    assert len(repr(result)) < 1200


def test_names_load_no_scikit_learn():
    code = """
        import sys, skmeta
        skmeta.minimize(lambda a: a == "u", {"a": ["u", "v"]}, rng=0).report()
        print({"sklearn", "pandas", "matplotlib"} & set(sys.modules))
    """
    assert start_python(code).communicate()[0].strip() == "set()"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": {}}, "empty dict"),
        ({"bounds": {0: (0, 1)}}, "names as its keys"),
        ({"bounds": SPACE | {"side": (5, 1)}}, r"bounds\['side'\].*reversed"),
        ({"bounds": SPACE | {"side": (0, None)}}, r"'side'.*unless x0"),
        ({"bounds": SPACE | {"alloy": []}}, r"\['alloy'\] is empty"),
        ({"bounds": SPACE | {"side": [1, 2, np.nan]}}, "NaN"),
        ({"bounds": SPACE | {"holes": range(0, 10**12, 2)}}, "too many values"),
        ({"bounds": SPACE | {"side": stats.norm(0, -1)}}, r"\['side'\] is no distribution"),
        ({"bounds": SPACE | {"stage": range(3)}}, "cannot be called 'stage'"),
        ({"bounds": SPACE | {"c0": range(3)}}, "cannot be called 'c0'"),
        (
            {"bounds": SPACE | {"sides": (0, 1)}},
            "'sides'.*'side', 'holes', 'alloy'.*mean 'side'",
        ),
        ({"bounds": {"side": (0, 1)}}, "'side'.*missing.*'holes'"),
        ({"integrality": [0, 1, 0]}, r"integrality.*range\("),
        ({"discrete": {0: [1]}}, "discrete.*list of its values"),
        ({"jac": True}, "jac.*list of pairs"),
        ({"x0": {"side": 1}}, "x0 lacks 'holes'"),
        ({"x0": {"side": 9, "holes": 0, "alloy": "steel"}}, "'side', 9.0, lies outside"),
        ({"x0": {"side": 1, "holes": 0, "alloy": "tin"}}, "one of 'steel', .*'tin'"),
        ({"scale": {"sid": "log"}}, "scale has 'sid'.*mean 'side'"),
        ({"scale": {"holes": "log"}}, "variable 'holes'"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "3 columns for 2 numeric"),
        ({"constraints": {"type": "eq", "fun": lambda side: 0}}, r"\[0\] has no.*'holes'"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        design(fun=lambda side, holes, alloy: never_called(), **settings)


def test_words_in_discrete_point_to_the_dict_form():
    with pytest.raises(ValueError, match=r"discrete\[0\].*bounds as a dict"):
        minimize(never_called, [(0, 1)], discrete={0: ["a", "b"]})


def test_problem_with_names():
    space = {"a": (0, 4), "kind": ["u", "v"]}
    limit = NonlinearConstraint(lambda a, kind: a, 1, np.inf)
    problem = skmeta.problems.Problem(lambda a, kind: a + (kind == "u"), space, limit)
    result = problem.minimize(maxfev=60, rng=0, options=NO_MODELS)
    for point in (result, result.params):
        assert re.search(
            r"a +1(\.000000\d*)?\n +kind +v\n +constraint 0 +active", problem.report(point)
        )
