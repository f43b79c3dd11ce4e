"""The Jacobian of a fit's residuals at its best point, in the user's variables."""

import numpy as np

from skmeta._algorithms.local.differences import CENTRAL_STEP
from skmeta._core.arrays import Array, clip
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._run.stop import Diverged

_WIDEST_STEP = 1e-3  # of a variable's range; a longer one measures no slope
LEAST_ULPS = 16  # a shorter step would hardly change the variable
# A change below this share of the model's largest term is mostly rounding.
_ROUNDED_EFFECT = 1e-11
# The step aims at two one-sided slopes that differ by this share.
_ASYMMETRY = 1e-5


def jacobian_points(space: Variables) -> int:
    """Return the points of two rounds of central differences."""
    return 4 * int(np.count_nonzero(space.levels == 0))


def final_jacobian(run: Run, space: Variables) -> Array:
    """Return the Jacobian. Fixed and discrete variables get zeros, unknown columns NaN."""
    fit = run.formulation.fit
    assert fit is not None
    assert run.record.x is not None
    x = run.record.x
    residuals = run.formulation.layout.split(run.record.outcome)[1]
    jacobian = np.zeros((len(residuals), len(x)))
    real = space.free[space.levels == 0]
    if not (np.isfinite(run.record.fun) and (fit.jac or run.budget.reserve)):
        jacobian[:, real] = np.nan
    elif fit.jac:
        jacobian[:, real] = fit.jac(x)[:, real]
    else:
        # A difference point that happens to be better is no stage's own find.
        run.begin_stage(run.record.stage)
        run.budget.release_reserve()
        try:
            jacobian[:, real] = _differences(run, space, real, x, residuals).T
        except Diverged as diverged:
            run.absorb(diverged.rows, diverged.table)
            return final_jacobian(run, space)
    return jacobian


def _differences(
    run: Run, space: Variables, real: Array, x: Array, residuals: Array
) -> Array:
    """Take central differences twice, the second time with corrected steps.

    Of the two, each variable keeps that whose one-sided slopes agree better.
    """
    values = x[real]
    low = space.lower[real]
    high = space.upper[real]
    widest = np.minimum(
        _WIDEST_STEP * high - _WIDEST_STEP * low, np.maximum(np.abs(values), 1)
    )

    def one_sided(steps: Array, fallback: Array) -> tuple[Array, Array]:
        inside = (low <= values + steps) & (values + steps <= high)
        moved = clip(values + np.where(inside, steps, fallback), low, high)
        rows = np.tile(x, (len(real), 1))
        rows[np.arange(len(real)), real] = moved
        changed = run.measure_rows(rows).fit_residuals
        with np.errstate(all="ignore"):
            return (changed - residuals) / (moved - values)[:, None], (moved - values)[
                :, None
            ]

    def central(steps: Array) -> tuple[Array, Array, Array]:
        """Return the slopes, their largest one-sided size, and their asymmetry."""
        steps = np.maximum(
            np.minimum(steps, widest), LEAST_ULPS * np.spacing(np.abs(values))
        )
        first, one = one_sided(steps, -2 * steps)
        second, other = one_sided(-steps, 2 * steps)
        with np.errstate(all="ignore"):
            # The slope of a parabola through the three points, or else of a line.
            slopes = (first * other - second * one) / (other - one)
            slopes = np.select(
                [np.isfinite(slopes), np.isfinite(first)], [slopes, first], second
            )
            sizes = np.fmax(np.abs(first), np.abs(second)).max(axis=1)
            return slopes, sizes, np.fmin(np.abs(first - second).max(axis=1) / sizes, 2.0)

    # A variable at zero shows no size, so SciPy's own guess of 1 has to do.
    unit = np.minimum(widest / _WIDEST_STEP, 1)
    steps = np.minimum(CENTRAL_STEP * np.where(values == 0, unit, np.abs(values)), widest)
    slopes, sizes, asymmetry = central(steps)
    with np.errstate(all="ignore"):
        term = np.fmax.reduce(sizes * np.abs(values), initial=np.abs(residuals).max())
        rounded = sizes * steps < _ROUNDED_EFFECT * term
        longer = np.where(
            sizes > 0,
            CENTRAL_STEP * term / sizes,
            np.maximum(CENTRAL_STEP * unit, steps / _WIDEST_STEP),
        )
        shorter = steps * np.minimum(_ASYMMETRY / asymmetry, 0.5)
    corrected, _, new_asymmetry = central(np.where(rounded, longer, shorter))
    better = (new_asymmetry < asymmetry) | (rounded & (new_asymmetry < _ASYMMETRY))
    return np.where(better[:, None], corrected, slopes)
