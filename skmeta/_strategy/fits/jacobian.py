"""The Jacobian of a fit's residuals at its best point, in the user's variables."""

from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local.differences import (
    CENTRAL_STEP,
    approx_jacobian,
    bounded_steps,
    resolvable,
    three_point,
)
from skmeta._core.arrays import ROUNDED_MOVE, ROUNDING, Array
from skmeta._problem.variables import Variables
from skmeta._run.run import Run

_WIDEST_STEP = 1e-3  # share of a variable's range; a longer step measures no derivative
# The long step, relative to the value. It stands above the errors of a model that uses an
# adaptive solver, which are about 0.1%.
_LONG_STEP = 0.02
_LONG_STEP_DIVISOR = 5  # caps the long step at half the range over this, to fit the bounds
_NO_EFFECT_SHARE = 1e-3  # a step that had no effect is this share of the next one
# A shortened step is at most this share of the first, so that they differ.
_SHORTENING = 0.5

# Relative to a column's size:
_LARGEST_ERROR = 1e-3  # caps its error, so that a rough column still counts
_WRONG_GAP = 0.02  # the user's `jac` is wrong if it is off by this, beyond our own error
_ROUGH_GAP = 0.002  # the model is smooth if long and short steps agree this well
_LARGEST_ASYMMETRY = 0.2  # above this, a long step is spoilt by curvature


class Jacobian(NamedTuple):
    """A Jacobian with one column for each real variable, and its estimated errors."""

    matrix: Array
    errors: Array  # of each column, relative to its largest entry

    def contradicts(self, given: Array) -> Array:
        """Tell which columns of a user's Jacobian these differences show to be wrong."""
        with np.errstate(all="ignore"):
            sizes = np.abs(self.matrix).max(axis=0)
            gaps = np.abs(given - self.matrix).max(axis=0) / sizes
        # A column whose error has reached the cap is too unreliable to judge by.
        measured = (self.errors < _LARGEST_ERROR) & (sizes > 0)
        wrong: Array = measured & (gaps > np.sqrt(self.errors) + _WRONG_GAP)
        return wrong


class _Round(NamedTuple):
    """One set of central differences. Each field has an entry or a column per variable."""

    matrix: Array
    sizes: Array  # the largest one-sided quotient
    asymmetry: Array  # the largest gap between the two sides' quotients, over `sizes`
    steps: Array

    def where(self, chosen: Array, other: "_Round") -> "_Round":
        pairs = zip(self, other, strict=True)
        return _Round(*(np.where(chosen, own, theirs) for own, theirs in pairs))


def measure_jacobian(run: Run, space: Variables, *, thorough: bool) -> Jacobian:
    """Take central differences twice, the second time with corrected steps.

    Each variable keeps the round whose one-sided quotients agree better. If `thorough`, a
    third round with long steps shows whether the model is too rough for short ones.
    """
    differences = _Differences(run, space)
    values = differences.values
    widths = differences.high / 2 - differences.low / 2
    widest = np.minimum(2 * _WIDEST_STEP * widths, np.maximum(np.abs(values), 1))
    # A variable at zero has no size of its own. Assume 1, as SciPy does.
    unit = np.minimum(widest / _WIDEST_STEP, 1)
    steps = CENTRAL_STEP * np.where(values == 0, unit, np.abs(values))
    first = differences.central(np.minimum(steps, widest))
    sizes, steps = first.sizes, first.steps
    with np.errstate(all="ignore"):
        # The model's largest term sets its rounding error. Lengthen the steps whose effect
        # is lost in that error, and shorten the others.
        term = np.fmax.reduce(
            sizes * np.abs(values), initial=np.abs(differences.base).max()
        )
        rounded = sizes * steps < ROUNDED_MOVE * term
        blind = np.maximum(CENTRAL_STEP * unit, steps / _NO_EFFECT_SHARE)
        longer = np.where(sizes > 0, CENTRAL_STEP * term / sizes, blind)
        # In a smooth model, the asymmetry is about the relative step.
        shorter = steps * np.minimum(2 * CENTRAL_STEP / first.asymmetry, _SHORTENING)
    second = differences.central(np.minimum(np.where(rounded, longer, shorter), widest))
    sound = rounded & (second.asymmetry < 2 * CENTRAL_STEP)
    best = second.where((second.asymmetry < first.asymmetry) | sound, first)
    if thorough:
        own = np.maximum(
            np.abs(values), (rounded | (values == 0)) * best.steps / CENTRAL_STEP
        )
        long = differences.central(
            np.minimum(_LONG_STEP * own, widths / _LONG_STEP_DIVISOR)
        )
        with np.errstate(all="ignore"):
            gaps = np.abs(long.matrix - best.matrix).max(axis=0) / long.sizes
        # In a smooth model, the gap is of second order in the asymmetry.
        rough = gaps > np.maximum(2 * long.asymmetry**2, _ROUGH_GAP)
        best = long.where(
            (rough & (long.asymmetry < _LARGEST_ASYMMETRY))
            | (long.asymmetry < best.asymmetry),
            best,
        )
    return _with_errors(best, term)


