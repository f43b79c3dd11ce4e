"""What a search is given: a `Task`, which is its view of the problem and of the run.

A task refers to the user's `AutoOptions`, the `Facts` observed so far, and the `Meter` that
counts its points.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from skmeta._algorithms.local import Descent, End, LeastSquares, Sparsity, refine
from skmeta._algorithms.local.descent import descend_together
from skmeta._algorithms.local.starts import spread_inside
from skmeta._core.arrays import Array, Bands, Measurement, Sample
from skmeta._core.copies import shallow_copy
from skmeta._core.options import Options, number
from skmeta._core.order import Order
from skmeta._core.threads import in_callers_thread
from skmeta._execution.derivatives import Derivatives
from skmeta._problem.space import Space, Subspace
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.auto.derivatives import (
    box_jacobian,
    chain_rule,
    checked_sparse_jacobian,
)
from skmeta._strategy.auto.lattice_descent import descend_on_lattice
from skmeta._strategy.auto.pool import Pool
from skmeta._strategy.auto.tightening import proven_tolerances
from skmeta._strategy.stopping import Tolerance

# Values within this many standard deviations of the noise count as equal.
NOISE_DEVIATIONS = 2.5
# With fewer variables, a run that may stop shortens its longer searches in proportion.
FEW_VARIABLES = 5
# Up to this ratio, further fresh starts settle a run sooner than any other search does.
_MISSES_PER_HIT = 2


@dataclass(frozen=True)
class AutoOptions(Options):
    """What a user can set in `auto`."""

    # CMA-ES's first step size, in widths of the box.
    initial_step: float = number(0.2, 1e-6, 0.5, (0.05, 0.5))
    # Its first population, as a multiple of the usual size.
    population_factor: float = number(5.0, 0.1, 1e3, (1, 10))
    # Whether to search by models. By default, only with a small budget or rough outputs.
    models: bool | None = None


@dataclass
class Facts:
    """What a run has observed of its problem. Every search may read and update it."""

    tolerance: Tolerance
    pool: Pool
    may_stop: bool = False  # if false, the run spends its whole budget
    gradients: bool = True  # whether finite differences are allowed and useful
    scalable: bool = False  # whether some variables may be searched by decades
    # How far the lower quartile of the design's values lies above the best of them.
    spread: float = 0.0
    # Best start drawn by decades, which may show a smaller spread.
    best_start: float = np.inf
    wide: bool = False  # whether the box is far wider than the variables' own sizes
    plateau: bool = False  # whether some variables have no effect at the incumbent
    separable: bool = False  # whether the objective is a sum of one-variable terms
    kinked: bool = False  # whether the last minimum that was finished lies on a kink
    grouped: bool = False  # whether independent groups of variables were solved apart
    multimodal: bool = False  # whether two restarts have ended at different values
    # The restarts that have ended at the incumbent, with the one that found it, and not.
    hits: int = 1
    misses: int = 0
    # The coordinates in which a fit's residuals are affine, and the cost at the last test.
    linear: list[int] = field(default_factory=list)
    linear_at: float = np.inf
    # The coordinates that act like periods or positions.
    rugged: set[int] = field(default_factory=set)
    noise_like: float = -np.inf  # a cost at which a fit's residuals looked like noise
    guess: Array | None = None  # the user's first starting point
    rough: bool = False  # whether outputs are repeatable, but jump between nearby points
    stepped: bool = False  # whether they are rounded, and the budget is modest
    noisy: bool = False  # whether noise is declared, or large enough to spoil differences
    noise: float = 0.0  # the standard deviation of the incumbent's values

    def gap(self, value: float) -> float:
        """Return the largest difference from `value` that still counts as equal."""
        if value == np.inf:
            return 0.0
        spread = self.spread or abs(value)
        if self.best_start > value:
            spread = min(spread, self.best_start - value)
        return self.tolerance.gap(spread, value) + NOISE_DEVIATIONS * self.noise

    @property
    def restarts_suffice(self) -> bool:
        """Whether the run may stop, and fresh starts often reach the incumbent."""
        often = self.misses <= _MISSES_PER_HIT * self.hits
        return self.may_stop and often and not (self.rugged or self.plateau)

    @property
    def descents_suffice(self) -> bool:
        """Whether the run may stop, and has seen nothing that needs a population."""
        return self.may_stop and self.gradients and not self.multimodal


class Meter:
    """Counts the points that searches ask for, with repeats that were only looked up.

    Given an `iteration_length`, it also ends an iteration after every so many points.
    """

    def __init__(self, run: Run, iteration_length: int | None = None) -> None:
        self._run = run
        self._iteration_length = iteration_length
        self._next_iteration = run.budget.nfev + (iteration_length or np.inf)
        self._trunk: Meter | None = None
        self.spent = 0

    def branch(self) -> "Meter":
        """Return a meter for one turn. From now on it counts only that turn's points."""
        branch = Meter(self._run, self._iteration_length)
        branch._trunk = self
        branch.spent = self.spent
        return branch

    @property
    def sure(self) -> float:
        """The points left under ``maxfev`` and ``maxiter``."""
        budget = self._run.budget
        left: float = budget.left
        if budget.limits.maxiter is not None and self._iteration_length:
            left = min(left, (budget.limits.maxiter - budget.nit) * self._iteration_length)
        return left

    @property
    def left(self) -> float:
        """The points left, including an estimate from the time limit."""
        budget = self._run.budget
        if budget.timed and budget.nfev and (share := budget.time_spent) > 0:
            return min(self.sure, budget.nfev * (1 - share) / share)
        return self.sure

    def measure(self, rows: Array) -> Measurement:
        measurement = self._run.measure_rows(rows)
        self.count(len(rows))
        return measurement

    def count(self, points: int) -> None:
        self.spent += points
        if self._trunk is not None:
            self._trunk.count(points)
        elif (nfev := self._run.budget.nfev) >= self._next_iteration and self._run.in_main:
            assert self._iteration_length is not None
            due = self._next_iteration + self._iteration_length
            self._next_iteration = max(due, nfev + 1)
            self._run.end_iteration()


