"""The steps, points and arithmetic of finite differences, on polynomials."""

import numpy as np
import pytest
from local_helpers import near, point

from skmeta._algorithms.local import differences


def test_jacobian_divides_by_the_steps_that_were_taken():
    # The first step is clipped, and the second is rounded to a whole number.
    x = point(0.75, 7, 2**52)
    bounds = point(0, 0), point(1, np.inf)
    matrix = np.array([[2.0, 5, 0], [0, 0, 1]])
    jacobian, steps = differences.approx_jacobian(
        lambda rows: rows @ matrix.T,
        x,
        matrix @ x,
        np.array([0, 2]),
        point(3, 1.25),
        bounds,
    )
    assert steps.tolist() == [0.25, 1]
    assert jacobian.tolist() == [[2, 0], [0, 1]]


@pytest.mark.parametrize(
    ("x", "pair"), [(0.5, [0.25, -0.25]), (-1, [0.25, 0.5]), (1, [-0.5, -0.25])]
)
def test_two_steps_are_exact_on_a_parabola_even_at_a_bound(x, pair):
    steps = differences.bounded_steps(point(x), point(0.25, -0.25), -1, 1, -2)
    assert steps.tolist() == pair
    values = differences.along_axes(point(x), steps) ** 2
    (quotients,) = differences.quotients(values, point(x**2), steps)
    assert differences.three_point(*quotients, *steps) == near(2 * x)


def test_steps_point_inward_and_change_their_variables():
    x = point(0, 1e20)
    steps = differences.inward_steps(x, differences.resolvable(x, point(1, 1)), 5)
    assert np.sign((x + steps) - x).tolist() == [1, -1]
