"""Stand-ins that give the tests of `auto`'s stages exact control."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np

from skmeta._core.arrays import Measurement, Sample
from skmeta._problem.constraints import Constraints
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.subproblem import RescaledProblem, Subproblem, WholeProblem


def sample(score, point=(0.0, 0.0)):
    """One point. A pair as its score is an objective and a violation."""
    return Sample(np.array([point], dtype=float), np.array([score], dtype=float))


def tune(monkeypatch, **constants):
    """Fix constants of the policy, for sums by hand that outlast any retuning."""
    for name, value in constants.items():
        monkeypatch.setattr(policy, name, value)


def replace(monkeypatch, owner, name, **behaviour):
    """Put a mock in place of an attribute, and return it."""
    mock = Mock(**behaviour)
    monkeypatch.setattr(owner, name, mock)
    return mock


class FakeRun:
    """Evaluates without limits, and keeps every batch and the name of every stage."""

    def __init__(self, space, objective=sum, *, residuals=None, fit=None, batch_size=1):
        self.space = space
        self.levels = space.levels
        self.rng = np.random.default_rng(0)
        self.batch_size = batch_size
        self.concurrent = False
        self.objective = objective
        self.residuals = residuals or (lambda row: [])
        self.formulation = SimpleNamespace(
            fit=fit, handling=Mock(), layout=Mock(width=1), polytope=None, project=np.copy
        )
        self.formulation.constraints = Constraints([], 0.0)
        self.formulation.thin_bands = lambda: 0
        self.derivatives = None
        self.record = SimpleNamespace(varied=True, stage="local", x=None, value=np.inf)
        limits = SimpleNamespace(maxfev=None, maxiter=None)
        self.budget = SimpleNamespace(
            limits=limits, nfev=0, running=0, nit=0, left=1e12, horizon=1e12, time_spent=0
        )
        self.visited = None
        self.estimate = None
        self.stages = []
        self.batches = []
        self.iterations = []  # the evaluations so far, at the end of each

    def begin_stage(self, stage):
        self.stage = stage
        self.stages.append(stage)

    def offer(self, searches):
        pass

    def end_iteration(self):
        self.iterations.append(self.budget.nfev)

    def populate(self, design):
        return Sample(design, self.measure(design).scores)

    def measure(self, points):
        return self.measure_rows(self.space.decode(points))

    def measure_rows(self, rows):
        count = len(rows)
        self.batches.append(rows.copy())
        self.budget.nfev += count
        values = np.array([self.objective(row) for row in rows], dtype=float)
        if self.record.x is None or values.min() < self.record.value:
            self.record.x = rows[values.argmin()].copy()
            self.record.value = values.min()
        residuals = np.array([self.residuals(row) for row in rows], dtype=float)
        blocked = np.zeros(count, dtype=bool)
        return Measurement(values, values, np.zeros((count, 0)), blocked, residuals)


def rescaled(variables, row, objective=sum, **settings):
    """Return a problem in the user's variables whose incumbent is `row`."""
    whole = WholeProblem(FakeRun(variables, objective, **settings), None)
    whole.measure_rows(np.array([row], dtype=float))
    whole.run.batches.clear()
    return RescaledProblem(whole)


class ScriptedProblem(Subproblem):
    """The test sets its incumbent and its points left. Its descents are only recorded."""

    left = 0

    def __init__(self, n=2, *, left=1e12, score=10.0, discrete=False, **settings):
        integrality = [discrete] + [False] * (n - 1)
        run = FakeRun(Variables([(-1, 1)] * n, integrality), **settings)
        super().__init__(run, run.levels)
        self.left = left
        self.refine = Mock()
        self.reach(score)

    def reach(self, score, points=0):
        """Spend some points, and end with an incumbent of this score."""
        self._best = sample(score, np.linspace(0.1, 0.2, self.n))
        self.spent += points
        self.left -= points
        return self._best

    def decode(self, points):
        return points

    def measure(self, points):
        return self.run.measure(points)