@dataclass(frozen=True)
class Task:
    """An immutable view of the problem. `within`, `only` and `turn` return other views.

    *Points* lie in the centred box of its `space`, and *rows* hold the user's variables.
    All views of a run share its archive, so they have the same incumbent.
    """

    run: Run
    meter: Meter
    facts: Facts
    options: AutoOptions
    space: Space
    sparsity: Sparsity = field(default_factory=Sparsity)
    end: float = np.inf  # the meter's count at which the turn ends
    incumbent: float = np.inf  # the best value that other turns have found
    restarts: int = 1  # how many descents the turn may make together

    def within(self, space: Space) -> "Task":
        return shallow_copy(self, space=space, sparsity=Sparsity())

    def only(self, axes: Array) -> "Task":
        """Return a view of these variables, with the others held at the incumbent."""
        return self.within(Subspace(self.space, axes, self.best.points[0]))

    def turn(self, points: float = np.inf, restarts: int = 1) -> "Task":
        """Return a view for a turn that starts now, with at most this many points."""
        return shallow_copy(
            self,
            meter=self.meter.branch(),
            end=min(self.end, self.spent + points),
            incumbent=self.value,
            restarts=restarts,
        )

    def pause(self, level: float) -> Generator[float, None, "Task"]:
        """Let the scheduler run other turns, and return a view that knows their gains."""
        value = self.value
        yield level
        return shallow_copy(self, incumbent=self.value) if self.value < value else self

    # The problem

    @property
    def n(self) -> int:
        return len(self.space.levels)

    @property
    def levels(self) -> Array:
        return self.space.levels

    @property
    def box(self) -> Space:
        return self.space

    @property
    def variables(self) -> Variables:
        """The user's variables. A search for hyperparameters has none."""
        assert isinstance(self.run.space, Variables)
        return self.run.space

    @property
    def constrained(self) -> bool:
        return bool(self.run.formulation.constraints.items)

    @property
    def has_derivatives(self) -> bool:
        return self.run.derivatives is not None and self.run.derivatives.available

    @property
    def is_fit(self) -> bool:
        return self.run.formulation.fit is not None

    @property
    def bands(self) -> Bands:
        return self.run.formulation.constraints.bands

    def new_order(self) -> Order:
        """Return a fresh order for one population's run."""
        return self.run.formulation.handling.new_stage_order()

    # The run

    @property
    def rng(self) -> np.random.Generator:
        return self.run.rng

    @property
    def concurrent(self) -> bool:
        return self.run.concurrent

    @property
    def uneven(self) -> bool:
        return self.run.uneven

    @property
    def workers(self) -> int:
        return self.run.workers

    @property
    def spent(self) -> int:
        return self.meter.spent

    @property
    def left(self) -> float:
        return min(self.meter.left, self.end - self.meter.spent)

    # The incumbent

    @property
    def value(self) -> float:
        """Its objective; infinite while it is infeasible."""
        return self.run.record.value

    @property
    def gap(self) -> float:
        """The largest difference from that value that still counts as equal."""
        return self.facts.gap(self.value)

    @property
    def is_explained(self) -> bool:
        """Whether it is a fit that leaves only noise, so that none is much better."""
        facts = self.facts
        return self.value <= facts.noise_like and not (facts.rugged or facts.plateau)

    @property
    def best_row(self) -> Array:
        assert self.run.record.x is not None
        return self.run.record.x

    @property
    def best(self) -> Sample:
        return Sample(self.space.encode(self.best_row[None]), self.run.best_sample().scores)

    # Evaluating

    def measure_rows(self, rows: Array) -> Measurement:
        return self.meter.measure(rows)

    def measure(self, points: Array) -> Measurement:
        """Evaluate points exactly as they are."""
        return self.meter.measure(self.space.decode(points))

    def rows_of(self, points: Array) -> Array:
        """Return the rows for a population's points, projected onto linear equalities."""
        return self.run.formulation.project(self.space.decode(points))

    def evaluate(self, points: Array) -> Array:
        """Return a population's scores."""
        return self.meter.measure(self.rows_of(points)).scores

    def populate(self, design: Array) -> Sample:
        """Evaluate starting points, inside the constraints that are known to be linear."""
        if self.space is not self.run.space:
            return Sample(design, self.evaluate(design))
        design = spread_inside(self, design)
        sample = self.run.populate(design)
        self.meter.count(len(sample.points))
        return sample

    def race(self, choices: Array, needed: int, *, eager: bool = False) -> Array:
        """Like `Run.race`, for points of the box."""
        rows = self.space.decode(choices.reshape(-1, self.n))
        return self.run.race(rows.reshape(*choices.shape[:2], -1), needed, eager=eager)

    def measure_first(self, points: Array, needed: int) -> tuple[Array, Measurement]:
        """Return which `needed` points of a population finish first, and their values."""
        rows = self.rows_of(points)
        (first,) = self.run.race(rows[None], needed, eager=True)
        return first, self.meter.measure(rows[first])

    # Descending

    def allowance(self, effort: float) -> float:
        """Return the points of a descent that may take `effort` points per variable."""
        # Ignore the time limit's estimate, as a run's first points may be far the slowest.
        left = min(self.meter.sure, self.end - self.spent)
        return min(left, effort * self.n)

    def refine(self, start: Array, descent: Descent) -> End:
        """Improve one point locally, on its residuals if the problem is a fit."""
        space = self.space
        if (
            space is self.run.space
            and isinstance(space, Variables)
            and space.uneven_integers
        ):
            # The neighbour search needs one equally wide cell for each integer.
            even = space.rescale()
            end = self.within(even).refine(
                even.encode(space.decode(start[None]))[0], descent
            )
            points = space.encode(even.decode(end.best.points))
            return end._replace(best=Sample(points, end.best.scores))
        descent = self._completed(descent)
        if (lattice := self.run.formulation.lattice) and self.n == self.run.n:
            return descend_on_lattice(self, lattice, start, descent)
        return refine(self, start, descent)

    @property
    def stacks(self) -> bool:
        """Whether descents can go in lock step, and gain time by that."""
        fit = self.run.formulation.fit
        given = self.has_derivatives or (fit is not None and fit.jac is not None)
        alone = self.constrained or self.concurrent or given or self.levels.any()
        return self.facts.gradients and not alone

    def refine_together(self, starts: Array, descent: Descent) -> list[End]:
        """Like `refine`, for several points of a task that `stacks`."""
        return descend_together(self, starts, self._completed(descent))

    def _completed(self, descent: Descent) -> Descent:
        squares = None
        if fit := self.run.formulation.fit:
            robust = fit.loss.function != "linear"
            weights = partial(in_callers_thread, fit.loss.weights) if robust else None
            squares = LeastSquares(weights, fit.jac and self._in_box(fit.jac))
        return shallow_copy(descent, fit=squares, unordered=self.space.unordered)

    def _in_box(self, jac: Callable[[Array], Array]) -> Callable[[Array], Array]:
        space = self.space
        return lambda point: chain_rule(jac(space.decode(point[None])[0]), space, point)

    def known_jacobian(self, point: Array, *, objective: bool) -> Array | None:
        derivatives = self.run.derivatives
        if derivatives is None or not derivatives.available:
            return None
        return box_jacobian(
            derivatives, self.space, self.measure, point, objective=objective
        )

    def sparse_jacobian(self, point: Array, *, blocked: bool) -> tuple[Any, Array]:
        derivatives = self.run.derivatives or Derivatives(False, (), self.run.formulation)
        return checked_sparse_jacobian(
            derivatives, self.space, self.measure, point, blocked=blocked
        )

    def tighten(self, point: Array, excess: Array, norms: Array) -> bool:
        tolerances = proven_tolerances(
            self.run, self.space, self.measure, point, excess, norms
        )
        if tolerances:
            self.run.tighten(tolerances)
        return bool(tolerances)

    def loosen(self, excess: Array) -> bool:
        return self.run.formulation.constraints.loosen(excess)
