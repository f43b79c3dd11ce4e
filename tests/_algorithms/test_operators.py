"""The operators that several algorithms share."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scripted import CoarseRandom, FixedRandom, assert_close, others, pick

from skmeta._algorithms import operators as op


def midpoints(count):
    """Return one uniform number from each of `count` equal slices."""
    return (np.arange(count) + 0.5) / count


def test_each_index_gets_an_equal_slice():
    assert op.indices(np.array([0, 0.24, 0.25, 0.99]), 4).tolist() == [0, 0, 1, 3]
    for first, second in itertools.permutations(range(5), 2):
        assert op.other_than(first, midpoints(4), 5).tolist() == others(5, first)
        drawn = op.other_than_both(first, second, midpoints(3), 5)
        assert drawn.tolist() == others(5, first, second)


def test_partners_are_drawn_evenly_from_those_left():
    rng, draws = np.random.default_rng(0), np.random.default_rng(0)
    partners = op.distinct_others(rng, 7, 3)
    taken = [[member] for member in range(7)]
    for row in draws.random((3, 7)):
        for member, uniform in enumerate(row):
            taken[member].append(pick(others(7, *taken[member]), uniform))
    assert partners.T.tolist() == [chosen[1:] for chosen in taken]
    assert rng.random() == draws.random()


def test_partners_repeat_in_a_small_population():
    partners = op.distinct_others(FixedRandom(0.0), 3, 5)
    assert partners.T.tolist() == [[1, 2, 0, 1, 2], [0, 2, 1, 0, 2], [0, 1, 2, 0, 1]]


RATES = np.tile([0, 0.25, 0.5, 0.75, 1], 6)


def test_binomial_mask():
    mask = op.binomial_mask(CoarseRandom(0), RATES, 4)
    for row, rate, uniform in zip(
        mask, RATES, CoarseRandom(0).random((30, 5)), strict=True
    ):
        chosen = {j for j in range(4) if uniform[j] < rate} | {int(4 * uniform[4])}
        assert set(np.flatnonzero(row)) == chosen


def test_exponential_mask():
    mask = op.exponential_mask(CoarseRandom(0), RATES, 4)
    for row, rate, uniform in zip(
        mask, RATES, CoarseRandom(0).random((30, 4)), strict=True
    ):
        run = [int(4 * uniform[0])]
        while len(run) < 4 and uniform[len(run)] < rate:
            run.append((run[-1] + 1) % 4)
        assert set(np.flatnonzero(row)) == set(run)


def test_repairs_move_only_what_left_the_box():
    trials = np.array([[1.2, -1.4, 1.0, -1.0, 0.3]])
    parents = np.array([[0.5, 0.2, 0.0, 0.0, 0.0]])
    assert_close(op.midpoint_repair(trials.copy(), parents), [[0.75, -0.4, 1, -1, 0.3]])
    assert_close(op.redraw_repair(trials, FixedRandom(0.25)), [[-0.5, -0.5, 1, -1, 0.3]])


def test_particles_are_slowed_and_turn_round_at_a_bound():
    positions = np.array([0.0, 0.0, 0.75, -0.75, 0.75])
    moved, velocities = op.fly(positions, np.array([0.9, -0.9, 0.4, -0.4, 0.25]), 0.5)
    assert moved.tolist() == [0.5, -0.5, 1, -1, 1]
    assert velocities.tolist() == [0.5, -0.5, -0.4, 0.4, -0.25]


@pytest.mark.parametrize("location", [0.05, 0.6])
def test_positive_cauchy_has_the_truncated_distribution(location):
    cauchy = stats.cauchy(location, 0.1)
    expected = np.minimum(cauchy.isf(midpoints(50) * cauchy.sf(0)), 1)
    assert_close(op.positive_cauchy(np.full(50, location), 0.1, midpoints(50)), expected)


def test_positive_cauchy_stays_positive_at_the_end_of_its_range():
    drawn = op.positive_cauchy(np.linspace(0, 1, 21), 0.1, np.ones(21))
    assert ((drawn > 0) & (drawn <= 1e-12)).all()


def test_lehmer_mean():
    values, weights = np.array([0.2, 0.8]), np.array([3.0, 1.0])
    assert op.lehmer_mean(values, weights) == pytest.approx(0.76 / 1.4)
    assert op.lehmer_mean(values, weights / 100) == pytest.approx(0.76 / 1.4)
    assert op.lehmer_mean(np.zeros(2), weights) == 0


def test_linear_size_only_shrinks():
    assert [op.linear_size(20, 4, share) for share in (0, 0.2, 0.5, 1)] == [20, 17, 12, 4]
    assert op.linear_size(5, 9, 0.5) == 5


def test_archive_is_trimmed_at_random_once_it_overflows():
    archive, rng = op.Archive(2), np.random.default_rng(1)
    points = np.arange(10.0).reshape(5, 2)
    archive.add(points[:2])
    archive.add(points[2:])
    archive.trim(5, rng)
    assert_close(archive.points, points)
    archive.trim(3, rng)
    assert_close(archive.points, points[np.random.default_rng(1).permutation(5)[:3]])


def test_memory_is_a_ring():
    memory = op.SuccessMemory(3, 0.5)
    memory.store(-1000)
    memory.store(0.1, blend=True)
    assert_close(memory.values, [-1000, 0.3, 0.5])
    memory.store(0.9)
    # A terminal slot blends as a rate of zero.
    memory.store(0.4, blend=True)
    assert_close(memory.values, [0.2, 0.3, 0.9])


def test_latin_hypercube_fills_each_slice_of_each_axis():
    design = op.latin_hypercube(np.random.default_rng(0), 8, 3)
    slices = np.floor((design + 1) * 4).T.tolist()
    assert [sorted(axis) for axis in slices] == [list(range(8))] * 3
    assert len(set(map(tuple, slices))) == 3


@given(st.integers(6, 40), st.integers(0, 2**32))
def test_partners_are_distinct(size, seed):
    partners = op.distinct_others(np.random.default_rng(seed), size, 5)
    everyone = np.sort(np.vstack((np.arange(size), partners)), axis=0)
    assert (np.diff(everyone, axis=0) > 0).all()
    assert everyone.max() < size
