"""A sparse quadratic program with elastic constraints, by an interior-point method.

    minimise    g @ d + d @ B @ d / 2 + weight * sum(violation(c + J @ d))
    subject to  low <= d <= high

The constraints are penalised, so there is always a solution. `B` is a diagonal plus a few
outer products. Each iteration is a Mehrotra predictor-corrector step, and takes one
factorization (Nocedal and Wright 2006, sections 14.2 and 16.6).
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from skmeta._core.arrays import ROUNDING, Array

_STEPS = 50  # twice the iterations that a hard program takes
_TO_BOUNDARY = 0.995  # the fraction-to-the-boundary rule
# Start 1 / _START_INSET of the width inside the bounds, as steps near a bound are short.
_START_INSET = 10
_LEAST_FIRST_DUAL = 1e-12  # the duals must start positive, even if the gradient is zero

# When to stop
_RELATIVE_TOLERANCE = 1e-9  # of the step's gain; more digits are not worth an iteration
_ABSOLUTE_TOLERANCE = 1e-15  # for a step that gains almost nothing
_ERROR_GROWTH = 1000  # an error this many times the least so far is due to rounding

# How to factorize
# With equalities, eliminating the multipliers loses digits, so it must save this factor.
_EQUALITY_SAVING = 10
_JACOBIAN_SPARSITY = 4  # entries per nonzero; with fewer, a dense product is faster
_FACTOR_SPARSITY = 10  # entries per nonzero; with fewer, the factors would fill in anyway
_DENSE_ROW = 10  # times the root of the size: a row with more entries is dense, as in AMD


class Hessian(NamedTuple):
    """``diag(diagonal) + vectors @ diag(signs) @ vectors.T``, positive definite."""

    diagonal: Array
    vectors: Array
    signs: Array

    def times(self, step: Array) -> Array:
        product: Array = self.vectors @ (self.signs * (step @ self.vectors))
        product += self.diagonal * step
        return product


class Program(NamedTuple):
    """The constraints are ``values + jacobian @ d <= 0``, or equalities where `equal`."""

    gradient: Array
    hessian: Hessian
    values: Array
    jacobian: Any
    equal: Array
    weight: float
    low: Array
    high: Array


def solve_program(program: Program) -> tuple[Array, Array]:
    """Return the step and the constraints' Lagrange multipliers."""
    g, hessian, c, jacobian, equal, weight, low, high = program
    n, m = len(g), len(c)
    system = _System(jacobian, hessian, has_equalities=bool(equal.any()))
    cuts = np.cumsum([n, n, m])
    # `primal` and `dual` hold the complementary pairs, in four blocks: the distances to
    # `low` and to `high`, and each constraint's excess and slack.
    width = high - low
    step = np.clip(0, low + width / _START_INSET, high - width / _START_INSET)
    rows = c + jacobian @ step
    spare = np.full(m, width.mean() / _START_INSET)
    excess, slack = np.maximum(rows, 0) + spare, np.maximum(-rows, 0) + spare
    primal = np.concatenate((step - low, high - step, excess, slack))
    multipliers = min(weight / 2, 1.0) * ~equal
    size = np.abs(g + hessian.times(step)).mean() + _LEAST_FIRST_DUAL
    dual = np.concatenate(
        (np.full(2 * n, size), weight - multipliers, weight * equal + multipliers)
    )
    best = np.inf, step, multipliers

    def direction(products: Array) -> tuple[Array, Array, Array, Array]:
        """Return the Newton direction that changes ``primal * dual`` by `products`.

        Its parts are the changes of the step, the multipliers, `primal` and `dual`.
        """
        below, above = np.split(products[: 2 * n] / primal[: 2 * n], 2)
        over, under = np.split(products[2 * n :] / dual[2 * n :], 2)
        dx, dy = solve(below - above - stationarity, over - under - mismatch)
        d_bounds, d_rows = np.concatenate((dx, -dx)), np.concatenate((-dy, dy))
        d_primal = (products[2 * n :] - primal[2 * n :] * d_rows) / dual[2 * n :]
        d_dual = (products[: 2 * n] - dual[: 2 * n] * d_bounds) / primal[: 2 * n]
        return dx, dy, np.append(d_bounds, d_primal), np.append(d_dual, d_rows)

    for _ in range(_STEPS):
        duals = np.split(dual, cuts)
        excess, slack = np.split(primal, cuts)[2:]
        gradient = g + hessian.times(step)
        stationarity = gradient + jacobian.T @ multipliers - duals[0] + duals[1]
        mismatch = c + jacobian @ step - excess + slack
        gap = primal @ dual
        error = gap + np.abs(stationarity) @ np.abs(step) + np.abs(mismatch).sum()
        if not error < _ERROR_GROWTH * best[0]:
            break
        best = min(best, (error, step, multipliers), key=lambda each: each[0])
        if error <= _RELATIVE_TOLERANCE * abs(g @ step) + _ABSOLUTE_TOLERANCE:
            break
        ratios = np.split(dual / primal, cuts)
        try:
            solve = system.factorize(ratios[0] + ratios[1], 1 / ratios[2] + 1 / ratios[3])
        except (RuntimeError, ValueError):  # singular, or not finite
            break
        # The predictor sets the centring parameter, `left` cubed, for the corrector.
        *_, d_primal, d_dual = direction(-primal * dual)
        length = _longest(primal, d_primal, dual, d_dual)
        left = (primal + length * d_primal) @ (dual + length * d_dual) / gap
        aim = left**3 * gap / len(primal) - length * d_primal * d_dual
        dx, dy, d_primal, d_dual = direction(aim - primal * dual)
        length = _TO_BOUNDARY * _longest(primal, d_primal, dual, d_dual)
        step, multipliers = step + length * dx, multipliers + length * dy
        primal, dual = primal + length * d_primal, dual + length * d_dual
    return best[1:]


