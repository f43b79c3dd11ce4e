"""Profile-likelihood intervals (Bates and Watts 1988).

One parameter is moved away from the fit while the others are refitted, until the sum of
squares has risen by a set amount. The *height*, ``sqrt(rise / allowed rise)``, is nearly
linear in the move, so the secant method finds ``height = 1`` in a few descents.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local import Descent
from skmeta._core.arrays import Array, clip, feasible_value
from skmeta._core.order import Order
from skmeta._problem.space import Subspace
from skmeta._run.stop import Stop
from skmeta._strategy.auto.descents import FINISH_EFFORT
from skmeta._strategy.auto.sizes import box_about
from skmeta._strategy.auto.task import Task
from skmeta._strategy.fits.covariance import Spread

# In an interval narrower than this share of the value, the rise is all rounding.
_EXACT_WIDTH = 1e-9
# If neither an error nor a value gives a scale, the first move is the distance to the bound
# divided by this.
_FIRST_MOVE_DIVISOR = 1000
_MOST_STEPS = 40  # for one end of an interval; each takes a descent
_HEIGHT_TOLERANCE = 1e-3  # this near to 1, linear extrapolation finds the end
_NARROWEST_BRACKET = 1e-4  # share of the move; then the height jumps, or a descent failed
# Limits on a secant step, as multiples of the last step. Outwards it must advance, but not
# leap. Back into a bracket it must stay clear of both ends.
_OUTWARD_SHARES = (0.01, 10)
_INWARD_SHARES = (-0.95, -0.002)
_BISECTION_HEIGHT = 10  # above this, bisect: the height is too nonlinear for secants


class _Place(NamedTuple):
    move: float
    height: float  # 1 at the interval's end
    row: Array


def profile_intervals(task: Task, spread: Spread, rise: float) -> Array:
    """Return each variable's interval; NaN if it is discrete or the budget ran out."""
    variables = task.variables
    x = task.best_row
    cost = task.value
    ends = np.column_stack((x, x))
    axes = np.flatnonzero(task.levels == 0)
    real = variables.free[axes]
    ends[variables.free] = np.nan
    with suppress(Stop), np.errstate(all="ignore"):
        covariance = spread.root @ spread.root.T
        for at, axis in enumerate(axes.tolist()):
            # The covariance predicts how the other parameters follow this one.
            tangent = np.zeros(len(x))
            tangent[real] = np.nan_to_num(covariance[at] / covariance[at, at])
            width = spread.errors[at] * np.sqrt(rise)
            for side, sign in enumerate((-1, 1)):
                profile = _Profile(task, axis, sign, x, cost, rise)
                ends[real[at], side] = profile.end(width, sign * tangent)
    return ends


class _Profile:
    """One side of one parameter's profile."""

    def __init__(
        self, task: Task, axis: int, sign: int, x: Array, cost: float, rise: float
    ) -> None:
        variables = task.variables
        self._task = task
        self._axis = axis
        self._index = index = variables.free[axis]
        self._sign = sign
        self._x = x
        self._cost = cost
        self._rise = rise
        self._bound = float((variables.upper if sign > 0 else variables.lower)[index])
        self._edge = float((variables.high if sign > 0 else variables.low)[axis])

    def end(self, width: float, tangent: Array) -> float:
        """Return the interval's end. `width` and `tangent` are the linear predictions."""
        value = float(self._x[self._index])
        room = abs(self._edge - value)
        if not room or self._rise == np.inf:
            return self._bound
        if width <= _EXACT_WIDTH * abs(value):
            # The fit is exact, and the sum of squares is all rounding.
            return value + self._sign * min(width, room)
        move = min(
            width if width < np.inf else abs(value) or room / _FIRST_MOVE_DIVISOR, room
        )
        inner = _Place(0.0, 0.0, self._x)
        outer = None
        for _ in range(_MOST_STEPS):
            place = self._at(move, inner, tangent)
            if abs(place.height - 1) < _HEIGHT_TOLERANCE:
                return value + self._sign * min(move / place.height, room)
            if place.height > 1:
                outer = place
            elif move == room:
                return self._bound
            else:
                tangent = (place.row - inner.row) / (move - inner.move)
                before, inner = inner, place
            if outer is None:
                move = min(_secant(before, inner, *_OUTWARD_SHARES), room)
                continue
            if outer.move - inner.move > _NARROWEST_BRACKET * outer.move:
                move = _secant(inner, outer, *_INWARD_SHARES)
            elif (again := self._at(outer.move, inner, tangent)).height > 1:
                break
            else:
                # The earlier descent started too far away and missed the valley.
                move, inner, outer = min(2 * again.move - inner.move / 2, room), again, None
        return value + self._sign * move

    def _at(self, move: float, inner: _Place, tangent: Array) -> _Place:
        """Refit the other parameters at `move`, starting from the `inner` place."""
        task = self._task
        variables = task.variables
        rows = np.array(
            [inner.row + np.nan_to_num(tangent * (move - inner.move)), inner.row]
        )
        rows[:, self._index] = self._x[self._index] + self._sign * move
        rows[:, variables.free] = clip(
            rows[:, variables.free], variables.low, variables.high
        )
        rows = variables.nearest(rows)
        scores = task.measure_rows(rows).scores
        best = Order().best(scores)
        row, score = rows[best], scores[best]
        if task.n > 1:
            box = box_about(task, row) if task.facts.scalable else variables
            others = np.delete(np.arange(task.n), self._axis)
            view = task.within(Subspace(box, others, box.encode(row[None])[0]))
            descent = Descent(FINISH_EFFORT * task.n, nearby=True, relative=True)
            points, scores = view.refine(view.space.encode(row[None])[0], descent).best
            row, score = view.space.decode(points)[0], scores[0]
        rise = 2 * (feasible_value(score) - self._cost)
        return _Place(move, float(np.sqrt(max(rise, 0) / self._rise)), row)


def _secant(first: _Place, last: _Place, least: float, most: float) -> float:
    """Return the secant method's next move, with its step limited to `least`..`most`."""
    gain = last.height - first.height
    share = (1 - last.height) / gain if gain > 0 else most
    if last.height > _BISECTION_HEIGHT:
        share = -0.5
    return last.move + min(max(share, least), most) * (last.move - first.move)
