"""Descent on the real variables by SLSQP or L-BFGS-B, scaled and watched for stalls."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from skmeta._algorithms.local.model import FORWARD_STEP, Model
from skmeta._algorithms.local.probe import Measurable, Probe
from skmeta._core.arrays import BLOCKED, Array, Sample, clip

_DENSE_VARIABLES = 80  # above this, SLSQP's cubic cost gives way to L-BFGS-B
_CONSTRAINED_VARIABLES = 400
_WALL = 1e6  # the scaled value of a failed point, from which a line search backs away
_HAIR = 3e-15  # aimed inside, so that a constraint still holds when rounded another way
_MARGINS = (_HAIR, 3e-14, 1e-12, 1e-9, 1e-6, 1e-4, 1e-3, 1e-2)


@dataclass(frozen=True)
class Descent:
    """How far a descent goes."""

    allowance: float = math.inf  # points
    rival: float = math.inf  # give up once this value is clearly out of reach
    nearby: bool = False  # whether the start is thought to be close to a minimum
    gradients: bool = True  # if false, the real variables stay where they are


class _Finished(Exception):
    """Ends one pass of a solver."""


def descend(task: Measurable, start: Array, descent: Descent) -> Sample:
    """Refine the real variables of one point, and return the best point evaluated."""
    with Probe(task, descent.allowance) as probe:
        model = Model(probe, start)
        z = start[model.free]
        values = model.values(z)
        if len(z) and descent.gradients:
            if len(values) > 1:
                _descend_constrained(probe, model, z)
            elif not np.isnan(values[0]):
                _descend_freely(model, z, descent)
    return probe.best


def _descend_freely(model: Model, z: Array, descent: Descent) -> None:
    model.widen(z)
    # BFGS soon corrects an inverse Hessian that is too large, but hardly one that is too
    # small. A far-reaching first step solves ill-conditioned problems several times sooner.
    first = _FreePass(model, z, 10.0 if descent.nearby else 3e4, descent.rival)
    z = first.run()
    if not first.hopeless:
        model.sharpen()
        _FreePass(model, z, 1.0, descent.rival).run()


def _descend_constrained(probe: Probe, model: Model, z: Array) -> None:
    if len(z) > _CONSTRAINED_VARIABLES:
        return
    if np.isnan(model.values(z)[0]):
        if model.guarded:
            _EnteringPass(model, z, probe).run()
        if probe.best.scores[0, 1] >= BLOCKED:
            return
        model = Model(probe, probe.best.points[0])
        model.guarded, z = True, probe.best.points[0, model.free]
    model.widen(z)
    for attempt in range(4):  # each pass scales the functions anew
        solver = _ConstrainedPass(model, z, 1.0)
        start, z = z, solver.run()
        if solver.struggling and model.fence_cliffs(z):
            continue
        _restore(model, z)
        if attempt and np.abs(z - start).max() < 1e-4:
            return
        if not model.guarded:  # central differences would straddle the guard
            model.sharpen()


def _restore(model: Model, z: Array) -> None:
    """A solver ends on the boundary, or a hair outside: find the nearest point inside."""
    values = model.values(z)
    if (values[1:] <= 0).all() or np.isnan(values).any():
        return
    for margin in _MARGINS:
        inside = model.pull_inside(z, values, margin)
        if inside is not None and (inside[1][1:] <= 0).all():
            return


class _Pass(ABC):
    """One run of a SciPy solver, with every function divided by its gradient's norm.

    `reach` is then the length of the solver's first step, in the centred box.
    """

    def __init__(self, model: Model, z: Array, reach: float) -> None:
        self._model, self._z = model, z
        norms, values = np.linalg.norm(model.slopes(z), axis=1), model.values(z)
        self.hopeless = not norms.any()
        self._scales = np.where(norms > 1e-150, norms, np.fmax(np.abs(values), 1.0))
        self._scales[0] /= reach
        self._offsets = -_HAIR * self._scales
        self._offsets[0] = values[0]
        self._trials = 0  # in the current line search

    def run(self) -> Array:
        """Return the last accepted point."""
        if not self.hopeless:
            with suppress(_Finished):
                bounds = Bounds(self._model.low, self._model.high)
                end = minimize(
                    self._objective,
                    self._z,
                    jac=self._gradient,
                    bounds=bounds,
                    **self._solver(),
                )
                if end.success:
                    self._z = self._model.inside(end.x)
        return self._z

    @abstractmethod
    def _solver(self) -> dict[str, Any]:
        """Return the further arguments of `scipy.optimize.minimize`."""

    @abstractmethod
    def _watch(self, step: float) -> None:
        """Raise `_Finished` if the step that led to `_z` shows a stall."""

    def _values(self, z: Array) -> Array:
        if math.isnan(z.sum()):
            raise _Finished
        values = self._model.values(self._model.inside(z))[: len(self._scales)]
        limit = 1e50 * self._scales
        scaled: Array = clip(values - self._offsets, -limit, limit) / self._scales
        scaled[np.isnan(scaled)] = _WALL
        return scaled

    def _slopes(self, z: Array) -> Array:
        return clip(
            self._model.slopes(self._model.inside(z)) / self._scales[:, None], -1e50, 1e50
        )

    def _objective(self, z: Array) -> float:
        self._trials += 1
        return float(self._values(z)[0])

    def _gradient(self, z: Array) -> Array:
        """Solvers ask for a gradient once per accepted step, so watch progress here."""
        z = self._model.inside(z)
        step, self._z = float(np.abs(z - self._z).max()), z
        self._watch(step)
        self._trials = 0
        return np.array(self._slopes(z)[0])  # a copy: SLSQP misreads a strided array


class _FreePass(_Pass):
    """Without constraints. The difference step shrinks as the minimum comes near."""

    _WINDOW = 3  # iterations over which the pace is judged

    def __init__(self, model: Model, z: Array, reach: float, rival: float) -> None:
        super().__init__(model, z, reach)
        self._rival, self._curvature = rival, 0.0
        self._trail: list[float] = []
        self._previous = model.slopes(z)[0]

    def _solver(self) -> dict[str, Any]:
        if len(self._z) <= _DENSE_VARIABLES:
            return {"method": "SLSQP", "options": {"maxiter": 10**6, "ftol": 1e-30}}
        options = {"maxiter": 10**6, "maxfun": 10**9, "ftol": 0, "gtol": 0, "maxcor": 20}
        return {"method": "L-BFGS-B", "options": options}

    def _objective(self, z: Array) -> float:
        """The same as `_Pass`'s, in plain floats: this is the hot path."""
        if math.isnan(z.sum()):
            raise _Finished
        value = self._model.values(self._model.inside(z)).item(0)
        scaled = float((value - self._offsets.item(0)) / self._scales.item(0))
        return _WALL if math.isnan(scaled) else max(-1e50, min(scaled, 1e50))

    def _watch(self, step: float) -> None:
        trail, model = self._trail, self._model
        value = model.values(self._z).item(0)
        trail.append(value)
        if len(trail) == 1:
            return
        stalled = not trail[-2] - value > 4e-16 * abs(value) or step < model.step
        pace = (
            trail[-1 - self._WINDOW] - value if len(trail) > self._WINDOW + 1 else math.inf
        )
        if stalled or value - self._rival > 5 * pace:
            self.hopeless = value > self._rival
            raise _Finished
        # A forward difference errs by half its step, which by now would matter.
        model.central |= step < 2e5 * model.step
        gradient = model.slopes(self._z)[0]
        change, self._previous = float(np.abs(gradient - self._previous).max()), gradient
        self._curvature = max(change / step, 0.9 * self._curvature)
        if model.step <= FORWARD_STEP and self._curvature:
            balanced = 0.3 * math.sqrt(
                2e-16 * abs(value) / self._curvature
            )  # against rounding
            model.step = min(FORWARD_STEP, max(balanced, 1e-7 * step, 1e-12))


