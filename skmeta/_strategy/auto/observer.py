"""Tests for noise, for roughness, and for a box that is far too wide."""

import math

import numpy as np

from skmeta._algorithms.local.differences import FORWARD_STEP, inward_steps, uneven_weights
from skmeta._core.arrays import (
    BLOCKED,
    FAILED,
    LARGEST_EXCESS,
    LARGEST_VALUE,
    NEGLIGIBLE,
    Array,
    Measurement,
    objective_of,
)
from skmeta._problem.variables import Variables
from skmeta._run.budget import MODELLED_VARIABLES, small_budget
from skmeta._strategy.auto.noise import REPEATS, noise_between
from skmeta._strategy.auto.sizes import SMALL_VARIABLE
from skmeta._strategy.auto.task import Task
from skmeta._strategy.stopping import spread_of

# Changes of a repeated value, relative to the smaller of that value and the spread
_SLIGHT_NOISE = 1e-8  # with less, a descent still gets as low as the noise allows
_MISLEADING_NOISE = 1e-6  # with less, it gets near that level far sooner than CMA-ES

# Signs of a wide box
_HEAVY_TAIL = 1e8  # the design's range over its spread; polynomials stay below this
_BULK_SHARE = 0.75  # that range is of this share of the values, the lowest
_SMALL_MEDIAN = 0.05  # most variables are smaller than this share of their bounds
_STEEP_RATIO = 10  # the design's median height over its least; a rugged bowl has about 2
_WIDE_BOUNDS = 1e-3  # one bound over the other; uniform draws would miss the low decades

# Further points of the test for roughness: enough for an output to go both up and down.
_LINE_POINTS = 4
# Up to this times a small budget, rounded outputs get models too. Differences must be long
# to see any slope there, and gain little from each point.
_MODEST_BUDGET = 5


class Observer:
    """Updates the `Facts`: first from the `design`'s scores, and then after each turn."""

    def __init__(self, task: Task, design: Array) -> None:
        self._task = task
        self._design = design
        self._first_stage = task.run.stage
        self._varies = False  # whether a repeated point has changed its value
        self._measured_at = np.inf  # the incumbent's value when the noise was measured
        facts = task.facts
        facts.spread = spread_of(design)
        facts.noisy = task.run.estimate is not None
        facts.wide = facts.scalable and (
            task.is_fit or _has_wide_bounds(task.variables) or _has_heavy_tail(design)
        )
        self._test_noise(_MISLEADING_NOISE)
        self._roughness = Roughness(task)
        self._test_roughness()
        # Two noisy values can be close by chance, so test again after a descent.
        self._retest = not facts.noisy

    def update(self, *, descended: bool) -> None:
        task = self._task
        facts = task.facts
        if task.run.estimate is not None:
            return
        if self._retest and descended:
            self._retest = False
            self._test_noise(_SLIGHT_NOISE)
            self._test_roughness()
        if self._varies and task.value < self._measured_at - task.gap:
            # Noise often shrinks with the value.
            values = self._repeat(REPEATS + 1)
            facts.noise = noise_between(values[1:], values[:-1])
            self._measured_at = task.value
        # Differences mislead on noisy or rough outputs. Keep them while nothing is
        # feasible, since only descents can meet an equality.
        misleading = facts.noisy or (facts.rough and not task.is_fit)
        facts.gradients &= not misleading or task.value == np.inf
        if facts.scalable and not facts.wide:
            facts.wide = facts.plateau or self._is_small()

    def _test_noise(self, share: float) -> None:
        """Evaluate the incumbent again; a change above this `share` counts as noise."""
        task = self._task
        facts = task.facts
        first = task.run.record.fun
        if facts.noisy or task.run.visited is not None or not abs(first) <= LARGEST_VALUE:
            return
        if task.run.record.is_inherited:
            # The stored value may have been rounded in a file.
            first = self._repeat(1).item()
        second = self._repeat(1).item()
        change = abs(second - first)
        if FAILED in (first, second) or change <= NEGLIGIBLE * abs(first):
            return
        self._varies = True
        slight = share * min(abs(first), facts.spread)
        # A descent on residuals tolerates far more noise than one on their cost.
        facts.noisy = change > max(slight, NEGLIGIBLE * facts.spread) and not task.is_fit

    def _test_roughness(self) -> None:
        task = self._task
        facts = task.facts
        known = facts.rough or facts.noisy or self._varies or task.run.has_jac
        usable = task.options.models is not False and task.n <= MODELLED_VARIABLES
        if usable and facts.gradients and not known:
            self._credit_the_finder()
            facts.rough = self._roughness.exceeds(_MISLEADING_NOISE)
            maxfev = task.run.budget.stated or np.inf
            modest = maxfev <= _MODEST_BUDGET * small_budget(task.n)
            facts.stepped |= modest and self._roughness.is_flat

    def _credit_the_finder(self) -> None:
        """Credit any chance improvement by a test to the stage that found the point."""
        run = self._task.run
        run.begin_stage(self._first_stage if run.record.is_inherited else run.record.stage)

    def _repeat(self, count: int) -> Array:
        task = self._task
        self._credit_the_finder()
        return task.measure_rows(np.tile(task.best_row, (count, 1))).objective

    def _is_small(self) -> bool:
        """Tell whether the incumbent lies nearer to zero than chance would explain.

        A local minimum near the design's centre point is small too. So the test needs
        either one tiny variable, or many small ones and a steep objective.
        """
        task = self._task
        variables = task.variables
        # Equalities can make variables small whatever their bounds, as in a sum to 1.
        if task.run.record.stage == self._first_stage or task.bands.exact.any():
            return False
        largest = np.maximum(-variables.low, variables.high)
        shares = np.abs(task.best_row[variables.free]) / largest
        shares = shares[variables.scalable & (shares > 0)]
        if not len(shares) or shares.min() < SMALL_VARIABLE / len(shares):
            return bool(len(shares))
        if 2 * np.count_nonzero(shares < _SMALL_MEDIAN) <= len(shares):
            return False
        heights = np.minimum(objective_of(self._design), LARGEST_VALUE)
        heights -= min(task.value, LARGEST_VALUE)
        return bool(np.median(heights) / _STEEP_RATIO > heights.min())


