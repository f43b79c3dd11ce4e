"""A model of the objective under the linear constraints, solved by SciPy's `milp`.

Its unknowns are the free variables' moves from a row, then the pieces into which each move
is cut, a 0 or 1 for each listed value, and the excess of each row that may be broken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from skmeta._core.arrays import NEGLIGIBLE, TINY, Array, clip
from skmeta._core.silence import without_c_output
from skmeta._problem.constraints import Constraints
from skmeta._problem.polytope import linear_rows
from skmeta._problem.variables import Variables

# The solver's limit. It is no time, so that seeded runs repeat.
_NODES = 5000
# A repair need not be the nearest point, and proving that takes most of the time.
_REPAIR_GAP = 0.5
_SOLVER_ERROR = 1e-6  # by so much it may break a row, or miss the optimum
_PIECES = 6  # of a move in each direction; each is twice as long as the one before
_INFEASIBLE = 2  # its status


class Model(NamedTuple):
    """``slopes @ move + bends @ move**2 + tolls @ abs(move)``, in the program's `units`.

    `rows` are the values and the slopes of further constraints, which may be broken.
    """

    slopes: Array
    bends: Array
    tolls: Array
    rows: tuple[Array, Array] | None = None

    @classmethod
    def distance(cls, variables: Variables) -> "Model":
        """Return the model of the nearest point. No two variables tie."""
        tolls = (1 + np.sin(np.arange(variables.n)) / 10) / np.maximum(variables.levels, 2)
        return cls(0 * tolls, 0 * tolls, tolls)


class IntegerProgram:
    def __init__(self, variables: Variables, constraints: Constraints) -> None:
        self._variables = variables
        self.seconds_left: Callable[[], float] = lambda: np.inf  # set by a timed run
        self.items = [item for item in constraints.given if item.matrix is not None]
        self._matrix, self._lower, self._upper = linear_rows(constraints)
        self._slack = constraints.tolerance * (self._lower == self._upper)
        self._whole = variables.levels > 0
        self._listed = np.flatnonzero(np.isin(variables.free, list(variables.listed)))
        # An integer's unit is 1, and a listed variable's is its mean gap.
        cells = np.where(self._whole, np.maximum(variables.levels - 1, 1), 2)
        units = variables.high / cells - variables.low / cells
        self.units = np.where(variables.opened & ~self._whole, variables.sizes, units)
        normals = sparse.csr_array(self._matrix[:, variables.free] * self.units)
        self._norms = abs(normals).max(axis=1).toarray().ravel()
        self._norms[self._norms == 0] = 1
        self._normals = sparse.csr_array(normals / self._norms[:, None])
        # Real variables can meet an equality exactly, and should.
        self._exact = abs(self._normals) @ ~self._whole > 0

    def broken(self, rows: Array) -> Array:
        """Return a mask of points by constraints, in the run's own arithmetic."""
        values = np.hstack([item.over(rows) for item in self.items])
        slack = np.minimum(self._slack, np.where(self._exact, self._rounding(rows), np.inf))
        met: Array = (self._lower - slack <= values) & (values <= self._upper + slack)
        return ~met

    def _rounding(self, rows: Array) -> Array:
        sizes: Array = (abs(self._matrix) @ np.abs(rows).T).T + self._norms
        return 100 * NEGLIGIBLE * sizes

    def nearest_miss(self) -> Array | None:
        """Return the point that breaks the rows least, if it is proved that all do."""
        variables = self._variables
        centre = variables.decode(np.zeros((1, variables.n)))[0]
        model = Model(*np.zeros((3, variables.n)))
        # The solver drops tiny coefficients, and its proof would then be of other rows.
        sizes = np.abs(self._normals.data)
        if sizes.min(initial=1, where=sizes > 0) < _SOLVER_ERROR:
            return None
        if self._run(centre, model, np.inf, None, -self._slack)[0] != _INFEASIBLE:
            return None
        values = self._matrix @ centre
        sides = np.concatenate((values - self._upper, self._lower - values))
        used = np.isfinite(sides)
        normals = sparse.vstack((self._normals, -self._normals), "csr")[used]
        model = model._replace(rows=((sides / np.tile(self._norms, 2))[used], normals))
        found = self._run(centre, model, np.inf, None, np.full(len(values), -np.inf))[1]
        return centre if found is None else found

    def solve(
        self,
        row: Array,
        model: Model,
        reach: Array | float = np.inf,
        forced: tuple[int, int] | None = None,
    ) -> Array | None:
        """Return the model's best allowed point within `reach` of a row, if one is found.

        `forced` is a variable that has to move, and the sign of that move.
        """
        margins = np.where(self._exact, 0.0, -self._slack / 2)
        found = self._run(row, model, reach, forced, margins)[1]
        if found is not None and (broken := self.broken(found[None])[0]).any():
            inequalities = broken & (self._lower < self._upper)
            margins = margins + 2 * _SOLVER_ERROR * self._norms * inequalities
            again = self._run(row, model, reach, forced, margins)[1]
            return found if again is None else again
        return found

    # Whatever its options, the solver prints a line when it mends a solution.
    @without_c_output()
    def _run(
        self,
        row: Array,
        model: Model,
        reach: Array | float,
        forced: tuple[int, int] | None,
        margins: Array,
    ) -> tuple[int, Array | None]:
        """Return the solver's status and its point."""
        variables, units = self._variables, self.units
        n = variables.n
        here = row[variables.free]
        low = np.maximum((variables.low - here) / units, -reach)
        high = np.minimum((variables.high - here) / units, reach)
        if forced is not None:
            axis, sign = forced
            (low if sign > 0 else high)[axis] = sign * 100 * _SOLVER_ERROR
        whole = self._whole.copy()
        whole[self._listed] = False
        low[whole], high[whole] = np.ceil(low[whole]), np.floor(high[whole])
        pieces, prices, lengths = _pieces(model, self._whole, np.maximum(-low, high))
        gaps, members = self._catalogues(here)
        values, normals = model.rows or (np.zeros(0), sparse.csr_array((0, n)))
        identity = sparse.eye_array(n, format="csr")
        cut = pieces.count_nonzero(axis=1) > 0
        blocks: list[list[Any]] = [
            [self._normals, None, None, None],
            [identity[cut], -pieces[cut], None, None],
            [identity[self._listed], None, -gaps, None],
            [None, None, members, None],
            [sparse.csr_array(normals), None, None, -sparse.eye_array(len(values))],
        ]
        ties = np.repeat([0, 1], [cut.sum() + len(self._listed), len(self._listed)])
        at_row = self._matrix @ row
        lower = (self._lower + margins - at_row) / self._norms
        upper = (self._upper - margins - at_row) / self._norms
        costs = np.concatenate((model.slopes, prices, np.zeros(gaps.shape[1])))
        costs /= np.abs(costs).max() + TINY
        kinds = [len(prices), gaps.shape[1], len(values)]
        result = milp(
            np.append(costs, np.full(len(values), _SOLVER_ERROR**-0.5)),
            integrality=np.append(whole, np.repeat([0, 1, 0], kinds)),
            bounds=(
                np.append(low, np.zeros(sum(kinds))),
                np.concatenate((high, lengths, np.repeat([1, np.inf], kinds[1:]))),
            ),
            constraints=LinearConstraint(
                _narrow(sparse.block_array(blocks, format="csc")),
                np.concatenate((lower, ties, np.full(len(values), -np.inf))),
                np.concatenate((upper, ties, -values)),
            ),
            options={
                "node_limit": _NODES,
                # Even after the time is up, a first point has to be found.
                "time_limit": max(self.seconds_left(), 0.05),
                "mip_rel_gap": _SOLVER_ERROR if model.slopes.any() else _REPAIR_GAP,
                # That saves no time here, and infeasibility is proved on the rows as given.
                "presolve": False,
            },
        )
        if result.x is None:
            return result.status, None
        moved = clip(here + result.x[:n] * units, variables.low, variables.high)
        for bound in (variables.low, variables.high):
            moved = np.where(np.abs(moved - bound) < NEGLIGIBLE * units, bound, moved)
        return result.status, variables.nearest(variables.complete(moved[None]))[0]

    def _catalogues(self, here: Array) -> tuple[Any, Any]:
        """Return each listed variable's moves to its values, and which values are whose."""
        variables = self._variables
        gaps = [
            (variables.listed[variables.free[axis]] - here[axis]) / self.units[axis]
            for axis in self._listed
        ]
        owners = np.repeat(np.arange(len(gaps)), list(map(len, gaps))).astype(int)
        places = owners, np.arange(len(owners))
        shape = len(gaps), len(owners)
        return (
            sparse.csr_array((np.concatenate([[], *gaps]), places), shape),
            sparse.csr_array((np.ones(len(owners)), places), shape),
        )


