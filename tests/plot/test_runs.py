import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.optimize import OptimizeResult

import skmeta
from skmeta import plot


def run(*steps):
    nfev, fun, maxcv = np.transpose(steps)
    history = {"nfev": nfev.astype(int), "fun": fun, "maxcv": maxcv}
    return OptimizeResult(
        history=history, nfev=10, fun=fun[-1], maxcv=maxcv[-1], method="m"
    )


RUNS = [
    run((1, 0, 2), (4, 5, 0)),
    run((1, 9, 0), (6, 1, 0)),
    run((1, 7, 0)),
    run((1, 0, 3)),
]


def test_convergence_draws_the_median_of_feasible_values():
    ax = Figure().subplots()
    assert plot.convergence(RUNS[:3], ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_data(), [[1, 4, 6, 10], [9, 7, 5, 5]])
    assert len(ax.collections) == 1
    # From the sixth point on the runs are at 1, 5 and 7, so the quartiles are 3 and 6.
    band = ax.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 10, 1]) == {3, 6}


def test_box_counts_infeasible_runs():
    ax = plot.box({"mine": RUNS})
    assert ax.get_xticklabels()[0].get_text() == "mine\n(1 infeasible)"


def test_box_spans_the_errors_of_the_feasible_runs():
    ax = plot.box(RUNS, Figure().subplots(), optimum=0.5)
    heights = {height for line in ax.lines for height in line.get_ydata()}
    assert heights == {0.5, 2.5, 4.5, 5.5, 6.5}


def test_comparison_with_several_problems_needs_a_name():
    comparison = skmeta.Comparison({"one": {"m": RUNS}, "two": {"m": RUNS}})
    assert plot.convergence(comparison, problem="two").get_title() == "two"
    with pytest.raises(ValueError, match="Valid: one, two"):
        plot.box(comparison)
