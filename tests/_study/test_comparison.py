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


def test_rank_factor_by_hand():
    results = {
        "p": {"a": runs(1, 3), "b": runs(4, 4), "c": runs(10, 10)},
        "huge": {"a": runs(8e307), "b": runs(-8e307), "c": runs(0)},
        "tied": {"a": runs(5), "b": runs(5), "c": runs(0, maxcv=1)},
        "lost": {name: runs(0, maxcv=1) for name in "abc"},
    }
    comparison = skmeta.Comparison(results)
    assert [list(each.values()) for each in comparison.normalized_means.values()] == [
        [0, 0.25, 1],
        [1, 0, 0.5],
        [0, 0, 1],
        [1, 1, 1],
    ]
    assert comparison.rank_factor == {"a": 2 / 1.25, "b": 1, "c": 3.5 / 1.25}
    always_best = skmeta.Comparison({"p": results["p"]})
    assert always_best.rank_factor == {"a": 1, "b": np.inf, "c": np.inf}


def test_against_published_is_welchs_test():
    ours = [1.0, 2.0, 4.0, 1.5]
    comparison = skmeta.Comparison({"p": {"a": runs(*ours), "b": runs(9, 9, 9, 9)}})
    figures = {"high": (9, 2, 30), "near": (2, 1, 25), "low": (-5, 0, 51)}
    rows = comparison.against_published({"p": figures})
    for row, theirs in zip(rows, figures.values(), strict=True):
        expected = stats.ttest_ind_from_stats(
            np.mean(ours), np.std(ours, ddof=1), 4, *theirs, equal_var=False
        )
        assert (row["t"], row["pvalue"]) == pytest.approx(tuple(expected))
    assert [(row["method"], row["outcome"]) for row in rows] == [
        ("high", "win"),
        ("near", "tie"),
        ("low", "loss"),
    ]
    assert rows[0]["holm_pvalue"] == pytest.approx(3 * rows[0]["pvalue"])


@pytest.mark.parametrize(
    ("ours", "theirs", "floor", "outcome"),
    [
        (runs(0, 0, 0), (1e-8, 0, 30), None, "win"),
        (runs(0, 1e-9, 0), (1e-8, 0, 30), 1e-8, "tie"),
        (runs(0, 1e-9, 0), (1e-12, 1e-12, 30), 1e-8, "tie"),
        (runs(0.1, 0.1, 0.1), (0.1, 0, 30), None, "tie"),
        (runs(1e300, 1.1e300, 1.2e300), (0, 1, 30), None, "loss"),
        (runs(0, 0) + runs(0, maxcv=1), (5, 1, 30), None, ""),
        (runs(0), (5, 1, 30), None, ""),
    ],
)
def test_against_published_at_the_edges(ours, theirs, floor, outcome):
    comparison = skmeta.Comparison({"p": {"a": ours}})
    (row,) = comparison.against_published({"p": {"b": theirs}}, floor=floor)
    assert row["outcome"] == outcome


def test_published_means_of_a_maximum_keep_their_sign():
    ours = [
        skmeta.minimize(np.sum, [(1, 2)], "de", maxfev=30, maximize=True, rng=seed)
        for seed in range(3)
    ]
    comparison = skmeta.Comparison({"p": {"a": ours}})
    rows = comparison.against_published({"p": {"low": (1, 0, 9), "high": (3, 0, 9)}})
    assert [row["outcome"] for row in rows] == ["win", "loss"]


@pytest.mark.parametrize(
    ("published", "error", "message"),
    [
        ([1, 2, 3], TypeError, "published must be a dict"),
        ({"q": {}}, ValueError, "problem in published 'q'"),
        ({"p": (1, 2, 3)}, TypeError, r"published\['p'\] must be a dict"),
        ({"p": {"b": (1, 2)}}, ValueError, r"\['b'\] must be \(mean, std, runs\)"),
        ({"p": {"b": (np.inf, 2, 9)}}, ValueError, r"\['b'\] must be .* finite"),
        ({"p": {"b": (1, -2, 9)}}, ValueError, "std of published"),
        ({"p": {"b": (1, 2, 1)}}, ValueError, "runs of published"),
    ],
)
def test_bad_published_figures(published, error, message):
    with pytest.raises(error, match=message):
        skmeta.Comparison({"p": {"a": runs(1, 2)}}).against_published(published)


@pytest.mark.parametrize("floor", [np.inf, np.nan, "1e-8"])
def test_bad_floor(floor):
    with pytest.raises((TypeError, ValueError), match="floor must"):
        skmeta.Comparison({"p": {"a": runs(1, 2)}}).against_published({}, floor=floor)


@pytest.mark.parametrize("test", ["rank-sum", "signed-rank", "t-test"])
def test_the_higher_maximum_wins(test):
    high, low = runs(*range(11, 17)), runs(*range(1, 7))
    for run in high + low:
        run["maximize"] = True
    comparison = skmeta.Comparison({"p": {"high": high, "low": low}}, test=test)
    assert comparison.wilcoxon == {"low": (1, 0, 0)}
    assert comparison.friedman_ranks == {"high": 1, "low": 2}
    assert comparison.normalized_means == {"p": {"high": 0, "low": 1}}
    assert comparison.signed_rank["low"]["r_plus"] == 1
    assert [comparison.rows[0][key] for key in ("best", "worst", "mean")] == [16, 11, 13.5]