def _pieces(model: Model, whole: Array, room: Array) -> tuple[Any, Array, Array]:
    """Cut moves into pieces whose prices rise as the model's convex terms do.

    Return the matrix that sums them to moves, and their prices and lengths.
    """
    doubling = np.append(0, 2.0 ** np.arange(_PIECES))
    ends = np.outer(np.where(whole, 1, np.minimum(room, 2) / doubling[-1]), doubling)
    prices = model.tolls[:, None] + model.bends[:, None] * (ends[:, 1:] + ends[:, :-1])
    lengths = np.diff(ends)
    lengths[:, -1] = lengths[model.bends == 0] = np.inf
    used = (prices > 0) & (ends[:, :-1] < room[:, None])
    used[model.bends == 0, 1:] = False
    owners = used.nonzero()[0]
    sums = sparse.eye_array(len(whole), format="csc")[:, owners]
    return (
        sparse.hstack((sums, -sums), "csr"),
        np.tile(prices[used], 2),
        np.tile(lengths[used], 2),
    )


def _narrow(matrix: Any) -> Any:
    """Give a matrix the 32-bit indices that older releases of the solver need."""
    matrix.indices, matrix.indptr = (
        each.astype(np.int32) for each in (matrix.indices, matrix.indptr)
    )
    return matrix
