"""The Jacobian of a fit's residuals at its best point, in the user's variables."""

from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local.differences import CENTRAL_STEP
from skmeta._core.arrays import ROUNDED_MOVE, ROUNDING, Array, clip
from skmeta._problem.variables import Variables
from skmeta._run.run import Run

_WIDEST_STEP = 1e-3  # of a variable's range; a longer one measures no slope
LEAST_ULPS = 16  # a shorter step would hardly change the variable
# Of a value: a step that stands above the errors of an adaptive solver, about 0.1%.
_LONG_STEP = 0.02
_LONG_STEP_DIVISOR = 5  # of half the range, so that a long step has room in the bounds
_BLIND_DIVISOR = 1e-3  # a step that changed nothing is divided by this for the next round
_SHORTENING = 0.5  # a shortened step is at most this share of the first, so they differ
# Of a column's size:
_LARGEST_ERROR = 1e-3  # the cap on its error, so that a rough column still counts
_WRONG_GAP = 0.02  # a user's `jac` is wrong if it is this far beyond the differences' error
_ROUGH_GAP = 0.002  # long and short steps that differ by less show no roughness
_LARGEST_ASYMMETRY = 0.2  # with more, a long step measures curvature rather than the slope


class Jacobian(NamedTuple):
    """It has a column for each real variable."""

    matrix: Array
    errors: Array  # of each column, over its size

    def contradicts(self, given: Array) -> Array:
        """Tell which columns of a user's Jacobian these differences show to be wrong."""
        with np.errstate(all="ignore"):
            sizes = np.abs(self.matrix).max(axis=0)
            gaps = np.abs(given - self.matrix).max(axis=0) / sizes
        # An error at its cap marks differences that measure nothing.
        measured = (self.errors < _LARGEST_ERROR) & (sizes > 0)
        wrong: Array = measured & (gaps > np.sqrt(self.errors) + _WRONG_GAP)
        return wrong


class _Round(NamedTuple):
    slopes: Array  # one row for each variable
    sizes: Array  # the largest of its one-sided slopes
    asymmetry: Array  # how far those differ, over that size
    steps: Array

    def where(self, chosen: Array, other: "_Round") -> "_Round":
        pairs = zip(self, other, strict=True)
        return _Round(*(np.where(chosen, own.T, theirs.T).T for own, theirs in pairs))


def measure_jacobian(run: Run, space: Variables, *, thorough: bool) -> Jacobian:
    """Take central differences twice, the second time with corrected steps.

    Each variable keeps the round whose one-sided slopes agree better. If `thorough`, a
    third round of long steps shows whether the model is too rough for either.
    """
    differences = _Differences(run, space)
    values = differences.values
    widths = differences.high / 2 - differences.low / 2
    widest = np.minimum(2 * _WIDEST_STEP * widths, np.maximum(np.abs(values), 1))
    # A variable at zero shows no size, so SciPy's own guess of 1 has to do.
    unit = np.minimum(widest / _WIDEST_STEP, 1)
    steps = CENTRAL_STEP * np.where(values == 0, unit, np.abs(values))
    first = differences.central(np.minimum(steps, widest))
    sizes, steps = first.sizes, first.steps
    with np.errstate(all="ignore"):
        term = np.fmax.reduce(
            sizes * np.abs(values), initial=np.abs(differences.base).max()
        )
        rounded = sizes * steps < ROUNDED_MOVE * term
        blind = np.maximum(CENTRAL_STEP * unit, steps / _BLIND_DIVISOR)
        longer = np.where(sizes > 0, CENTRAL_STEP * term / sizes, blind)
        # The one-sided slopes of a smooth model differ by about the relative step.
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
            gaps = np.abs(long.slopes - best.slopes).max(axis=1) / long.sizes
        # On a smooth model, the gap is of the second order in the asymmetry.
        rough = gaps > np.maximum(2 * long.asymmetry**2, _ROUGH_GAP)
        best = long.where(
            (rough & (long.asymmetry < _LARGEST_ASYMMETRY))
            | (long.asymmetry < best.asymmetry),
            best,
        )
    return _with_errors(best, term)


def straighten(run: Run, space: Variables, jacobian: Jacobian) -> Jacobian:
    """Take steps as long as the model's terms, where the residuals are linear over those.

    Only they give the digits that tell a slope from a far intercept.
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
    """`term` is the size of the model's largest one, which sets its rounding."""
    with np.errstate(all="ignore"):
        rounding = ROUNDING / 2 * term / (taken.sizes * taken.steps)
    errors = np.fmin(np.maximum(rounding, taken.asymmetry**2), _LARGEST_ERROR)
    return Jacobian(taken.slopes.T, errors)


class _Differences:
    def __init__(self, run: Run, space: Variables) -> None:
        assert run.record.x is not None
        self._run = run
        self._x = run.record.x
        self._real = space.free[space.levels == 0]
        self.base = run.formulation.layout.split(run.record.outcome)[1]
        self.values = self._x[self._real]
        self.low = space.lower[self._real]
        self.high = space.upper[self._real]

    def central(self, steps: Array) -> _Round:
        steps = np.maximum(steps, LEAST_ULPS * np.spacing(np.abs(self.values)))
        first, one = self._one_sided(steps, -2 * steps)
        second, other = self._one_sided(-steps, 2 * steps)
        with np.errstate(all="ignore"):
            # The slope of a parabola through the three points, or else of a line.
            slopes = (first * other - second * one) / (other - one)
            slopes = np.select(
                [np.isfinite(slopes), np.isfinite(first)], [slopes, first], second
            )
            sizes = np.fmax(np.abs(first), np.abs(second)).max(axis=1)
            asymmetry = np.fmin(np.abs(first - second).max(axis=1) / sizes, 2.0)
        return _Round(slopes, sizes, asymmetry, steps)

    def _one_sided(self, steps: Array, fallback: Array) -> tuple[Array, Array]:
        values = self.values
        inside = (self.low <= values + steps) & (values + steps <= self.high)
        moved = clip(values + np.where(inside, steps, fallback), self.low, self.high)
        rows = np.tile(self._x, (len(values), 1))
        rows[np.arange(len(values)), self._real] = moved
        changed = self._run.measure_rows(rows).fit_residuals
        moves = (moved - values)[:, None]
        with np.errstate(all="ignore"):
            return (changed - self.base) / moves, moves
