"""The tests for separable objectives and for independent groups of variables."""

import numpy as np
import pytest
from local_helpers import Task, point

from skmeta._strategy.auto import policy
from skmeta._strategy.auto.structure import find_groups, is_separable


def started(objective, origin):
    task = Task(objective, levels=[0] * len(origin))
    task.evaluate(point(*origin)[None])
    return task


def corners(neither, first, second, both):
    """A problem whose value depends only on which of its two variables have moved."""
    table = [[neither, second], [first, both]]
    return started(lambda x: table[int(x[0] != 0)][int(x[1] != 0)], [0, 0])


def groups(task):
    return [group.tolist() for group in find_groups(task)]


@pytest.mark.parametrize(
    ("objective", "separable"),
    [
        (lambda x: 100 + np.cos(7 * x).sum() + x[0] ** 3, True),
        (lambda x: x.sum() ** 2, False),
        (lambda x: np.sqrt(x @ x), False),
        (lambda x: 3, False),
    ],
)
def test_only_a_sum_of_varying_terms_is_separable(objective, separable):
    assert is_separable(started(objective, [0.1, 0.2, -0.3, 0.4])) == separable


def test_each_trial_moves_two_halves_apart_and_together():
    task = started(lambda x: x @ x, [0] * 41)
    assert is_separable(task)
    assert task.sizes[1:] == [3] * policy.SEPARABILITY_TRIALS
    for first, second, both in task.batches[1:]:
        assert (np.count_nonzero(first), np.count_nonzero(second)) == (20, 21)
        assert (first + second == both).all()
        assert both.min() < -0.5 < 0.5 < both.max()
    halves = {tuple(batch[0] != 0) for batch in task.batches[1:]}
    assert len(halves) == policy.SEPARABILITY_TRIALS


@pytest.mark.parametrize(("share", "separable"), [(0.9, True), (1.1, False), (-1.1, False)])
def test_interaction_is_judged_against_the_largest_effect(share, separable):
    interaction = share * policy.SEPARABILITY_TOLERANCE * 8
    assert is_separable(corners(-50, -47, -45, -42 + interaction)) == separable


@pytest.mark.parametrize(("size", "adds_up"), [(1e90, True), (1e110, False)])
@pytest.mark.parametrize("signs", [(0, 1, 1, 2), (-1, -1 / 2, -1 / 2, 0)])
def test_huge_values_are_not_trusted_to_add_up(size, signs, adds_up):
    values = size * np.array(signs)
    assert is_separable(corners(*values)) == adds_up
    assert groups(corners(*values)) == ([[0], [1]] if adds_up else [[0, 1]])


def test_failure_hides_the_structure():
    assert not is_separable(corners(0, np.nan, 1, np.nan))
    assert groups(corners(0, np.nan, 1, np.nan)) == [[0, 1]]


def test_groups_are_joined_through_shared_variables():
    def objective(x):
        return 9 + x[0] * x[5] + np.sin(x[5] + x[3]) + (x[1] - x[4]) ** 2 + np.exp(x[2])

    task = started(objective, [0.3, -0.2, 0.9, 0.5, -1, 0.1])
    assert groups(task) == [[0, 3, 5], [1, 4], [2]]


def test_every_variable_and_pair_makes_one_long_move_towards_the_centre():
    origin = np.linspace(-1, 1, 20)
    task = started(sum, origin)
    assert len(groups(task)) == 20
    moves = task.batches[1] - origin
    moved = [tuple(np.flatnonzero(move)) for move in moves]
    pairs = {tuple(sorted({i, j})) for i in range(20) for j in range(20)}
    assert sorted(moved) == sorted(pairs)
    lengths = (-moves * np.sign(origin))[moves != 0]
    assert policy.GROUPING_LEAST_MOVE <= lengths.min() < lengths.max() <= 1


@pytest.mark.parametrize(("share", "count"), [(0.9, 2), (1.1, 1), (-1.1, 1)])
@pytest.mark.parametrize("sign", [1, -1])
def test_interaction_is_judged_against_the_rounding_of_its_four_values(sign, share, count):
    interaction = share * policy.GROUPING_ROUNDING * (4 + 5 + 6 + 7)
    task = corners(*sign * point(4, 5, 6, 7 + interaction))
    assert len(groups(task)) == count


@pytest.mark.parametrize(("active", "count"), [(3, 5), (2, 1)])
def test_plateau_in_most_variables_hides_the_groups(active, count):
    assert len(groups(started(lambda x: x[:active].sum(), [0] * 5))) == count


def test_variables_without_effect_are_groups_of_their_own_up_to_half():
    assert groups(started(lambda x: x[0] * x[1] + x[0] + x[1], [0] * 4)) == [
        [0, 1],
        [2],
        [3],
    ]


@pytest.mark.parametrize(
    ("noise", "interaction", "separable"),
    [
        (0.01, 0.0099 * policy.NOISY_INTERACTION, True),
        (0.01, 0.0101 * policy.NOISY_INTERACTION, False),
        (50, 99 * policy.MOST_HIDDEN, True),
        (50, 101 * policy.MOST_HIDDEN, False),
    ],
)
def test_noise_excuses_only_a_small_interaction(noise, interaction, separable):
    assert is_separable(corners(0, 100, -60, 40 + interaction), noise) == separable
