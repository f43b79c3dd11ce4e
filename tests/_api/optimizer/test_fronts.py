"""Ask and tell with several objectives."""

import pickle

import numpy as np
import pandas as pd
import pytest

import skmeta

SPACE = {"a": (0, 1), "b": (0, 1)}
GOAL = {"objectives": ["u", "v"], "maximize": ["v"], "rng": 0}


def outputs(a, b):
    return {"u": a, "v": a**0.5 - b}


def test_it_visits_the_points_of_pareto():
    optimizer = skmeta.Optimizer(SPACE, **GOAL, maxfev=14)
    while not optimizer.done:
        optimizer.tell([outputs(**point) for point in optimizer.ask()])
    result = pickle.loads(pickle.dumps(optimizer)).result()
    expected = skmeta.pareto(outputs, SPACE, **GOAL, maxfev=14)
    assert result.success
    np.testing.assert_equal(result.front, expected.front)


@pytest.mark.parametrize(
    "form", [list, pd.DataFrame, lambda rows: pd.DataFrame(rows).to_numpy()]
)
def test_values_come_in_any_form_and_a_failure_can_be_replaced(form):
    earlier = {"a": [0.0], "b": [0.0], "u": [0.0], "v": [0.0], "batch": ["old"]}
    optimizer = skmeta.Optimizer(SPACE, **GOAL, earlier=earlier)
    points = optimizer.ask(3)
    optimizer.tell(form([{"u": 1, "v": 5}, {"u": 2, "v": 4}, {"u": 0.5, "v": np.nan}]))
    assert optimizer.result().fun.tolist() == [[0, 0], [1, 5]]
    optimizer.tell(form([{"u": 0.5, "v": 3}]), points=points[2])
    result = optimizer.result()
    assert result.front["v"].tolist() == [0, 3, 5]
    assert result.params[1:] == [points[2], points[0]]


@pytest.mark.parametrize(
    "settings", [{"objective": "u"}, {"method": "pso"}, {"noisy": True}, {"target": 0}]
)
def test_what_is_for_one_objective_is_refused(settings):
    with pytest.raises(ValueError, match=rf"{next(iter(settings))} .*objectives"):
        skmeta.Optimizer(SPACE, **GOAL | settings)


def test_told_constraints_are_no_objectives():
    optimizer = skmeta.Optimizer(SPACE, objectives=["u", "v"], rng=0)
    optimizer.ask(4)
    optimizer.tell([[1, 2], [2, 1], [3, 3], [0, 0]], constraints=[-1, -2, -3, 1])
    assert optimizer.result().fun.tolist() == [[1, 2], [2, 1]]
