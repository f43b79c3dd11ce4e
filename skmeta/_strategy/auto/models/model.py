"""Kriging models of a whole problem, fitted near one point.

A `ProblemModel` serves both the trust regions and the search for a front. It predicts

    (f, g, h, -h, w),

where f holds the objectives, g the inequalities and h the equalities. Each is warped, and
shifted so that a point is feasible if all entries after f are at most zero.

The entry w exists only if points nearby have failed. It models that *hidden constraint* by
regression on labels: -1 at valid points, and 1 at the others.

In a least-squares fit, f is half the sum of squares of models of the residuals.
"""

from collections.abc import Callable

import numpy as np

from skmeta._algorithms.models.kriging import Design, Kriging
from skmeta._algorithms.models.transforms import Warp
from skmeta._core.arrays import TINY, Array
from skmeta._strategy.auto.models.sample_set import Observations, SampleSet
from skmeta._strategy.auto.models.trust_region import TrustRegion, units_of

_HESSIAN_STEP = 0.1  # of the radius: the step for differences of the model's gradient
_LARGEST_EXPONENT = 30  # in undoing a warp, so that a poor model's Hessian stays finite


class ProblemModel:
    """Fits the points that `nearest` selects from those that `valid` marks.

    `nearest` takes a mask of the points, and returns a subset's indices and design.
    """

    def __init__(
        self,
        data: Observations,
        valid: Array,
        nearest: Callable[[Array], tuple[Array, Design]],
    ) -> None:
        self._equalities = np.flatnonzero(data.equal)
        indices, design = nearest(valid)
        outputs = data.outputs[indices]
        is_objective = np.arange(outputs.shape[1]) < data.n_objectives
        warps = Warp.candidates(outputs, np.where(is_objective, np.nan, 0.0), data.zeros)
        self._kriging = Kriging(design, outputs, warps)
        self.warp = self._kriging.warp
        self.noise = self._kriging.noise.copy()  # a standard deviation for each output
        self._squares = None
        if data.fit:
            residuals = data.fit.loss.equivalent(data.known.residuals[indices])
            self._squares = _SumOfSquares(design, residuals)
            self.noise[0] = self._squares.noise
        # An objective is zero at the nearest point, and a constraint at its limit.
        self._origins = self._warped(np.where(is_objective, outputs[0], 0.0))
        self._hidden = None
        if not valid.all():
            # A blocked point broke a rule, so it says nothing of the hidden constraint.
            indices, design = nearest(~data.known.blocked)
            if not valid[indices].all():
                labels = np.where(valid[indices], -1.0, 1.0)[:, None]
                self._hidden = Kriging(design, labels, Warp.linear(labels))
                self._boundary = self._hidden.warp.apply(np.zeros(1))

    def outputs(self, points: Array, units: Array) -> tuple[Array, Array]:
        """Return (f, g, h) and its Jacobian. The arguments are as in `Kriging.predict`."""
        values, jacobian = self._kriging.predict(points, units)
        if self._squares is not None:
            values[..., 0], jacobian[..., 0, :] = self._squares.predict(points, units)
        return values - self._origins, jacobian

    def predict(self, points: Array, units: Array) -> tuple[Array, Array]:
        """Return (f, g, h, -h, w) and its Jacobian."""
        values, jacobian = self.outputs(points, units)
        if len(equal := self._equalities):
            values = np.concatenate((values, -values[..., equal]), axis=-1)
            jacobian = np.concatenate((jacobian, -jacobian[..., equal, :]), axis=-2)
        if self._hidden is not None:
            label, gradient = self._hidden.predict(points, units)
            values = np.concatenate((values, label - self._boundary), axis=-1)
            jacobian = np.concatenate((jacobian, gradient), axis=-2)
        return values, jacobian

    def observed(self, outputs: Array) -> Array:
        """Return the outputs of one evaluation in the form of a prediction, with w = 0."""
        return self.extended(self._warped(outputs) - self._origins, sign=-1)

    def deviation(self, point: Array) -> Array:
        """Return the standard deviations of (f, g, h) at a point, with noise."""
        deviations = self._kriging.deviation(point)
        if self._squares is not None:
            deviations[0] = self._squares.deviation(point)
        return deviations

    def extended(self, each: Array, sign: int = 1) -> Array:
        """Extend a number for each of (f, g, h) to -h, times `sign`, and by zero to w."""
        hidden = np.zeros(int(self._hidden is not None))
        return np.concatenate((each, sign * each[self._equalities], hidden))

    def _warped(self, outputs: Array) -> Array:
        warped = self.warp.apply(outputs)
        if self._squares is not None:
            warped[0] = self._squares.scaled(outputs[0])
        return warped