class _ConstrainedPass(_Pass):
    def __init__(self, model: Model, z: Array, reach: float) -> None:
        super().__init__(model, z, reach)
        self._steps: list[float] = []
        self._searches: list[int] = []

    @property
    def struggling(self) -> bool:
        """Whether the last line searches were long, as they are without a usable slope."""
        return sum(self._searches[-4:]) > 24

    def _solver(self) -> dict[str, Any]:
        return {
            "method": "SLSQP",
            "options": {"maxiter": 40 + 4 * len(self._z), "ftol": 1e-16},
            "constraints": {
                "type": "ineq",
                "fun": lambda z: -self._values(z)[1:],
                "jac": lambda z: -self._slopes(z)[1:],
            },
        }

    def _watch(self, step: float) -> None:
        self._steps.append(step)
        self._searches.append(self._trials)
        tiny = self._model.step / 100 if self._model.step > 1e-5 else 1e-11
        if (len(self._steps) > 3 and max(self._steps[-3:]) < tiny) or self.struggling:
            raise _Finished


class _EnteringPass(_ConstrainedPass):
    """From a blocked point only constraints can be seen: aim a little inside them."""

    def __init__(self, model: Model, z: Array, probe: Probe) -> None:
        super().__init__(model, z, 1.0)
        self._probe, self._offsets = probe, -1e-7 * self._scales

    def _values(self, z: Array) -> Array:
        values = super()._values(z)
        if self._probe.best.scores[0, 1] < BLOCKED:
            raise _Finished
        values[0] = 0.0
        return values
