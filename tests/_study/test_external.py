import numpy as np
from helpers import BOX, Recorder
from scipy import optimize

import skmeta


def test_external_optimizers_are_held_to_the_budget_and_the_variables(capsys):
    fun = Recorder()
    methods = ["auto", ("zde", {"population": 8}), optimize.differential_evolution]
    comparison = skmeta.compare(
        [(fun, BOX), "pressure_vessel"], methods, 2, 260, progress=True, rng=0
    )
    assert len(fun) == 3 * 2 * 260
    assert list(comparison.friedman_ranks) == [
        "auto",
        "zde(population=8)",
        "differential_evolution",
    ]
    for result in comparison.results["pressure_vessel"]["differential_evolution"]:
        assert result.success
        assert result.x[0] % 0.0625 == 0
    assert "12/12" in capsys.readouterr().err


def test_external_optimizer_pays_for_points_where_it_only_asks_the_constraints():
    limit = Recorder()
    problem = skmeta.problems.Problem(
        np.sum, BOX, optimize.NonlinearConstraint(limit, 0, 0.05)
    )

    def wrapper(fun, bounds, **settings):
        assert set(settings) == {"rng", "constraints"}
        return optimize.differential_evolution(fun, bounds, **settings)

    skmeta.compare([problem], [wrapper], 1, 200, rng=0)
    assert len(limit) == 200
