"""Where a step may go: the domain of the variables, and a trust region within it.

A *point* holds the free variables in the user's units. The domain's `Scaling` maps it to z
in -1..1. A trust region about the centre c measures z by the *step*

    s = (z - c) @ shape / radius,

and is the box ``|s_i| <= 1``. The matrix `shape` is symmetric with determinant 1.

The bounds and the `Rules`, which are the constraints that are cheap to check, need no
kriging model. They enter each `Subproblem` as exact constraints on s.
"""

from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local.differences import along_axes, quotients
from skmeta._algorithms.models.subproblem import ACCURACY, Functions, Subproblem
from skmeta._algorithms.models.transforms import Scaling
from skmeta._core.arrays import LARGEST_EXCESS, ROUNDING, TINY, Array, centre_of, clip
from skmeta._execution.rules import RuleValues
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.auto.sizes import SIZE_RATIO, SMALLEST

# A log scale turns linear below this share of the bound nearer to zero, so it is
# logarithmic over all of a positive range. If that bound is zero, the other one is used.
_LINEAR_SHARE = 1e-3
_NARROW_RATIO = 1.1  # between bounds with a smaller ratio, a log scale is nearly linear
# Caps |z|. A step may lead beyond the bounds at 1, but decoding it must not overflow.
_LARGEST_Z = 2

# Caps a function's value in its units, to keep the subproblem well conditioned.
_LARGEST_SCALED = 1e4
_LEAST_UNIT = 1e-12  # keeps a unit positive where a function and its gradient are both zero
# This share of the discrete variables that are still relaxed is rounded after each solve.
# A larger share needs fewer solves, but rounds less well.
_ROUNDED_SHARE = 1 / 3

_RULE_STEP = 1e-6  # in z: the forward difference step for the rules' Jacobian
_RULE_MARGIN = 2 * ACCURACY  # steps aim this far inside a rule, because a solve is inexact
_EXACT_SLACK = 1e-10  # lets a point that lies on a rule pass in spite of rounding
# Where all variables are discrete, the rules are interpolated by parabolas.
_SHORTEST_CHORD = 1e-3  # in z: between closer nodes, rounding would hide the curvature
_REFITS = 3  # new interpolations for one step; each calls the rules 2 n + 1 times


