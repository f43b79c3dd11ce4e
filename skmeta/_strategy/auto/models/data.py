"""The archive as the models read it, and the points that are still being evaluated."""

from typing import NamedTuple

import numpy as np

from skmeta._core.arrays import FAILED, LARGEST_RESIDUAL, Array, Measurement
from skmeta._run.run import Run


class Data(NamedTuple):
    """Its outputs are the objective, the inequalities, and then the equalities.

    The rules are left out, since they are known exactly.
    """

    points: Array  # the free variables of each evaluation
    known: Measurement
    outputs: Array  # NaN where unknown; an equality's is the distance from its middle
    equal: Array  # which outputs are equalities
    usable: Array  # which evaluations have all outputs
    pending: Array
    zeros: Array  # each output where the user's own value is zero

    @classmethod
    def of(cls, run: Run, rows: Array, known: Measurement, pending: Array) -> "Data":
        bands = run.formulation.constraints.bands
        pairs = bands.columns[bands.exact]
        modelled = ~run.rules.columns
        equalities = pairs[modelled[pairs[:, 0]]]
        modelled[pairs] = False
        residuals = known.residuals
        residuals = np.where(np.abs(residuals) < LARGEST_RESIDUAL, residuals, np.nan)
        lower, upper = residuals[:, equalities.T].swapaxes(0, 1)
        objective = np.where(known.objective < FAILED, known.objective, np.nan)
        outputs = np.column_stack(
            (objective, residuals[:, modelled], upper / 2 - lower / 2)
        )
        equal = np.arange(outputs.shape[1]) > np.count_nonzero(modelled)
        usable = ~(np.isnan(outputs).any(axis=1) | known.blocked)
        free = run.space.free
        zeros = run.formulation.constraints.at_zero
        zeros = np.concatenate(([0.0], zeros[modelled], zeros[equalities[:, 1]]))
        return cls(rows[:, free], known, outputs, equal, usable, pending[:, free], zeros)

    @property
    def taken(self) -> Array:
        return np.vstack((self.points, self.pending))

    def is_new(self, point: Array) -> bool:
        return not (point == self.taken).all(axis=1).any()

    def standing(self, place: int) -> tuple[float, float]:
        """Return an evaluation's largest violation and its value; infinite if it failed."""
        if not self.usable[place]:
            return np.inf, np.inf
        return float(self.known.residuals[place].max(initial=0)), self.outputs.item(
            place, 0
        )
