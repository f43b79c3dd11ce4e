"""The stopping rule: how likely is another search to find something better?

After N samples have found W distinct minima, the next finds a new one with a chance of
about (W / N)**2 (Boender and Rinnooy Kan 1987). One new minimum in W is the best so far, so
the *risk* is W / N**2. Here N counts from the last gain on.

A search is at most one sample, however many points it takes, and a short one is a fraction.
So a few independent searches that return to the best minimum end a run, and searches that
keep finding new minima prolong it.
"""

import math

from skmeta._strategy.auto.search import Search, Verdict
from skmeta._strategy.auto.task import Task

_RISK = 0.1  # accepted at SciPy's default tol of 0.01
_FIRST_MINIMA = 1.5  # the initial W; at that tol, four descents then have to agree
# -log10 of SciPy's default tol; the samples needed grow in proportion.
_DEFAULT_DECADES = 2
_LEAST_DECADES = 1  # however loose tol is, some restarts have to agree

# The points of a whole sample: so many, and so many more for each variable.
_SAMPLE_POINTS = (220, 6)
_FIT_SAMPLE_POINTS = (60, 30)  # in a fit all descents are short
# Most searches start near known minima, and the more variables there are, the more others
# stay out of their sight. So each new one adds this times n to W, up to a limit.
_UNSEEN_PER_VARIABLE = 0.5
_MOST_UNSEEN = 2.5
# Among several minima, a short descent that returns shows little more than a large basin.
# It counts as its fraction, but as at least this.
_LEAST_RETURN = 0.7
_DIGITS = 30  # a gain below this times the pool's precision refines the same minimum

# Descents that have to agree on a fit whose residuals look like noise. A better fit could
# only explain noise, so less evidence is needed.
_NOISE_LIKE_AGREEMENTS = 2
_TELLING_RESIDUALS = 15  # fewer say less, so more descents have to agree, in proportion


class StoppingRule:
    def __init__(self, task: Task) -> None:
        self._task = task
        tolerance = task.facts.tolerance
        decades = max(_LEAST_DECADES, -math.log10(tolerance.relative or tolerance.fallback))
        self._strictness = decades / _DEFAULT_DECADES
        constant, slope = _FIT_SAMPLE_POINTS if task.is_fit else _SAMPLE_POINTS
        self._sample = constant + slope * task.n
        # A fit's searches start all over the box, and its scans cover whole ranges.
        unseen = 1.0 if task.is_fit else min(_UNSEEN_PER_VARIABLE * task.n, _MOST_UNSEEN)
        # The samples needed grow with W too, and must not grow with the strictness twice.
        self._unseen = unseen / self._strictness
        self._new = 0.0  # samples that ended at a minimum not seen before
        self._value = math.inf  # the incumbent's, at the last gain
        self._returns = 0.0  # samples that started afresh, and ended at the incumbent
        self._misses = 0.0  # all others since that gain

    def add(self, search: Search, verdict: Verdict, points: float, *, new: bool) -> None:
        """Record a turn. `new` says whether it ended at a minimum not seen before."""
        task = self._task
        weight = min(points / self._sample, 1.0)
        self._new += new * weight
        if verdict is Verdict.BETTER:
            self._returns = 0.0
            if not self._value - task.value < _DIGITS * task.facts.pool.precision:
                self._value, self._misses = task.value, 0.0
        elif verdict is Verdict.SAME and search.is_restart:
            self._returns += self._return(weight) * search.evidence(points / self._sample)
        else:
            self._misses += weight

    def _return(self, weight: float) -> float:
        task = self._task
        doubted = task.facts.multimodal and not (task.is_fit or task.constrained)
        return max(weight, _LEAST_RETURN) if doubted else 1.0

    @property
    def _samples(self) -> float:
        # On a plateau all searches agree, which proves nothing.
        return self._misses + self._returns * (not self._task.facts.plateau)

    @property
    def _needed(self) -> float:
        # Each return shows that fresh starts do reach the best minima.
        unseen = max(1.0, self._unseen / (1 + self._returns))
        return self._strictness * math.sqrt((_FIRST_MINIMA + unseen * self._new) / _RISK)

    @property
    def _agreements(self) -> float:
        residuals = self._task.run.formulation.layout.sizes[-1]
        return _NOISE_LIKE_AGREEMENTS * max(1, _TELLING_RESIDUALS / residuals)

    def lacking(self, search: Search, points: float) -> float:
        """Return how many restarts of so many points should end the run, at this rate."""
        facts = self._task.facts
        if self._task.is_explained and search.is_restart:
            return self._agreements - self._returns
        weight = min(max(points, 1) / self._sample, 1.0)
        rate = facts.hits / (facts.hits + facts.misses) * search.is_restart
        each = rate * self._return(weight) + (1 - rate) * weight
        return (self._needed - self._samples) / each

    @property
    def convergence(self) -> float:
        """Reaches 1 when the risk is low enough."""
        task = self._task
        # Never stop while all values have been equal, or none is feasible.
        if not task.run.record.varied or task.value == math.inf:
            return 0.0
        convergence = self._samples / self._needed
        if task.is_explained:
            return max(convergence, self._returns / self._agreements)
        return convergence
