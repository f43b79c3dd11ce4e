"""Scoring a method's constants by its runs on training problems."""

import itertools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import Deliver
from skmeta._study.option_space import OptionSpace
from skmeta._study.runs import final_value, run_many
from skmeta.problems import Problem

# Times the share of infeasible runs. It outweighs gains, which are on a logarithmic scale.
_INFEASIBLE_PENALTY = 1e3
# A set with no feasible run has no value to score, and ranks behind the others.
_ALL_INFEASIBLE_SCORE = 2 * _INFEASIBLE_PENALTY
# Of the baseline's error. A smaller one counts as solved, and its logarithm stays finite.
_LEAST_RELATIVE_ERROR = 1e-8


@dataclass
class TrainingEvaluator:
    """Scores sets of constants. A problem's baseline is the first with a feasible run."""

    method: str
    space: OptionSpace
    problems: list[Problem]
    maxfev: int
    seeds: list[int]
    processes: int
    # By problem: the baseline's score, and the unit that differences from it are taken in.
    _baselines: dict[int, tuple[float, float]] = field(default_factory=dict, init=False)

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        for index, row in enumerate(rows):
            deliver(index, np.array([[self._score(self.space.options(row))]]))

    def _score(self, options: dict[str, Any]) -> float:
        solver = (self.method, options)
        jobs = itertools.product(self.problems, [solver], [self.maxfev], self.seeds)
        values = [final_value(result) for result in run_many(jobs, self.processes)]
        by_problem = np.reshape(values, (len(self.problems), -1))
        scores = [self._relative_score(index, own) for index, own in enumerate(by_problem)]
        return float(np.mean(scores))

    def _relative_score(self, index: int, values: Array) -> float:
        """Put one problem's mean plus deviation on a scale that all problems share."""
        feasible = values[values < np.inf]
        if not len(feasible):
            return _ALL_INFEASIBLE_SCORE
        penalty = _INFEASIBLE_PENALTY * float(np.mean(values == np.inf))
        score = float(feasible.mean() + feasible.std())
        own_unit = float(feasible.std()) or abs(score) or 1.0
        baseline, unit = self._baselines.setdefault(index, (score, own_unit))
        optimum = self.problems[index].best_known
        if optimum is None or baseline <= optimum:
            return float(np.arcsinh((score - baseline) / unit)) + penalty
        relative_error = (score - optimum) / (baseline - optimum)
        return float(np.log(max(relative_error, _LEAST_RELATIVE_ERROR))) + penalty
