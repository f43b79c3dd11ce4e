import sys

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


def test_box_counts_infeasible_runs():
    ax = plot.box({"mine": RUNS})
    assert ax.get_xticklabels()[0].get_text() == "mine\n(1 infeasible)"


def test_comparison_with_several_problems_needs_a_name():
    comparison = skmeta.Comparison({"one": {"m": RUNS}, "two": {"m": RUNS}})
    assert plot.convergence(comparison, problem="two").get_title() == "two"
    with pytest.raises(ValueError, match="Valid: one, two"):
        plot.box(comparison)


def test_search_history_shades_the_infeasible_region():
    ax = plot.search_history(skmeta.problems.get("three_bar_truss"), [[0.9, 0.5]])
    region = ax.collections[1].get_paths()[0]
    assert region.contains_point((0.3, 0.3))
    assert not region.contains_point((0.9, 0.8))
    with pytest.raises(ValueError, match="exactly two variables"):
        plot.search_history(skmeta.problems.get("g10"), [[0, 0]])


def test_margins_have_the_sign_of_their_state():
    ax = plot.constraint_margins(skmeta.problems.get("three_bar_truss"), [0.8, 0.3])
    assert [np.sign(bar.get_width()) for bar in ax.patches] == [-1, 1, 1]


def test_search_scores_skip_failures():
    search = OptimizeResult(
        refit="f1", cv_results_={"mean_test_f1": np.array([0.5, np.nan, 0.4, 0.9])}
    )
    assert plot.search_scores(search).lines[0].get_ydata().tolist() == [0.5, 0.5, 0.5, 0.9]


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"pip install \"\.\[plot\]\""):
        plot.box(RUNS)
