"""What a descent gives to workers that would otherwise wait for it.

Each function is given `whole`, which turns rows of the real variables into whole points.
"""

from collections.abc import Callable

import numpy as np

from skmeta._algorithms.local.allowance import Measurable
from skmeta._algorithms.local.differences import along_axes
from skmeta._core.arrays import DEFAULT_CELLS, Array

_BACKUP_STEPS = (1.0, 0.9, 0.8)  # shares of a step, raced in case one is slow


def can_race(task: Measurable, reals: int) -> bool:
    cells = 2 * len(_BACKUP_STEPS) * reals * task.n
    return task.concurrent and 0 < cells <= DEFAULT_CELLS


def start_trial(
    task: Measurable, whole: Callable[[Array], Array], z: Array, steps: Array
) -> Array:
    """Race a trial against its difference points, and return the first to finish."""
    rows = np.vstack((z, along_axes(z, steps)))
    first: Array = rows[task.race(whole(rows)[None], 1, eager=True).item()]
    return first


def first_steps_back(
    task: Measurable, whole: Callable[[Array], Array], z: Array, steps: Array
) -> Array:
    """Race each step against shorter ones, and return those that finish first."""
    if not task.uneven:
        return steps
    lengths = np.outer(_BACKUP_STEPS, steps)
    choices = np.stack([whole(along_axes(z, each)) for each in lengths], 1)
    first: Array = lengths[task.race(choices, 1)[:, 0], np.arange(len(steps))]
    return first
