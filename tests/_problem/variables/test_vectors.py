"""Arrays of variables, and the forms that could be taken for one."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from bars import Calls
from helpers import NO_MODELS
from scipy import stats
from scipy.optimize import Bounds, LinearConstraint

import skmeta
from skmeta import Vector

SPACE = {"wall": Vector((1, 5), 3), "ribs": Vector([2, 3, 4], (2, 1)), "gap": (0, 1)}
COLUMNS = ["wall[0]", "wall[1]", "wall[2]", "ribs[0, 0]", "ribs[1, 0]", "gap"]


def cost(wall, ribs, gap):
    return ((wall - [2, 3, 9]) ** 2).sum() + abs(ribs - [[3], [4]]).sum() + gap


def saved(table):
    return pd.read_csv(io.StringIO(pd.DataFrame(table).to_csv()))


def test_the_function_gets_arrays_and_tables_name_their_entries():
    start = {"wall": 2, "ribs": [[2], [3]], "gap": 0.5}
    result = skmeta.minimize(cost, SPACE, x0=start, maxfev=400, rng=0)
    np.testing.assert_allclose(result.params["wall"], [2, 3, 5], atol=1e-5)
    assert result.params["ribs"].dtype == int
    assert result.params["ribs"].tolist() == [[3], [4]]
    assert [result.evaluations[name][0] for name in COLUMNS] == [2, 2, 2, 2, 3, 0.5]
    assert "  wall[2]      5   on its upper bound" in result.report()


def test_a_vector_takes_the_points_that_its_entries_by_name_do():
    def points(fun, bounds):
        settings = {"constraints": LinearConstraint(np.ones(20), 30), "maxfev": 150}
        result = skmeta.minimize(fun, bounds, options=NO_MODELS, rng=0, **settings)
        return list(result.evaluations.values())[:20]

    names = {f"t{index}": (1, 5) for index in range(20)}
    np.testing.assert_equal(
        points(lambda t: max(t), {"t": Vector((1, 5), 20)}),
        points(lambda **t: max(t.values()), names),
    )


@pytest.mark.parametrize(
    ("given", "low", "high"),
    [
        ((0, [1, 2]), [0, 0], [1, 2]),
        ((np.array([[1.0, 2]]), 3), [[1, 2]], [[3, 3]]),
        (Bounds([0, 1], [2, 3]), [0, 1], [2, 3]),
        (Vector(([0, 1], 2), (2, 2)), [[0, 1], [0, 1]], [[2, 2], [2, 2]]),
        (Vector(range(9), 2), [0, 0], [8, 8]),
        (Vector({0.5, 2}, 2), [0.5, 0.5], [2, 2]),
        (Vector(stats.uniform(1, 2), 2), [1, 1], [3, 3]),
    ],
)
def test_each_numeric_form_has_its_ends(given, low, high):
    for sign, end in ((1, low), (-1, high)):
        result = skmeta.minimize(
            lambda t, sign=sign: sign * t.sum(),
            {"t": given},
            maxfev=80,
            options=NO_MODELS,
            rng=0,
        )
        np.testing.assert_allclose(result.params["t"], end, atol=1e-4)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([(1, 5)] * 20, r"repeats a pair.*Vector\(\(1, 5\), 20\).*\{\(1, 5\)\}"),
        ([(1.0, 5.0), (2.0, 3.0)], "list of pairs.*two arrays.*set of tuples"),
        (np.ones((3, 2)), r"2-D array.*two arrays.*\[array\]"),
        ((1, 9, 2), r"three numbers.*range\(1, 10, 2\).*\[1, 9, 2\]"),
        ((0, 1, 0.1), r"linspace\(0, 1, 11\)"),
        (((0, 0), (1, 2)), r"two tuples.*\(\[0, 0\], \[1, 2\]\)"),
        ((0, (1, 2, 3)), "a number and a tuple"),
        ([range(3)] * 4, r"Vector\(range\(0, 3\), 4\)"),
        ([Vector((0, 1), 2)] * 3, "list of vectors"),
        (Vector(["a", "b", "c"], 2), "must be numbers"),
        (Vector((0, [1, 2]), 3), "do not broadcast"),
        (Vector((0, 1), 0), "at least 1"),
        (Vector((0, 1), (1000, 1000)), "the limit is 100,000"),
    ],
)
def test_a_form_with_two_readings_or_none_is_refused(given, message):
    with pytest.raises(ValueError, match=rf"bounds\['t'\].*{message}"):
        skmeta.minimize(lambda t: 0, {"t": given})


@pytest.mark.parametrize(
    "given", [[(10, 10), (50, 20)], {(0.5, 1.0), (2.0, 3.0)}, (1, 2, 3)]
)
def test_plain_choices_stay_choices(given):
    skmeta.minimize(calls := Calls(lambda t: 0), {"t": given}, rng=0)
    assert sorted(each["t"] for each in calls) == sorted(given)


def test_a_vectorized_function_gets_the_points_along_the_last_axis():
    def fun(wall, ribs, gap):
        assert (wall.shape, ribs.shape) == ((3, len(gap)), (2, 1, len(gap)))
        return wall.sum(axis=0)

    assert skmeta.minimize(fun, SPACE, "pso", vectorized=True, maxfev=80, rng=0).nfev == 80


def test_a_sheet_may_hold_the_arrays_in_cells_or_in_columns():
    optimizer = skmeta.Optimizer(SPACE, maxfev=9, rng=0)
    rows = [point | {"fun": cost(**point)} for point in optimizer.ask(4)]
    optimizer = pickle.loads(pickle.dumps(optimizer))
    optimizer.tell(saved(rows[::-1]))
    assert not optimizer.pending
    best = min(row["fun"] for row in rows)
    for earlier in (rows, saved(optimizer.result().evaluations)):
        again = skmeta.minimize(cost, SPACE, earlier=earlier, maxfev=1)
        assert again.fun == pytest.approx(best)


def test_rows_of_a_longer_vector_are_refused():
    earlier = [{"t": np.ones(4), "fun": 0.0}]
    with pytest.raises(ValueError, match=r"earlier has shape \(4,\) for 't'.*\(2,\)"):
        skmeta.Optimizer({"t": Vector((0, 1), 2)}, earlier=earlier)


def test_a_fit_takes_a_vector_and_leaves_a_default_pair_alone():
    def model(x, terms, window=(0.5, 2.0)):
        return np.polyval(terms, x) * window[1]

    x = np.linspace(-1, 1, 20)
    y = model(x, [1, 2, 3]) + 0.01 * np.sin(99 * x)
    result = skmeta.fit(model, x, y, {"terms": Vector((-5, 5), 3)}, maxfev=400, rng=0)
    expected, covariance = np.polyfit(x, y / 2, 2, cov=True)
    np.testing.assert_allclose(result.params["terms"], expected, atol=1e-6)
    np.testing.assert_allclose(result.stderr[:3], covariance.diagonal() ** 0.5, rtol=1e-4)
    assert "terms[0], terms[2]" in result.report()
