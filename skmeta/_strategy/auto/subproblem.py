"""The problem as the stages of `auto` see it: whole, rescaled, or one group."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skmeta._algorithms.local import Descent, LeastSquares, Sparsity, refine, spread_inside
from skmeta._core.arrays import Array, Bands, Measurement, Sample, clip, feasible_value
from skmeta._core.order import Order, demote, keep_better
from skmeta._problem.box import Box
from skmeta._problem.space import Space
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.slopes import box_slopes
from skmeta._strategy.auto.tightening import proven_tolerances
from skmeta._strategy.fillers import fillers

_MAP_STEP = 1e-6  # of central differences on the map from the box, which cost no points


class Subproblem(ABC):
    """A task that knows its incumbent and how many points it has left."""

    def __init__(self, run: Run, levels: Array) -> None:
        self.run = run
        self.space = run.space
        self.rng = run.rng
        self.levels = levels
        self.n = len(levels)
        self.spent = 0  # points asked for, repeats in a discrete space included
        self.sparsity = Sparsity()
        self._best: Sample | None = None

    @property
    def best(self) -> Sample:
        """The incumbent."""
        assert self._best is not None
        return self._best

    @property
    def value(self) -> float:
        """The incumbent's objective; infinite while it is infeasible."""
        return feasible_value(self.best.scores[0])

    @property
    def constrained(self) -> bool:
        return self.best.scores.ndim == 2

    @property
    def batch_size(self) -> int:
        return self.run.batch_size

    @property
    def concurrent(self) -> bool:
        return self.run.concurrent

    @property
    def bands(self) -> Bands:
        return self.run.formulation.constraints.bands

    @property
    def has_equalities(self) -> bool:
        return self.constrained and bool(self.bands.exact.any())

    @property
    def convex_equalities(self) -> bool:
        """Whether there are equalities, and all constraints are linear as far as known."""
        items = self.run.formulation.constraints.items
        linear = self.sparsity.linear_constraints or all(c.fun is None for c in items)
        return linear and self.has_equalities

    @property
    @abstractmethod
    def left(self) -> float: ...

    @abstractmethod
    def measure(self, points: Array) -> Measurement: ...

    @abstractmethod
    def decode(self, points: Array) -> Array:
        """Return points in the user's variables."""

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        """Like `Run.race`, for points of the box."""
        rows = self.decode(choices.reshape(-1, self.n))
        first = self.run.race(rows.reshape(*choices.shape[:2], -1), needed, eager=eager)
        self.follow_record()
        return first

    def measure_first(self, points: Array, needed: int) -> tuple[Array, Measurement]:
        """Return which `needed` points of a population are back first, and their values."""
        rows = self.run.formulation.project(self.decode(points))
        (first,) = self.run.race(rows[None], needed, eager=True)
        return first, self._measure_decoded(points[first], rows[first])

    def _measure_decoded(self, points: Array, rows: Array) -> Measurement:
        """Measure points whose `rows` may have been moved onto linear equalities."""
        return self.measure(points)

    def follow_record(self) -> None:
        """Take over any better point that another strand has found."""
        return

    def refine(self, start: Array, descent: Descent) -> Sample:
        """Improve one point locally, on its residuals if the problem is a fit."""
        if fit := self.run.formulation.fit:
            jac = fit.jac and partial(self._chain_rule, fit.jac)
            descent = replace(
                descent, fit=LeastSquares(fit.loss.function, fit.loss.scale, jac)
            )
        return refine(self, start, descent)

    def known_slopes(self, point: Array, *, objective: bool) -> Array | None:
        derivatives = self.run.derivatives
        if derivatives is None or not derivatives.available:
            return None
        assert isinstance(self.space, Box)
        return box_slopes(derivatives, self.space, self.measure, point, objective=objective)

    def tighten(self, point: Array, residuals: Array, norms: Array) -> bool:
        tolerances = proven_tolerances(
            self.run, self.space, self.measure, point, residuals, norms
        )
        if tolerances:
            self.run.tighten(tolerances)
            if self.run.record.demoted:
                self._demote()
        return bool(tolerances)

    def loosen(self, residuals: Array) -> bool:
        return self.run.formulation.constraints.loosen(residuals)

    def _demote(self) -> None:
        self._best = demote(self.best)

    def _chain_rule(self, jac: Callable[[Array], Array], point: Array) -> Array:
        """Return the Jacobian in the box's coordinates, given that in the user's."""
        steps = np.diag(np.where(self.levels == 0, _MAP_STEP, 0.0))
        above = clip(point + steps)
        below = clip(point - steps)
        lengths = np.maximum((above - below).diagonal(), _MAP_STEP)
        slopes = (self.decode(above) - self.decode(below)).T / lengths
        given = jac(self.decode(point[None])[0])
        with np.errstate(all="ignore"):
            jacobian: Array = np.where(np.isfinite(given), given, 0.0) @ slopes
        return jacobian

    def evaluate(self, points: Array) -> Array:
        return self.measure(points).scores

    def populate(self, design: Array) -> Sample:
        return Sample(design, self.evaluate(design))

    def allowance(self, effort: int) -> float:
        """Return the points of a descent that may take `effort` points per variable."""
        return min(
            self.left, effort * self.n * min(self.batch_size, policy.MOST_SPECULATION)
        )

    def new_order(self) -> Order:
        """Return a fresh order for one population's run."""
        return self.run.formulation.handling.new_stage_order()

    def _note(self, points: Array, scores: Array) -> None:
        self.spent += len(points)
        self._best = keep_better(self._best, points, scores)


