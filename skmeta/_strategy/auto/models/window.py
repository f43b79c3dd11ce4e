"""A trust region's place, size and shape, and the rules that hold in it."""

from typing import NamedTuple

import numpy as np

from skmeta._algorithms.models.subproblem import ACCURACY, Functions, Subproblem
from skmeta._core.arrays import LARGEST_RESIDUAL, TINY, Array, clip
from skmeta._strategy.auto.models.frame import Frame

_REFITS = 3  # Newton's steps onto a curved rule; each calls it 2 n + 1 times
_SHORTEST_CHORD = 1e-3  # on the chart: between closer values, rounding hides curvature
_RULE_STEP = 1e-6  # on the chart: of the one-sided differences that give the rules' slopes
_RULE_MARGIN = 2 * ACCURACY  # aimed inside a rule, as the solver may miss by its accuracy
_EXACT_SLACK = 1e-10  # lets a point that lies on a rule pass in spite of rounding
# Of a function's value in its units. More would only spoil the solver's conditioning.
_LARGEST_SCALED = 1e4
_LEAST_UNIT = 1e-12  # keeps a unit positive where a function and its slope are both zero
# On the chart, whose bounds are at 1. Models go on beyond those, but must not overflow.
_FURTHEST_PLACE = 2
# One in so many undecided variables is fixed at once: fewer solves, but a rougher rounding.
_FIXED_PART = 3


def units_of(values: Array, slopes: Array, sizes: Array | float = 1.0) -> Array:
    """Return units in which functions of these `sizes` change by about 1 in a region."""
    norms = np.linalg.norm(slopes, axis=1)
    units: Array = np.maximum(norms, np.abs(values) / _LARGEST_SCALED + _LEAST_UNIT * sizes)
    return units


class _Parabolas(NamedTuple):
    """The rules' excess about a place on the chart, as a parabola along each axis."""

    place: Array
    excess: Array
    slopes: Array
    curvatures: Array


