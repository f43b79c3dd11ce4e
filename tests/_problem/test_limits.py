"""Limits on outputs that are arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from bars import Calls

import skmeta

LOADS = np.array([1.0, 2.0, 3.0])
SPACE = {"area": skmeta.Vector((0.5, 5), 3)}
GOAL = {"objective": "mass", "limits": {"stress": (None, 1)}, "rng": 0}


def truss(area):
    return {"mass": area.sum(axis=0), "stress": (LOADS / area.T).T, "note": "fine"}


def design(fun=truss, **settings):
    return skmeta.minimize(fun, SPACE, **GOAL | {"maxfev": 250} | settings)


@pytest.mark.parametrize("vectorized", [False, True])
def test_each_entry_is_limited(vectorized):
    result = design(vectorized=vectorized)
    np.testing.assert_allclose(result.x, LOADS, rtol=1e-6)
    np.testing.assert_equal(result.outputs["stress"], LOADS / result.x)
    table = result.evaluations
    np.testing.assert_equal(table["stress[2]"], 3 / table["area[2]"])
    assert "stress[1]   1   at most 1" in result.report()


def test_bounds_may_be_arrays_with_open_entries():
    result = design(limits={"stress": (0, [None, 1, 2])})
    np.testing.assert_allclose(result.x, [0.5, 2, 1.5], rtol=1e-6)


@pytest.mark.parametrize(
    "failure",
    [
        np.nan,
        {"mass": np.nan, "note": "no mesh"},
        {"mass": 1.0, "stress": None, "note": ""},
    ],
)
def test_first_points_need_not_show_the_shape(failure):
    calls = Calls(lambda area: failure if len(calls) < 3 else truss(area))
    result = design(calls)
    assert not result.evaluations["feasible"][:2].any()
    assert (result.x >= LOADS).all()
    assert result.fun < 6.5


@pytest.mark.parametrize(
    ("fun", "limit", "message"),
    [
        (truss, (None, [1, 1]), r"shape \(3,\) for 'stress'.*shape \(2,\)"),
        (lambda area: {"mass": 1, "stress": 1}, (None, [1, 1]), "one number for 'stress'"),
        (lambda area: {"mass": 1, "stress": np.ones(2 + (area[0] > 2))}, (0, 1), "shape"),
        (lambda area: {"mass": 1, "stress": ["a", "b"]}, (0, 1), "array of them"),
        (truss, ([0, 0], [1, 1, 1]), "do not broadcast"),
        (truss, ([0, 2, 0], 1), "can never hold"),
    ],
)
def test_a_wrong_shape_is_an_error(fun, limit, message):
    with pytest.raises(ValueError, match=message):
        design(fun, limits={"stress": limit})


@pytest.mark.parametrize(("first", "then"), [((2, 3), (3, 2)), (1, 3), (3, 1)])
def test_the_shape_must_not_change(first, then):
    calls = Calls(lambda area: {"mass": 1, "stress": np.ones(then if calls[1:] else first)})
    with pytest.raises(ValueError, match="needs one shape"):
        design(calls)


def test_stored_entries_are_judged_by_new_limits(tmp_path):
    first = design(checkpoint=tmp_path / "run", maxfev=30, options={"models": False})
    again = design(checkpoint=tmp_path / "run", maxfev=30, options={"models": False})
    assert again.fun == skmeta.load(tmp_path / "run").fun == first.fun
    table = pd.DataFrame(first.evaluations)
    allowed = table[(table.filter(like="stress") <= 1.5).all(axis=1)]
    for earlier in (first, tmp_path / "run"):
        looser = design(earlier=earlier, limits={"stress": (None, 1.5)}, maxfev=1)
        assert looser.evaluations["feasible"][:30].sum() == len(allowed) > 0


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.DataFrame,
        lambda rows: {key: np.array([r[key] for r in rows]) for key in rows[0]},
    ],
)
def test_an_optimizer_learns_the_shape_after_a_failure(form):
    optimizer = skmeta.Optimizer(SPACE, **GOAL, x0=[[4] * 3, [2] * 3, [3] * 3])
    optimizer.ask(1)
    optimizer.tell([np.nan])
    optimizer.tell(form([truss(**point) for point in optimizer.ask(2)]))
    result = pickle.loads(pickle.dumps(optimizer)).result()
    assert result.evaluations["feasible"].tolist() == [False, False, True]
    np.testing.assert_equal(result.outputs["stress"], LOADS / 3)
