import numpy as np
from scipy.optimize import OptimizeResult

from skmeta import plot


def test_search_scores_skip_failures():
    search = OptimizeResult(
        refit="f1", cv_results_={"mean_test_f1": np.array([0.5, np.nan, 0.4, 0.9])}
    )
    assert plot.search_scores(search).lines[0].get_ydata().tolist() == [0.5, 0.5, 0.5, 0.9]