class _SumOfSquares:
    """The cost of a fit, from models of its residuals in units of the largest one."""

    def __init__(self, design: Design, residuals: Array) -> None:
        self._unit = float(np.abs(residuals).max()) + TINY
        residuals = residuals / self._unit
        if residuals.shape[1] > len(residuals):
            # Rotate into as many residuals as there are points. The models are linear in
            # the data and share their hyperparameters, so no sum of squares changes.
            residuals = np.transpose(np.linalg.qr(residuals.T, mode="r"))
        self._kriging = Kriging(design, residuals, Warp.linear(residuals), shared=True)
        # The cost's gradient with respect to the residuals has the same norm as they do.
        self._sensitivity = self._kriging.warp.unit[0] * float(np.linalg.norm(residuals[0]))
        self.noise = self._kriging.noise[0] * self._sensitivity

    def predict(self, points: Array, units: Array) -> tuple[Array, Array]:
        changes, jacobian = self._kriging.predict(points, units)
        origin, unit, _ = self._kriging.warp
        residuals = origin + unit * changes
        gradient = np.einsum("...i,...ij", unit * residuals, jacobian)
        return np.square(residuals).sum(axis=-1) / 2, gradient

    def deviation(self, point: Array) -> float:
        return float(self._kriging.deviation(point)[0] * self._sensitivity)

    def scaled(self, cost: float) -> float:
        return min(cost / self._unit / self._unit, 1 / TINY)


class LocalModel:
    """A `ProblemModel` of one objective, as a function of the step in a trust region.

    Each entry is divided by its gradient's norm at the centre, as a `Subproblem` needs.
    """

    def __init__(self, region: TrustRegion, data: Observations) -> None:
        self.region = region
        self._equal = data.equal
        sample = SampleSet(region, data)
        self._model = model = ProblemModel(data, sample.valid, sample.nearest)
        self._bend = 0.0 if data.fit else model.warp.bend[0]  # a fit's cost is not warped
        self._units = np.ones(1)
        values, jacobian = self(0 * region.low)
        self._units = units_of(values, jacobian)
        self.at_centre = values / self._units
        self.noise = model.extended(model.noise) / self._units

    def __call__(self, step: Array) -> tuple[Array, Array]:
        """Return the predictions at a step, and their Jacobian."""
        point = self.region.decode(step)
        values, jacobian = self._model.predict(
            point, self.region.domain.scaling.derivative(point)
        )
        return values / self._units, self.region.by_step(jacobian) / self._units[:, None]

    def observed(self, outputs: Array) -> Array:
        """Return the outputs of one evaluation on the scale of the predictions."""
        observed: Array = self._model.observed(outputs) / self._units
        return observed

    def observed_objective(self, value: float) -> float:
        """Return a value of the objective on the scale of the predictions."""
        return float(self.observed(np.append(value, np.zeros(len(self._equal) - 1)))[0])

    def deviations(self, step: Array) -> Array:
        """Return the predictions' standard deviations, by which margins are chosen.

        They are zero for the equalities and the hidden constraint, which get no margin.
        """
        deviations = self._model.deviation(self.region.decode(step)) * ~self._equal
        scaled: Array = self._model.extended(deviations) / self._units
        return scaled

    def hessian(self) -> Array:
        """Return the Hessian of the unwarped objective, in the step's real coordinates."""
        region, unit = self.region, self._units[0]
        real = region.domain.real
        lengths = region.inward(_HESSIAN_STEP)
        points = region.decode(np.vstack((0 * lengths, np.diag(lengths)[real])))
        values, jacobian = self._model.outputs(
            points, region.domain.scaling.derivative(points)
        )
        values = values[:, 0] / unit
        gradients = region.by_step(jacobian[:, 0])[:, real] / unit
        # The chain rule through the inverse warp, relative to its derivative at the centre.
        exponents = self._bend * unit * (values - values[0])
        gradients *= np.exp(np.minimum(exponents, _LARGEST_EXPONENT))[:, None]
        changes = (gradients[1:] - gradients[0]) / lengths[real, None]
        hessian: Array = (changes + changes.T) / 2
        return hessian