def _has_wide_bounds(variables: Variables) -> bool:
    """Tell whether some variable is unbounded, or has bounds that are decades apart."""
    nearer = np.maximum(variables.low, -variables.high)
    further = np.maximum(-variables.low, variables.high)
    wide = (nearer > 0) & (further * _WIDE_BOUNDS >= nearer)
    return bool(((wide | variables.opened | variables.log) & variables.scalable).any())


def _has_heavy_tail(scores: Array) -> bool:
    """Tell whether the objective mostly fails, is often huge, or is constant."""
    values = scores
    if scores.ndim == 2:
        # The objective was not evaluated at blocked points.
        scores = scores[scores[:, 1] != BLOCKED]
        values = np.where(scores[:, 1] == FAILED, FAILED, scores[:, 0])
    # Many failures suggest overflow. A few may be the simulator's own, so ignore them.
    if 2 * np.count_nonzero(values == FAILED) < len(values):
        values = values[values < FAILED]
    # Ignore a few huge values too, as where two atoms of a cluster meet.
    values = np.sort(values)[: math.ceil(_BULK_SHARE * len(values))]
    return len(values) > 1 and bool(np.ptp(values) / _HEAVY_TAIL >= spread_of(scores))


class Roughness:
    """Tests whether outputs jump between points as close as those of a difference.

    Each output is measured against its spread over the points known at construction.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        outputs = _outputs(task.run.known()[1])
        outputs = outputs[~np.isnan(outputs).any(axis=1)]
        self.is_flat = False  # whether the last test's short move has changed no output
        self._spreads = np.zeros(0)
        if len(outputs):
            self._spreads = np.median(np.abs(outputs - np.median(outputs, axis=0)), axis=0)

    def exceeds(self, share: float) -> bool:
        """Tell whether an output goes both up and down by this share, on a short line.

        A smooth problem passes after one point. A steep one, or a single jump, takes a few
        more.
        """
        task = self._task
        point = task.run.best_point()
        move = inward_steps(point, FORWARD_STEP * uneven_weights(task.n))
        move *= task.levels == 0
        before = _outputs(task.run.best_outcome())
        if not move.any() or before.shape[1] != len(self._spreads):
            return False
        least = np.where(self._spreads > 0, share * self._spreads, np.inf)
        first = _outputs(task.measure((point + move)[None]))
        self.is_flat = bool((first == before).all() and self._spreads.any())
        if not (np.abs(first - before) > least).any():
            return False
        others = _outputs(task.measure(point + np.outer(2 + np.arange(_LINE_POINTS), move)))
        changes = np.diff(np.vstack((first, others)), axis=0)
        return bool((np.minimum(changes.max(axis=0), -changes.min(axis=0)) > least).any())


def _outputs(known: Measurement) -> Array:
    """Return the objective and the excesses, with NaN for a point that has failed."""
    outputs = np.column_stack((known.objective, known.excess))
    outputs[(np.abs(outputs) >= LARGEST_EXCESS).any(axis=1) | known.blocked] = np.nan
    return outputs