def straighten(run: Run, space: Variables, jacobian: Jacobian) -> Jacobian:
    """Improve the columns in which the residuals are linear, by very long steps.

    Each step changes the residuals by about the model's largest term. Only such steps give
    enough digits to separate nearly parallel columns, such as those of a line's slope and a
    distant intercept.
    """
    differences = _Differences(run, space)
    sizes = np.abs(jacobian.matrix).max(axis=0)
    with np.errstate(all="ignore"):
        term = np.fmax.reduce(
            sizes * np.abs(differences.values), initial=np.abs(differences.base).max()
        )
        room = differences.high / 4 - differences.low / 4
        steps = np.where(sizes > 0, np.minimum(term / sizes, room), 0.0)
    long = differences.central(np.nan_to_num(steps, posinf=0))
    matrix, errors = _with_errors(long, term)
    better = (long.asymmetry < jacobian.errors) & (errors < jacobian.errors)
    return Jacobian(
        np.where(better, matrix, jacobian.matrix), np.where(better, errors, jacobian.errors)
    )


def _with_errors(taken: _Round, term: float) -> Jacobian:
    """Add error estimates. `term`, the model's largest, sets the rounding error."""
    with np.errstate(all="ignore"):
        rounding = ROUNDING / 2 * term / (taken.sizes * taken.steps)
    errors = np.fmin(np.maximum(rounding, taken.asymmetry**2), _LARGEST_ERROR)
    return Jacobian(taken.matrix, errors)


class _Differences:
    """Differences of the residuals about the run's best point."""

    def __init__(self, run: Run, space: Variables) -> None:
        assert run.record.x is not None
        self._run = run
        self._space = space
        self._x = run.record.x
        self._real = space.free[space.levels == 0]
        self.base = run.formulation.layout.split(run.record.outcome)[1]
        self.values = self._x[self._real]
        self.low = space.lower[self._real]
        self.high = space.upper[self._real]

    def central(self, steps: Array) -> _Round:
        steps = resolvable(self.values, steps)
        columns, taken = self._both_sides(steps)
        n = len(steps)
        first, second, a, b = columns[:, :n], columns[:, n:], taken[:n], taken[n:]
        with np.errstate(all="ignore"):
            both = three_point(first, second, a, b)
            sizes = np.fmax(np.abs(first), np.abs(second)).max(axis=0)
            asymmetry = np.fmin(np.abs(first - second).max(axis=0) / sizes, 2.0)
        # Use one side alone if the other has failed.
        either = np.where(np.isfinite(first), first, second)
        return _Round(np.where(np.isfinite(both), both, either), sizes, asymmetry, steps)

    def _both_sides(self, steps: Array) -> tuple[Array, Array]:
        axes = np.concatenate((self._real, self._real))
        low, high = self._space.lower[axes], self._space.upper[axes]
        return approx_jacobian(
            lambda rows: self._run.measure_rows(rows).residuals,
            self._x,
            self.base,
            axes,
            bounded_steps(self._x[axes], np.concatenate((steps, -steps)), low, high, -2),
            (low, high),
        )