class Domain:
    """The free variables: their kinds, their allowed values, and the rules on them.

    Steps and distances use `scaling`. Kriging picks one of `scalings` for each output.
    """

    def __init__(self, run: Run) -> None:
        assert isinstance(run.space, Variables)
        self.variables = variables = run.space
        self.rules = run.rules
        self.polytope = run.formulation.polytope
        self.n = variables.n
        # The indices of each kind of variable. The ordered ones are discrete or real.
        self.categorical = np.flatnonzero(variables.unordered)
        self.ordered = np.flatnonzero(~variables.unordered)
        self.discrete = np.flatnonzero((variables.levels > 0) & ~variables.unordered)
        self.real = np.flatnonzero(variables.levels == 0)

        low, high = variables.low, variables.high
        nearer = np.maximum(low, -high)  # negative if zero lies inside the range
        further = np.maximum(-low, high)
        logarithmic = _LINEAR_SHARE * np.where(nearer > 0, nearer, further)
        logarithmic = np.maximum(logarithmic, np.maximum(further, 1) * SMALLEST)
        # The sizes that follow from the user's scales, open bounds and distributions.
        given = np.select(
            [variables.log, variables.opened | variables.distributed],
            [logarithmic, variables.sizes],
            np.inf,
        )
        # Outputs often follow a power law in a variable of one sign. So kriging may try a
        # log scale on such variables, and steps use one where the range is wide.
        optional = (variables.scale_names[variables.free] == "auto") & (given == np.inf)
        optional &= (nearer >= 0) & (further / _NARROW_RATIO > nearer)
        wide = optional & (nearer > 0) & (further / SIZE_RATIO >= nearer)
        self.scaling = Scaling(low, high, np.where(wide, logarithmic, given))
        sizes = [given, np.where(optional, logarithmic, given)][: 1 + optional.any()]
        self.scalings = Scaling(low, high, np.array(sizes))

    def point_of(self, row: Array) -> Array:
        point: Array = row[self.variables.free]
        return point

    def row_of(self, point: Array) -> Array:
        row: Array = self.variables.complete(point[None].copy())[0]
        return row

    def allows(self, point: Array) -> bool:
        return self.rules.allow(self.row_of(point))

    def decode(self, z: Array) -> Array:
        """Undo the scaling, and clip the result to the bounds."""
        return clip(self.scaling.decode(z), self.variables.low, self.variables.high)

    def categories(self, axis: int | np.integer) -> Array:
        """Return the values of a categorical variable, in their order along its axis."""
        variables = self.variables
        levels = variables.levels[axis]
        points = np.zeros((int(levels), self.n))
        points[:, axis] = centre_of(np.arange(levels), levels)
        return variables.decode(points)[:, variables.free[axis]]

    def bracket(self, point: Array, *, strictly: bool = False) -> tuple[Array, Array]:
        """Return the point with its discrete variables rounded down, and rounded up.

        If `strictly`, an allowed value moves to its neighbours. The bounds always hold.
        """
        variables = self.variables
        ends = np.array([point, point])
        for axis in self.discrete:
            value = point[axis]
            listed = variables.listed.get(variables.free[axis])
            if listed is None:
                ends[:, axis] = np.floor(value) - strictly, np.ceil(value) + strictly
            else:
                first = listed.searchsorted(value, "right") - 1 - strictly
                last = listed.searchsorted(value) + strictly
                ends[:, axis] = listed.take([first, last], mode="clip")
        below, above = clip(ends, variables.low, variables.high) + 0.0
        return below, above

    def snap(self, point: Array) -> Array:
        """Return the nearest allowed values, and a bound where only rounding misses it."""
        z = self.scaling.encode(point)
        ends = [z < ROUNDING - 1, z > 1 - ROUNDING]
        point = np.select(ends, [self.variables.low, self.variables.high], point)
        below, above = self.bracket(point)
        return np.where(point / 2 - below / 2 <= above / 2 - point / 2, below, above)


def units_of(values: Array, jacobian: Array, sizes: Array | float = 1.0) -> Array:
    """Return units in which each function changes by about 1 over a step of length 1.

    `sizes` are the functions' magnitudes, which set the least unit.
    """
    norms = np.linalg.norm(jacobian, axis=1)
    units: Array = np.maximum(norms, np.abs(values) / _LARGEST_SCALED + _LEAST_UNIT * sizes)
    return units


class _Parabolas(NamedTuple):
    """The rules as ``values + (linear + quadratic * d) @ d``, where ``d = z - origin``."""

    origin: Array
    values: Array
    linear: Array
    quadratic: Array


