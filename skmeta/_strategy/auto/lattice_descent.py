"""A descent for integers under linear constraints, which every one of its points meets.

It fits a model to the points near the best one, and an integer program chooses the step, so
any number of variables may change together. If that fails, it tries neighbours.
"""

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np

from skmeta._algorithms.local import Descent, End
from skmeta._algorithms.local.allowance import LimitedTask, Measurable
from skmeta._algorithms.local.descent import descend
from skmeta._algorithms.local.differences import one_at_a_time
from skmeta._algorithms.local.neighbours import (
    PAIR_MOVES,
    RESOLVE_GRADIENTS,
    RESOLVED_NEIGHBOURS,
)
from skmeta._core.arrays import (
    DEFAULT_CELLS,
    LARGEST_EXCESS,
    NEGLIGIBLE,
    TINY,
    Array,
    Measurement,
    objective_of,
)
from skmeta._core.order import Order, beats
from skmeta._problem.highs import WIDEST_INTEGER
from skmeta._problem.integer_program import Model
from skmeta._problem.lattice import Lattice
from skmeta._problem.variables import Variables
from skmeta._run.run import Run

# Scale of the squared terms relative to the linear ones. It is small, so that the
# least-norm fit recovers a linear function as soon as the points span the space.
_CURVATURE_SCALE = 0.03
# Curvature below this share of the largest gradient entry is a fitting error.
_LEAST_CURVATURE = 1e-7
_RCOND = 1e-7  # share of the largest singular value; weaker directions would fit errors
_ROUNDED_GAIN = 3e-11  # share of a score; a smaller gain may be rounding
# In the integer program's units
_LEAST_MOVE = 1e-7  # a shorter step of the real variables is not worth a point
_LEAST_DISTANCE = 1e-9  # a nearer point would give the model only noise or rounding

_REACH_SHRINKAGE = 0.5  # the factor on the trust region after a failed step
_PAIR_CELLS = DEFAULT_CELLS // 10  # building the pairs takes several arrays of this size


class _RowProblem(Measurable, Protocol):
    """The part of `Task` that is needed here. Importing it would make a cycle."""

    @property
    def run(self) -> Run: ...

    @property
    def variables(self) -> Variables: ...

    def measure_rows(self, rows: Array) -> Measurement: ...


def descend_on_lattice(
    task: _RowProblem, lattice: Lattice, start: Array, descent: Descent
) -> End:
    with LimitedTask(task, descent.allowance) as limited:
        _Walk(task, limited, lattice, replace(descent, allowance=np.inf)).search(start)
        return End(limited.best, converged=descent.gradients or bool(task.levels.all()))
    return End(limited.best, converged=False)


