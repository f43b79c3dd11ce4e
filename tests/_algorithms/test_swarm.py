"""Personal bests."""

import numpy as np
import pytest
from scripted import Script


@pytest.mark.parametrize(
    ("ties", "points"),
    [
        (None, [0.5, 0.2, 0.3]),
        (np.full(3, False), [0.5, 0.2, 0.3]),
        (np.full(3, True), [0.5, 0.6, 0.3]),
    ],
)
def test_a_visit_keeps_gains_and_chosen_ties(ties, points):
    swarm = Script("pso", [0.1, 0.2, 0.3], None, scores=[-0.5, 1, 2.5]).method
    assert swarm.velocities.tolist() == [[0], [0], [0]]
    swarm.positions += 0.4
    assert swarm.visit(ties).tolist() == [-0.5, 1, 2.5]
    assert swarm.points.ravel() == pytest.approx(points)
    assert swarm.scores.tolist() == [-0.5, 1, 2]
