import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint

import skmeta
from skmeta._core.arrays import EQUALITY_TOLERANCE
from skmeta.problems._margins import measure_margins


@pytest.mark.parametrize(
    ("lower", "upper", "margin", "relative", "state"),
    [
        (0, 10, 4, 0.2, "slack"),
        (5, 10, 1, 0.05, "slack"),
        (0, 6.001, 0.001, 5e-5, "active"),
        (0, 5, -1, -0.05, "violated"),
        (6, 6, EQUALITY_TOLERANCE, 0, "active"),
    ],
)
def test_margin_is_to_the_nearer_bound(lower, upper, margin, relative, state):
    # The constraint's value is 6, and changes by 20 over the variable's range.
    limit = LinearConstraint([[2]], lower, upper)
    (found,) = measure_margins(
        np.array([3.0]), [(0, 10)], limit, names=(), vectorized=False
    )
    assert (found.name, found.state) == ("constraint 0", state)
    assert (found.margin, found.relative) == pytest.approx((margin, relative))


@pytest.mark.parametrize("bounds", [[(0, None)] * 2, Bounds(0, 5)])
def test_report_takes_the_bounds_that_need_a_start(bounds):
    problem = skmeta.problems.Problem(np.sum, bounds, LinearConstraint(np.eye(2), 1))
    assert [line.split()[2] for line in problem.report([1, 3]).splitlines()[3:]] == [
        "active",
        "slack",
    ]
