"""A model of the objective under the linear constraints, solved by SciPy's `milp`.

Its unknowns are the free variables' moves from a row, then the pieces into which each move
is cut, a 0 or 1 for each listed value, and the excess of each row that may be broken.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skmeta._core.arrays import NEGLIGIBLE, ROUNDING, TINY, Array, clip
from skmeta._problem.constraints import Constraints
from skmeta._problem.highs import WIDEST_INTEGER, Answer, solve_milp
from skmeta._problem.polytope import linear_rows, per_row
from skmeta._problem.variables import Variables

# A repair need not be the nearest point, and proving that takes most of the time.
_REPAIR_GAP = 0.5
_SOLVER_ERROR = 1e-6  # by so much it may break a row, or miss the optimum
# Of a catalogue's span: the solver's errors may hide a smaller gap, so it proves nothing.
_LEAST_GAP = 100 * _SOLVER_ERROR
_PIECES = 6  # of a move in each direction; each is twice as long as the one before
_LEAST_SECONDS = 0.05  # for the first solve, even if the time is up
_FORCED_MOVE = 100 * _SOLVER_ERROR  # the solver could take a shorter one for none
# Of a unit of excess, where the largest other cost is 1. It outweighs those, yet leaves
# them above the solver's error.
_EXCESS_COST = _SOLVER_ERROR**-0.5
_ROW_ROUNDING = 1e-10  # of a row's terms: an exact equality holds within this
_TOLL_DIVISOR = 10  # tolls vary by one part in so many, to break ties but keep distances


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
        tolls = (1 + np.sin(np.arange(variables.n)) / _TOLL_DIVISOR) / np.maximum(
            variables.levels, 2
        )
        return cls(0 * tolls, 0 * tolls, tolls)


class IntegerProgram:
    """If it is `relaxed`, integers that are too wide for the solver count as reals."""

    def __init__(
        self,
        variables: Variables,
        constraints: Constraints,
        seconds_left: Callable[[], float],
        *,
        relaxed: bool = False,
    ) -> None:
        self._variables = variables
        self._seconds_left = seconds_left
        self._least_seconds = _LEAST_SECONDS
        self._anywhere: Array | None = None  # an allowed point, for when the time is up
        self.items = [item for item in constraints.given if item.matrix is not None]
        self._matrix, self._lower, self._upper = linear_rows(constraints)
        self._slack = per_row(self.items, constraints.tolerance_of)
        self._listed = np.flatnonzero(np.isin(variables.free, list(variables.listed)))
        self._values = [variables.listed[index] for index in variables.free[self._listed]]
        self._low, self._high = variables.low.copy(), variables.high.copy()
        levels = variables.levels.copy()
        self._narrow_ranges(levels)
        wide = levels > WIDEST_INTEGER
        self._whole = (levels > 0) & ~(wide & relaxed)
        self._relaxation = None
        if wide.any() and not relaxed:
            self._relaxation = type(self)(
                variables, constraints, seconds_left, relaxed=True
            )
        # An integer's unit is 1, and a listed variable's is its mean gap.
        cells = np.where(self._whole, np.maximum(levels - 1, 1), 2)
        units = np.where(self._low < self._high, self._high / cells - self._low / cells, 1)
        self.units = np.where(variables.opened & (levels == 0), variables.sizes, units)
        normals = sparse.csr_array(self._matrix[:, variables.free] * self.units)
        self._norms = abs(normals).max(axis=1).toarray().ravel()
        self._norms[self._norms == 0] = 1
        self._normals = sparse.csr_array(normals / self._norms[:, None])
        # Real variables can meet an equality exactly, and should.
        self._exact = abs(self._normals) @ ~self._whole > 0

    def _narrow_ranges(self, levels: Array) -> None:
        """Drop the values that no row allows, where they would strain the solver."""
        uneven = [at for at, values in enumerate(self._values) if _is_uneven(values)]
        wide = np.flatnonzero(levels > WIDEST_INTEGER)
        if not (uneven or len(wide)):
            return
        variables = self._variables
        low, high = _implied_bounds(
            self._matrix,
            self._lower - self._slack,
            self._upper + self._slack,
            *variables.complete(np.array([variables.low, variables.high])),
        )
        low, high = low[variables.free], high[variables.free]
        # A range that is left empty stays as it is, for the solver to prove that.
        for axis in wide[np.ceil(low[wide]) <= np.floor(high[wide])]:
            self._low[axis], self._high[axis] = np.ceil(low[axis]), np.floor(high[axis])
            levels[axis] = self._high[axis] - self._low[axis] + 1
        for at in uneven:
            axis, values = self._listed[at], self._values[at]
            if len(values := values[(low[axis] <= values) & (values <= high[axis])]):
                self._values[at] = values
                self._low[axis], self._high[axis] = values[[0, -1]]
                levels[axis] = len(values)

    def broken(self, rows: Array) -> Array:
        """Return a mask of points by constraints, in the run's own arithmetic."""
        values = np.hstack([item.over(rows) for item in self.items])
        slack = np.minimum(self._slack, np.where(self._exact, self._rounding(rows), np.inf))
        met: Array = (self._lower - slack <= values) & (values <= self._upper + slack)
        return ~met

    def _rounding(self, rows: Array) -> Array:
        sizes: Array = (abs(self._matrix) @ np.abs(rows).T).T + self._norms
        return _ROW_ROUNDING * sizes

    def nearest_miss(self) -> Array | None:
        """Return the point that breaks the rows least, if it is proved that all do."""
        if self._relaxation is not None:
            miss = self._relaxation.nearest_miss()
            return None if miss is None or not self.broken(miss[None]).any() else miss
        variables = self._variables
        centre = self._inside(variables.decode(np.zeros((1, variables.n)))[0])
        model = Model(*np.zeros((3, variables.n)))
        # The solver drops tiny coefficients, and its proof would then be of other rows.
        sizes = np.abs(self._normals.data)
        if sizes.min(initial=1, where=sizes > 0) < _SOLVER_ERROR:
            return None
        self._anywhere, infeasible = self._run(centre, model, np.inf, None, -self._slack)
        if not infeasible or any(map(_is_uneven, self._values)):
            return None
        values = self._matrix @ centre
        sides = np.concatenate((values - self._upper, self._lower - values))
        used = np.isfinite(sides)
        normals = sparse.vstack((self._normals, -self._normals), "csr")[used]
        model = model._replace(rows=((sides / np.tile(self._norms, 2))[used], normals))
        found = self._run(centre, model, np.inf, None, np.full(len(values), -np.inf)).x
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
        row = self._inside(row)
        found = self._run(row, model, reach, forced, margins).x
        if found is None and self._relaxation is not None and np.all(reach == np.inf):
            # An allowed point lies near the one that is found with reals for integers.
            near = self._relaxation.solve(row, model)
            row = row if near is None else near
            found = self._run(row, model, reach, forced, margins).x
        if found is not None and (broken := self.broken(found[None])[0]).any():
            inequalities = broken & (self._lower < self._upper)
            margins = margins + 2 * _SOLVER_ERROR * self._norms * inequalities
            again = self._run(row, model, reach, forced, margins).x
            return found if again is None else again
        return found

    def repair(self, row: Array) -> Array:
        """Return an allowed point near a row, or the row itself if none is found."""
        found = self.solve(row, Model.distance(self._variables))
        if found is None and self._seconds_left() <= 0:
            found = self._anywhere
        return row if found is None else found

    def _inside(self, row: Array) -> Array:
        free = self._variables.free
        row = row.copy()
        row[free] = clip(row[free], self._low, self._high)
        return row

    def _run(
        self,
        row: Array,
        model: Model,
        reach: Array | float,
        forced: tuple[int, int] | None,
        margins: Array,
    ) -> Answer:
        seconds, self._least_seconds = max(self._seconds_left(), self._least_seconds), 0
        if seconds <= 0:
            return Answer(None)
        variables, units = self._variables, self.units
        n = variables.n
        here = row[variables.free]
        reach = np.where(self._whole, np.minimum(reach, WIDEST_INTEGER), reach)
        low = np.maximum((self._low - here) / units, -reach)
        high = np.minimum((self._high - here) / units, reach)
        if forced is not None:
            axis, sign = forced
            (low if sign > 0 else high)[axis] = sign * _FORCED_MOVE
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
        answer = solve_milp(
            np.append(costs, np.full(len(values), _EXCESS_COST)),
            np.append(whole, np.repeat([0, 1, 0], kinds)),
            (
                np.append(low, np.zeros(sum(kinds))),
                np.concatenate((high, lengths, np.repeat([1, np.inf], kinds[1:]))),
            ),
            (
                sparse.block_array(blocks, format="csc"),
                np.concatenate((lower, ties, np.full(len(values), -np.inf))),
                np.concatenate((upper, ties, -values)),
            ),
            _SOLVER_ERROR if model.slopes.any() else _REPAIR_GAP,
            seconds,
        )
        if answer.x is None:
            return answer
        moved = clip(here + answer.x[:n] * units, variables.low, variables.high)
        for bound in (variables.low, variables.high):
            moved = np.where(np.abs(moved - bound) < NEGLIGIBLE * units, bound, moved)
        return Answer(variables.nearest(variables.complete(moved[None]))[0])

    def _catalogues(self, here: Array) -> tuple[Any, Any]:
        """Return each listed variable's moves to its values, and which values are whose."""
        gaps = [
            (values - here[axis]) / self.units[axis]
            for axis, values in zip(self._listed, self._values, strict=True)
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


def _is_uneven(values: Array) -> bool:
    return bool(np.diff(values).min(initial=np.inf) < _LEAST_GAP * np.ptp(values))


def _implied_bounds(
    matrix: Any, lower: Array, upper: Array, low: Array, high: Array
) -> tuple[Array, Array]:
    """Return how far each variable can go while the others make all the room they can."""
    sides = sparse.vstack((matrix, -matrix), "coo")
    sides.eliminate_zeros()
    rows, columns, weights = sides.row, sides.col, sides.data
    limits = np.concatenate((upper, -lower))
    start = np.where(weights > 0, low[columns], high[columns])
    with np.errstate(all="ignore"):
        terms = weights * start
        room = limits - np.bincount(rows, terms, len(limits))
        room += ROUNDING * (np.abs(limits) + np.bincount(rows, np.abs(terms), len(limits)))
        ends = start + room[rows] / weights
    low, high = low.copy(), high.copy()
    np.fmin.at(high, columns[weights > 0], ends[weights > 0])
    np.fmax.at(low, columns[weights < 0], ends[weights < 0])
    return low, high
