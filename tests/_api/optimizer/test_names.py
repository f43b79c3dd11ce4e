"""An `Optimizer` with names, outputs, rules and earlier work."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from bars import GOAL, SPACE, bar, design
from helpers import BOX, NO_MODELS, assert_same_run, bowl, every_method
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skmeta import Optimizer


def named(**settings):
    defaults = GOAL | {"maxfev": 60, "rng": 0, "options": NO_MODELS}
    return Optimizer(SPACE, **defaults | settings)


def finish(optimizer, fun=lambda point: bar(**point), count=None):
    asked = []
    while not optimizer.done:
        points = optimizer.ask(count)
        asked += list(points)
        optimizer.tell(list(map(fun, points)), points=points)
    return asked


def thick(side, **others):
    return side


@pytest.mark.parametrize("settings", [{}, {"maximize": True, "target": 100}])
def test_it_visits_the_points_of_minimize(settings):
    optimizer = named(**settings)
    assert list(finish(optimizer)[0]) == list(SPACE)
    result, expected = optimizer.result(), design(**settings)
    assert_same_run(result, expected)
    np.testing.assert_equal(result.evaluations, expected.evaluations)
    assert result.report() == expected.report()


def test_forms_that_tell_takes():
    optimizer = named()
    points = optimizer.ask(6)
    values = [bar(**point) for point in points]
    optimizer.tell(values[0], points=points[0])
    optimizer.tell(pd.DataFrame(values[1:3]), points=pd.DataFrame(points[1:3]))
    optimizer.tell(np.nan, points=points[3])
    optimizer.tell([values[4], np.nan])
    masses = [values[at]["mass"] if at not in (3, 5) else np.nan for at in range(6)]
    np.testing.assert_array_equal(optimizer.result().evaluations["mass"], masses)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1.0, 2.0], "a mapping for each point.*'mass', 'stiffness'"),
        ({"mass": 1, "stiffness": 2}, "2 mappings, got 1"),
        ([{"mass": 1, "stiffness": 2, "new": 3}, {"mass": 1}], "no output 'stiffness'"),
    ],
)
def test_refused_tell_changes_nothing(values, message):
    optimizer = named()
    optimizer.ask(2)
    with pytest.raises((TypeError, ValueError), match=message):
        optimizer.tell(values)
    optimizer.tell([{"mass": 1, "stiffness": 2}] * 2)
    assert optimizer.result().outputs == {"mass": 1, "stiffness": 2}


def test_mapping_needs_an_objective():
    optimizer = Optimizer(SPACE)
    with pytest.raises(TypeError, match=r"'mass'.*objective="):
        optimizer.tell([bar(**point) for point in optimizer.ask()])


@every_method
@pytest.mark.parametrize("count", [None, 3])
def test_no_point_breaks_a_rule(method, count):
    rules = [
        LinearConstraint(np.ones(4), ub=1),
        NonlinearConstraint(lambda x: x[0] * x[1], 0, 0.04),
    ]
    optimizer = Optimizer([(0, 1)] * 4, method, constraints=rules, maxfev=270, rng=0)
    asked = np.array(finish(optimizer, lambda x: np.square(x - 0.5).sum(), count))
    result = optimizer.result()
    assert len(asked) == result.nfev == len(result.evaluations["fun"]) == 270
    assert max(asked @ np.ones(4)) <= 1 + 1e-15
    assert max(asked[:, 0] * asked[:, 1]) <= 0.04
    assert result.fun < (0.27 if method == "auto" else 0.4)


@pytest.mark.parametrize("maxfev", [25, 210])
@pytest.mark.parametrize(
    "rule", [LinearConstraint([1, 1, 1], 1, 1), NonlinearConstraint(np.sum, 1, 1)]
)
def test_rule_may_be_an_equality(rule, maxfev):
    optimizer = Optimizer(BOX, constraints=rule, maxfev=maxfev, rng=0)
    asked = finish(optimizer, bowl)
    assert len(asked) == maxfev
    np.testing.assert_allclose(np.sum(asked, axis=1), 1, atol=1e-4)
    assert optimizer.result().fun == pytest.approx(1.4**2 / 3, rel=0.01)


def test_rules_that_nothing_meets_end_the_run(monkeypatch):
    monkeypatch.setattr("skmeta._run.strands.strands.MOST_DRAWS", 200)
    optimizer = Optimizer(
        BOX, "de", constraints=NonlinearConstraint(np.sum, 99, 100), rng=0
    )
    assert finish(optimizer, bowl) == []
    assert not optimizer.result().success
    assert "No further point was found" in optimizer.result().message


def test_exception_of_a_rule_reaches_the_user():
    rule = NonlinearConstraint(lambda x: 1 / (x[0] < 4).item(), 0, 2)
    with pytest.raises(ZeroDivisionError):
        finish(Optimizer(BOX, "de", constraints=rule, rng=0), bowl)


@pytest.mark.parametrize("method", ["auto", "de"])
def test_first_tell_may_be_a_bare_failure(method):
    optimizer = Optimizer(BOX, method, maxfev=220, rng=0)
    optimizer.tell(np.nan, points=optimizer.ask(2)[0])
    while not optimizer.done:
        if optimizer.result().nfev == 9:
            optimizer = pickle.loads(pickle.dumps(optimizer))
            optimizer.tell(np.nan, points=optimizer.ask()[0])
        point = optimizer.ask()[0]
        optimizer.tell(bowl(point), point[:2] - 1, points=point)
    result = optimizer.result()
    assert (result.nfev, np.isnan(result.evaluations["c1"]).sum()) == (220, 2)
    assert 0.09 <= result.fun < (0.091 if method == "auto" else 2)


def test_outputs_of_a_first_failure_keep_their_column():
    optimizer = named()
    optimizer.tell({"mass": None, "why": "mesh"}, points=optimizer.ask(1))
    optimizer.tell({"mass": 1, "stiffness": 2e3}, [-4, -5], points=optimizer.ask(1))
    table = optimizer.result().evaluations
    assert (table["why"].tolist(), table["c1"][1]) == (["mesh", ""], -5)


def test_earlier_holds_the_told_constraints():
    earlier = {"x0": [0.1, 0.5], "fun": [1, 2], "c0": [1, -1]}
    optimizer = Optimizer([(0, 1)], earlier=earlier, maxfev=1)
    assert (optimizer.result().fun, optimizer.result().nfev) == (2, 0)
    optimizer.ask(1)
    with pytest.raises(ValueError, match="1 columns, as in earlier"):
        optimizer.tell(0)


def test_pickle_keeps_it_all():
    rule = NonlinearConstraint(thick, 1.5, np.inf)
    optimizer = named(constraints=rule, earlier=design(maxfev=7, rng=1))
    optimizer.tell([bar(**point) for point in optimizer.ask(9)])
    optimizer.ask(2)
    twin = pickle.loads(pickle.dumps(optimizer))
    assert finish(twin) == finish(optimizer)
    np.testing.assert_equal(twin.result().evaluations, optimizer.result().evaluations)


@pytest.mark.parametrize(
    ("bounds", "constraints", "name"),
    [
        (BOX, NonlinearConstraint(lambda x: x[0], 0, 1), r"constraints\[0\]"),
        ({"shape": [abs, lambda x: x]}, (), r"bounds\['shape'\]"),
    ],
)
def test_object_that_cannot_be_pickled_is_named(bounds, constraints, name):
    optimizer = Optimizer(bounds, constraints=constraints, rng=0)
    with pytest.raises(pickle.PicklingError, match=name):
        pickle.dumps(optimizer)
    np.testing.assert_equal(copy.deepcopy(optimizer).ask(), optimizer.ask())
