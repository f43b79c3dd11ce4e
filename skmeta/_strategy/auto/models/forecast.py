"""The models of all outputs in one window, on the scale that a step needs."""

import numpy as np

from skmeta._algorithms.models.kriging import Design, Kriging
from skmeta._algorithms.models.transforms import Warp
from skmeta._core.arrays import TINY, Array
from skmeta._run.run import Run
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.surroundings import Surroundings
from skmeta._strategy.auto.models.window import Window, units_of

_CURVATURE_STEP = 0.1  # of the radius: the differences of the slopes that give the Hessian
_LARGEST_EXPONENT = 30  # in undoing a warp, so that a wild model's Hessian stays finite


class Forecast:
    """Predicts the objective, and then everything that must be at most zero.

    That is the inequalities, the equalities with both signs, and which side of the failed
    points a step is on. Each is warped, and in units of its slope at the centre.
    """

    def __init__(self, run: Run, window: Window, data: Data) -> None:
        self.window = window
        around = Surroundings(window, data)
        places, near = around.nearest(around.sound)
        outputs = data.outputs[places]
        self._limits = np.append(np.nan, np.zeros(len(data.equal) - 1))
        self._kriging = Kriging(
            near, outputs, Warp.candidates(outputs, self._limits, data.zeros)
        )
        self._squares = None
        if fit := run.formulation.fit:
            residuals = fit.loss.equivalent(data.known.fit_residuals[places])
            self._squares = _Squares(near, residuals)
        self._wall = None
        if not around.sound.all():
            places, near = around.nearest(~data.known.blocked)
            if not around.sound[places].all():
                sides = np.where(around.sound[places], -1.0, 1.0)[:, None]
                self._wall = Kriging(near, sides, Warp.linear(sides))
        self._equal = data.equal
        self._limits[0] = outputs[0, 0]
        self._origins = self._warped(self._limits)
        self._units = np.ones(1)
        values, slopes = self(0 * window.low)
        self._units = units_of(values, slopes)
        self.at_centre = values / self._units

    def __call__(self, step: Array) -> tuple[Array, Array]:
        """Return the predictions at a step, and their gradients."""
        point = self.window.decode(step)
        units = self.window.frame.chart.derivative(point)
        values, slopes = self._kriging.predict(point, units)
        if self._squares is not None:
            values[0], slopes[0] = self._squares.predict(point, units)
        values -= self._origins
        if self._equal[-1]:
            values = np.append(values, -values[self._equal])
            slopes = np.vstack((slopes, -slopes[self._equal]))
        if self._wall is not None:
            side, slope = self._wall.predict(point, units)
            values = np.append(values, side - self._wall.warp.apply(np.zeros(1)))
            slopes = np.vstack((slopes, slope))
        slopes = self.window.by_steps(slopes)
        return values / self._units, slopes / self._units[:, None]

    def observed(self, outputs: Array) -> Array:
        """Return one evaluation on the scale of the predictions."""
        return self._in_full(self._warped(outputs) - self._origins, -1)

    def level(self, value: float) -> float:
        """Return a value of the objective on that scale."""
        return float(self.observed(np.append(value, self._limits[1:]))[0])

    def deviations(self, step: Array) -> Array:
        """Return how far an evaluation may miss each prediction; 0 if no margin helps."""
        deviations = self._kriging.deviation(self.window.decode(step))
        if self._squares is not None:
            deviations[0] = self._squares.deviation(self.window.decode(step))
        return self._in_full(deviations * ~self._equal, 0)

    @property
    def noise(self) -> Array:
        """The part of those deviations that no further point would remove."""
        noise = self._kriging.noise.copy()
        if self._squares is not None:
            noise[0] = self._squares.noise
        return self._in_full(noise, 1)

    def curvature(self) -> Array:
        """Return the Hessian of the objective itself, unwarped, in the real variables."""
        real = self.window.frame.real
        bend = 0.0 if self._squares else self._kriging.warp.bend[0] * self._units[0]
        lengths = self.window.inward(_CURVATURE_STEP)
        points = self.window.decode(np.vstack((0 * lengths, np.diag(lengths)[real])))
        units = self.window.frame.chart.derivative(points)
        if self._squares is None:
            values, slopes = (part[:, 0] for part in self._kriging.predict(points, units))
        else:
            values, slopes = self._squares.predict(points, units)
        values = values / self._units[0]
        slopes = self.window.by_steps(slopes)[:, real] / self._units[0]
        slopes *= np.exp(np.minimum(bend * (values - values[0]), _LARGEST_EXPONENT))[
            :, None
        ]
        changes = (slopes[1:] - slopes[0]) / lengths[real, None]
        hessian: Array = (changes + changes.T) / 2
        return hessian

    def _warped(self, outputs: Array) -> Array:
        warped = self._kriging.warp.apply(outputs)
        if self._squares is not None:
            warped[0] = self._squares.scaled(outputs[0])
        return warped

    def _in_full(self, each: Array, sign: int) -> Array:
        """Add the equalities' second sides, and a zero for the failed points."""
        wall = np.zeros(int(self._wall is not None))
        full: Array = np.concatenate((each, sign * each[self._equal], wall)) / self._units
        return full


class _Squares:
    """A fit's cost, from models of its residuals."""

    def __init__(self, near: Design, residuals: Array) -> None:
        self._unit = float(np.abs(residuals).max()) + TINY
        residuals = residuals / self._unit
        if residuals.shape[1] > len(residuals):
            # The models are linear in the data, so this rotation changes no sum of squares.
            residuals = np.transpose(np.linalg.qr(residuals.T, mode="r"))
        self._kriging = Kriging(near, residuals, Warp.linear(residuals), shared=True)
        # An error in the residuals changes the cost by this many times as much.
        self._leverage = self._kriging.warp.unit[0] * float(np.linalg.norm(residuals[0]))
        self.noise = self._kriging.noise[0] * self._leverage

    def predict(self, point: Array, units: Array) -> tuple[Array, Array]:
        changes, slopes = self._kriging.predict(point, units)
        origin, unit, _ = self._kriging.warp
        residuals = origin + unit * changes
        return np.square(residuals).sum(axis=-1) / 2, np.einsum(
            "...i,...ij", unit * residuals, slopes
        )

    def deviation(self, point: Array) -> float:
        return float(self._kriging.deviation(point)[0] * self._leverage)

    def scaled(self, cost: float) -> float:
        return min(cost / self._unit / self._unit, 1 / TINY)
