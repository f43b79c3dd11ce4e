"""How near a design lies to each limit, and what relaxing one would gain.

At a constrained minimum the objective's gradient is a sum of those of the binding limits
and bounds. So among nearby points, the objective's change is a linear function of theirs,
and its coefficients are the limits' Lagrange multipliers. Only points that
the run has paid for are used, and a multiplier counts only if they pin it down.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skmeta._algorithms.local.steps import DENSE_VARIABLES
from skmeta._algorithms.models.kriging import quanta
from skmeta._core.arrays import (
    MODERATE,
    NEGLIGIBLE,
    TINY,
    Array,
    distinct_rows,
)
from skmeta._problem.variables import Families, Variables
from skmeta._run.run import Run

# A variable of one sign may be far smaller than its range. Its size is then its value
# over this.
_VALUE_SHARE = 0.1
# In a box that is far too wide, every limit is only a short move away. So the move counts
# as at least this share of the slack over the bound.
_SLACK_SHARE = 0.1

# Distances, as shares of the variables' sizes.
_LEAST_DISTANCE = 1e-10  # a nearer point differs mostly by rounding
_SLOPE_REACH = 0.1  # further points say little of the slopes here
_MULTIPLIER_REACH = 0.02  # further out, a limit's curvature would pass for its multiplier
_BINDING_DISTANCE = 1e-3  # a search may end this far from a limit that binds
_TRIED_DISTANCES = (1e-6, 1e-4, 1e-3, 3e-3, 1e-2)  # within which limits are fitted, in turn

_MOST_WORK = 2_000_000  # the cube of the number of limits and bounds, which a fit takes
_SPARE_POINTS = 4  # beyond the unknowns, or a fit could be close by chance
_LEAST_SPAN = 0.01  # of a shell's widest direction: a thinner one is not explored
# Misfits, as shares of the objective's changes.
_LARGEST_MISFIT = 0.1  # with more, the fitted limits do not explain them
_GOOD_MISFIT = 1e-3  # with less, no further shell is tried
_LEAST_MISFIT = 1e-6  # errors assume this much, however close the fit
_LARGEST_MULTIPLIER_ERROR = 0.1  # of a multiplier; one that is less certain is not stated


def measure_margins(
    run: Run, x: Array, outcome: Array, *, thorough: bool
) -> dict[str, Any]:
    """Return an array of each quantity, with an entry for each value of the constraints.

    ``relative`` is the move that would use up the slack, as a share of the variables'
    sizes. ``price`` is the multiplier: the objective's fall for each unit by which the
    bound is raised, or NaN. Unless it is `thorough`, it looks at no other point.
    """
    constraints = run.formulation.constraints
    values = run.formulation.layout.split(outcome)[0]
    lower, upper = constraints.lower, constraints.upper
    equal = constraints.equal
    multiplier = np.full(len(values), np.nan)
    with np.errstate(all="ignore"):
        below, above = values - lower, upper - values
        slack = np.fmin(below, above) + constraints.tolerances
        bound = np.where(below < above, lower, upper)
        relative = np.where(slack == 0, 0.0, slack / np.abs(bound))
        if thorough and np.isfinite(outcome[0]):
            around = _Neighbours(run, x, outcome[: 1 + len(values)])
            relative = np.where(
                around.slopes > 0,
                np.fmax(
                    slack / around.slopes,
                    (bound != 0) * np.nan_to_num(_SLACK_SHARE * relative),
                ),
                relative,
            )
            if (slack >= 0).all():
                sides = np.where(equal, 0, np.where(below < above, -1, 1))
                multiplier = around.multipliers(np.where(equal, 0.0, relative), sides)
    binds = (slack >= 0) & (equal | (relative <= _BINDING_DISTANCE) | ~np.isnan(multiplier))
    order = [place for _, own in constraints.places() for place in own]
    columns = {
        "value": values,
        "lower": lower,
        "upper": upper,
        "slack": slack,
        "relative": relative,
        "binds": binds,
        "price": multiplier,
    }
    return {name: cells[order] for name, cells in columns.items()}


class _Neighbours:
    """The evaluations that differ from `x` in real variables alone, nearest first."""

    def __init__(self, run: Run, x: Array, outcome: Array) -> None:
        assert isinstance(run.space, Variables | Families)
        space = run.space.family_at(x)
        real = space.levels == 0
        axes = space.free[real]
        low, high, centre = space.low[real], space.high[real], x[axes]
        own = ((low > 0) | (high < 0) | space.opened[real]) & (centre != 0)
        sizes = np.minimum(high - low, np.where(own, np.abs(centre) / _VALUE_SHARE, np.inf))
        self._room = np.minimum(centre - low, high - centre) / sizes
        self._ends = np.where(centre - low < high - centre, -1, 1)
        rows, table = _known(run, len(x), len(outcome))
        steps = (rows[:, axes] - centre) / sizes
        distances = np.abs(steps).max(axis=1, initial=0)
        usable = (np.delete(rows, axes, axis=1) == np.delete(x, axes)).all(axis=1)
        usable &= (distances > _LEAST_DISTANCE) & (np.abs(table) < MODERATE).all(axis=1)
        # The table holds some points twice.
        places = np.flatnonzero(usable)[distinct_rows(steps[usable])]
        places = places[distances[places].argsort()]
        places = places[
            : max(np.count_nonzero(distances[places] < _SLOPE_REACH), len(axes))
        ]
        self._distances = distances[places]
        self._steps = steps[places]
        self._changes = table[places] - outcome
        self._quanta = quanta(self._changes)
        # The farther points weigh most, as rough outputs would mislead at close range.
        norms = np.linalg.norm(self._changes[:, 1:], axis=0)
        self.slopes = norms / (np.linalg.norm(self._distances) + TINY)

    def multipliers(self, relative: Array, sides: Array) -> Array:
        """Fit ever more of the near limits, until they explain the objective's changes."""
        multipliers = np.full(len(relative), np.nan)
        tried = 0
        for reach in _TRIED_DISTANCES:
            limits = np.flatnonzero((relative <= reach) & (self.slopes > 0))
            bounds = np.flatnonzero(self._room <= reach)
            count = len(limits) + len(bounds)
            if not len(limits) or count == tried or count**3 > _MOST_WORK:
                continue
            tried = count
            causes = np.hstack((self._changes[:, 1 + limits], self._steps[:, bounds]))
            rounding = np.pad(self._quanta[np.append(0, 1 + limits)], (0, len(bounds)))
            signs = np.append(sides[limits], self._ends[bounds])
            best = min(self._fits(causes, rounding), key=lambda fit: fit[0], default=None)
            if best is None or not best[0] <= _LARGEST_MISFIT:
                continue
            _, found, errors = best
            # A limit that pulls the wrong way shows that this is no minimum.
            if (found * signs < -errors).any():
                continue
            known = errors <= _LARGEST_MULTIPLIER_ERROR * np.abs(found)
            multipliers[limits] = np.where(known, found, np.nan)[: len(limits)]
            break
        return multipliers

    def _fits(self, causes: Array, rounding: Array) -> Iterator[tuple[float, Array, Array]]:
        """Yield the misfit, the multipliers and their errors, for shells of growing radius.

        `rounding` is the step of the objective's values, and then of each cause's.
        """
        unknowns = causes.shape[1] + 1
        least = unknowns + _SPARE_POINTS
        start = 0
        end = int(np.count_nonzero(self._distances < _MULTIPLIER_REACH))
        while start + least <= end:
            shell = slice(start, min(start + max(least + self._steps.shape[1], start), end))
            start += max(least // 2, start // 2)
            weights = 1 / self._distances[shell, None]
            # Along one line, any two functions are in proportion.
            spans = np.linalg.svd(self._steps[shell] * weights, compute_uv=False)
            if spans[min(unknowns, len(spans)) - 1] < _LEAST_SPAN * spans[0]:
                continue
            matrix = np.hstack((causes[shell] * weights, weights))
            norms = np.linalg.norm(matrix, axis=0) + TINY
            falls = -self._changes[shell, 0] * weights[:, 0]
            left, singular, right = np.linalg.svd(matrix / norms, full_matrices=False)
            inverse = right.T / np.maximum(singular, NEGLIGIBLE) / norms[:, None]
            rotated = left.T @ falls
            size = np.linalg.norm(falls) + TINY
            found = (inverse @ rotated)[:-1]
            # A few rounded values may fit by chance.
            blur = np.append(1, np.abs(found)) @ rounding * np.linalg.norm(weights) / 2
            misfit = max(np.linalg.norm(falls - left @ rotated), blur) / size
            # The misfit is no noise that would average out, so it counts in full.
            errors = max(misfit, _LEAST_MISFIT) * size * np.linalg.norm(inverse, axis=1)
            yield float(misfit), found, errors[:-1]
            if misfit < _GOOD_MISFIT:
                return


def _known(run: Run, variables: int, width: int) -> tuple[Array, Array]:
    """Return the rows that are still kept, and the first columns of their table."""
    # In many variables, a copy of the whole table would take too much memory.
    few = variables <= DENSE_VARIABLES
    rows, table = run.archive.table.kept()[:2] if few else run.archive.outcomes()
    return rows, table[:, :width]
