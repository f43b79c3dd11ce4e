"""What the DE for short runs changes in L-SHADE, against sums done by hand."""

import numpy as np
import pytest
from local_helpers import Task, near, point
from scripted import FixedRandom

from skmeta._algorithms.centroid_de import CentroidDe
from skmeta._core.arrays import Sample
from skmeta._core.order import Order


def started(size, share=0.25, guest=None, batch_size=1):
    """Member k lies at k / 100 with the score k, and every trial fails."""
    task = Task(lambda x: 1000, levels=[0], batch_size=batch_size)
    task.rng = FixedRandom(share)
    method = CentroidDe(task, Order(), size, guest)
    ranks = np.arange(size, dtype=float)
    method.start_from(Sample(ranks[:, None] / 100, ranks))
    return task, method


@pytest.mark.parametrize(
    ("size", "centroid"),
    [
        # The weights are log(2.5 / k): 0.916291 and 0.223144.
        (4, 0.00223144 / 1.139435),
        (8, 0.00223144 / 1.139435),
        # And here log(3.5 / k): 1.252763, 0.559616 and 0.154151.
        (9, (0.00559616 + 0.00308302) / 1.966530),
    ],
)
def test_centroid_weighs_the_best_third_by_rank(size, centroid):
    _, method = started(size)
    assert method._leaders(np.array([1, 0])) == near([[centroid]] * 2, 1e-8)


def test_half_of_the_trials_head_for_the_centroid_in_place_of_an_elite_member():
    trials = []
    for share in (0.5 - 1e-12, 0.5):
        task, method = started(8, share)
        # The terms of the donor that both runs share drop out of their difference.
        method._draw_mutation = lambda means, *_: np.full(len(means), 0.5)
        method.rng.random = lambda size, share=share: np.full(
            size, share if size == (8, 1) else 0.75
        )
        method.advance(0)
        trials.append(task.batches[0])
    # The elite member is the second, at 0.01.
    assert trials[0] - trials[1] == near([[0.5 * (0.00195837 - 0.01)]] * 8, 1e-8)


@pytest.mark.parametrize(
    ("size", "progress", "batch_size", "kept"),
    [
        (40, 0, 1, 40),
        (40, 0.25, 1, 26),
        (40, 0.5, 1, 16),
        (40, 0.5, 5, 20),
        (40, 1, 1, 8),
        (5, 1, 1, 5),
    ],
)
def test_population_shrinks_with_the_square_of_what_is_left(
    size, progress, batch_size, kept
):
    _, method = started(size, batch_size=batch_size)
    method.advance(progress)
    assert method.scores.tolist() == list(range(kept))


def test_guest_replaces_the_worst_member_once_after_half_of_the_run():
    guest = Sample(point(-0.7)[None], point(2.5))
    _, method = started(8, guest=guest)
    method.advance(0.5)
    assert method.scores.tolist() == list(range(8))
    for progress in (0.51, 0.6):
        method.advance(progress)
        assert method.scores.tolist() == [0, 1, 2, 2.5, 3, 4, 5, 6]
        assert method.points[3] == [-0.7]
