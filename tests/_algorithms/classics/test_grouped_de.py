"""What Hip-DE, CS-DE and TDE share, by hand. Each has its own test of whole generations."""

import numpy as np
import pytest
from scripted import FixedRandom, Script, assert_close

POINTS = np.linspace(-0.3, 0.4, 8)


def test_groups_are_drawn_by_their_probabilities():
    method = Script("tde", POINTS, None).method
    method.probabilities = np.array([0.125, 0.5, 0.25, 0.125])
    uniform = np.array([0, 0.124, 0.125, 0.624, 0.625, 0.875, 1 - 1e-16])
    assert method._draw_slots(uniform).tolist() == [0, 0, 1, 1, 2, 3, 3]


def test_probabilities_and_memory_by_hand():
    method = Script("tde", POINTS, FixedRandom(0.75)).method
    method._draw_slots(np.array([0, 0, 0, 0, 0.3, 0.6, 0.6, 0.6]))
    method._before_selection(np.array([0, 1, 4]))
    # Eq. 12: two of four succeed in the first group, and one of one in the second.
    merits = np.array([2**2 / (3 * 4), 1**2 / (3 * 1), 0.01, 0.01])
    assert_close(method.probabilities, merits / merits.sum())
    assert_close(method.history.points.ravel(), POINTS)
    method._remember(np.array([0.2, 0.6]), np.array([0.1, 0.3]), np.ones(2))
    assert_close(method.mutations.values, [0.4 / 0.8] * 4)
    # The draw takes the second of the two least likely groups.
    assert_close(method.crossovers.values, [0.5, 0.5, 0.5, 0.1 / 0.4])


@pytest.mark.parametrize(("scores", "pull"), [([1, 1, 1, 2], 0.3 * 0.1), ([1] * 4, 0)])
def test_nobody_leads_on_a_plateau(scores, pull):
    script = Script("tde", [0.1, 0.2, -0.3, 0.0], FixedRandom(0.95), first=scores)
    script.method._draw_mutation = lambda means, *_: means
    assert script.step(0)[0] == pytest.approx(0.1 + pull + 0.27 * (0 + 0.3))
