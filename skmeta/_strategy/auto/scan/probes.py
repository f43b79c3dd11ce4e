"""Which of a fit's parameters are rugged, and whether its residuals look like noise.

Varying a *rugged* parameter, such as a frequency or a peak's position, gives residual
vectors that are nearly independent. Varying a smooth one gives vectors of a low rank. A
parameter's *term* is the part of the model that it moves, and its *companions* are that
term's other nonlinear parameters, such as a phase or a width.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import Array, clip
from skmeta._strategy.auto.projection import inward, residuals_of
from skmeta._strategy.auto.task import Task

PROBES = 8  # values tried per parameter; over half must give independent residuals
_RANK_RATIO = 100  # an eigenvalue this many times below the largest counts as zero
_WIDE_RANGE = 3  # if a bound is this many times the value, also probe the value's decade
# If a range includes zero, its smallest probes start at this share of the further bound.
_SHORTEST_PERIOD = 1e-12
# While a term vanishes at most probes, they close in on its value by this factor.
ZOOM = 5
_FIRST_REACH = 0.1  # share of that value
_LEAST_REACH = 1e-9
_FLAT_CHANGE = 1e-7  # relative change of the residuals below which a term is switched off
_ZERO_RATIO = 100  # a value this many times smaller than its inward move counts as zero

_SHORT_STEP = 1e-6  # share of an inward move; short enough to stay within one cycle
_COMPANION_STEPS = 100  # short steps in the move whose effect a companion must change
_COMPANION_RATIO = 100  # a companion changes that effect by more than one part in this many
_COMPANION_DRAWS = 8  # tries to find a smoother term, at three points each
_SMOOTHING = 2  # a term must get this many times smoother to be worth its own scan

_EXACT_FIT = 1e-7  # residuals below this share of a poor fit's change count as zero
_CORRELATION_ERRORS = 2.5  # standard errors of lag-1 autocorrelation that chance explains
_MOST_CORRELATION = 0.6  # more is no noise, however few the residuals are


class Probe(NamedTuple):
    """A rugged parameter, and its term."""

    axis: int
    row: Array  # the incumbent, with the parameter's term switched on
    rest: Array  # the residuals without that term
    energy: float  # the sum of that term's squares at the incumbent
    least: float  # the least magnitude at which the parameter was seen to be rugged
    companions: list[int] | None = None  # the companions' axes, once known
    reach: float = 0.0  # if it was rugged only near its value: within this share of it


def probe(task: Task, axis: int, row: Array, residuals: Array) -> Probe | None:
    """Describe the term that a parameter moves, if it is rugged."""
    start = row
    zones = [(values, 0.0) for values in _zones(task, axis, row)]
    for at, (values, reach) in enumerate(zones):
        table = _table(task, axis, start, values)
        if not at and _is_flat(table, residuals):
            start = _switched_on(task, row)
            table = table if (start == row).all() else _table(task, axis, start, values)
        if _are_independent(table):
            rest = np.median(table, axis=0) if start is row else residuals
            energy = float(np.square(residuals - rest).sum())
            least = float(np.abs(values[values != 0]).min())
            return Probe(axis, start, rest, energy, least, reach=reach)
        nearer = reach / ZOOM or _FIRST_REACH
        if (
            at == len(zones) - 1
            and nearer > _LEAST_REACH
            and _has_vanished(table, residuals)
        ):
            # Data that lie far from zero are missed by all those values, so look nearer.
            zones.append((_about(task, axis, row, nearer), nearer))
    return None


def _has_vanished(table: Array, residuals: Array) -> bool:
    """Tell whether most rows agree with each other, and not with the present residuals."""
    if not len(table):
        return False
    rest = np.median(table, axis=0)
    gone = sum(_is_flat(row, rest) for row in table)
    return 2 * gone >= len(table) and not _is_flat(rest, residuals)


def _about(task: Task, axis: int, row: Array, reach: float) -> Array:
    """Return values about the present one, within this share of it."""
    variables = task.variables
    values = row[variables.free[axis]] * (1 + reach * np.linspace(-1, 1, PROBES))
    return clip(values, variables.low[axis], variables.high[axis])


def _zones(task: Task, axis: int, row: Array) -> Iterator[Array]:
    """Yield values over the whole range, and then over the parts that those may miss."""
    variables = task.variables
    low, high = variables.low[axis], variables.high[axis]
    shares = (np.arange(PROBES) + task.rng.random(PROBES)) / PROBES
    points = np.zeros((PROBES, task.n))
    points[:, axis] = 2 * shares - 1
    yield variables.decode(points)[:, variables.free[axis]]
    # In a box that is far too wide, most positions lie outside the data.
    present = row[variables.free[axis]]
    furthest = high if high > -low else low
    if 0 < _WIDE_RANGE * abs(present) < abs(furthest):
        yield clip(present * 10 ** (shares - 0.5), low, high)
    # Long periods are all alike, so the shortest are tried too.
    nearest = clip(np.array(_SHORTEST_PERIOD * furthest), low, high)
    if 10 * abs(nearest) < abs(furthest):
        yield nearest * 10**shares


def _table(task: Task, axis: int, row: Array, values: Array) -> Array:
    rows = np.tile(row, (len(values), 1))
    rows[:, task.variables.free[axis]] = values
    table = residuals_of(task, rows)
    finite: Array = table[~np.isnan(table).any(axis=1)]
    return finite


def _is_flat(table: Array, residuals: Array) -> bool:
    change = np.abs(table - residuals).max(initial=0)
    return bool(change <= _FLAT_CHANGE * np.abs(residuals).max())


def _switched_on(task: Task, row: Array) -> Array:
    """Move the values that are about zero, such as the amplitude of an unused term."""
    variables = task.variables
    axes = np.flatnonzero(variables.levels == 0)
    values = row[variables.free[axes]]
    moves = inward(variables, axes, values)
    moved = row.copy()
    moved[variables.free[axes]] += np.where(
        np.abs(values) < np.abs(moves) / _ZERO_RATIO, moves, 0
    )
    return moved


def _are_independent(table: Array) -> bool:
    if min(table.shape) <= PROBES // 2 + 1:
        return False
    centred = table - table.mean(axis=0)
    squares = np.linalg.eigvalsh(centred @ centred.T)
    return bool(squares[-1 - PROBES // 2] > squares[-1] / _RANK_RATIO)


def companions_of(task: Task, term: Probe) -> list[int]:
    """Return the other nonlinear parameters of a term, such as its phase or its width."""
    variables = task.variables
    axes = np.setdiff1d(np.flatnonzero(task.levels == 0), [*task.facts.linear, term.axis])
    indices = variables.free[axes]
    rows = np.tile(term.row, (2, 1 + len(axes), 1))
    rows[1, :, variables.free[term.axis]] = _beside(task, term, _COMPANION_STEPS)
    rows[:, 1 + np.arange(len(axes)), indices] += inward(variables, axes, term.row[indices])
    here, there = np.split(residuals_of(task, rows.reshape(-1, len(term.row))), 2)
    moves = there - here
    joint = (
        np.abs(moves[1:] - moves[0]).max(axis=1) > np.abs(moves[0]).max() / _COMPANION_RATIO
    )
    return list(axes[joint].tolist())


def smoothed(task: Task, term: Probe) -> Probe | None:
    """Return the term with companions that make it clearly smoother, if any do."""
    variables = task.variables
    if not term.companions:
        return None
    indices = variables.free[term.companions]
    rows = np.tile(term.row, (3, 1 + _COMPANION_DRAWS, 1))
    drawn = variables.decode(latin_hypercube(task.rng, _COMPANION_DRAWS, task.n))
    rows[:, 1:, indices] = drawn[:, indices]
    rows[..., variables.free[term.axis]] = _beside(task, term, np.arange(3))[:, None]
    first, middle, last = np.split(residuals_of(task, rows.reshape(-1, len(term.row))), 3)
    with np.errstate(all="ignore"):
        turns = np.linalg.norm(first + last - 2 * middle, axis=1)
        turns = np.nan_to_num(turns / np.linalg.norm(last - first, axis=1), nan=np.inf)
    best = turns.argmin()
    return term._replace(row=rows[0, best]) if turns[best] < turns[0] / _SMOOTHING else None


def _beside(task: Task, term: Probe, steps: Array | int) -> Array:
    """Return the parameter's value after so many short steps."""
    value = term.row[task.variables.free[[term.axis]]]
    step = _SHORT_STEP * inward(task.variables, np.array([term.axis]), value)
    moved: Array = value + steps * step
    return moved


def looks_like_noise(residuals: Array, other: Array) -> bool:
    """Tell whether neighbouring residuals are uncorrelated. `other` are a poor fit's.

    Neighbours are first taken in the data's own order. That order may be random, so they
    are also taken in the order of the change between the two fits.
    """
    change = other - residuals
    if not np.isfinite(change).all():
        return False
    if np.abs(residuals).max() <= _EXACT_FIT * np.abs(change).max():
        return True
    limit = min(_CORRELATION_ERRORS / np.sqrt(len(residuals)), _MOST_CORRELATION)
    orders = residuals, residuals[change.argsort()]
    return all(each[1:] @ each[:-1] < limit * each @ each for each in orders)
