"""The outside test suites, behind one counting interface."""

import ioh
import minionpy
import numpy as np

import skmeta

COCO_TARGETS = np.logspace(2, -8, 51)
CEC_FUNCTIONS = {
    "cec2017": [1, *range(3, 31)],  # the organisers withdrew F2
    "cec2022": list(range(1, 13)),
}


class Task:
    """A test function that counts points and keeps the least error within budget."""

    def __init__(self, suite, function, dimension, instance=1, budget=np.inf):
        if suite == "bbob":
            self.batch = ioh.get_problem(function, instance, dimension)
            self.optimum, radius = self.batch.optimum.y, 5.0
        else:
            family = getattr(minionpy, f"{suite.upper()}Functions")
            self.batch = family(function, dimension)
            self.optimum, radius = self.batch.get_f_opt(), 100.0
        self.bounds = [(-radius, radius)] * dimension
        self.budget, self.spent, self.error = budget, 0, np.inf

    @property
    def left(self):
        return self.budget - self.spent

    def rows(self, points):
        """Evaluate a list of points."""
        values = self.batch(points)
        if self.left > 0:
            counted = values[: min(len(values), self.left)]
            self.error = min(self.error, min(counted) - self.optimum)
        self.spent += len(values)
        return values

    def columns(self, points):
        """Evaluate an (n, S) array, as ``vectorized=True`` passes it."""
        return np.array(self.rows(points.T.tolist()))

    def __call__(self, x):
        return self.rows([x.tolist()])[0]


def share_of_targets(errors):
    """Return the share of COCO's 51 targets that these final errors reach."""
    return float(np.mean(np.ravel(errors)[:, None] <= COCO_TARGETS))


def own_error(
    method, suite, function, dimension, instance, budget, options=None, batch_size=None
):
    """Return the least error of one of skmeta's methods. The instance is the seed too."""
    task = Task(suite, function, dimension, instance, budget)
    skmeta.minimize(
        task.columns,
        task.bounds,
        method,
        maxfev=budget,
        target=task.optimum + 5e-9,
        vectorized=True,
        rng=[function, instance],
        options=options,
        batch_size=batch_size,
    )
    return task.error
