"""Plots of runs with names, and of runs that maximise."""

import numpy as np
import pytest
from bars import SPACE, design
from matplotlib.figure import Figure

import skmeta
from skmeta import plot


@pytest.fixture
def ax():
    return Figure().subplots()


def test_convergence_and_box_keep_the_users_sign(ax):
    result = design(maximize=True)
    curve = plot.convergence(result, ax).lines[0].get_ydata()
    assert (curve[-1], ax.get_ylabel()) == (result.fun, "best mass")
    errors = plot.convergence(result, ax, optimum=result.fun + 1).lines[1].get_ydata()
    assert errors[-1] == pytest.approx(1)
    assert plot.box([result], Figure().subplots()).lines[0].get_ydata()[0] == result.fun


def test_trajectory_shows_names(ax):
    states = []
    design(callback=states.append)
    assert [line.get_label() for line in plot.trajectory(states, ax).lines] == list(SPACE)
    assert plot.trajectory(states, ax, variables=["holes"]).lines[-1].get_label() == "holes"


def test_margins_of_a_result_alone(ax):
    plot.constraint_margins(design(maxfev=300), ax=ax)
    assert [each.get_text() for each in (*ax.get_yticklabels(), *ax.texts)] == [
        "stiffness",
        "active",
    ]


def test_history_of_a_result_alone(ax):
    result = design(bounds=SPACE | {"holes": 1})
    crosses, dots = plot.search_history(result, ax=ax).collections
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("side", "alloy")
    assert (
        len(dots.get_offsets())
        == result.evaluations["feasible"].sum()
        == 60 - len(crosses.get_offsets())
    )


def test_history_of_a_problem_with_names(ax):
    problem = skmeta.problems.Problem(lambda a, b: a * a + b, {"a": (-1, 1), "b": range(5)})
    result = problem.minimize("de", maxfev=30, rng=0)
    plot.search_history(problem, result, ax, resolution=9)
    assert ax.get_ylabel() == "b"
    np.testing.assert_array_equal(
        ax.collections[-1].get_offsets()[:, 0], result.evaluations["a"]
    )
