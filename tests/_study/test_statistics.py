import numpy as np
from scipy import optimize

from skmeta._study.statistics import holm, rank_runs


def test_holm():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.9]), [0.04, 0.09, 0.09, 0.9])


def test_runs_rank_by_value_then_by_violation_then_as_failed():
    ends = [(np.nan, 0), (1, 0.2), (5, 0.1), (9, 0), (8, 0)]
    runs = [optimize.OptimizeResult(fun=fun, maxcv=maxcv) for fun, maxcv in ends]
    assert rank_runs({"method": runs}).tolist() == [[5, 4, 3, 2, 1]]


def test_fits_rank_by_their_cost():
    fits = [optimize.OptimizeResult(cost=cost, fun=np.zeros(3)) for cost in (2, 1)]
    assert rank_runs({"method": fits}).tolist() == [[2, 1]]