class _Walk:
    def __init__(
        self, task: _RowProblem, limited: LimitedTask, lattice: Lattice, descent: Descent
    ) -> None:
        self._task = task
        self._limited = limited
        self._lattice = lattice
        self._descent = descent
        self._variables = variables = task.variables
        self._axes = np.flatnonzero(variables.levels)
        self._reals = (variables.n - len(self._axes)) * descent.gradients
        self._seen: set[bytes] = set()
        # The best row; decoding the best point could round it differently.
        self._row = np.zeros(0)

    def search(self, start: Array) -> None:
        self._try(self._lattice.mend(self._task.box.decode(start[None])))
        while True:
            while self._follow_model():
                pass
            if self._reals:
                self._descend(self._row, self._descent)
            neighbours = self._neighbours()
            improved = self._try(neighbours) | self._follow_model()
            if not (improved or self._try(self._pairs()) or self._resolve(neighbours)):
                return

    def _try(self, rows: Array) -> bool:
        """Evaluate the rows that are new, and tell whether one is an improvement."""
        new = {row.tobytes(): row for row in rows + 0.0 if row.tobytes() not in self._seen}
        if not new:
            return False
        self._seen.update(new)
        rows = np.array(list(new.values()))
        limited = self._limited
        before = limited.best if limited.spent else None
        points = self._task.box.encode(rows)
        scores = limited.measure(points, partial(self._task.measure_rows, rows)).scores
        if limited.best is before:
            return False
        self._row = rows[Order().best(scores)]
        return before is None or self._gains(before.scores)

    def _gains(self, before: Array) -> bool:
        """Tell whether the best point beats earlier scores by more than rounding."""
        return beats(self._limited.best.scores, before - _ROUNDED_GAIN * np.abs(before))

    def _descend(self, row: Array, descent: Descent) -> bool:
        limited = self._limited
        before = limited.best
        descend(limited, self._task.box.encode(row[None])[0], descent)
        if limited.best is not before:
            self._row = self._task.box.decode(limited.best.points)[0]
        return self._gains(before.scores)

    def _follow_model(self) -> bool:
        """Try the model's step, then shorter ones; tell whether one is an improvement."""
        variables = self._variables
        units = self._lattice.program.units
        # The model cannot describe unordered choices, so leave those to the neighbours.
        spans = (variables.high - variables.low) / units
        reach = np.where(variables.unordered, 0, np.minimum(spans, WIDEST_INTEGER))
        while (model := self._fit()) is not None:
            found = self._lattice.program.solve(self._row, model, reach)
            if found is None:
                break
            move = np.abs(found - self._row)[variables.free] / units
            if not move[self._axes].any() and not (move > _LEAST_MOVE).any():
                break
            if self._try(found[None]):
                return True
            if not move[self._axes].any() or reach[self._axes].max() <= 1:
                break
            longest = move[self._axes].max()
            reach = np.minimum(
                reach,
                np.where(
                    variables.levels,
                    max(np.floor(_REACH_SHRINKAGE * longest), 1),
                    _REACH_SHRINKAGE * reach,
                ),
            )
        return False

    def _fit(self) -> Model | None:
        """Fit a separable quadratic by least squares, weighting near points most."""
        run = self._task.run
        free = self._variables.free
        rows, known = run.known()
        curved = ~run.formulation.constraints.columns_of(self._lattice.program.items)
        outputs = np.column_stack((known.objective, known.excess[:, curved]))
        usable = (np.abs(outputs) < LARGEST_EXCESS).all(axis=1)
        moves = (rows[usable] - self._row)[:, free] / self._lattice.program.units
        distances = np.linalg.norm(moves, axis=1)
        order = distances.argsort(kind="stable")
        n = len(free)
        if len(order) < 2 or distances[order[0]] > NEGLIGIBLE or 2 * n * n > DEFAULT_CELLS:
            return None
        here = outputs[usable][order[0]]
        order = order[distances[order] > _LEAST_DISTANCE][: DEFAULT_CELLS // n]
        distances = distances[order, None]
        weights = 1 / (distances * (1 + distances) ** 2)
        moves, changes = moves[order], outputs[usable][order] - here
        # A variable with only two values needs no squared term.
        scales = (
            _CURVATURE_SCALE
            * (self._variables.levels != 2)
            / (1 + np.abs(moves).max(axis=0, initial=0))
        )
        terms = np.hstack((moves, scales * moves**2))
        fitted = np.linalg.lstsq(terms * weights, changes * weights, rcond=_RCOND)[0]
        # Keep the objective's model convex, and refit its gradient to match.
        curvatures = np.maximum(fitted[n:, 0] * scales, 0)
        changes[:, 0] -= moves**2 @ curvatures
        jacobian = np.linalg.lstsq(moves * weights, changes * weights, rcond=_RCOND)[0].T
        jacobian[1:] = fitted[:n, 1:].T
        curvatures *= curvatures > _LEAST_CURVATURE * np.abs(jacobian[0]).max()
        norms = np.abs(jacobian[1:]).max(axis=1)
        moving = norms > TINY
        limits = (
            here[1:][moving] / norms[moving],
            jacobian[1:][moving] / norms[moving, None],
        )
        return Model(jacobian[0], curvatures, np.zeros(n), limits)

    def _moved(self) -> tuple[Array, Array, Array]:
        """Return the single moves of the discrete variables: rows, axes and signs."""
        variables = self._variables
        count = len(self._axes)
        signs = np.repeat([[1], [-1]], count, axis=1)
        values = self._lattice.next_values(np.tile(self._row, (2, 1)), signs).ravel()
        axes, signs = np.tile(self._axes, 2), signs.ravel()
        for axis in np.flatnonzero(variables.unordered):
            # All other values of an unordered variable are neighbours.
            others = variables.listed[variables.free[axis]]
            values = np.append(values, others)
            axes = np.append(axes, np.full(len(others), axis))
            signs = np.append(signs, np.sign(others - self._row[variables.free[axis]]))
        real = np.flatnonzero(values != self._row[variables.free[axes]])
        real = self._task.rng.permutation(real)[: max(2, DEFAULT_CELLS // variables.n)]
        rows = one_at_a_time(self._row, variables.free[axes[real]], values[real])
        return rows, axes[real], signs[real]

    def _neighbours(self) -> Array:
        """Return each single move, with the least further change that makes it feasible."""
        rows, axes, signs = self._moved()
        lattice = self._lattice
        kept = lattice.allows(rows)
        for at in np.flatnonzero(~kept):
            # Randomise the cost of moving each variable, so that the moves span the space.
            model = Model.distance(self._variables)
            model = model._replace(
                tolls=model.tolls * (1 + self._task.rng.random(len(model.tolls)))
            )
            found = lattice.program.solve(self._row, model, forced=(axes[at], signs[at]))
            if found is not None:
                rows[at], kept[at] = found, True
        return rows[kept]

    def _pairs(self) -> Array:
        """Return the feasible sums of two single moves."""
        rows, axes, _ = self._moved()
        first, second = np.nonzero(axes[:, None] < axes)
        picked = self._task.rng.permutation(len(first))[: _PAIR_CELLS // len(self._row)]
        first, second = rows[first[picked]], rows[second[picked]]
        pairs = np.where(second != self._row, second, first)
        allowed: Array = pairs[self._lattice.allows(pairs)] if len(pairs) else pairs
        return allowed[:PAIR_MOVES]

    def _resolve(self, neighbours: Array) -> bool:
        """Descend on the real variables from each neighbour, until one improves."""
        if not self._reals:
            return False
        incumbent = objective_of(self._limited.best.scores).item()
        allowance = RESOLVE_GRADIENTS * (self._reals + 1)
        short = replace(
            self._descent, allowance=allowance, incumbent=incumbent, nearby=True
        )
        return any(self._descend(row, short) for row in neighbours[:RESOLVED_NEIGHBOURS])
