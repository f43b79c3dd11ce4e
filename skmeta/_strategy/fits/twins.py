"""Twins: equivalent fits that differ only by permutations, signs or shifts of a phase.

An *alias* is an equally good fit at another frequency, as evenly spaced data allow.
"""

from collections.abc import Collection, Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from skmeta._core.arrays import NEGLIGIBLE, TINY, Array
from skmeta._problem.variables import Variables
from skmeta._run.run import Run

_ALIAS_SLACK = 1000  # times the cost's rounding error; about a millionth of the cost
# Relative differences that are within the precision of a descent
SAME_PARAMETER = 1e-3
SAME_COST = 1e-3
_LEAST_APPROACH = 1e-3  # a twin must be this much nearer the guess, so ties change nothing
# With a looser tolerance, too many values would match by chance modulo pi.
_PHASE_TOLERANCE = np.pi / 10
_PROBE_STEP = 1e-3  # relative move whose effect on the cost stands above rounding
_LONGEST_TERM = 4  # the most parameters in a swapped term; each swap may cost a point


def twin_at(
    x: Array, other: Array, tolerances: Array, rates: Collection[int] = ()
) -> Array | None:
    """Return the twin of `x` that matches `other`, or None if there is none.

    `tolerances` tells how far each value of `x` may be from its counterpart. The variables
    in `rates` are frequencies or periods, so they are never shifted like a phase.
    """
    with np.errstate(all="ignore"):
        signed = np.multiply.outer([1, -1], x)[:, :, None]
        # Shifting a phase by pi is equivalent to changing an amplitude's sign.
        turns = np.round((other - signed) / np.pi) * (
            tolerances[:, None] < _PHASE_TOLERANCE
        )
        turns[:, list(rates)] = 0
        images = signed + np.pi * turns
        gaps = np.fmin(np.abs(images - other) / (tolerances[:, None] + TINY), len(x) + 1.0)
    sources, places = linear_sum_assignment(gaps.min(axis=0))
    signs = gaps[:, sources, places].argmin(axis=0)
    if gaps[signs, sources, places].max() > 1:
        return None
    twin: Array = images[signs, sources, places][places.argsort()]
    return twin


def choose_twin(run: Run, space: Variables, guess: Array | None, points: int) -> None:
    """Replace the best point by its twin nearest the `guess`, or else its most positive.

    The guess is NaN where the user gave none. If it has no frequency, the slowest alias is
    preferred above all. At most `points` are evaluated.
    """
    record = run.record
    assert record.x is not None
    end = run.budget.nfev + points
    slack = None
    tried = set()
    rates = run.archive.minima.rates
    while run.budget.nfev < end - 1:
        x = record.x
        fresh = (row for row in _candidates(run, x, guess) if row.tobytes() not in tried)
        row = next(
            (row for row in fresh if _is_preferred(space, row, x, guess, rates)), None
        )
        if row is None:
            return
        tried.add(row.tobytes())
        if slack is None:
            slack = _rounding_of_cost(run, space, row)
        # An alias comes from another descent, which was less precise.
        alias = _speed(row, rates) < (1 - SAME_PARAMETER) * _speed(x, rates)
        with record.yielding(slack * (_ALIAS_SLACK if alias else 1)):
            run.measure_rows(row[None])


def _rounding_of_cost(run: Run, space: Variables, twin: Array) -> float:
    """Return how far rounding can change the best cost. This evaluates one point.

    A phase of zero is exact, and its `twin` of a whole turn is not.
    """
    x = run.record.x
    assert x is not None
    sizes = np.maximum(np.abs(x), np.abs(twin))
    beside = space.nearest(x - _PROBE_STEP * np.copysign(sizes, x))
    rise = np.fmin(run.measure_rows(beside).objective.item(), 1 / TINY)
    # The second term covers an exact fit, whose cost is zero.
    return float(
        NEGLIGIBLE / _PROBE_STEP * run.record.fun + (NEGLIGIBLE / _PROBE_STEP) ** 2 * rise
    )


