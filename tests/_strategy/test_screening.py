import numpy as np
from scipy import stats
from search_helpers import search, tried

from skmeta._algorithms.models.surrogate import Surrogate
from skmeta._core.arrays import Sample
from skmeta._problem.variables import Variables
from skmeta._strategy import tuning
from skmeta._strategy.screening import Screening, new_surrogate


def test_only_every_third_candidate_comes_close_to_earlier_ones(monkeypatch):
    # Distances count on the stretched axes, so these stay as they are.
    monkeypatch.setattr(tuning, "new_surrogate", lambda space: Surrogate(space.unordered))
    fitted = search({"a": stats.uniform(), "b": stats.uniform(0, 10)}, n_iter=26)
    points = np.column_stack((tried(fitted, "a"), np.divide(tried(fitted, "b"), 10)))
    # The first eight points are the design. Distances are shares of the box's width.
    gaps = [np.abs(points[:at] - points[at]).max(axis=1).min() for at in range(8, 26)]
    refining, *exploring = np.reshape(gaps, (-1, 3)).T
    assert np.min(exploring) >= 0.075
    assert np.median(refining) < 0.075


def screening_of(space):
    return Screening(space, np.random.default_rng(0), new_surrogate(space))


def test_pending_points_stand_for_the_best_candidates():
    space = Variables([(0, 1)] * 2)
    points = np.random.default_rng(1).uniform(-1, 1, (8, 2))
    known = Sample(points, np.square(points).sum(axis=1))
    batch = screening_of(space).propose(known, 3)
    np.testing.assert_array_equal(screening_of(space).propose(known, pending=2), batch[2:])


def test_repeated_and_refused_rows_are_passed_over():
    space = Variables([(0, 3)], integrality=True)
    points = space.encode(np.array([[1.0]] * 20 + [[2.0], [3.0], [0.0]]))
    for count, rows in [(2, [1, 3]), (4, [1, 3, 0])]:
        found = screening_of(space).first_accepted(points, count, lambda row: row[0] != 2)
        assert space.decode(found)[:, 0].tolist() == rows
