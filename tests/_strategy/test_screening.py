import numpy as np
from scipy import stats
from search_helpers import search, tried

from skmeta._algorithms.models.surrogate import Surrogate
from skmeta._strategy import tuning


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
