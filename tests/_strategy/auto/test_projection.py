"""Linear parameters of models whose structure and solutions are known."""

import numpy as np
import pytest
from auto_helpers import rescaled
from numpy.testing import assert_allclose, assert_array_equal

from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.projection import find_linear, project

T = np.linspace(0, 2, 9)


def fit(bounds, row, residuals, **settings):
    variables = Variables(bounds, **settings)
    return rescaled(variables, row, lambda row: 0, residuals=residuals), variables


def decay(row):
    """Zero for a rate of 2, an amplitude of 3 and an offset of -1."""
    _, rate, amplitude, offset = row
    return amplitude * np.exp(-rate * T) + offset - (3 * np.exp(-2 * T) - 1)


def projected(rates, amplitudes=(-9, 9), offsets=(-9, 9), residuals=decay):
    bounds = [(7, 7), (0, 9), amplitudes, offsets]
    row = [7, 1, np.mean(amplitudes) + 0.25, np.mean(offsets) - 0.25]
    rows = np.array([[7, rate, *row[2:]] for rate in rates], dtype=float)
    given = rows.copy()
    (found,) = project(*fit(bounds, row, residuals), np.array([1, 2]), rows)
    assert_array_equal(rows, given)
    return found


@pytest.mark.parametrize(
    ("model", "linear"),
    [
        (lambda a, b, c: a * np.exp(-b * T) + c, [0, 2]),
        (lambda a, b, c: a + b * T + c * T**2, [0, 1, 2]),
        (lambda a, b, c: a * b * T + c, [0, 2]),
        (lambda a, b, c: a + b * c * T, [0, 1]),
        (lambda a, b, c: a**2 + b * T, [1]),
        (lambda a, b, c: 1e120 * a + b + c + T, []),
    ],
)
def test_linear_parameters_are_jointly_affine_and_have_an_effect(model, linear):
    problem, variables = fit([(-9, 9)] * 3, [2, 0.5, -3], lambda row: model(*row) - 1)
    assert find_linear(problem, variables).tolist() == linear


@pytest.mark.parametrize(("factor", "linear"), [(0.9, [0]), (1.1, [])])
def test_curvature_is_measured_against_the_effect(factor, linear):
    # A move of 1 has an effect of 5, and twice that of its half misses it by bend / 2.
    bend = 2 * 5 * factor * policy.LINEARITY_TOLERANCE
    problem = fit([(0, 99)], [2], lambda x: [5 * x[0] + bend * (x[0] - 2) ** 2, 1])
    assert find_linear(*problem).tolist() == linear


def test_real_variables_move_by_half_their_size_towards_the_further_bound():
    bounds = [(7, 7), (0, 9), (1, 9), (1, 9), (3, 4.5), (-8, 2), (-2, 6), (2, 6)]
    row = [7, 1, 4, 6, 4, 0, 0, 4]
    problem, variables = fit(
        bounds, row, lambda row: row, integrality=np.arange(len(row)) == 1
    )
    assert find_linear(problem, variables).tolist() == [1, 2, 3, 4, 5, 6]
    # A move takes at most half the room, and from zero a small part of that.
    small = policy.SMALL_VARIABLE
    moves = np.diag([2, -2.5, -0.5, -4 * small, 3 * small, -1])
    steps = problem.run.batches[0] - row
    assert_allclose(steps[:, 2:], np.vstack((np.zeros(6), moves, moves / 2)))
    assert problem.spent == 1 + 2 * 6 + 5


@pytest.mark.parametrize("rates", [[2], [0.5, 2, 5], [5, 2.1, 2, 1.9]])
@pytest.mark.parametrize(
    "bounds", [[(-9, 9), (-9, 9)], [(2.5, 3.5), (-1.5, -0.5)], [(2, 50), (-50, 1)]]
)
def test_best_row_gets_its_exact_amplitudes(rates, bounds):
    assert_allclose(projected(rates, *bounds), [7, 2, 3, -1])


@pytest.mark.parametrize(
    ("bounds", "amplitude"), [((1, 2), 2), ((4, 6), 4), ((-6, -4), -4)]
)
def test_offset_makes_up_for_an_amplitude_at_its_bound(bounds, amplitude):
    offset = -1 + (3 - amplitude) * np.exp(-2 * T).mean()
    assert_allclose(projected([2], bounds), [7, 2, amplitude, offset])


@pytest.mark.parametrize("scale", [1e-80, 1, 1e80])
def test_rows_are_compared_by_their_remaining_residuals_in_any_units(scale):
    # What remains is 1 beside data of 100, or 0.5 beside data of 1, or 2 beside 300.
    def residuals(row):
        data, rest = [(100, 1), (1, 0.5), (300, 2)][int(row[1])]
        return scale * np.array([row[2] - data, row[3] - 2, rest])

    assert_allclose(projected([0, 1, 2], (-900, 900), residuals=residuals), [7, 1, 1, 2])


@pytest.mark.parametrize(
    "unusable",
    [
        lambda row: np.full(9, np.nan),
        lambda row: 1e120 * decay(row),
        lambda row: row[2] * T + 1,
        lambda row: np.append(row[2] * T[1:] + 1, 1e-120 * row[3]),
    ],
    ids=["failed", "huge", "without effect", "tiny effect"],
)
def test_rows_that_cannot_be_solved_are_passed_over(unusable):
    def residuals(row):
        return decay(row) if row[1] == 2 else unusable(row)

    assert_allclose(projected([1, 2, 3], residuals=residuals), [7, 2, 3, -1])
    assert_array_equal(projected([1, 3], residuals=residuals), [7, 1, 0.25, -0.25])


def test_first_of_equally_good_rows_is_taken():
    assert projected([1, 3], residuals=lambda row: decay([7, 2, *row[2:]]))[1] == 1


def test_overflow_in_the_units_raises_no_error():
    problem, variables = fit([(-1e250, 1e250)], [1e249], lambda row: 1e-160 * row - 1e89)
    found = project(problem, variables, np.arange(1), np.ones((1, 1)))
    assert np.abs(found) <= 1e250


def test_trials_start_from_the_point_nearest_to_zero():
    problem, variables = fit([(-9, 2), (1, 9)], [-6, 8], lambda row: row - 2)
    project(problem, variables, np.arange(2), np.ones((1, 2)))
    assert_array_equal(problem.run.batches, [[[0, 1], [-3, 1], [0, 5]]])


def test_amplitude_that_is_switched_off_is_still_solved_for():
    problem, variables = fit(
        [(0, 9)] * 2,
        [1e-20, 1],
        lambda row: row[0] * np.exp(-row[1] * T) - 3 * np.exp(-2 * T),
    )
    linear = find_linear(problem, variables)
    assert_allclose(project(problem, variables, linear, np.array([[5.0, 2]])), [[3, 2]])