def _longest(primal: Array, d_primal: Array, dual: Array, d_dual: Array) -> float:
    """Return the longest step length, up to 1, that keeps both vectors non-negative."""
    return float(1 / max(1, -(d_primal / primal).min(), -(d_dual / dual).min()))


class _System:
    """Solves the KKT system ``[[B + D, J.T], [J, -E]] @ (dx, dy) = (first, second)``.

    `dx` changes the step and `dy` the multipliers. D and E are diagonal. One of the two
    unknowns is eliminated, whichever leaves the sparser matrix.
    """

    def __init__(self, jacobian: Any, hessian: Hessian, *, has_equalities: bool) -> None:
        self._hessian = hessian
        self._jacobian = jacobian
        m, n = jacobian.shape
        by_row = np.diff(jacobian.indptr).astype(float)
        by_column = np.bincount(jacobian.indices, minlength=n).astype(float)
        cost = min(n * n, by_row @ by_row) * (_EQUALITY_SAVING if has_equalities else 1)
        self._keeps_dy = min(m * m, by_column @ by_column) <= cost
        self._side = jacobian if self._keeps_dy else jacobian.T.tocsr()
        if _JACOBIAN_SPARSITY * jacobian.nnz > m * n:
            self._side = self._side.toarray()
        self._order = _elimination_order(self._side)
        self._side = self._side[self._order]

    def factorize(
        self, barrier: Array, compliance: Array
    ) -> Callable[[Array, Array], tuple[Array, Array]]:
        diagonal, vectors, signs = self._hessian
        jacobian = self._jacobian
        stiffness = (diagonal + barrier)[:, None]
        compliance = compliance[:, None]
        if self._keeps_dy:
            reduced = self._reduced(1 / stiffness[:, 0], compliance[:, 0])
        else:
            reduced = self._reduced(1 / compliance[:, 0], stiffness[:, 0])

        def without_vectors(first: Array, second: Array | float) -> tuple[Array, Array]:
            if self._keeps_dy:
                dy = reduced(jacobian @ (first / stiffness) - second)
                return (first - jacobian.T @ dy) / stiffness, dy
            dx = reduced(
                first + jacobian.T @ (second / compliance * np.ones(first.shape[1]))
            )
            return dx, (jacobian @ dx - second) / compliance

        # Woodbury's identity adds the outer products.
        dxs, dys = without_vectors(vectors, 0.0)
        coupling = np.linalg.pinv(np.diag(signs) + vectors.T @ dxs, 0.0, hermitian=True)

        def once(first: Array, second: Array) -> tuple[Array, Array]:
            dx, dy = without_vectors(first[:, None], second[:, None])
            shares = coupling @ (dx[:, 0] @ vectors)
            return dx[:, 0] - dxs @ shares, dy[:, 0] - dys @ shares

        def refined(first: Array, second: Array) -> tuple[Array, Array]:
            """Solve with one step of iterative refinement."""
            dx, dy = once(first, second)
            more = once(
                first - self._hessian.times(dx) - barrier * dx - jacobian.T @ dy,
                second - jacobian @ dx + compliance[:, 0] * dy,
            )
            return dx + more[0], dy + more[1]

        return refined

    def _reduced(self, weights: Array, diagonal: Array) -> Callable[[Array], Array]:
        order = self._order
        back = order.argsort()
        solve = _factorize(self._side, weights, diagonal[order])
        return lambda right: solve(right.take(order, axis=0)).take(back, axis=0)


def _elimination_order(side: Any) -> Array:
    """Order the rows so that the factors of ``side @ side.T`` stay sparse.

    That is by minimum degree, once for all iterations. Dense rows go last without it, as
    each would make it take quadratic time.
    """
    count = side.shape[0]
    if not sparse.issparse(side):
        return np.arange(count)
    pattern = abs(side).sign()
    pattern = sparse.csr_array(pattern @ pattern.T)
    dense = np.diff(pattern.indptr) > _DENSE_ROW * np.sqrt(count)
    others = np.flatnonzero(~dense)
    if len(others):
        pattern = pattern[others][:, others]
        dominant = pattern + sparse.diags_array(1.0 + pattern.sum(axis=1))
        others = others[_lu(dominant, "MMD_AT_PLUS_A").perm_c.argsort()]
    return np.append(others, np.flatnonzero(dense))


def _lu(matrix: Any, ordering: str) -> Any:
    """Factorize a positive definite matrix, which needs no pivoting."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_array(matrix), ordering, diag_pivot_thresh=0, options=options)


def _factorize(side: Any, weights: Array, diagonal: Array) -> Callable[[Array], Array]:
    """Factorize ``side @ diag(weights) @ side.T + diag(diagonal)``; return its solver."""
    product = (side * weights) @ side.T
    # Regularise, since redundant equalities would make the matrix singular.
    diagonal = diagonal + ROUNDING * product.diagonal()
    if sparse.issparse(product) and _FACTOR_SPARSITY * product.nnz < len(diagonal) ** 2:
        matrix = product + sparse.diags_array(diagonal)
        solve: Callable[[Array], Array] = _lu(matrix, "NATURAL").solve
        return solve
    matrix = product.toarray() if sparse.issparse(product) else product
    matrix[np.diag_indices_from(matrix)] += diagonal
    return partial(linalg.cho_solve, linalg.cho_factor(matrix), check_finite=False)