class TrustRegion:
    """The coordinates of steps about `centre`, and the constraints on them.

    Steps lie between `low` and `high`. Along a discrete variable these reach at least the
    next allowed value. Categorical variables are held at the centre's values.
    """

    def __init__(self, domain: Domain, centre: Array, radius: float, shape: Array) -> None:
        self.domain = domain
        self.centre = centre
        self.radius = radius
        self.shape = shape
        self._rules = domain.rules
        self._all_discrete = not len(domain.real)
        self._origin = domain.scaling.encode(centre)
        self._forward = shape / radius
        self._backward = np.linalg.inv(self._forward)
        below, above = map(self.encode, domain.bracket(centre, strictly=True))
        self.low = np.minimum(below, -1)
        self.high = np.maximum(above, 1)
        self.low[domain.categorical] = self.high[domain.categorical] = 0
        # The shape mixes the variables, so their bounds become the linear constraints
        # `normals @ step <= room`. Only those that cut the region are kept.
        normals = np.vstack((self._backward.T, -self._backward.T))
        room = np.maximum(np.append(1 - self._origin, 1 + self._origin), 0)
        cuts = np.maximum(normals * self.low, normals * self.high).sum(axis=1) > room
        norms = np.linalg.norm(normals[cuts], axis=1)
        self._normals = normals[cuts] / norms[:, None]
        self._room = room[cuts] / norms
        self._rule_units: Array | None = None
        self._parabolas: _Parabolas | None = None

    @classmethod
    def wide(cls, domain: Domain, centre: Array) -> "TrustRegion":
        """Return a region that is as large as the domain."""
        return cls(domain, centre, 1.0, np.eye(domain.n))

    def encode(self, points: Array) -> Array:
        """Return the steps to some points. Another category lies 1 away in z."""
        steps: Array = (self.domain.scaling.encode(points) - self._origin) @ self._forward
        if len(categorical := self.domain.categorical):
            steps[..., categorical] = (points != self.centre)[
                ..., categorical
            ] / self.radius
        return steps

    def decode(self, steps: Array) -> Array:
        """Return the points of some steps, neither rounded nor clipped to the bounds."""
        z = clip(self._origin + steps @ self._backward, -_LARGEST_Z, _LARGEST_Z)
        return self.with_own_categories(self.domain.scaling.decode(z))

    def with_own_categories(self, points: Array) -> Array:
        if len(self.domain.categorical):
            return np.where(self.domain.variables.unordered, self.centre, points)
        return points

    def by_step(self, jacobian: Array) -> Array:
        """Turn derivatives with respect to z into derivatives with respect to the step."""
        transformed: Array = jacobian @ self._backward.T
        return transformed

    def inward(self, length: float) -> Array:
        """Return `length` for each axis, signed so as to stay further from the bounds."""
        moves = length * self._backward
        ahead, behind = (
            np.abs(self._origin + sign * moves).max(axis=1) for sign in (1, -1)
        )
        return np.where(ahead > behind, -length, length)

    def subproblem(self, models: Functions) -> Subproblem:
        return Subproblem(models, self._constraints, self.low, self.high)

    def allowed(self, step: Array) -> Array | None:
        """Return a step's point, rounded and repaired, or None if it breaks a rule."""
        domain = self.domain
        point = domain.snap(self.decode(step))
        if not self._rules.items:
            return point
        if domain.polytope is not None:
            point = domain.point_of(domain.polytope.mend(domain.row_of(point)[None])[0])
        if self._rules.allow(row := domain.row_of(point)):
            return point
        # A nonlinear equality may need more digits than the subproblem's solution has.
        mended = self._rules.mend(row, domain.variables)
        if mended is not row and self._rules.allow(mended):
            return domain.point_of(mended)
        return None

    def nearest_allowed(self, step: Array) -> Array | None:
        """Like `allowed`, but if that fails, project the step onto the rules first."""
        if (point := self.allowed(step)) is not None:
            return point

        def distance(other: Array) -> tuple[Array, Array]:
            return np.array([(other - step) @ (other - step) / 2]), (other - step)[None]

        return self.allowed(self.solve(self.subproblem(distance), step)[1])

    def solve(self, problem: Subproblem, start: Array) -> tuple[Subproblem, Array]:
        """Solve with the discrete variables at allowed values.

        Return the problem with those variables fixed, and its solution. If all variables
        are discrete, the solver sees only parabolas in place of the rules. If the solution
        breaks a rule, they are fitted again at that point.
        """
        solved = self._relax_and_fix(problem, start)
        for _ in range(_REFITS if self._rules.items and self._all_discrete else 0):
            step = solved[1]
            if self.domain.allows(self.domain.snap(self.decode(step))):
                break
            self._parabolas = self._parabolas_at(step)
            solved = self._relax_and_fix(problem, start)
        return solved

    def _relax_and_fix(self, problem: Subproblem, start: Array) -> tuple[Subproblem, Array]:
        """Solve the relaxation, fix the variables nearest to an allowed value, and repeat.

        The last few variables are fixed one at a time, and try both neighbouring values.
        """
        step = problem.solve(start).step
        relaxed = self.domain.discrete
        while len(relaxed):
            below, above = map(self.encode, self.domain.bracket(self.decode(step)))
            nearest = np.where(step - below <= above - step, below, above)
            fractions = (np.abs(step - nearest) / (above - below + TINY))[relaxed]
            settled = np.count_nonzero(fractions < ACCURACY)
            count = max(1, int(settled), int(_ROUNDED_SHARE * len(relaxed)))
            axes, relaxed = np.split(relaxed[fractions.argsort(kind="stable")], [count])
            branches = [nearest] if count > 1 or settled else [below, above]
            problems = [problem.fixing(axes, branch[axes]) for branch in branches]
            (_, step), problem = min(
                ((each.solve(step), each) for each in problems),
                key=lambda pair: pair[0].cost,
            )
        return problem, step

    def _constraints(self, step: Array) -> tuple[Array, Array]:
        """Return the bounds and the rules as constraints ``r <= 0``, and their Jacobian."""
        bounds = self._normals @ step - self._room
        if not self._rules.items:
            return bounds, self._normals
        if self._all_discrete:
            self._parabolas = self._parabolas or self._parabolas_at(step)
            origin, values, linear, quadratic = self._parabolas
            offset = self._origin + step @ self._backward - origin
            values = values + (linear + quadratic * offset) @ offset
            jacobian = linear + 2 * quadratic * offset
        else:
            z = clip(self._origin + step @ self._backward)
            moves = np.where(z > 0, -_RULE_STEP, _RULE_STEP)
            values, (jacobian,) = self._scaled_rules(z, moves[None])
        return np.append(bounds, values), np.vstack((self._normals, self.by_step(jacobian)))

    def _parabolas_at(self, step: Array) -> _Parabolas:
        """Interpolate the rules at a rounded step, and on both sides of it on each axis."""
        domain, scaling = self.domain, self.domain.scaling
        z = scaling.encode(domain.snap(self.decode(step)))
        below, above = (
            scaling.encode(domain.bracket(domain.decode(end))[side])
            for side, end in enumerate((z - _SHORTEST_CHORD, z + _SHORTEST_CHORD))
        )
        # At a bound both chords are the same, and the parabola is a straight line.
        down = np.where(below < z, below, above) - z
        up = np.where(above > z, above, below) - z
        chords = np.where(domain.variables.unordered | (up == 0), 1.0, [down, up])
        values, (behind, ahead) = self._scaled_rules(z, chords)
        quadratic = (ahead - behind) / np.where(up > down, up - down, np.inf)
        return _Parabolas(z, values, ahead - quadratic * up, quadratic)

    def _scaled_rules(self, z: Array, moves: Array) -> tuple[Array, Array]:
        """Return the rules at z with their margins, and a Jacobian for each row of `moves`.

        The first call fixes their number and units, which the solver needs to be constant.
        If a rule fails in that call, the region has no rules. If it fails later, all of
        them count as violated.
        """
        found = self._rule_differences(z, moves)
        if found is None and self._rule_units is None:
            self._rule_units = np.empty(0)
        if found is None or (self._rule_units is not None and not len(self._rule_units)):
            assert self._rule_units is not None
            count = len(self._rule_units)
            return np.full(count, _LARGEST_SCALED), np.zeros((len(moves), count, len(z)))
        (table, equal, linear, _), jacobians = found
        if self._rule_units is None:
            jacobian = self.by_step(jacobians[-1])
            sizes = np.maximum(np.abs(table[0]), np.abs(jacobian).max(axis=1))
            self._rule_units = units_of(table[0], jacobian, np.where(sizes > 0, sizes, 1.0))
        # An equality has no room for a margin. Nor does a linear rule need one: integers
        # may have to lie exactly on it, and `allowed` projects real variables onto it.
        exact = equal | (linear & (self.domain.polytope is not None or self._all_discrete))
        margins = np.where(exact, -_EXACT_SLACK, _RULE_MARGIN)
        values = clip(table[0] / self._rule_units, -_LARGEST_SCALED, _LARGEST_SCALED)
        return values + margins, jacobians / self._rule_units[:, None]

    def _rule_differences(self, z: Array, moves: Array) -> tuple[RuleValues, Array] | None:
        """Evaluate the rules at z, and take forward differences for each row of `moves`."""
        domain = self.domain
        points = domain.decode(np.vstack((z, along_axes(z, moves.ravel()))))
        if self._all_discrete:
            points = np.array(list(map(domain.snap, points)))
        rows = domain.variables.complete(self.with_own_categories(points))
        if (found := self._rules.excess(rows)) is None:
            return None
        table = found[0]
        known = (table[1:] < LARGEST_EXCESS) & (table[0] < LARGEST_EXCESS)
        columns = quotients(np.where(known, table[1:], table[0]), table[0], moves.ravel())
        return found, columns.reshape(-1, *moves.shape).swapaxes(0, 1)
