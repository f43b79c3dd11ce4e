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
    np.testing.assert_allclose(table["worst"], values.max(axis=2).ravel())
    assert table["pvalue"][1] == pytest.approx(stats.mannwhitneyu(*values[0, :2]).pvalue)
    assert table["holm_pvalue"][1] == pytest.approx(2 * table["pvalue"][1])
    assert comparison.kruskal["p1"] == pytest.approx(stats.kruskal(*values[1]).pvalue)
    assert comparison.wilcoxon == {"b": (2, 0, 0), "c": (0, 1, 1)}
    assert comparison.friedman_ranks["b"] == 3
    expected = stats.friedmanchisquare(*np.reshape(table["mean_rank"].to_numpy(), (2, 3)).T)
    assert comparison.friedman_pvalue == pytest.approx(expected.pvalue)
    assert "0/1/1" in str(comparison)


@pytest.mark.parametrize(
    ("test", "reference", "headings"),
    [
        ("signed-rank", stats.wilcoxon, ["R+", "R-"]),
        ("t-test", lambda a, b: stats.ttest_ind(a, b, equal_var=False), ["t"]),
    ],
)
def test_the_chosen_test_decides(test, reference, headings):
    a, b, c = np.random.default_rng(0).normal([[0], [3], [-3]], [[1], [2], [1]], (3, 12))
    results = {"p": {"a": runs(*a), "b": runs(*b), "c": runs(*c)}}
    comparison = skmeta.Comparison(results, test=test)
    assert comparison.rows[1]["pvalue"] == pytest.approx(reference(a, b).pvalue)
    assert comparison.wilcoxon == {"b": (1, 0, 0), "c": (0, 0, 1)}
    header, first, second = (line.split() for line in str(comparison).splitlines()[1:4])
    assert header[1:3] == ["best", "worst"]
    assert header[8:-1] == headings
    assert (len(first), len(second)) == (8, 10 + len(headings))


def test_signed_rank_over_the_problems():
    means = [(1, 2), (5, 3), (0, 4), (1, 9)]
    results = {
        f"p{at}": {"a": runs(a - 1, a + 1), "b": runs(b, b)}
        for at, (a, b) in enumerate(means)
    }
    # An infeasible run makes this the largest difference, though the values are close.
    results["p4"] = {"a": runs(7.1) + runs(0, maxcv=1), "b": runs(7, 7)}
    comparison = skmeta.Comparison(results)
    pvalue = stats.wilcoxon([1, -2, 3, 4, -5]).pvalue
    assert comparison.signed_rank == {"b": {"r_plus": 8, "r_minus": 7, "pvalue": pvalue}}
    assert str(comparison).split()[-3:] == ["8", "7", "1"]


def test_a_name_with_a_line_break_keeps_to_one_row():
    def printed(name):
        by_method = {name: runs(1, 2), f"{name}!": runs(3, 4)}
        return str(skmeta.Comparison({name: by_method, "other": by_method}))

    assert printed("a\nb\r\nc\td") == printed("a b c d")


def test_infeasible_runs_rank_last_and_ties_are_ties():
    results = {"a": runs(*[9] * 6), "b": runs(*[1] * 6, maxcv=0.1), "c": runs(*[9] * 6)}
    comparison = skmeta.Comparison({"p": results})
    assert comparison.wilcoxon == {"b": (1, 0, 0), "c": (0, 1, 0)}
    assert comparison.rows[1]["feasible"] == 0
    assert np.isnan(comparison.rows[1]["best"])
