"""Which candidates may still be the best, given the folds that they have so far.

A score is taken to be a candidate's mean, plus its fold's effect, plus noise. The effects
and the noise are measured on the best complete candidates, which close rivals resemble.
"""

import math

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE, Array, clip

# More would average out more noise, but take in poor candidates, whose noise is larger.
_REFERENCE_SIZE = 5
# A candidate stops once its estimate is this many standard errors below the best mean.
# With fewer, the best one is too often stopped by bad luck. With more, few fits are saved.
_STANDARD_ERRORS = 1.6
# More folds than this are fitted several at a time, so that no verdict is long delayed.
_MOST_STAGES = 5
_LARGEST_SCORE = 1e100  # sums of squared scores must not overflow


def reference_of(scores: Array) -> Array:
    """Return the indices of the best rows that have every score, best first."""
    complete = np.flatnonzero(np.isfinite(scores).all(axis=1))
    order = (-scores[complete].mean(axis=1)).argsort(kind="stable")
    best: Array = complete[order[:_REFERENCE_SIZE]]
    return best


def estimated_means(scores: Array, fitted: Array, reference: Array) -> Array:
    """Return each row's mean over its fitted folds, corrected for how easy those are."""
    effects = np.zeros(scores.shape[1])
    usable = reference[np.isfinite(scores[reference]).all(axis=1)]
    if len(usable):
        effects = scores[usable].mean(axis=0) - scores[usable].mean()
    # The effects cancel in a complete row, but not to the last digit.
    corrected = scores - np.outer(~fitted.all(axis=1), effects)
    means: Array = corrected.mean(axis=1, where=fitted)
    return means


class Race:
    """The candidates' scores by fold. Candidates are numbered in the order they enter."""

    def __init__(self, n_splits: int) -> None:
        self._n_splits = n_splits
        # The folds that a candidate gets in one round.
        self.stage_size = math.ceil(n_splits / _MOST_STAGES)
        # A fold that failed is NaN, as is one that is not fitted.
        self._scores = np.empty((0, n_splits))
        self._fitted = np.empty((0, n_splits), bool)

    def first_splits(self, count: int) -> list[list[int]]:
        """Return the splits on which to fit each of the next `count` new candidates.

        They take turns, or the search would learn one fold's likes. Until the folds'
        effects are known, though, only scores on the same folds can be compared.
        """
        step = self.stage_size if len(reference_of(self._scores)) else 0
        starts = step * (len(self._scores) + np.arange(count))
        splits = (starts[:, None] + np.arange(self.stage_size)) % self._n_splits
        return list(splits.tolist())

    @property
    def best_mean(self) -> float:
        """The highest mean of a complete candidate; NaN if there is none."""
        reference = reference_of(self._scores)
        return float(self._scores[reference[0]].mean()) if len(reference) else np.nan

    def enter(self) -> int:
        """Add a candidate, and return its number. It needs a score before any verdict."""
        self._scores = np.vstack((self._scores, np.full(self._n_splits, np.nan)))
        self._fitted = np.vstack((self._fitted, np.zeros(self._n_splits, bool)))
        return len(self._scores) - 1

    def record(self, candidate: int, split: int, score: float) -> None:
        self._fitted[candidate, split] = True
        if math.isfinite(score):
            self._scores[candidate, split] = clip(
                np.array(score), -_LARGEST_SCORE, _LARGEST_SCORE
            )

    def is_complete(self, candidate: int) -> bool:
        return bool(self._fitted[candidate].all())

    def estimates(self) -> Array:
        """Return each candidate's expected mean over all folds; NaN if one has failed."""
        return estimated_means(self._scores, self._fitted, reference_of(self._scores))

    def next_splits(self) -> dict[int, list[int]]:
        """Return the splits to fit next, for each candidate that may still be the best."""
        reference = self._scores[reference_of(self._scores)]
        if not len(reference):
            return {leader: self._missing(leader) for leader in self._leaders()}
        counts = self._fitted.sum(axis=1)
        # The variance of the mean of some folds about the mean of all, in units of noise.
        variances = (1 / counts - 1 / self._n_splits) * (1 + 1 / len(reference))
        margins = _STANDARD_ERRORS * _noise(reference) * np.sqrt(variances)
        # A tie stops no candidate.
        least = reference[0].mean() - NEGLIGIBLE * np.abs(reference[0]).max()
        contending = (counts < self._n_splits) & (self.estimates() + margins >= least)
        return {
            candidate: self._missing(candidate)[: self.stage_size]
            for candidate in np.flatnonzero(contending).tolist()
        }

    def _missing(self, candidate: int) -> list[int]:
        return np.flatnonzero(~self._fitted[candidate]).tolist()

    def _leaders(self) -> list[int]:
        """Return the candidate to complete, if any, while there is none to compare with."""
        estimates = self.estimates()
        if not np.isnan(estimates).all():
            return [int(np.nanargmax(estimates))]
        # Even if all fail, one is reported as the best, and so needs all its folds.
        return [0] if len(estimates) and not self._fitted.all(axis=1).any() else []


def _noise(reference: Array) -> float:
    """Return the deviation of scores that neither candidate nor fold accounts for."""
    count, n_splits = reference.shape
    residuals = reference - reference.mean(axis=1, keepdims=True)
    # One candidate cannot tell noise from the folds' effects, so all counts as noise.
    if count > 1:
        residuals = residuals - residuals.mean(axis=0)
    return math.sqrt((residuals**2).sum() / (max(count - 1, 1) * (n_splits - 1)))
