import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import skmeta
from skmeta import plot

FAST = {"maxfev": 200, "options": {"models": False}, "rng": 0}


def test_two_objectives_lie_over_the_other_points():
    limit = NonlinearConstraint(lambda x: x[1], -np.inf, 0.9)
    result = skmeta.pareto(
        lambda x: (x[0], 1 / x[0] + x[1]), [(0.01, 10), (0, 1)], constraints=limit, **FAST
    )
    ax = plot.front(result)
    layers = {each.get_label(): each.get_offsets() for each in ax.collections}
    np.testing.assert_array_equal(layers["front"], result.fun)
    assert len(layers["dominated"]) + len(layers["infeasible"]) == 200
    assert (ax.get_xscale(), len(layers["knee"])) == ("log", 1)


def test_more_objectives_have_their_best_on_top():
    result = skmeta.pareto(
        lambda x: (x[0], x[1], x[0] + x[1]), [(1, 2)] * 2, maximize=[2], **FAST
    )
    ax = plot.front(result)
    heights = np.array(ax.collections[-1].get_segments())[..., 1]
    assert heights.argmax(axis=0)[2] == result.fun[:, 2].argmax()
    assert heights[0, 0] == 1
    assert [label.get_text() for label in ax.get_xticklabels()] == result.objectives


def test_one_objective_is_refused():
    with pytest.raises(ValueError, match="one objective"):
        plot.front(skmeta.minimize(sum, [(0, 1)], maxfev=3, rng=0))