class WholeProblem(Subproblem):
    """All variables. It fills batches for idle workers, and counts iterations."""

    def __init__(self, run: Run, iteration_length: int | None) -> None:
        super().__init__(run, run.levels)
        self._iteration_length = iteration_length
        self._turn_end = np.inf
        self._followed = 0  # when the record had last improved, at the last look
        self._next_iteration = run.budget.nfev + (iteration_length or 0)

    @property
    def left(self) -> float:
        """Points left, as far as the nearest limit lets one tell."""
        budget = self.run.budget
        left: float = min(budget.left, self._turn_end - self.spent)
        if budget.limits.maxiter is not None and self._iteration_length:
            left = min(left, (budget.limits.maxiter - budget.nit) * self._iteration_length)
        if (share := budget.time_spent) > 0:
            left = min(left, budget.nfev * (1 - share) / share)
        return left

    def begin_turn(self, points: float) -> None:
        """Let the next stage see no more than so many points left."""
        self._turn_end = self.spent + points

    def decode(self, points: Array) -> Array:
        return self.run.space.decode(points)

    def follow_record(self) -> None:
        run = self.run
        if run.concurrent and run.record.improved_at != self._followed:
            self._followed = run.record.improved_at
            self._best = run.best_sample()

    def refine(self, start: Array, descent: Descent) -> Sample:
        space = self.run.space
        if not (isinstance(space, Variables) and space.uneven_integers):
            return super().refine(start, descent)
        # A neighbour search needs neighbouring values in neighbouring cells.
        even = RescaledProblem(self)
        even.use(space.rescale())
        found = even.refine(even.space.encode(space.decode(start[None]))[0], descent)
        return Sample(space.encode(even.decode(found.points)), found.scores)

    def evaluate(self, points: Array) -> Array:
        if self.run.formulation.polytope is None:
            return super().evaluate(points)
        return self.measure_rows(self.run.formulation.project(self.decode(points))).scores

    def populate(self, design: Array) -> Sample:
        sample = self.run.populate(self._filled(spread_inside(self, design)))
        self._note(*sample)
        return sample

    def measure(self, points: Array) -> Measurement:
        filled = self._filled(points)
        measurement = self.run.measure(filled)
        self._note(filled, measurement.scores)
        return measurement.head(len(points))

    def measure_rows(self, rows: Array) -> Measurement:
        """Like `measure`, for points in the user's own variables."""
        space = self.run.space
        count = len(rows)
        if count % self.batch_size:
            rows = np.concatenate((rows, space.decode(self._fillers(count))))
        measurement = self.run.measure_rows(rows)
        best = keep_better(self._best, rows, measurement.scores)
        if best is not self._best:
            self._best = Sample(space.encode(best.points), best.scores)
        self.spent += len(rows)
        self.follow_record()
        self._end_iteration_if_due()
        return measurement.head(count)

    def _measure_decoded(self, points: Array, rows: Array) -> Measurement:
        return self.measure_rows(rows)

    def _note(self, points: Array, scores: Array) -> None:
        super()._note(points, scores)
        self.follow_record()
        self._end_iteration_if_due()

    def _end_iteration_if_due(self) -> None:
        nfev = self.run.budget.nfev
        if self._iteration_length and nfev >= self._next_iteration:
            self._next_iteration = max(
                self._next_iteration + self._iteration_length, nfev + 1
            )
            self.run.end_iteration()

    def _filled(self, points: Array) -> Array:
        if len(points) % self.batch_size:
            return np.concatenate((points, self._fillers(len(points))))
        return points

    def _fillers(self, count: int) -> Array:
        """Return what tops `count` points up to whole batches: jumps from the incumbent."""
        centre = None if self._best is None else self._best.points
        return fillers(self.rng, -count % self.batch_size, self.n, centre)


