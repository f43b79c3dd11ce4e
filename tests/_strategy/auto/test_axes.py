"""The global search along each axis of a separable objective."""

import numpy as np
import pytest
from local_helpers import Task, near, point

from skmeta._strategy.auto import axes, policy
from skmeta._strategy.auto.axes import _best_vertex, _easiest_interval, scan_axes

GRID = np.linspace(-1, 1, policy.SCAN_GRID)
ORIGIN = point(0.11, -0.93)


def scan(objective, rounds, origin=ORIGIN):
    """Scan for so many rounds after the grid. The task keeps only the scan's batches."""
    task = Task(objective, levels=[0] * len(origin))
    task.evaluate(origin[None])
    task.batches.clear()
    scan_axes(task, task.best, len(GRID) + rounds)
    return task


def scripted(gains, rounds, level=0.0, spread=4.0, **settings):
    """Scan two axes whose values are `spread` above the origin's, but in chosen rounds.

    In those, `gains` tells how far the first axis is below the origin. Returns the
    number of rounds, and those in which the axes' best were combined.
    """
    task = Task(lambda x: level)
    task.evaluate(ORIGIN[None])
    done = -len(GRID)
    combined = []

    def evaluate(points):
        nonlocal done
        if len(points) == 1:
            combined.append(done)
            return point(level - max([0, *(gains.get(at, 0) for at in range(done + 1))]))
        done += 1
        return level + point(-gains.get(done, -spread), spread)

    task.evaluate = evaluate
    scan_axes(task, task.best, len(GRID) + rounds, **settings)
    return done, combined


def test_easiest_interval_is_wide_and_low():
    places = np.array([[0, 1, 3, 7.0]] * 4)
    # A parabola that touches zero has the curvature ((root + root) / width) squared.
    roots = np.array([[1, 1, 1, 1], [1, 1, 4, 7], [4, 1, 2, 5], [0, 0, 1, 1.0]])
    assert _easiest_interval(places, roots**2).tolist() == [5, 0.5, 2, 0.5]


def test_vertex_of_a_parabola_is_exact():
    places = np.array([[-1, -0.5, 0.25, 0.5, 1], [-1, -0.9, -0.6, 0, 0.3]])
    heights = [[3], [0.2]] * (places - [[0.1], [-0.8]]) ** 2 - [[0.05], [-2e-3]]
    vertex, depth = _best_vertex(places, heights)
    assert vertex == near([0.1, -0.8])
    assert depth == near([0.05, -2e-3])


def test_deepest_vertex_wins_over_the_lowest_bracket():
    # The second bracket lies on 4 (x - 3.4) ** 2 - 0.5.
    heights = np.array([[7.34, 0, 7.34, 0.14, 0.94]])
    vertex, depth = _best_vertex(np.arange(5.0)[None], heights)
    assert (vertex, depth) == (near([3.4]), near([0.5]))


@pytest.mark.parametrize("heights", [[0, 1, 3], [3, 1, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]])
def test_only_a_bracket_promises_anything(heights):
    assert _best_vertex(point(0, 1, 2)[None], point(*heights)[None])[1] < 0


def test_scan_starts_with_a_grid_on_each_axis_and_ends_with_their_best():
    task = scan(lambda x: 5 + np.abs(x - GRID[[1, -2]]).sum(), 0)
    grid = [[[place, ORIGIN[1]], [ORIGIN[0], place]] for place in GRID]
    assert [batch.tolist() for batch in task.batches] == [*grid, [GRID[[1, -2]].tolist()]]


def test_second_round_hits_the_minimum_of_a_bowl():
    task = scan(lambda x: 5 + [1, 30] @ (x - [0.31, -0.57]) ** 2, 2)
    first, second = (batch.diagonal() for batch in task.batches[-3:-1])
    assert np.abs(first - [0.31, -0.57]).min() > 1e-3
    assert second == near([0.31, -0.57])
    assert task.batches[-1][0] == near([0.31, -0.57])


@pytest.mark.parametrize("origin", [point(0.9, -0.9, 0.2), point(0, 1, -1)])
def test_scan_finds_the_best_of_many_ripples(origin):
    centre = point(-0.37, 0.62, 0.81)

    def rastrigin(x):
        z = 5 * (x - centre)
        return (z**2 - 10 * np.cos(2 * np.pi * z)).sum()

    assert scan(rastrigin, 150, origin).best.points[0] == near(centre, 1e-5)


def test_failures_and_huge_values_are_avoided():
    def objective(x):
        return np.nan if x[0] > 0.6 else 1e300 if x[1] > 0 else (x + 0.4) @ (x + 0.4)

    assert scan(objective, 10).best.points[0] == near([-0.4, -0.4], 1e-9)


