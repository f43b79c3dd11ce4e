"""The user's derivatives in the coordinates of a box, checked once against differences."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from skmeta._algorithms.local.differences import inward_steps, uneven_weights
from skmeta._core.arrays import FAILED, FEW_ULPS, LARGEST_EXCESS, Array, Measurement
from skmeta._execution.derivatives import Derivatives, dense
from skmeta._problem.space import Space

# Steps that are tried until one confirms the derivatives. Rounded outputs need long steps,
# and wide boxes short ones.
_CHECK_STEPS = (1e-6, 1e-4, 1e-2, 1e-9, 1e-12)
# Relative to the gradient: above the error of a good difference, below that of a mistake.
_CHECK_TOLERANCE = 1e-3
# This share of the second difference is allowed too, for checks at a stationary point.
_CURVATURE_SHARE = 1e-3
# An error below this multiple of the second difference may be truncation or noise.
_CLEAR_ERROR = 30


def chain_rule(given: Array, box: Space, point: Array) -> Array:
    """Return a Jacobian in the box's coordinates, given that in the user's variables."""
    with np.errstate(all="ignore"):
        return np.where(box.levels == 0, given[:, box.free] * box.rates(point), 0.0)


def box_jacobian(
    derivatives: Derivatives,
    box: Space,
    measure: Callable[[Array], Measurement],
    point: Array,
    *,
    objective: bool,
) -> Array:
    """Return the Jacobian of the objective and the excesses, with NaN in unknown rows."""
    x = box.decode(point[None])[0]
    if objective and derivatives.needs_value(x):
        measure(point[None])
    jacobian = chain_rule(derivatives.at(x, objective=objective), box, point)
    jacobian[~np.isfinite(jacobian).all(axis=1)] = np.nan
    if objective and derivatives.begin_check():
        wrong = _disagreeing(jacobian, ~np.isnan(jacobian[:, 0]), measure, point, box)
        derivatives.reject(wrong)
        jacobian[wrong] = np.nan
    return jacobian


def checked_sparse_jacobian(
    derivatives: Derivatives,
    box: Space,
    measure: Callable[[Array], Measurement],
    point: Array,
    *,
    blocked: bool,
) -> tuple[Any, Array]:
    """Return a sparse Jacobian in the user's variables, and which rows are known."""
    x = box.decode(point[None])[0]
    if not blocked and derivatives.needs_value(x):
        measure(point[None])
    jacobian, known = derivatives.sparse_at(x, blocked=blocked)
    real = box.levels == 0
    known &= np.isfinite(jacobian[:, box.free[real]].sum(axis=1))
    if not blocked and derivatives.begin_check():
        in_box = sparse.csr_array(jacobian[:, box.free] * box.rates(point))
        in_box.data[~real[in_box.indices]] = 0
        wrong = _disagreeing(in_box, known.copy(), measure, point, box)
        derivatives.reject(wrong)
        known[wrong] = False
    jacobian.data[np.repeat(~known, np.diff(jacobian.indptr))] = 0
    return jacobian, known


def _disagreeing(
    jacobian: Any,
    suspect: Array,
    measure: Callable[[Array], Measurement],
    point: Array,
    box: Space,
) -> Array:
    """Return the rows that some directional difference contradicts, and none confirms."""
    real = box.levels == 0
    direction = inward_steps(point, uneven_weights(len(point))) * real
    direction /= np.linalg.norm(direction)
    largest = dense(abs(jacobian).max(axis=1)).ravel()
    contradicted = np.zeros(len(suspect), dtype=bool)
    for step in _CHECK_STEPS:
        if not suspect.any():
            break
        here, near, far = _values(measure(point + np.outer([0, step, 2 * step], direction)))
        with np.errstate(all="ignore"):
            bend = far - 2 * near + here
            error = np.abs(near - here - bend / 2 - step * jacobian @ direction)
            typical = step * largest * np.abs(direction).max()
            allowed = _CHECK_TOLERANCE * typical + _CURVATURE_SHARE * np.abs(bend)
            rounding = FEW_ULPS * np.abs(here)
            # A step whose effect is lost in rounding can confirm nothing.
            suspect &= ~(error + rounding <= allowed)
            straight = (far != here) & (error > _CLEAR_ERROR * np.abs(bend))
            contradicted |= straight & (error > allowed + rounding)
    return np.flatnonzero(suspect & contradicted)


def _values(measurement: Measurement) -> Array:
    """Return the objective and the excesses, with NaN for a point that has failed."""
    table = np.column_stack((measurement.objective, measurement.excess))
    table[:, 1:][measurement.excess >= LARGEST_EXCESS] = np.nan
    table[measurement.objective == FAILED] = np.nan
    return table