class RescaledProblem(Subproblem):
    """All variables, on scales that its owner changes. It shares the whole's incumbent."""

    def __init__(self, whole: WholeProblem) -> None:
        super().__init__(whole.run, whole.levels)
        self._whole = whole
        # Its own stream, so that the other stages draw the same with it as without.
        (self.rng,) = whole.rng.spawn(1)

    @property
    def best(self) -> Sample:
        return Sample(self.space.encode(self.best_row[None]), self._whole.best.scores)

    @property
    def best_row(self) -> Array:
        """The incumbent in the user's variables, which no scale has rounded."""
        assert self.run.record.x is not None
        return self.run.record.x

    @property
    def value(self) -> float:
        return self._whole.value

    @property
    def constrained(self) -> bool:
        return self._whole.constrained

    @property
    def left(self) -> float:
        return self._whole.left

    def use(self, space: Space) -> None:
        self.space = space
        self.sparsity = Sparsity()

    def follow_record(self) -> None:
        self._whole.follow_record()

    def _demote(self) -> None:
        self._whole._demote()

    def decode(self, points: Array) -> Array:
        return self.space.decode(points)

    def evaluate(self, points: Array) -> Array:
        return self.measure_rows(self.run.formulation.project(self.decode(points))).scores

    def measure(self, points: Array) -> Measurement:
        return self.measure_rows(self.space.decode(points))

    def measure_rows(self, rows: Array) -> Measurement:
        self.spent += len(rows)
        return self._whole.measure_rows(rows)

    def _measure_decoded(self, points: Array, rows: Array) -> Measurement:
        return self.measure_rows(rows)


class VariableGroup(Subproblem):
    """Some variables, with the others held at the incumbent, and an allowance."""

    def __init__(self, whole: Subproblem, axes: Array, allowance: float) -> None:
        super().__init__(whole.run, whole.levels[axes])
        self._whole = whole
        self._axes = axes
        self._base = whole.best.points
        self._end = whole.spent + allowance
        self._best = Sample(self._base[:, axes], whole.best.scores)

    @property
    def left(self) -> float:
        return min(self._end - self._whole.spent, self._whole.left)

    def decode(self, points: Array) -> Array:
        return self._whole.decode(self._complete(points))

    def measure(self, points: Array) -> Measurement:
        measurement = self._whole.measure(self._complete(points))
        self._note(points, measurement.scores)
        return measurement

    def known_slopes(self, point: Array, *, objective: bool) -> Array | None:
        whole = self._complete(point[None])[0]
        slopes = self._whole.known_slopes(whole, objective=objective)
        return None if slopes is None else slopes[:, self._axes]

    def _complete(self, points: Array) -> Array:
        full = np.repeat(self._base, len(points), axis=0)
        full[:, self._axes] = points
        return full
