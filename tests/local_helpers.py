"""A task made of plain functions, for the tests of local refinement and of its users."""

import numpy as np
import pytest

from skmeta._algorithms.local import Sparsity
from skmeta._algorithms.local.model import LocalModel
from skmeta._core.arrays import FAILED, Bands, Measurement
from skmeta._core.order import keep_better, make_scores


class FunctionTask:
    """Evaluates functions of one point of the centred box, and keeps every batch.

    NaN is a failure. The first `guards` constraints are ``keep_feasible``: where one of
    them fails, neither the objective nor the other constraints are seen.
    """

    def __init__(self, objective, constraints=None, *, levels=(0, 0), guards=0):
        self.objective = objective
        self.constraints = constraints
        self.guards = guards
        self.levels = np.array(levels)
        self.n = len(levels)
        self.constrained = constraints is not None
        self.has_derivatives = False
        self.concurrent = self.uneven = False
        self.workers = 1
        self.rng = np.random.default_rng(0)
        self.batches = []
        self.spent = 0
        self.left = np.inf
        self.best = None
        self.sparsity = Sparsity()
        self.bands = Bands(np.zeros((0, 2), int), np.zeros(0, bool))

    @property
    def points(self):
        return np.concatenate(self.batches)

    @property
    def sizes(self):
        return [len(batch) for batch in self.batches]

    def fit_residuals(self, points):
        return np.zeros((len(points), 0))

    def known_jacobian(self, point, *, objective):
        return None

    def evaluate(self, points):
        return self.measure(points).scores

    def measure(self, points):
        assert points.shape[1:] == (self.n,)
        assert np.abs(points).max() <= 1
        self.batches.append(points.copy())
        self.spent += len(points)
        assert self.spent < 20_000, "the search does not end"
        objective = np.array([self.objective(x) for x in points], float)
        objective[np.isnan(objective)] = FAILED
        scores = objective
        residuals = np.zeros((len(points), 0))
        blocked = np.zeros(len(points), bool)
        if self.constraints:
            residuals = np.array([self.constraints(x) for x in points], float)
            blocked = (residuals[:, : self.guards] > 0).any(axis=1)
            residuals[blocked, self.guards :] = 0
            objective[blocked] = FAILED
            scores = make_scores(objective, residuals.clip(0).sum(axis=1), blocked)
        self.best = keep_better(self.best, points, scores)
        return Measurement(
            scores, objective, residuals, blocked, self.fit_residuals(points)
        )


class FitTask(FunctionTask):
    """The objective is half the sum of the squares of `residuals`."""

    def __init__(self, residuals, constraints=None, **settings):
        super().__init__(
            lambda x: np.square(residuals(x)).sum() / 2, constraints, **settings
        )
        self.residuals = residuals

    def fit_residuals(self, points):
        return np.array([self.residuals(x) for x in points], float)


def build(objective, constraints=None, *, step=None, relative=False, **settings):
    task = FunctionTask(objective, constraints, **settings)
    model = LocalModel(task, np.zeros(task.n), relative=relative)
    model.step = step or model.step
    return task, model


def point(*coordinates):
    return np.array(coordinates, float)


def near(expected, tolerance=1e-12):
    """Compare with an absolute tolerance only."""
    return pytest.approx(np.array(expected, float), rel=0, abs=tolerance, nan_ok=True)


def close(expected, tolerance=1e-6):
    """Compare with a relative tolerance only, as tiny steps and values need."""
    return pytest.approx(np.array(expected, float), rel=tolerance, abs=0)
