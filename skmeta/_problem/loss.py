"""The cost of a fit's residuals, with SciPy's robust losses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.validation import check_choice, check_number
from skmeta._problem.constraints import ReturnError

_LARGEST_SCALE = 1e150  # its square must be finite
# Each maps a squared residual, in units of f_scale, to its share of the cost.
_LOSSES: dict[str, Callable[[Array], Any]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}


@dataclass(frozen=True)
class Loss:
    """The ``loss`` and ``f_scale`` of `scipy.optimize.least_squares`."""

    function: str | Callable[[Array], Any]
    scale: float

    def cost(self, residuals: Array) -> float:
        """Return half the sum of the losses; NaN unless every residual is finite."""
        if self.function == "linear":
            # Unlike `@`, vdot overflows without a warning, and so needs no errstate.
            return float(np.vdot(residuals, residuals)) / 2
        with np.errstate(all="ignore"):
            if not np.isfinite(residuals).all():
                return np.nan
            squares = np.square(residuals / self.scale)
            if isinstance(self.function, str):
                losses = _LOSSES[self.function](squares)
            else:
                losses = self._call(self.function, squares)
            return float(losses.sum() * self.scale * self.scale / 2)

    @staticmethod
    def _call(function: Callable[[Array], Any], squares: Array) -> Any:
        values = np.asarray(function(squares))
        if values.shape != (3, len(squares)):
            raise ReturnError(
                f"loss must return shape (3, {len(squares)}): the losses and their first "
                f"and second derivatives. Got {values.shape}."
            )
        return values[0]


def parse_loss(loss: Any, f_scale: Any) -> Loss:
    scale = check_number("f_scale", f_scale, 1 / _LARGEST_SCALE, _LARGEST_SCALE)
    return Loss(loss if callable(loss) else check_choice("loss", loss, _LOSSES), scale)
