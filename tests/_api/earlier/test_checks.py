"""An earlier row, or a checkpoint's, is the answer only if it holds for this problem."""

import dataclasses
import functools
import io
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from bars import design
from helpers import BOX, Recorder, bowl
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta import minimize

PLANE = [(0.1, 5)] * 2
LOAD = 1
SETTINGS = {"load": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


def loaded(x, load):
    return load + bowl(x)


@dataclasses.dataclass
class Rig:
    load: float
    calls: int = 0

    def __call__(self, x):
        self.calls += 1
        return loaded(x, self.load)


def by_global(load, monkeypatch):
    monkeypatch.setattr(sys.modules[__name__], "LOAD", load)
    return lambda x: loaded(x, LOAD)


def by_entry(load, monkeypatch):
    monkeypatch.setitem(SETTINGS, "load", load)
    return lambda x: loaded(x, SETTINGS["load"])


def by_work_array(load, _):
    work = np.array([0.0, 0, 0, load])

    def fun(x):
        work[:3] = x
        return loaded(work[:3], work[3])

    return fun


def by_attribute(load, _):
    def fun(x):
        return loaded(x, fun.load)

    fun.load = load
    return fun


def by_label(load, _):
    loads = pd.Series([1, 50], index=[load == 1, load == 50])
    return lambda x: loaded(x, loads[True])


def by_mask(load, _):
    loads = np.ma.array([1, 49], mask=[False, load == 1])
    return lambda x: loaded(x, loads.sum())


WAYS = pytest.mark.parametrize(
    "make",
    [
        lambda load, _: lambda x: loaded(x, load),
        lambda load, _: lambda x, load=load: loaded(x, load),
        lambda load, _: functools.partial(loaded, load=np.full((), load)),
        lambda load, _: Rig(load),
        lambda load, _: Rig(load).__call__,
        lambda load, _: eval(f"lambda x: (lambda: {load})() + bowl(x)"),
        by_global,
        by_entry,
        by_work_array,
        by_attribute,
        by_label,
        by_mask,
    ],
)


@WAYS
def test_rows_of_the_same_function_cost_nothing_and_others_are_hints(make, monkeypatch):
    first = pickle.loads(pickle.dumps(minimize(make(1, monkeypatch), BOX, rng=0)))
    assert minimize(make(1, monkeypatch), BOX, earlier=first, target=2).nfev == 0
    with pytest.warns(UserWarning, match="objective is 50 at row .*, and not 1.*hints"):
        result = minimize(make(50, monkeypatch), BOX, earlier=first, maxfev=3, rng=0)
    assert (result.fun, result.nfev) == (pytest.approx(50), 3)
    assert not result.evaluations["feasible"][: first.nfev].any()


@WAYS
def test_a_checkpoint_of_another_function_is_refused(make, monkeypatch, path):
    minimize(make(1, monkeypatch), BOX, maxfev=250, checkpoint=path, rng=0)
    stored = path.read_bytes()
    with pytest.raises(
        ValueError, match=r"functions have changed.*now 50, and not 1.*earlier="
    ):
        minimize(make(50, monkeypatch), BOX, maxfev=250, checkpoint=path)
    assert path.read_bytes() == stored


@pytest.mark.parametrize("asynchronous", [False, True])
def test_changed_code_costs_one_point_once(asynchronous, path):
    with ThreadPoolExecutor(1) as pool:
        settings = {"checkpoint": path, "workers": pool, "asynchronous": asynchronous}
        first = minimize(bowl, BOX, maxfev=30, rng=0, **settings)
        for points in (1, 0):
            printed = Recorder(lambda x: float(f"{bowl(x):.4g}"))
            assert minimize(printed, BOX, maxfev=30, **settings).fun == first.fun
            assert len(printed) == points
        other = Recorder(lambda x: bowl(x) + 1e3)
        with pytest.raises(ValueError, match="functions have changed"):
            minimize(other, BOX, maxfev=30, **settings)
    assert len(other) == 1


def test_changed_args_are_refused_and_their_rows_are_no_answer(path):
    def solve(least, **settings):
        return minimize(
            lambda x, least: {"sum": x.sum(), "room": x[0] * x[1] - least},
            PLANE,
            args=(least,),
            objective="sum",
            limits={"room": (0, None)},
            maxfev=60,
            rng=0,
            **settings,
        )

    first = solve(1, checkpoint=path)
    assert solve(1.0, checkpoint=path).fun == first.fun
    with pytest.raises(ValueError, match=r"differs in args.*earlier="):
        solve(4, checkpoint=path)
    with pytest.warns(UserWarning, match="room is -3"):
        assert solve(4, earlier=path).x.prod() == pytest.approx(4, rel=1e-3)


def test_a_constraints_args_count_too(path):
    def solve(least, **settings):
        rule = {"type": "ineq", "fun": lambda x, v: x[0] * x[1] - v, "args": (least,)}
        return minimize(sum, PLANE, constraints=rule, maxfev=60, rng=0, **settings)

    solve(1, checkpoint=path)
    with pytest.warns(UserWarning, match=r"constraints\[0\] is -3.*no column holds"):
        assert solve(4, earlier=path).x.prod() == pytest.approx(4, rel=1e-3)


def test_a_log_among_the_args_is_no_change(path):
    def logged(x, log):
        log.append(x)
        return bowl(x)

    log = []
    for maxfev in (20, 30, 40):
        minimize(logged, BOX, "de", args=(log,), maxfev=maxfev, checkpoint=path, rng=0)
    minimize(logged, BOX, "de", args=(fresh := [],), maxfev=40, checkpoint=path)
    assert (len(log), fresh) == (40, [])


AREA = NonlinearConstraint(lambda x: x[0] * x[1] - 2, 0, np.inf)
SIDES = NonlinearConstraint(lambda x: [x[0] - 1, x[1] - 9], -np.inf, 0)


@pytest.mark.parametrize("source", ["result", "table", "checkpoint"])
@pytest.mark.parametrize("constraints", [[SIDES, AREA], [AREA], [SIDES]])
def test_each_constraint_finds_its_own_columns(source, constraints, path):
    first = minimize(
        sum, PLANE, constraints=[AREA, SIDES], maxfev=40, checkpoint=path, rng=0
    )
    earlier = {"result": first, "table": first.evaluations, "checkpoint": path}[source]
    result = minimize(sum, PLANE, constraints=constraints, earlier=earlier, maxfev=4, rng=0)
    table = pd.DataFrame(result.evaluations)
    expected = [
        np.hstack([each.fun(x) for each in constraints]) for x in table.values[:, :2]
    ]
    np.testing.assert_allclose(
        table.filter(regex=r"c\d"), np.array(expected, float), atol=1e-14
    )
    assert result.fun == table.fun[table.feasible].min()


def test_columns_that_tie_at_the_best_row_are_told_apart():
    rules = [NonlinearConstraint(lambda x, at=at: x[at] - 1, 0, np.inf) for at in (0, 1)]
    earlier = {"x0": [1, 3], "x1": [1, 2], "fun": [2, 5], "c0": [0, 1], "c1": [0, 2]}
    result = minimize(sum, PLANE, constraints=rules, earlier=earlier, maxfev=2, rng=0)
    assert result.evaluations["c0"][:2].tolist() == [0, 2]


@pytest.mark.parametrize("source", ["result", "table", "checkpoint"])
@pytest.mark.parametrize(
    ("before", "after"), [({"load": 1}, {"load": 50}), ([None, "zinc"], None), (1, 50)]
)
def test_rows_of_another_fixed_value_are_hints(source, before, after, path):
    def fun(a, case):
        return (a - 0.123) ** 2 + (50 if case == after else 1)

    first = minimize(fun, {"a": (0, 1), "case": before}, maxfev=20, checkpoint=path, rng=0)
    earlier = {"result": first, "table": first.evaluations, "checkpoint": path}[source]
    result = minimize(fun, {"a": (0, 1), "case": after}, earlier=earlier, maxfev=1, rng=0)
    assert result.fun == pytest.approx(50, abs=1e-6)


def test_a_fixed_value_that_was_changed_in_place():
    space = {"a": (0, 1), "case": {"load": 1}}
    first = minimize(lambda a, case: a + case["load"], space, maxfev=9, rng=0)
    space["case"]["load"] = 50
    with pytest.warns(UserWarning, match="hints"):
        result = minimize(
            lambda a, case: a + case["load"], space, earlier=first, maxfev=2, rng=0
        )
    assert result.fun == pytest.approx(50, abs=0.1)


@pytest.mark.parametrize("entry", ["minimize", "Optimizer"])
def test_the_best_row_outside_the_ranges_is_the_start(entry):
    earlier = {"x0": [1.3, 0], "x1": [-2.1, 0], "x2": [3.2, 0], "fun": [0, 16]}
    box = [(-5, 5), (-5, 5), (-5, 3)]
    if entry == "minimize":
        start = minimize(bowl, box, earlier=earlier | {"x2": [3.2, 4]}, maxfev=1).x
    else:
        (start,) = skmeta.Optimizer(box, earlier=earlier, maxfev=20, rng=0).ask(1)
    assert start.tolist() == [1.3, -2.1, 3]


def test_a_checkpoint_keeps_the_earlier_rows_of_its_run(path, tmp_path):
    second = tmp_path / "second.sqlite"
    first = design(checkpoint=path)
    settings = {"checkpoint": second, "maxfev": 5}
    both = design(earlier=path, **settings)
    for earlier in (path, None, second):
        np.testing.assert_equal(
            design(earlier=earlier, **settings).evaluations, both.evaluations
        )
    path.unlink()
    third = design(earlier=second, target=99)
    assert (len(third.evaluations["fun"]), third.nfev) == (65, 0)
    assert third.fun <= first.fun


def test_a_false_row_is_not_passed_on_as_a_known_one(path):
    false = {"x0": [1], "x1": [1], "x2": [1], "fun": [-9]}
    with pytest.warns(UserWarning, match="hints"):
        first = minimize(bowl, BOX, earlier=false, maxfev=20, checkpoint=path, rng=0)
    for earlier in (first, path):
        with pytest.warns(UserWarning, match="hints"):
            assert minimize(bowl, BOX, earlier=earlier, maxfev=1).fun == first.fun


@pytest.mark.parametrize("digits", ["%.3g", "%.6g", "%.2f"])
def test_printed_digits_pass_and_the_answer_has_its_own_value(digits):
    text = pd.DataFrame(design(options=None).evaluations).to_csv(float_format=digits)
    result = design(earlier=pd.read_csv(io.StringIO(text)), maxfev=6, options=None)
    own = design(x0=result.params, maxfev=1)
    assert (result.success, own.success, result.fun) == (True, True, own.fun)
    assert result.fun < 7.6


@pytest.mark.parametrize("noisy", [False, True])
def test_noise_passes_both_checks_and_a_shift_does_not(noisy, path):
    def make(shift, seed):
        rng = np.random.default_rng(seed)
        return lambda x, seed=seed: bowl(x) + shift + rng.normal(0, 0.1)

    settings = {"noisy": noisy, "maxfev": 600, "rng": 0}
    first = minimize(make(0, 0), BOX, checkpoint=path, **settings)
    for seed in (1, 2):
        minimize(make(0, seed), BOX, checkpoint=path, **settings)
        minimize(make(0, seed), BOX, earlier=first, **settings)
    with pytest.raises(ValueError, match="functions have changed"):
        minimize(make(9, 1), BOX, checkpoint=path, **settings)
    with pytest.warns(UserWarning, match="hints"):
        assert minimize(make(9, 1), BOX, earlier=first, **settings).fun > 8


def test_coarse_noise_passes_though_repeats_are_equal(path):
    draws = iter([0] + [1] * 21 + [2] * 9)
    settings = {"noisy": True, "maxfev": 20, "checkpoint": path, "rng": 0}
    minimize(lambda x: next(draws), BOX, "de", **settings)
    assert minimize(lambda x: 1 * next(draws), BOX, "de", **settings).nfev == 20


def imported(x, _):
    import helpers

    return loaded(x, helpers.LOAD)


@pytest.mark.parametrize("fun", [imported, lambda x, module: loaded(x, module.LOAD)])
def test_a_module_that_cannot_be_followed_is_checked(fun, monkeypatch):
    module = sys.modules["helpers"]
    settings = {"args": (module if fun is not imported else 0,), "maxfev": 9, "rng": 0}
    monkeypatch.setattr(module, "LOAD", 1, raising=False)
    first = minimize(fun, BOX, "de", **settings)
    monkeypatch.setattr(module, "LOAD", 50)
    with pytest.warns(UserWarning, match="hints"):
        assert minimize(fun, BOX, "de", earlier=first, **settings).fun >= 50


def test_a_cache_among_the_args_may_be_full_or_empty(path):
    def cached(x, cache):
        return cache.setdefault(tuple(x), bowl(x))

    full = {}
    for cache in (full, full, {}):
        minimize(cached, BOX, "de", args=(cache,), maxfev=9, checkpoint=path)
    assert (len(full), cache) == (9, {})


@pytest.mark.parametrize(("shift", "mass"), [(0.001, 1), (0, 50)])
def test_a_small_change_or_another_output_is_refused_too(shift, mass, path):
    def make(shift, mass):
        return lambda x: {"cost": 1 + shift + bowl(x), "mass": mass}

    settings = {"objective": "cost", "maxfev": 250, "checkpoint": path, "rng": 0}
    minimize(make(0, 1), BOX, **settings)
    with pytest.raises(ValueError, match=f"is now {mass + shift:g}, and not 1"):
        minimize(make(shift, mass), BOX, **settings)


def test_a_front_that_has_kept_one_end_is_refused(path):
    def make(tilt):
        return lambda x: (x[0], (x[1] - 1) ** 2 + 1 / x[0] + tilt * (x[0] - 0.1))

    skmeta.pareto(make(0), PLANE, maxfev=30, checkpoint=path, rng=0)
    with pytest.raises(ValueError, match="functions have changed"):
        skmeta.pareto(make(5), PLANE, maxfev=30, checkpoint=path, rng=0)


def test_a_fits_checkpoint_of_another_model_is_refused(path):
    t = np.arange(9.0)
    skmeta.fit(lambda t, a: a * t, t, 2 * t, (0, 9), checkpoint=path, rng=0)
    with pytest.raises(ValueError, match="functions have changed"):
        skmeta.fit(lambda t, a: a * t**2, t, 2 * t, (0, 9), checkpoint=path, rng=0)


def trade(x):
    return x[0] + x[1], 1 / x[0] + x[1]


def test_each_row_of_a_front_is_known_or_evaluated_again():
    first = skmeta.pareto(trade, PLANE, maxfev=30, rng=0)
    known = skmeta.pareto(trade, PLANE, earlier=first, maxfev=1, rng=0)
    assert set(known.front["stage"]) <= {"earlier", "models"}
    assert len(known.x) >= len(first.x) - 1
    count = len(first.x)
    checked = skmeta.pareto(trade, PLANE, earlier=first.evaluations, maxfev=count, rng=0)
    np.testing.assert_array_equal(checked.fun, first.fun)
    with pytest.warns(UserWarning, match=f"before {count - 3} rows of earlier"):
        short = skmeta.pareto(trade, PLANE, earlier=first.evaluations, maxfev=3, rng=0)
    np.testing.assert_array_equal(short.fun[[0, -1]], first.fun[[0, -1]])


def test_one_false_row_stays_off_the_front():
    table = pd.DataFrame(skmeta.pareto(trade, PLANE, maxfev=30, rng=0).front)
    table.loc[len(table) // 2, "fun1"] = 0
    with pytest.warns(UserWarning, match="fun1 is .*, and not 0"):
        result = skmeta.pareto(trade, PLANE, earlier=table, maxfev=30, rng=0)
    np.testing.assert_array_equal(result.fun, [trade(x) for x in result.x])
