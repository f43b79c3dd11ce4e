"""`compare` and `tune`."""

import numpy as np
import pandas as pd
import pytest
from helpers import BOX, Recorder, bowl, every_method, never_called
from scipy import optimize, stats

import skmeta
from skmeta._study.comparison import holm
from skmeta.problems import get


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


def test_holm():
    np.testing.assert_allclose(holm([0.01, 0.04, 0.03, 0.9]), [0.04, 0.09, 0.09, 0.9])


def test_infeasible_runs_rank_last_and_ties_are_ties():
    results = {"a": runs(*[9] * 6), "b": runs(*[1] * 6, maxcv=0.1), "c": runs(*[9] * 6)}
    comparison = skmeta.Comparison({"p": results})
    assert comparison.wilcoxon == {"b": (1, 0, 0), "c": (0, 1, 0)}
    assert comparison.rows[1]["feasible"] == 0
    assert np.isnan(comparison.rows[1]["best"])


def test_outsiders_are_held_to_the_budget_and_the_variables(capsys):
    fun = Recorder()
    methods = ["auto", ("zde", {"population": 8}), optimize.differential_evolution]
    comparison = skmeta.compare(
        [(fun, BOX), "pressure_vessel"], methods, 2, 150, progress=True, rng=0
    )
    assert len(fun) == 3 * 2 * 150
    assert list(comparison.friedman_ranks) == [
        "auto",
        "zde(population=8)",
        "differential_evolution",
    ]
    for result in comparison.results["pressure_vessel"]["differential_evolution"]:
        assert result.success
        assert result.x[0] % 0.0625 == 0
    assert "12/12" in capsys.readouterr().err


def test_workers_do_not_change_a_comparison():
    problems, methods = (
        {"mine": get("ackley", 2)},
        {"DA": optimize.dual_annealing, "ours": "pso"},
    )
    serial, parallel = (
        skmeta.compare(problems, methods, 3, 100, workers=n, rng=0) for n in (1, 2)
    )
    np.testing.assert_equal(serial.rows, parallel.rows)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: skmeta.compare([p], ["zde", "zed"]), "Did you mean"),
        (lambda p: skmeta.compare([p, (bowl, [(1, 0)])], ["zde"]), "reversed"),
        (lambda p: skmeta.compare([p, 3], ["zde"]), "problems must hold"),
        (lambda p: skmeta.compare([p], []), "methods is empty"),
        (lambda p: skmeta.compare([p], ["zde"], runs=0), "runs"),
        (
            lambda p: skmeta.tune("dpso", [p], constants=["inertai"]),
            "Did you mean 'inertia'",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call((never_called, BOX))


def test_tuned_constants_beat_poor_ones_on_unseen_problems():
    poor = {"inertia": 0.99, "noise": 0.9, "global_probability": 0.02}
    training = [get("ackley", 4), get("elliptic", 4)]
    tuned = skmeta.tune(
        "dpso", training, options=poor, maxfev=400, runs=2, trials=30, rng=0
    )
    unseen = [get(name, 5, instance=1) for name in ("rosenbrock", "salomon")]
    comparison = skmeta.compare(
        unseen, {"tuned": ("dpso", tuned), "poor": ("dpso", poor)}, 8, 400, rng=1
    )
    assert comparison.wilcoxon == {"poor": (2, 0, 0)}


@every_method
def test_every_method_tunes_itself(method):
    fun = Recorder()
    options = skmeta.tune(method, [(fun, BOX)], maxfev=60, runs=2, trials=16, rng=0)
    assert len(fun) == 60 * 2 * 16
    assert skmeta.minimize(bowl, BOX, method, options=options, maxfev=50, rng=0).success


def test_outsider_pays_for_points_where_it_only_asks_the_constraints():
    limit = Recorder()
    problem = skmeta.problems.Problem(
        np.sum, BOX, optimize.NonlinearConstraint(limit, 0, 0.05)
    )

    def wrapper(fun, bounds, **settings):
        assert set(settings) == {"rng", "constraints"}
        return optimize.differential_evolution(fun, bounds, **settings)

    skmeta.compare([problem], [wrapper], 1, 200, rng=0)
    assert len(limit) == 200
