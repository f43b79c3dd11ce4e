import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

from skmeta import minimize, plot


def state(nfev, *population):
    rows = np.array(population, dtype=float)
    return OptimizeResult(nfev=nfev, x=rows[-1], population=rows, method="m")


# The second variable has other units, and the third is fixed.
STATES = [
    state(2, [0, 0, 7], [4, 1000, 7]),
    state(5, [1, 500, 7], [3, 500, 7]),
    state(6, [2, 100, 7]),
]


def test_diversity_by_hand():
    ax = plot.diversity({"all": STATES, "late": STATES[1:]}, Figure().subplots())
    expected = [[2, 5, 6], [0.5, 0.25 / np.sqrt(2), 0]]
    np.testing.assert_allclose(ax.lines[0].get_data(), expected)
    np.testing.assert_allclose(ax.lines[1].get_ydata(), expected[1][1:])


def test_population_mean_leaves_out_members_without_a_value():
    states = [
        OptimizeResult(each, population_energies=np.array(values))
        for each, values in zip(STATES, ([1, 4], [np.inf, 2], [np.inf]), strict=True)
    ]
    ax = plot.population_mean({"run": states}, Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[2, 5, 6], [2.5, 2, np.nan]])


def test_population_mean_keeps_the_users_sign():
    states = []
    minimize(
        np.sum, [(1, 2)], "psa", maxfev=150, maximize=True, callback=states.append, rng=0
    )
    (line,) = plot.population_mean(states, Figure().subplots()).lines
    assert line.get_label() == "psa"
    assert line.get_ydata() == pytest.approx([each.population.mean() for each in states])


def test_trajectory_follows_the_best_point_or_a_member():
    ax = plot.trajectory(STATES, Figure().subplots())
    assert [line.get_label() for line in ax.lines] == ["x[0]", "x[1]", "x[2]"]
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[2, 5, 6], [4, 3, 2]])
    ax = plot.trajectory(STATES, Figure().subplots(), variables={"mass": -2}, member=1)
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[2, 5], [1000, 500]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.diversity([]), "callback=states.append"),
        (lambda: plot.population_mean(STATES), "callback=states.append"),
        (lambda: plot.diversity(STATES[0]), "callback=states.append"),
        (lambda: plot.diversity([*STATES, state(9, [1])]), "same number of variables"),
        (lambda: plot.trajectory(STATES, variables=[3]), "variables must be from -3 to 2"),
        (lambda: plot.trajectory(STATES, variables=[]), "variables is empty"),
        (lambda: plot.trajectory(STATES, member=2), "member must be from 0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
