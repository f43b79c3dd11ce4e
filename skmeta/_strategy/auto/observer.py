"""Looking for noise and roughness, and for signs that variables need their own scales."""

import numpy as np

from skmeta._core.arrays import (
    BLOCKED,
    FAILED,
    LARGEST_VALUE,
    NEGLIGIBLE,
    Array,
    objective_of,
)
from skmeta._problem.variables import Variables
from skmeta._run.budget import MODELLED_VARIABLES
from skmeta._strategy.auto.noise import REPEATS, noise_between
from skmeta._strategy.auto.roughness import Roughness
from skmeta._strategy.auto.sizes import SMALL_VARIABLE
from skmeta._strategy.auto.task import Task
from skmeta._strategy.stopping import spread_of

_SLIGHT_NOISE = 1e-8  # with less, a descent still reaches the floor that the noise sets
_MISLEADING_NOISE = 1e-6  # with less, it gets near that floor far sooner than CMA-ES

_HEAVY_TAIL = 1e8  # of the design's range to its spread; polynomials stay below this
_SMALL_MEDIAN = 0.05  # of their bounds: most variables use only the middle of the box
_STEEP_RATIO = 10  # of the design's median height to its least; a rugged bowl has about 2
_WIDE_BOUNDS = 1e-3  # of one bound to the other: even draws would miss the lowest decades


class Observer:
    """Notes what the `design`'s scores show, and then what each search has changed."""

    def __init__(self, task: Task, design: Array) -> None:
        self._task = task
        self._design = design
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
        # Two values can be close by chance, so the test is made again after a descent.
        self._retest = not facts.noisy

    def update(self) -> None:
        task = self._task
        facts = task.facts
        if task.run.estimate is not None:
            return
        if self._retest and task.run.stage != "axes":
            self._retest = False
            self._test_noise(_SLIGHT_NOISE)
            self._test_roughness()
        if self._varies and task.value < self._measured_at - task.gap:
            # Noise often shrinks with the value.
            values = self._repeat(REPEATS + 1)
            facts.noise = noise_between(values[1:], values[:-1])
            self._measured_at = task.value
        # Differences of noisy or rough outputs mislead, but only they meet an equality.
        misleading = facts.noisy or (facts.rough and not task.is_fit)
        facts.gradients &= not misleading or task.value == np.inf
        if facts.scalable and not facts.wide:
            facts.wide = facts.plateau or self._is_small()

    def _test_noise(self, share: float) -> None:
        """Repeat the incumbent once: does it change by this `share` of its value?"""
        task = self._task
        facts = task.facts
        first = task.run.record.fun
        if facts.noisy or task.run.visited is not None or not abs(first) <= LARGEST_VALUE:
            return
        if task.run.record.stage == "earlier":
            # It may have been rounded in a file.
            first = self._repeat(1).item()
        second = self._repeat(1).item()
        change = abs(second - first)
        if FAILED in (first, second) or change <= NEGLIGIBLE * abs(first):
            return
        self._varies = True
        slight = share * min(abs(first), facts.spread)
        # A descent on residuals bears far more noise than one on their cost.
        facts.noisy = change > max(slight, NEGLIGIBLE * facts.spread) and not task.is_fit

    def _test_roughness(self) -> None:
        task = self._task
        facts = task.facts
        known = facts.rough or facts.noisy or self._varies or task.run.has_jac
        usable = task.options.models is not False and task.n <= MODELLED_VARIABLES
        if usable and facts.gradients and not known:
            self._credit_the_finder()
            facts.rough = self._roughness.exceeds(_MISLEADING_NOISE)

    def _credit_the_finder(self) -> None:
        """A lucky repeat or neighbour is no stage's own find."""
        run = self._task.run
        run.begin_stage("design" if run.record.stage == "earlier" else run.record.stage)

    def _repeat(self, count: int) -> Array:
        task = self._task
        self._credit_the_finder()
        return task.measure_rows(np.tile(task.best_row, (count, 1))).objective

    def _is_small(self) -> bool:
        """Tell whether the incumbent lies nearer to zero than chance would put it.

        A local minimum beside the design's centre point is small too. So it takes one tiny
        variable, or many small ones in a steep box.
        """
        task = self._task
        variables = task.variables
        # Equalities make variables small whatever their bounds, as shares of a whole are.
        if task.run.record.stage == "design" or task.bands.exact.any():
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
    """Tell whether the user brackets some variable by decades, or not at all."""
    nearer = np.maximum(variables.low, -variables.high)
    further = np.maximum(-variables.low, variables.high)
    wide = (nearer > 0) & (further * _WIDE_BOUNDS >= nearer)
    return bool(((wide | variables.opened | variables.log) & variables.scalable).any())


def _has_heavy_tail(scores: Array) -> bool:
    """Tell whether the objective mostly fails, dwarfs its usual values, or is all flat."""
    values = scores
    if scores.ndim == 2:
        # Behind a guard the objective was not called.
        scores = scores[scores[:, 1] != BLOCKED]
        values = np.where(scores[:, 1] == FAILED, FAILED, scores[:, 0])
    # Fewer failures are as likely a simulator's own as an overflow.
    if 2 * np.count_nonzero(values == FAILED) < len(values):
        values = values[values < FAILED]
    return len(values) > 1 and bool(np.ptp(values) / _HEAVY_TAIL >= spread_of(scores))