class Window:
    """Coordinates, called *steps*, in which the region runs from -1 to 1 about `centre`.

    A step is the offset on the frame's chart, times `shape`, over `radius`. Along a
    discrete variable the region reaches at least the next value. It holds the centre's
    choices without order, from which all others are equally far.
    """

    def __init__(self, frame: Frame, centre: Array, radius: float, shape: Array) -> None:
        self.frame = frame
        self.centre = centre
        self.radius = radius
        self.shape = shape
        self._rules = frame.rules
        self._polytope = frame.polytope
        self._all_discrete = not len(frame.real)
        self._origin = frame.chart.encode(centre)
        self._forward = shape / radius
        self._backward = np.linalg.inv(self._forward)
        below, above = map(self.encode, frame.beside(centre, strictly=True))
        self.low = np.minimum(below, -1)
        self.high = np.maximum(above, 1)
        self.low[frame.choices] = self.high[frame.choices] = 0
        # In these coordinates a bound is a slanted wall. Only those within reach count.
        normals = np.vstack((self._backward.T, -self._backward.T))
        room = np.maximum(np.append(1 - self._origin, 1 + self._origin), 0)
        near = np.maximum(normals * self.low, normals * self.high).sum(axis=1) > room
        norms = np.linalg.norm(normals[near], axis=1)
        self._normals = normals[near] / norms[:, None]
        self._room = room[near] / norms
        self._units: Array | None = None
        self._parabolas: _Parabolas | None = None

    @classmethod
    def wide(cls, frame: Frame, centre: Array) -> "Window":
        """Return a window that is as large as the box."""
        return cls(frame, centre, 1.0, np.eye(frame.n))

    def encode(self, values: Array) -> Array:
        steps: Array = (self.frame.chart.encode(values) - self._origin) @ self._forward
        if len(choices := self.frame.choices):
            steps[..., choices] = (values != self.centre)[..., choices] / self.radius
        return steps

    def decode(self, steps: Array) -> Array:
        places = clip(
            self._origin + steps @ self._backward, -_FURTHEST_PLACE, _FURTHEST_PLACE
        )
        return self.with_own_choices(self.frame.chart.decode(places))

    def with_own_choices(self, values: Array) -> Array:
        if len(self.frame.choices):
            return np.where(self.frame.variables.unordered, self.centre, values)
        return values

    def by_steps(self, slopes: Array) -> Array:
        """Turn gradients on the chart into gradients by the step."""
        turned: Array = slopes @ self._backward.T
        return turned

    def inward(self, length: float) -> Array:
        """Return a signed length for each axis, towards the side that has more room."""
        moves = length * self._backward
        ahead, behind = (
            np.abs(self._origin + sign * moves).max(axis=1) for sign in (1, -1)
        )
        return np.where(ahead > behind, -length, length)

    def subproblem(self, models: Functions) -> Subproblem:
        return Subproblem(models, self._limits, self.low, self.high)

    def allowed(self, step: Array) -> Array | None:
        """Return the values for a step, or for a point beside it, that meet the rules."""
        frame = self.frame
        values = frame.snap(self.decode(step))
        if not self._rules.items:
            return values
        if self._polytope is not None:
            values = frame.point_of(self._polytope.mend(frame.row_of(values)[None])[0])
        if self._rules.allow(row := frame.row_of(values)):
            return values
        # The solver's step lacks the digits that a curved equality may ask for.
        mended = self._rules.mend(row, frame.variables)
        return (
            frame.point_of(mended)
            if mended is not row and self._rules.allow(mended)
            else None
        )

    def nearest_allowed(self, step: Array) -> Array | None:
        """Like `allowed`, but it goes as far as the rules need, within the region."""
        if (values := self.allowed(step)) is not None:
            return values

        def distance(other: Array) -> tuple[Array, Array]:
            return np.array([(other - step) @ (other - step) / 2]), (other - step)[None]

        return self.allowed(self.on_levels(self.subproblem(distance), step)[1])

    def on_levels(self, problem: Subproblem, start: Array) -> tuple[Subproblem, Array]:
        """Solve with the discrete variables at allowed values; return them fixed there.

        Without reals the solver sees only a model of the rules, as its step is rounded
        anyway. That is fitted again at a step that turns out to break a rule.
        """
        solved = self._round(problem, start)
        for _ in range(_REFITS if self._rules.items and self._all_discrete else 0):
            step = solved[1]
            if self._rules.allow(self.frame.row_of(self.frame.snap(self.decode(step)))):
                break
            self._parabolas = self._parabolas_at(step)
            solved = self._round(problem, start)
        return solved

    def _round(self, problem: Subproblem, start: Array) -> tuple[Subproblem, Array]:
        """Fix the variables nearest to a value first, and let the others adapt.

        The last few try both of their neighbouring values.
        """
        step = problem.solve(start).step
        undecided = self.frame.discrete
        while len(undecided):
            below, above = map(self.encode, self.frame.beside(self.decode(step)))
            nearest = np.where(step - below <= above - step, below, above)
            shares = (np.abs(step - nearest) / (above - below + TINY))[undecided]
            settled = np.count_nonzero(shares < ACCURACY)
            count = max(1, int(settled), len(undecided) // _FIXED_PART)
            axes, undecided = np.split(undecided[shares.argsort(kind="stable")], [count])
            choices = [nearest] if count > 1 or settled else [below, above]
            problems = [problem.fixing(axes, choice[axes]) for choice in choices]
            (_, step), problem = min(
                ((each.solve(step), each) for each in problems),
                key=lambda pair: pair[0].cost,
            )
        return problem, step

    def _limits(self, step: Array) -> tuple[Array, Array]:
        """Return the excess of the bounds and of the rules, and its gradients."""
        excess = self._normals @ step - self._room
        if not self._rules.items:
            return excess, self._normals
        if self._all_discrete:
            self._parabolas = self._parabolas or self._parabolas_at(step)
            place, broken, slopes, curvatures = self._parabolas
            offset = self._origin + step @ self._backward - place
            broken = broken + (slopes + curvatures * offset) @ offset
            slopes = slopes + 2 * curvatures * offset
        else:
            place = clip(self._origin + step @ self._backward)
            moves = np.where(place > 0, -_RULE_STEP, _RULE_STEP)
            broken, (slopes,) = self._rules_about(place, moves[None])
        return np.append(excess, broken), np.vstack((self._normals, self.by_steps(slopes)))

    def _parabolas_at(self, step: Array) -> _Parabolas:
        """Fit the rules at the nearest allowed point, and at the values on either side."""
        frame, chart = self.frame, self.frame.chart
        point = frame.snap(self.decode(step))
        place = chart.encode(point)
        below, above = (
            chart.encode(frame.beside(clip(chart.decode(end), chart.low, chart.high))[side])
            for side, end in enumerate((place - _SHORTEST_CHORD, place + _SHORTEST_CHORD))
        )
        # At a bound both chords are on one side, and give a straight line.
        down = np.where(below < place, below, above) - place
        up = np.where(above > place, above, below) - place
        chords = np.where(frame.variables.unordered | (up == 0), 1.0, [down, up])
        excess, (behind, ahead) = self._rules_about(place, chords)
        curvatures = (ahead - behind) / np.where(up > down, up - down, np.inf)
        return _Parabolas(place, excess, ahead - curvatures * up, curvatures)

    def _rules_about(self, place: Array, moves: Array) -> tuple[Array, Array]:
        """Return the rules' excess, and their slopes over each row of axial moves."""
        frame = self.frame
        places = np.vstack((place, *(place + np.diag(each) for each in moves)))
        points = clip(frame.chart.decode(places), frame.chart.low, frame.chart.high)
        if self._all_discrete:
            points = np.array(list(map(frame.snap, points)))
        found = self._rules.residuals(
            frame.variables.complete(self.with_own_choices(points))
        )
        if found is None and self._units is None:
            self._units = np.empty(0)  # a solver needs the same rules at every step
        if found is None or (self._units is not None and not len(self._units)):
            assert self._units is not None
            count = len(self._units)
            return np.full(count, _LARGEST_SCALED), np.zeros((len(moves), count, frame.n))
        table, equal, linear, _ = found
        known = (table[1:] < LARGEST_RESIDUAL) & (table[0] < LARGEST_RESIDUAL)
        changes = ((table[1:] - table[0]) * known).reshape(*moves.shape, -1)
        slopes = changes.swapaxes(1, 2) / moves[:, None]
        if self._units is None:
            slopes_here = self.by_steps(slopes[-1])
            sizes = np.maximum(np.abs(table[0]), np.abs(slopes_here).max(axis=1))
            self._units = units_of(table[0], slopes_here, np.where(sizes > 0, sizes, 1.0))
        # Integers may have to lie exactly on a linear rule, and reals are moved onto it.
        exact = equal | (linear & (self._polytope is not None or self._all_discrete))
        inside = np.where(exact, -_EXACT_SLACK, _RULE_MARGIN)
        excess = clip(table[0] / self._units, -_LARGEST_SCALED, _LARGEST_SCALED) + inside
        return excess, slopes / self._units[:, None]
