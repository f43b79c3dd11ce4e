"""A fit's errors and measures of quality, from its residuals and its Jacobian."""

import numpy as np
from scipy import optimize

from skmeta._algorithms.local.differences import CENTRAL_STEP, one_at_a_time, quotients
from skmeta._core.arrays import FEW_ULPS, Array
from skmeta._execution.derivatives import dense
from skmeta._problem.loss import Loss
from skmeta._problem.variables import Variables
from skmeta._run.results.result import Result
from skmeta._run.run import Run
from skmeta._strategy.fits.covariance import Spread
from skmeta._strategy.fits.jacobian import Jacobian

_LEAST_MEAN_SQUARE = 1e-250  # as in lmfit, it keeps the logarithm of an exact fit finite
_ON_BOUND = 1e-6  # of a parameter's error: the data cannot tell so short a gap from none


def add_statistics(
    result: Result,
    space: Variables,
    jacobian: Jacobian,
    ties: Array,
    loss: Loss,
    *,
    absolute_sigma: bool,
) -> Spread:
    """Add SciPy's and lmfit's fields. Fixed and discrete parameters have no error.

    `ties` are the gradients of any equalities, each of which takes a parameter's freedom.
    """
    real = space.free[space.levels == 0]
    n = len(result.x)
    count = len(result.fun)
    result.jac = np.zeros((count, n))
    result.jac[:, real] = jacobian.matrix
    result.grad = np.full(n, np.nan)
    if np.isfinite(result.jac).all() and np.isfinite(result.cost):
        result.jac, result.grad = _under_loss(result.fun, result.jac, loss)
    spread = Spread.of(jacobian._replace(matrix=result.jac[:, real]), ties)
    stepped = space.n - len(real)
    free = space.n - spread.tied
    result.active_mask = np.zeros(n, int)
    result.active_mask[real] = _active(
        result.x[real], space, result.jac[:, real], result.cost
    )
    result.optimality = float(
        np.abs(result.grad * (result.grad * result.active_mask >= 0)).max()
    )
    _add_errors(result, real, spread, count - spread.rank - stepped, absolute_sigma)
    with np.errstate(all="ignore"):
        result.chisqr = float(np.vdot(result.fun, result.fun))
        result.redchi = result.chisqr / max(count - free, 1)
        misfit = float(
            count * np.log(max(np.divide(result.chisqr, count), _LEAST_MEAN_SQUARE))
        )
        result.aic = misfit + 2 * free
        result.bic = misfit + float(np.log(count)) * free
    return spread


def ties_at(x: Array, run: Run) -> Array:
    """Return the gradients of the equalities by the real variables. This takes no point."""
    space = run.space
    assert isinstance(space, Variables)
    real = space.free[space.levels == 0]
    gradients = [np.empty((0, len(real)))]
    for item in run.formulation.constraints.given:
        if not (len(real) and (equal := item.lower == item.upper).any()):
            continue
        if item.matrix is not None:
            jacobian = dense(item.matrix[:, real])
        else:
            sizes = np.where(
                x[real] == 0, np.minimum(space.upper - space.lower, 1)[real], x[real]
            )
            steps = CENTRAL_STEP * np.abs(sizes)
            above, below = (
                space.nearest(one_at_a_time(x, real, x[real] + each))
                for each in (steps, -steps)
            )
            values = (run.rules.values_of(item, rows) for rows in (above, below))
            jacobian = quotients(
                next(values), next(values), (above - below)[:, real].diagonal()
            )
        gradients.append(jacobian[np.broadcast_to(equal, len(jacobian))])
    return np.nan_to_num(np.vstack(gradients), posinf=0, neginf=0)


def _add_errors(
    result: Result, real: Array, spread: Spread, freedom: int, absolute_sigma: bool
) -> None:
    n = len(result.x)
    unknown = real[spread.undetermined | (freedom <= 0 and not absolute_sigma)]
    block = np.ix_(real, real)
    result.stderr, result.cov, result.correlation = np.zeros(n), np.zeros((n, n)), np.eye(n)
    with np.errstate(all="ignore"):
        deviation = 1.0 if absolute_sigma else np.sqrt(np.divide(2 * result.cost, freedom))
        result.stderr[real] = deviation * spread.errors
        root = deviation * spread.root
        result.cov[block] = root @ root.T
        unit = np.nan_to_num(spread.root / spread.errors[:, None])
        result.correlation[block] = np.clip(unit @ unit.T, -1, 1)
    result.stderr[unknown] = np.inf
    for matrix, value in ((result.cov, np.inf), (result.correlation, np.nan)):
        matrix[np.ix_(unknown, real)] = matrix[np.ix_(real, unknown)] = value
    np.fill_diagonal(result.correlation, 1.0)


def _active(values: Array, space: Variables, matrix: Array, cost: float) -> Array:
    """Return -1 on a lower bound and 1 on an upper one, as far as the data tell."""
    real = space.free[space.levels == 0]
    with np.errstate(all="ignore"):
        error = np.sqrt(2 * cost / max(len(matrix), 1)) / np.linalg.norm(matrix, axis=0)
        near = _ON_BOUND * np.nan_to_num(error, posinf=0) + FEW_ULPS * np.abs(values)
        return np.select(
            [values - space.lower[real] <= near, space.upper[real] - values <= near],
            [-1, 1],
        )


def _under_loss(residuals: Array, jacobian: Array, loss: Loss) -> tuple[Array, Array]:
    """Return the Jacobian as SciPy modifies it for a robust loss, and the gradient."""
    with np.errstate(all="ignore"):
        if loss.function == "linear":
            return jacobian, residuals @ jacobian
        at_rest = optimize.least_squares(
            lambda _: residuals.copy(),
            np.zeros(jacobian.shape[1]),
            lambda _: jacobian.copy(),
            loss=loss.function,
            f_scale=loss.scale,
            max_nfev=1,
        )
    return at_rest.jac, at_rest.grad
