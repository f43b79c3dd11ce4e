import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import skmeta


def runs(*values, maxcv=0.0):
    return [optimize.OptimizeResult(fun=value, maxcv=maxcv) for value in values]


def test_statistics_are_scipys():
    rng = np.random.default_rng(0)
    values = rng.normal([[[0], [3], [0.1]], [[0], [3], [-3]]], 1, (2, 3, 12))
    comparison = skmeta.Comparison(
        {
            f"p{at}": {m: runs(*v) for m, v in zip("abc", block, strict=True)}
            for at, block in enumerate(values)
        }
    )
    table = pd.DataFrame(comparison.rows)
    np.testing.assert_allclose(table["std"], values.std(axis=2, ddof=1).ravel())
    np.testing.assert_allclose(table["median"], np.median(values, axis=2).ravel())
    assert table["pvalue"][1] == pytest.approx(stats.mannwhitneyu(*values[0, :2]).pvalue)
    assert table["holm_pvalue"][1] == pytest.approx(2 * table["pvalue"][1])
    assert comparison.kruskal["p1"] == pytest.approx(stats.kruskal(*values[1]).pvalue)
    assert comparison.wilcoxon == {"b": (2, 0, 0), "c": (0, 1, 1)}
    assert comparison.friedman_ranks["b"] == 3
    expected = stats.friedmanchisquare(*np.reshape(table["mean_rank"].to_numpy(), (2, 3)).T)
    assert comparison.friedman_pvalue == pytest.approx(expected.pvalue)
    assert "0/1/1" in str(comparison)


def test_infeasible_runs_rank_last_and_ties_are_ties():
    results = {"a": runs(*[9] * 6), "b": runs(*[1] * 6, maxcv=0.1), "c": runs(*[9] * 6)}
    comparison = skmeta.Comparison({"p": results})
    assert comparison.wilcoxon == {"b": (1, 0, 0), "c": (0, 1, 0)}
    assert comparison.rows[1]["feasible"] == 0
    assert np.isnan(comparison.rows[1]["best"])
