"""The stopping rule: how likely is another restart to find something better?

After N restarts have found W distinct minima, the next finds a new one with a chance of
about (W / N)**2 (Boender and Rinnooy Kan 1987). One new minimum in W is the best so far, so
the *risk* is W / N**2. Here N counts from the last improvement on. So a few restarts that
agree end a run, and restarts that keep finding new minima prolong it.
"""

import math

from skmeta._strategy.auto.search import Search, Verdict
from skmeta._strategy.auto.task import Task

_RISK = 0.1  # accepted at SciPy's default tol of 0.01
_FIRST_MINIMA = 1.5  # the initial W; at that tol, four descents then have to agree
# A turn that ends at a worse value counts by its points. One restart is this times n + 2.
_RESTART_EFFORT = 50
_WIDE_EFFORT = 40  # fewer in a wide box, where most descents give up early
_FIT_EFFORT = 30  # and in a fit, where all descents are short
# -log10 of SciPy's default tol; the restarts needed grow in proportion.
_DEFAULT_DECADES = 2
_LEAST_DECADES = 1  # however loose tol is, some restarts have to agree
# Descents that have to agree on a fit whose residuals look like noise. A better fit could
# only explain noise, so less evidence is needed.
_NOISE_LIKE_AGREEMENTS = 2
_TELLING_RESIDUALS = 15  # fewer say less, so more descents have to agree, in proportion


class StoppingRule:
    def __init__(self, task: Task) -> None:
        self._task = task
        tolerance = task.facts.tolerance
        decades = max(_LEAST_DECADES, -math.log10(tolerance.relative or tolerance.fallback))
        self._accepted = _RISK / (decades / _DEFAULT_DECADES) ** 2
        self._restarts = 0.0
        self._minima = _FIRST_MINIMA
        self._agreed = 0  # fresh descents that have agreed since the last improvement
        self._plateau = False  # whether the incumbent was on a plateau after the last turn

    def add(self, search: Search, verdict: Verdict, points: float, *, new: bool) -> None:
        """Record a turn. `new` says whether it ended at a minimum not seen before."""
        task = self._task
        effort = self._effort(points)
        if task.facts.plateau and not search.is_restart:
            # A search from the incumbent mostly stays on its plateau, which is no evidence.
            effort = 0.0
        if task.facts.plateau and not self._plateau:
            # The restarts so far may all have found a model in which a term has vanished.
            self._restarts = 0.0
        elif verdict is Verdict.WORSE:
            self._restarts += effort
            self._minima += effort * new
        else:
            agreed = verdict is Verdict.SAME
            self._restarts = self._restarts + search.evidence(effort) if agreed else 0.0
            self._agreed = self._agreed + (search.evidence(0) > 0) if agreed else 0
            self._minima += new
        self._plateau = task.facts.plateau

    def _effort(self, points: float) -> float:
        task = self._task
        usual = _WIDE_EFFORT if task.facts.wide else _RESTART_EFFORT
        return points / ((_FIT_EFFORT if task.is_fit else usual) * (task.n + 2))

    def lacking(self, search: Search, points: float) -> float:
        """Return how many restarts of so many points should end the run, at this rate."""
        facts = self._task.facts
        if self._is_explained and search.is_restart:
            return self._agreements - self._agreed
        restarts = math.sqrt(self._minima / self._accepted) - self._restarts
        rate = facts.hits / (facts.hits + facts.misses) * search.is_restart
        return restarts / (rate + (1 - rate) * self._effort(points))

    @property
    def _agreements(self) -> float:
        residuals = self._task.run.formulation.layout.sizes[-1]
        return _NOISE_LIKE_AGREEMENTS * max(1, _TELLING_RESIDUALS / residuals)

    @property
    def _is_explained(self) -> bool:
        facts = self._task.facts
        return self._task.value <= facts.noise_like and not (facts.rugged or facts.plateau)

    @property
    def convergence(self) -> float:
        """Reaches 1 when the risk is low enough."""
        task = self._task
        # Never stop while all values have been equal, or none is feasible.
        if not task.run.record.varied or task.value == math.inf:
            return 0.0
        convergence = self._restarts * math.sqrt(self._accepted / self._minima)
        if self._is_explained:
            return max(convergence, self._agreed / self._agreements)
        return convergence
