"""Whether outputs jump between points that are as close as those of a finite difference."""

import numpy as np

from skmeta._algorithms.local.differences import FORWARD_STEP, inward_steps, uneven_weights
from skmeta._core.arrays import LARGEST_RESIDUAL, Array, Measurement
from skmeta._strategy.auto.task import Task

_LINE_POINTS = 4  # after the first; enough for a rough output to go both up and down


class Roughness:
    """Tests whether outputs jump between points as close as those of a difference.

    Each output is measured against its spread over the points known at construction.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        outputs = _outputs(task.run.known()[1])
        outputs = outputs[~np.isnan(outputs).any(axis=1)]
        self._spreads = np.zeros(0)
        if len(outputs):
            self._spreads = np.median(np.abs(outputs - np.median(outputs, axis=0)), axis=0)

    def exceeds(self, share: float) -> bool:
        """Tell whether an output goes both up and down by this share, on a short line.

        A smooth problem passes after one point. A steep one, or a single jump, takes a few
        more.
        """
        task = self._task
        point = task.run.best_point()
        move = inward_steps(point, FORWARD_STEP * uneven_weights(task.n))
        move *= task.levels == 0
        before = _outputs(task.run.best_outcome())
        if not move.any() or before.shape[1] != len(self._spreads):
            return False
        least = np.where(self._spreads > 0, share * self._spreads, np.inf)
        first = _outputs(task.measure((point + move)[None]))
        if not (np.abs(first - before) > least).any():
            return False
        others = _outputs(task.measure(point + np.outer(2 + np.arange(_LINE_POINTS), move)))
        changes = np.diff(np.vstack((first, others)), axis=0)
        return bool((np.minimum(changes.max(axis=0), -changes.min(axis=0)) > least).any())


def _outputs(known: Measurement) -> Array:
    """Return the objective and the residuals, with NaN for a point that has failed."""
    outputs = np.column_stack((known.objective, known.residuals))
    outputs[(np.abs(outputs) >= LARGEST_RESIDUAL).any(axis=1) | known.blocked] = np.nan
    return outputs
