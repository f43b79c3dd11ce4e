"""Calling the user's derivatives, in this process and at one point at a time."""

import warnings
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from skmeta._core.arrays import Array
from skmeta._execution.failures import Failures
from skmeta._execution.functions import as_derivative
from skmeta._problem.constraints import Constraint
from skmeta._problem.formulation import Formulation

# SciPy's names for finite differences, which is what no `jac` means here.
DIFFERENCES = ("2-point", "3-point", "cs")
# With jac=True the gradients of so many batches are kept: more than a line search takes.
_KEPT_BATCHES = 12


def parse_jac(jac: Any) -> Callable[..., Any] | bool:
    """Return a callable, True if `fun` returns its gradient, or False for none."""
    if callable(jac):
        return jac  # type: ignore[no-any-return]
    if jac is None or (isinstance(jac, str) and jac in DIFFERENCES):
        return False
    if not isinstance(jac, bool | np.bool_):
        raise TypeError(
            f"jac must be a callable, True if fun returns its gradient too, or None; "
            f"got {jac!r}."
        )
    return bool(jac)


class Derivatives:
    """The derivatives that need no differences: each `jac`, and the linear constraints."""

    def __init__(
        self,
        jac: Callable[..., Any] | bool,
        args: tuple[Any, ...],
        formulation: Formulation,
        failures: Failures | None = None,
    ) -> None:
        self._failures = failures or Failures()
        self._jac = jac
        self._args = args
        self._layout = formulation.layout
        self._goal = formulation.goal
        self._constraints = formulation.constraints
        self._calls = Counter({} if jac is False else {"jac": 0})
        for item in self._constraints.given:
            if item.jac is not None:
                self._calls[_name(item)] = 0
        self._rejected: set[str] = set()
        self._batches: deque[tuple[Array, Array]] = deque(maxlen=_KEPT_BATCHES)
        self._checked = not self._calls

    @property
    def calls(self) -> int | None:
        """The calls of the objective's `jac`, or else of the first constraint's."""
        return next(iter(self._calls.values()), None)

    @property
    def available(self) -> bool:
        linear = any(item.matrix is not None for item in self._constraints.items)
        return linear or len(self._calls) > len(self._rejected)

    def complete(self, objective: bool) -> bool:
        """Tell whether all are given. The `objective`'s may come from elsewhere."""
        items = self._constraints.items
        others = all(item.matrix is not None or item.jac is not None for item in items)
        return others and (objective or self._jac is not False)

    def remember(self, rows: Array, table: Array) -> None:
        """Keep the gradients that `fun` has returned with a batch."""
        if self._jac is True:
            self._batches.appendleft((rows, self._layout.split(table)[1]))

    def needs_value(self, x: Array) -> bool:
        """Tell whether the gradient at `x` has to come from a new call of `fun`."""
        return self._jac is True and "jac" not in self._rejected and self._kept(x) is None

    def at(self, x: Array, *, objective: bool) -> Array:
        """Return the gradients of the objective and of each excess; NaN where unknown."""
        constraints = self._constraints
        parts = [self._gradient(x) if objective else np.full((1, len(x)), np.nan)]
        for item, size in zip(constraints.items, constraints.sizes, strict=True):
            part = self._of_constraint(item, size, x)
            parts.append(np.full((size, len(x)), np.nan) if part is None else dense(part))
        jacobian = constraints.excess_jacobian(np.vstack((parts[0][:0], *parts[1:])))
        return np.vstack((parts[0], jacobian))

    def sparse_at(self, x: Array, *, blocked: bool) -> tuple[Any, Array]:
        """Return the same as a sparse matrix, and which rows are known.

        If a guard has `blocked` the point, only guards are asked, and other rows are zero.
        """
        constraints = self._constraints
        gradient = np.zeros((1, len(x))) if blocked else self._gradient(x)
        parts = []
        missing = []
        for item, size in zip(constraints.items, constraints.sizes, strict=False):
            part = None
            if not blocked or item.guard.any():
                part = self._of_constraint(item, size, x)
                missing += [item] * (part is None)
            parts.append(sparse.csr_array((size, len(x)) if part is None else part))
        jacobian = constraints.excess_jacobian(sparse.vstack(parts, "csr"))
        jacobian = sparse.vstack((sparse.csr_array(gradient), jacobian), "csr")
        return jacobian, np.append(True, ~constraints.columns_of(missing))

    def _gradient(self, x: Array) -> Any:
        gradient = np.full((1, len(x)), np.nan)
        if self._jac is not False and "jac" not in self._rejected:
            self._calls["jac"] += 1
            if callable(self._jac):
                given = self._call("jac", self._jac, x, self._args, 1)
                return self._goal.signed(dense(given))
            if (kept := self._kept(x)) is not None:
                gradient[0, : len(kept)] = kept
        return gradient

    def begin_check(self) -> bool:
        """Tell, once, that the user's functions are yet to be compared with differences."""
        due = not self._checked
        self._checked = True
        return due

    def reject(self, rows: Array) -> None:
        """Warn of the functions behind these rows of jacobian, and call them no more."""
        names = ["jac"] if 0 in rows else []
        owners = self._constraints.owners(rows[rows > 0] - 1)
        for name in names + [_name(item) for item in owners if item.jac is not None]:
            self._rejected.add(name)
            warnings.warn(
                f"{name} disagrees with finite differences at the start of the first "
                "descent. The run goes on with differences in its place.",
                RuntimeWarning,
                stacklevel=2,
            )

    def _kept(self, x: Array) -> Array | None:
        for rows, gradients in self._batches:
            for row in np.flatnonzero((rows == x).all(axis=1)):
                gradient: Array = gradients[row]
                return gradient
        return None

    def _of_constraint(self, item: Constraint, size: int, x: Array) -> Any:
        """Return its Jacobian, sparse if the user's is; None if there is none."""
        if item.matrix is not None:
            return item.matrix
        name = _name(item)
        if item.jac is None or name in self._rejected:
            return None
        self._calls[name] += 1
        return self._call(name, item.jac, x, item.args, size)

    def _call(
        self, name: str, jac: Callable[..., Any], x: Array, args: tuple[Any, ...], size: int
    ) -> Any:
        shape = (len(x),) if size == 1 else (size, len(x))
        returned = self._failures.call_jac(jac, x, args, shape)
        real = sparse.issparse(returned) and returned.dtype.kind in "fiub"
        if real and returned.shape == (size, len(x)):
            return sparse.csr_array(returned, dtype=float, copy=True)
        return as_derivative(f"{name} must return", dense(returned), shape).reshape(
            size, -1
        )


def _name(item: Constraint) -> str:
    return f"jac of {item.name}"


def dense(matrix: Any) -> Any:
    if isinstance(matrix, LinearOperator):
        return matrix @ np.eye(matrix.shape[1])
    return matrix.toarray() if sparse.issparse(matrix) else matrix
