"""Restoring feasibility by Newton steps on the constraints."""

import numpy as np

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.steps import excess, newton_step
from skmeta._core.arrays import Array, clip

_FARTHEST = 1e50  # keeps squares finite


class Restoration:
    """Moves a point to the middle of each of the `bands`, and inside all else.

    A band is the places of its lower and its upper residual in the model's values. While
    steps converge fast, Broyden's update stands in for a new Jacobian.
    """

    def __init__(self, model: LocalModel, z: Array, bands: Array, slopes: Array) -> None:
        self._model = model
        self._bands = bands
        self._rows = np.setdiff1d(np.arange(1, len(slopes)), bands[:, 0])
        self._equal = np.isin(self._rows, bands[:, 1])
        self._margin = constants.SAFETY_MARGIN
        self._use(slopes)
        self.z = z

    def run(self) -> bool:
        """Return whether `z` has become feasible."""
        fresh = False
        slow_steps = 0
        for _ in range(constants.RESTORATION_STEPS):
            before = self._excess(self.z)
            if not before > constants.RESTORED and (self._feasible or not before > 0):
                break
            self._advance(constants.HALVINGS if fresh else 0)
            left = self._excess(self.z) / before
            if left <= constants.BROYDEN_CONTRACTION:
                fresh = False
            elif before < constants.NEARLY_RESTORED:
                # What is left is rounding, which only a wider margin overcomes.
                self._margin *= constants.MARGIN_GROWTH
                if self._feasible or self._margin > constants.NEARLY_RESTORED:
                    break
            else:
                slow_steps += fresh and left > constants.SLOW_CONTRACTION
                if (fresh and left == 1) or slow_steps > constants.SLOW_STEPS:
                    break
                self._use(self._model.constraint_slopes(self.z))
                fresh = True
        return self._feasible

    @property
    def distance(self) -> float:
        """About how far `z` still is from its aim."""
        return self._excess(self.z)

    @property
    def _feasible(self) -> bool:
        return bool((self._model.values(self.z)[1:] <= 0).all())

    def _use(self, slopes: Array) -> None:
        norms = np.linalg.norm(slopes[self._rows], axis=1)
        # No step can mend a constraint that has no slope.
        self._norms = np.where(norms > constants.LEAST_NORM, norms, np.inf)
        self._normals = slopes[self._rows] / self._norms[:, None]

    def _depths(self, z: Array) -> Array:
        """Return about how far `z` lies beyond each constraint; NaN if it has failed."""
        values = self._model.values(z)
        depths = centred(values, self._bands)[self._rows] / self._norms
        return np.where(np.isnan(values[0]), np.nan, clip(depths, -_FARTHEST, _FARTHEST))

    def _excess(self, z: Array) -> float:
        return float(excess(self._depths(z), self._equal))

    def _advance(self, halvings: int) -> None:
        """Take the Newton step, or the longest of its halves that helps."""
        model = self._model
        z = self.z
        depths = self._depths(z)
        before = self._excess(z)
        margin = self._margin + constants.MARGIN_PER_EXCESS * min(before, 1.0)
        aimed = depths + margin * (~self._equal & (self._norms < np.inf))
        step = newton_step(self._normals, aimed, self._equal, model.low - z, model.high - z)
        for _ in range(halvings + 1):
            trial = model.inside(z + step)
            if self._excess(trial) < before:
                move = trial - z
                self.z = trial
                if move @ move > constants.FORWARD_STEP**2:
                    surprise = self._depths(trial) - depths - self._normals @ move
                    self._normals += np.outer(surprise, move / (move @ move))
                return
            step = step / 2


def centred(values: Array, bands: Array) -> Array:
    """Return `values` with each band's upper residual measured from the band's middle."""
    lower, upper = bands.T
    values = values.copy()
    values[upper] = (values[upper] - values[lower]) / 2
    return values
