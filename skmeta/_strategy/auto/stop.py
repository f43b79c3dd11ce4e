"""The stopping rule: how likely is another restart to find something better?

After N restarts have found W distinct minima, the next finds a new one with a chance of
about (W / N)**2 (Boender and Rinnooy Kan 1987). One new minimum in W is the best so far, so
the *risk* is W / N**2. Here N counts from the last improvement on. So a few restarts that
agree end a run, and restarts that keep finding new minima prolong it.
"""

import math

from skmeta._strategy.auto.search import Search, Verdict
from skmeta._strategy.auto.task import Task

_RISK = 0.1  # that is accepted at SciPy's default tol of 0.01
_FIRST_MINIMA = 1.5  # W at first: at that tol, four descents have to agree
# A search that ends elsewhere counts by its points. One restart takes so many times n + 2.
_RESTART_EFFORT = 50
_WIDE_EFFORT = 40  # by decades most descents give up early,
_FIT_EFFORT = 30  # and on residuals all are short
_DEFAULT_DECADES = 2  # of SciPy's default tol; as many more ask for as many restarts again
_LEAST_DECADES = 1  # however loose tol is, some restarts have to agree
# Descents that have to agree on a fit whose residuals look like noise. A better fit could
# only explain noise, so it takes less to rule one out.
_NOISE_LIKE_AGREEMENTS = 2


class StoppingRule:
    def __init__(self, task: Task) -> None:
        self._task = task
        tolerance = task.facts.tolerance
        decades = max(_LEAST_DECADES, -math.log10(tolerance.relative or tolerance.fallback))
        self._accepted = _RISK / (decades / _DEFAULT_DECADES) ** 2
        self._restarts = 0.0
        self._minima = _FIRST_MINIMA
        self._agreed = 0  # fresh descents, since the last improvement
        self._plateau = False  # whether the last turn left the incumbent on one

    def add(self, search: Search, verdict: Verdict, points: int, *, new: bool) -> None:
        """Take in a turn, which has ended at a `new` place or at a known minimum."""
        task = self._task
        usual = _WIDE_EFFORT if task.facts.wide else _RESTART_EFFORT
        effort = points / ((_FIT_EFFORT if task.is_fit else usual) * (task.n + 2))
        if task.facts.plateau and not search.is_restart:
            # A search from the incumbent mostly stays on its plateau, and so shows nothing.
            effort = 0.0
        if task.facts.plateau and not self._plateau:
            # The restarts so far may only have agreed on a model with a dead term.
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

    @property
    def convergence(self) -> float:
        """Reaches 1 when the risk is low enough."""
        task = self._task
        # Neither a plateau nor an infeasible point is an answer.
        if not task.run.record.varied or task.value == math.inf:
            return 0.0
        convergence = self._restarts * math.sqrt(self._accepted / self._minima)
        facts = task.facts
        if task.value <= facts.noise_like and not (facts.rugged or facts.plateau):
            return max(convergence, self._agreed / _NOISE_LIKE_AGREEMENTS)
        return convergence