def _is_preferred(
    space: Variables, row: Array, x: Array, guess: Array | None, rates: dict[int, int]
) -> bool:
    return _is_nearer(space, row, x, guess, rates) and bool(
        np.isfinite(row).all() and (space.nearest(row) == row).all()
    )


def _is_nearer(
    space: Variables, row: Array, x: Array, guess: Array | None, rates: dict[int, int]
) -> bool:
    if not np.count_nonzero(row != x):
        return False
    if rates and (guess is None or np.isnan(guess[list(rates)]).all()):
        speeds = _speed(row, rates), _speed(x, rates)
        if not np.isclose(*speeds, rtol=SAME_PARAMETER, atol=0):
            return speeds[0] < speeds[1]
    if guess is not None:
        own, other = np.fmax(_distances(np.array([row, x]), guess), 0).sum(axis=1)
        return bool(own < other - _LEAST_APPROACH)
    if (
        gain := np.count_nonzero(x < 0) - np.count_nonzero(row < 0)
    ) or not space.opened.any():
        return bool(gain > 0)
    # Without bounds a phase may be off by whole turns, so prefer the smaller one.
    return bool(np.abs(row).sum() < np.abs(x).sum() - np.pi)


def _speed(row: Array, rates: dict[int, int]) -> float:
    """Return the product of a fit's frequencies."""
    with np.errstate(all="ignore"):
        return float(np.prod([abs(row[index]) ** power for index, power in rates.items()]))


def _distances(values: Array, guess: Array) -> Array:
    with np.errstate(all="ignore"):
        sizes = np.where(guess == 0, 1.0, np.abs(guess))
        distances: Array = np.log1p(np.abs(values - guess) / sizes)
    return distances


def _candidates(run: Run, x: Array, guess: Array | None) -> Iterator[Array]:
    """Yield rows that may be twins, the likeliest first."""
    tolerances = SAME_PARAMETER * np.abs(x)
    for minimum in run.archive.minima:
        elsewhere = np.count_nonzero(np.abs(minimum.row - x) > tolerances)
        if elsewhere and minimum.value <= (1 + SAME_COST) * run.record.fun + TINY:
            # Other minima are less precise, so prefer the matching twin of `x`.
            twin = twin_at(x, minimum.row, tolerances)
            yield minimum.row if twin is None else twin
    aim = np.full(len(x), np.pi) if guess is None else np.where(np.isnan(guess), x, guess)
    wrong = np.flatnonzero(x * aim < 0).tolist()
    axes = np.arange(len(x))
    yield from (np.where(axes == axis, -x, x) for axis in wrong)
    turned = x + 2 * np.pi * np.round((aim - x) / (2 * np.pi))
    yield from (np.where(axes == axis, turned, x) for axis in axes[turned != x])
    if guess is not None:
        yield x[linear_sum_assignment(np.nan_to_num(_distances(x, aim[:, None])))[1]]
        yield from _swaps(x)
    yield from (np.where(np.isin(axes, pair), -x, x) for pair in combinations(wrong, 2))
    for axis in wrong:
        flipped = np.where(axes == axis, -x, x)
        shifted = flipped - np.copysign(np.pi, x if guess is None else x - aim)
        yield from (
            np.where(axes == other, shifted, flipped) for other in axes if other != axis
        )
    yield np.where(x * aim < 0, -x, x)


def _swaps(x: Array) -> Iterator[Array]:
    """Yield `x` with two terms exchanged. A term is a block of consecutive parameters."""
    for size in range(min(len(x) // 2, _LONGEST_TERM), 1, -1):
        for first in range(len(x) - 2 * size + 1):
            for second in range(first + size, len(x) - size + 1, size):
                row = x.copy()
                row[first : first + size] = x[second : second + size]
                row[second : second + size] = x[first : first + size]
                yield row
