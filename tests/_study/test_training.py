import numpy as np
import pytest
from helpers import BOX, never_called
from scipy.optimize import OptimizeResult

from skmeta._strategy.plan import parse_plan
from skmeta._study import training
from skmeta._study.option_space import OptionSpace
from skmeta.problems import Problem


@pytest.mark.parametrize(
    ("best_known", "values", "expected"),
    [
        # The baseline's runs end at 4 and 8: a mean of 6, plus a deviation of 2.
        (None, [3, 5], np.arcsinh((5 - 8) / 2)),
        (2, [3, 5], np.log((5 - 2) / (8 - 2))),
        (2, [2, 2], np.log(1e-8)),
        (2, [8, np.inf], 500),
        (2, [np.inf, np.inf], 2000),
    ],
)
def test_score_is_relative_to_the_first_set(best_known, values, expected, monkeypatch):
    script = iter([[4, 8], values])

    def scripted_runs(jobs, processes):
        return [OptimizeResult(fun=value) for value in next(script)]

    monkeypatch.setattr(training, "run_many", scripted_runs)
    space = OptionSpace(parse_plan("pso", None), {}, ["inertia"])
    problem = Problem(never_called, BOX, best_known=best_known)
    evaluator = training.TrainingEvaluator("pso", space, [problem], 10, [0, 1], 1)
    scores = []
    evaluator(np.array([[0.5], [0.6]]), lambda index, table: scores.append(table.item()))
    assert scores == pytest.approx([0, expected])
