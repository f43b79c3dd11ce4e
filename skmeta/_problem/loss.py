"""The cost of a fit's residuals, with SciPy's robust losses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skmeta._core.arrays import LARGEST_ROOT, ULP, Array
from skmeta._core.validation import check_choice, check_number
from skmeta._problem.constraints import ReturnError

# Each maps a squared residual, in units of f_scale, to its share of the cost.
_LOSSES: dict[str, Callable[[Array], Any]] = {
    "linear": lambda z: z,
    "soft_l1": lambda z: 2 * (np.sqrt(1 + z) - 1),
    "huber": lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    "cauchy": np.log1p,
    "arctan": np.arctan,
}

# Their first and second derivatives.
_DERIVATIVES: dict[str, Callable[[Array], Any]] = {
    "soft_l1": lambda z: ((1 + z) ** -0.5, -0.5 * (1 + z) ** -1.5),
    "huber": lambda z: (np.maximum(z, 1) ** -0.5, np.where(z <= 1, 0.0, -0.5 * z**-1.5)),
    "cauchy": lambda z: (1 / (1 + z), -1 / (1 + z) ** 2),
    "arctan": lambda z: (1 / (1 + z * z), -2 * z / (1 + z * z) ** 2),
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
            return float(self._losses(residuals).sum() * self.scale * self.scale / 2)

    def equivalent(self, residuals: Array) -> Array:
        """Return residuals of the same signs, whose plain squares give the same cost."""
        if self.function == "linear":
            return residuals
        with np.errstate(all="ignore"):
            losses = np.maximum([self._losses(row) for row in residuals], 0)
        equivalent: Array = np.copysign(np.sqrt(losses) * self.scale, residuals)
        return equivalent

    def weights(self, residuals: Array) -> tuple[Array, Array]:
        """Return the factors on the residuals, and on their Jacobian's rows.

        With them, plain least squares has a robust loss's gradient and curvature (Triggs et
        al. 2000, section 4.3). A negative curvature counts as next to none.
        """
        with np.errstate(all="ignore"):
            squares = np.fmin(np.square(residuals / self.scale), LARGEST_ROOT)
            if isinstance(self.function, str):
                first, second = _DERIVATIVES[self.function](squares)
            else:
                _, first, second = self._call(self.function, squares)
            on_rows = np.sqrt(np.fmax(first + 2 * second * squares, ULP * np.abs(first)))
            return np.nan_to_num(first / on_rows), on_rows

    def _losses(self, residuals: Array) -> Any:
        squares = np.square(residuals / self.scale)
        if isinstance(self.function, str):
            return _LOSSES[self.function](squares)
        return self._call(self.function, squares)[0]

    @staticmethod
    def _call(function: Callable[[Array], Any], squares: Array) -> Any:
        values = np.asarray(function(squares))
        if values.shape != (3, len(squares)):
            raise ReturnError(
                f"loss must return shape (3, {len(squares)}): the losses and their first "
                f"and second derivatives. Got {values.shape}."
            )
        return values


def parse_loss(loss: Any, f_scale: Any) -> Loss:
    scale = check_number("f_scale", f_scale, 1 / LARGEST_ROOT, LARGEST_ROOT)
    return Loss(loss if callable(loss) else check_choice("loss", loss, _LOSSES), scale)