def test_hidden_minimum_is_sought_a_share_of_the_spread_below_the_best(monkeypatch):
    seen = []
    monkeypatch.setattr(
        axes, "_easiest_interval", lambda *table: seen.append(table) or np.zeros(2)
    )
    scan(lambda x: 9 + x @ [2, -3], 1)
    ((places, heights),) = seen
    assert places.tolist() == [sorted([*GRID, x]) for x in ORIGIN]
    rises = np.array([2 * (places[0] + 1), 3 * (1 - places[1])])
    medians = np.quantile(rises, 0.5, axis=1, method="higher", keepdims=True)
    assert heights == near(rises + policy.SCAN_DEPTH * medians)


@pytest.mark.parametrize(("share", "taken"), [(0.99, False), (1.01, True)])
@pytest.mark.parametrize("level", [0, -1000])
def test_odd_rounds_take_a_vertex_that_promises_more_than_rounding(
    monkeypatch, level, share, taken
):
    # The spread of each axis is 4, and a value's rounding 1e-15 of it.
    least = 4 * policy.SCAN_PROMISE + 1e-15 * abs(level)
    monkeypatch.setattr(axes, "_easiest_interval", lambda *_: point(0.3, 0.3))
    monkeypatch.setattr(axes, "_best_vertex", lambda *_: (0.7, point(share * least, -1)))
    task = scan(lambda x: level + 4 * (x != ORIGIN).sum(), 4)
    places = [batch.diagonal().tolist() for batch in task.batches[len(GRID) : -1]]
    assert places == [[0.3, 0.3], [0.7 if taken else 0.3, 0.3]] * 2


def test_rounding_grows_with_the_gain_of_an_axis(monkeypatch):
    monkeypatch.setattr(axes, "_easiest_interval", lambda *_: point(0.3, 0.3))
    monkeypatch.setattr(axes, "_best_vertex", lambda *_: (0.7, point(0.9e-12, 1.1e-12)))
    task = scan(lambda x: -1000 * (x != ORIGIN).sum(), 2)
    assert task.batches[-2].diagonal().tolist() == [0.3, 0.7]


@pytest.mark.parametrize("spread", [0, 4])
def test_scan_without_progress_gives_up(spread):
    assert scripted({}, 1000, spread=spread) == (policy.SCAN_PATIENCE, [])


def test_progress_is_combined_at_intervals_and_renews_the_patience():
    interval = policy.SCAN_COMBINE_INTERVAL
    gains = {0: 1, interval + 1: 2}
    rounds = 2 * interval + 1 + policy.SCAN_PATIENCE
    assert scripted(gains, 1000) == (rounds, [0, 2 * interval])


def test_last_round_is_followed_by_a_combination():
    assert scripted({}, 3) == (3, [3])


@pytest.mark.parametrize("share", [0.8, 1.2])
@pytest.mark.parametrize("level", [0, -1e8])
def test_gain_within_rounding_or_a_share_of_the_spread_is_no_progress(level, share):
    gain = share * (4 * policy.SCAN_PROGRESS + 1e-15 * abs(level))
    rounds, combined = scripted({1: gain}, 1000, level)
    if share < 1:
        assert (rounds, combined) == (policy.SCAN_PATIENCE, [1])
    else:
        assert rounds == combined[0] + 1 + policy.SCAN_PATIENCE


@pytest.mark.parametrize(
    ("gain", "rounds"), [(0.9, 5), (1.1, 6 + policy.SCAN_COMBINE_INTERVAL)]
)
def test_gain_within_the_noise_is_no_progress(gain, rounds):
    gain += 4 * policy.SCAN_PROGRESS
    assert scripted({1: gain}, 1000, patience=5, noise=1.0)[0] == rounds


@pytest.mark.parametrize(("share", "adds_up"), [(-50, True), (0.99, True), (1.01, False)])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_scan_ends_once_the_gains_of_the_axes_fail_to_add_up(noise, share, adds_up):
    # Each axis gains 1 and may be off by three deviations of the noise.
    allowed = 2 * (policy.SCAN_SHORTFALL + 3 * noise)

    def objective(x):
        moved = (x != ORIGIN).sum()
        return 5 - moved + (moved == 2) * share * allowed

    task = Task(objective)
    task.evaluate(ORIGIN[None])
    assert scan_axes(task, task.best, len(GRID) + 3, noise=noise) is adds_up
    assert task.sizes[1 + len(GRID) :] == ([1, 2, 2, 2, 1] if adds_up else [1])


def test_combination_that_fails_does_not_add_up():
    task = Task(lambda x: np.nan if (x != ORIGIN).all() else x.sum())
    task.evaluate(ORIGIN[None])
    assert not scan_axes(task, task.best, 100)


def test_scan_that_gives_up_has_found_no_interaction():
    task = Task(lambda x: np.abs(x - ORIGIN).sum())
    task.evaluate(ORIGIN[None])
    assert scan_axes(task, task.best, 100, patience=2)
