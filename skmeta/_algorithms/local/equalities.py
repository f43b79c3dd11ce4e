"""Descent along equalities, and along bands so thin that they are best treated alike.

Newton steps lead onto them, SLSQP moves along them, and Newton steps end the descent on
them. A band's width is used last, and only if that may beat the incumbent.
"""

import numpy as np

from skmeta._algorithms.local import constants
from skmeta._algorithms.local.allowance import LimitedTask
from skmeta._algorithms.local.equality_pass import EqualityPass
from skmeta._algorithms.local.model import LocalModel
from skmeta._algorithms.local.restoration import Restoration, centred
from skmeta._core.arrays import Array


def held_bands(model: LocalModel, z: Array) -> Array:
    """Return the equalities, and with them the thin bands if that makes many."""
    bands = model.bands
    if not len(bands):
        return bands
    widths = -model.values(z)[bands].sum(axis=1)
    norms = np.linalg.norm(model.slopes(z)[bands[:, 1]], axis=1)
    thin = model.exact | (widths < constants.THIN_BAND * norms)
    many = np.count_nonzero(thin) >= constants.MANY_EQUALITIES
    held: Array = bands[thin if many else model.exact]
    return held


class EqualityDescent:
    """Descends from `z` along the middle of the `bands`, and then within their width."""

    def __init__(
        self, task: LimitedTask, model: LocalModel, z: Array, bands: Array, incumbent: float
    ) -> None:
        self._task = task
        self._model = model
        self._z = z
        self._bands = bands
        self._equalities = model.bands[model.exact]
        self._many = len(bands) >= constants.MANY_EQUALITIES
        self._incumbent = incumbent / model.unit

    def run(self) -> None:
        model = self._model
        bands = self._bands
        if self._many or self._task.sparsity.linear_constraints:
            restoration = Restoration(model, self._z, bands, model.slopes(self._z))
            restoration.run()
            self._z = restoration.z
            if self._many and not restoration.distance <= constants.THIN_BAND:
                return
        if len(self._equalities) < len(bands):
            self._pass(bands)
            self._restore(bands)
            # Whole widths, where half of each is to be had.
            if not self._beats_incumbent(bands, model.values(self._z)[bands].sum(axis=1)):
                return
        self._finish()

    def _finish(self) -> None:
        """Run passes that hold only the equalities, until one has nothing left to gain."""
        model = self._model
        for attempt in range(constants.PASSES):
            start = self._z
            solver = self._pass(self._equalities)
            self._restore(self._equalities)
            if solver.outpaced:
                return
            if solver.struggling and model.bound_discontinuities(self._z):
                continue
            if attempt and np.abs(self._z - start).max() < constants.SETTLED_MOVE:
                return
            value = model.values(self._z)[0]
            leads = value + constants.SAME_VALUE * abs(value) < self._incumbent
            if solver.converged and not leads:
                return
            # Central differences would straddle a guard.
            if not model.guarded:
                model.use_central_step()

    def _pass(self, bands: Array) -> EqualityPass:
        # On its way onto a few equalities SLSQP's values say nothing of its pace.
        incumbent = self._incumbent if self._many else np.inf
        solver = EqualityPass(self._model, self._z, bands, self._task, incumbent)
        self._z = solver.run()
        return solver

    def _restore(self, bands: Array) -> None:
        """Return to the `bands`, and let the tolerance follow how closely that works."""
        model = self._model
        assert model.jacobian is not None
        restoration = Restoration(model, self._z, bands, model.jacobian)
        restored = restoration.run()
        self._z = restoration.z
        if restored:
            model.tighten(self._z)
        elif len(equalities := self._equalities) and self._incumbent < np.inf:
            misses = centred(model.values(self._z), equalities)[equalities[:, 1]]
            if self._beats_incumbent(equalities, misses, -constants.UNEXPLAINED_GAIN):
                model.loosen(self._z)

    def _beats_incumbent(self, bands: Array, shifts: Array, factor: float = 1.0) -> bool:
        """Tell if the value leads, less `factor` times the worth of shifting the bands."""
        model = self._model
        z = self._z
        values = model.values(z)
        slopes = model.jacobian
        assert slopes is not None
        norms = np.maximum(np.linalg.norm(slopes, axis=1), constants.LEAST_NORM)
        active = values > -constants.ACTIVE_DISTANCE * norms
        active[0] = False
        active[bands] = False
        rows = np.concatenate((bands[:, 1], np.flatnonzero(active)))
        free = (model.low < z) & (z < model.high)
        normals = slopes[rows][:, free] / norms[rows, None]
        multipliers = np.linalg.lstsq(normals.T, slopes[0, free], rcond=None)[0]
        with np.errstate(all="ignore"):
            worth = np.abs(multipliers / norms[rows])[: len(bands)] @ np.abs(shifts)
            return bool(values[0] - factor * worth <= self._incumbent)
