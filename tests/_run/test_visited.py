import numpy as np
import pytest

from skmeta._problem.variables import Variables
from skmeta._run.visited import Visited


def test_novel_skips_known_points_and_repeats():
    visited = Visited(Variables([(-3, 3)], True))
    visited.add(np.array([[0.0]]), np.array([[5.0]]))
    rows = np.array([[-0.0], [1.0], [1.0], [2.0]])
    assert visited.novel(rows) == [1, 3]
    assert visited.novel(rows, 1) == [1]
    np.testing.assert_array_equal(visited.look_up(rows[:2], 1), [[5], [np.nan]])


@pytest.mark.parametrize("last", [0, 1234])
def test_unseen_finds_the_last_point_of_a_space(last):
    space = Variables([(0, 1999)], True)
    visited = Visited(space)
    rows = np.delete(np.arange(2000.0), last)[:, None]
    visited.add(rows, rows)
    rng = np.random.default_rng(0)
    found = space.decode(visited.unseen(np.zeros(1), 1, rng))
    assert found.tolist() == [[last]]
    visited.add(found, found)
    assert visited.exhausted
    assert not len(visited.unseen(np.zeros(1), 1, rng))
