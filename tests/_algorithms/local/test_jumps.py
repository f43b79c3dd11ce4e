"""Edges at which the objective jumps."""

import numpy as np
import pytest
from local_helpers import FunctionTask, build, near, point

from skmeta._algorithms.local import jumps
from skmeta._algorithms.local.jumps import bound_jumps
from skmeta._algorithms.local.model import LocalModel

DISTANCE = jumps._DISTANCE


def cliffs(edges, height=1.0, constraints=None, **settings):
    """A plane of slope 1 that rises by `height` beyond each edge, seen from zero."""
    edges = np.array(edges) * DISTANCE

    def objective(x):
        return 5 + x.sum() + sum(height for beyond in x / edges > 1 if beyond)

    task, model = build(objective, constraints, levels=[0] * len(edges), **settings)
    return task, model, np.zeros(len(edges))


@pytest.mark.parametrize("height", [1.0, np.nan])
@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("edge", [0.3, -0.7])
def test_bound_moves_to_the_safe_side_of_a_jump(edge, axis, height):
    edges = np.where(np.arange(3) == axis, edge, 1.1)
    _, model, z = cliffs(edges, height, lambda x: [1.0])
    assert bound_jumps(model, z)
    bounds = np.array([-np.ones(3), np.ones(3)])
    bounds[int(edge > 0), axis] = edge * DISTANCE
    precision = 1e-13
    assert np.array([model.low, model.high]) == near(bounds, precision)
    assert (np.abs([model.low, model.high]) <= np.abs(bounds)).all()


def test_jump_is_found_away_from_the_origin_and_renews_the_slopes():
    edge = 0.5 + DISTANCE / 3
    _, model = build(lambda x: -x.sum() + (x[1] > edge), step=DISTANCE)
    z = point(-0.25, 0.5)
    assert model.jacobian(z)[0, 1] > 0
    assert bound_jumps(model, z)
    assert model.high == near([1, edge], 1e-10)
    assert model.jacobian(z) == near([[-1, -1]], 1e-9)


@pytest.mark.parametrize(("share", "found"), [(0.99, False), (1.01, True), (-5, False)])
def test_jump_is_a_rise_far_above_all_the_smooth_changes(share, found):
    smooth = DISTANCE
    rise = share * jumps._FACTOR * 3 * smooth
    _, model, z = cliffs([0.5, 2, 2], rise - smooth)
    assert bound_jumps(model, z) == found


@pytest.mark.parametrize(("extra", "found"), [(0, True), (1, False)])
def test_too_many_jumps_move_no_bound(extra, found):
    _, model, z = cliffs([0.5] * (jumps._MOST_JUMPS + extra))
    assert bound_jumps(model, z) == found
    assert ((model.high < 1) == found).all()


def test_no_jump_is_sought_on_a_plateau_or_beside_a_guard():
    _, model = build(lambda x: x[0] > 0)
    assert not bound_jumps(model, point(0, 0))
    _, model, z = cliffs([2, 2], constraints=lambda x: [x[0]], guards=1)
    assert not bound_jumps(model, z)


def test_smooth_variable_on_its_bound_is_no_jump():
    z = point(-1, 0)
    model = LocalModel(FunctionTask(lambda x: x[0] + x[1] ** 2, lambda x: [-1.0]), z)
    assert not bound_jumps(model, z)
