"""What a run remembers: its best point and its improvements."""

from array import array
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from skmeta._core.arrays import BLOCKED, FAILED, LARGEST_EXCESS, Array, Measurement
from skmeta._core.order import make_scores
from skmeta._execution.failures import count_failures

EARLIER = "earlier"  # the stage of the points that no search of this run has chosen


class Record:
    """The best point so far and the history of improvements.

    Scores here pair the objective with the largest violation in the user's own units,
    whatever order guides the search.
    """

    def __init__(self) -> None:
        self.x: Array | None = None
        self.outcome = np.zeros(0)  # the best point's row of the table
        self.stage = ""
        self.improved_at = 0
        self.varied = False  # whether two points have differed: if not, it is a plateau
        self.blocked = 0  # points at which the objective was not called
        self.failed = 0  # points whose evaluation raised, crashed or timed out
        self._value = self._violation = np.inf
        self._history = array("d")
        self._demoted = False

    @property
    def is_inherited(self) -> bool:
        """Whether the best point comes from before the run."""
        return self.stage == EARLIER

    @property
    def feasible(self) -> bool:
        return self._violation == 0 and self._value < FAILED

    @property
    def value(self) -> float:
        """The value to beat: infinite while the best point is infeasible or demoted."""
        return self._value if self.feasible and not self._demoted else np.inf

    @property
    def fun(self) -> float:
        return np.inf if self._violation == BLOCKED else float(self.outcome[0])

    @property
    def maxcv(self) -> float:
        return float(self._history[-1])

    @property
    def improvements(self) -> int:
        return len(self._history) // 3

    def rewind(self, improvements: int) -> None:
        """Keep only so many improvements, and let the next point displace the best."""
        del self._history[3 * improvements :]
        self._value = self._violation = np.inf

    def demote(self) -> None:
        """Let the next feasible point displace the best one, whatever its value."""
        self._demoted = self._violation == 0

    @contextmanager
    def yielding(self, slack: float) -> Iterator[None]:
        """Within a block, let a feasible point win that is worse by up to `slack`."""
        value, x = self._value, self.x
        if self.feasible:
            self._value = np.nextafter(value + slack, np.inf).item()
        try:
            yield
        finally:
            if self.x is x:
                self._value = value
            # The history keeps falling.
            history = self._history
            while len(history) > 3 and history[-4] == 0 and history[-5] <= history[-2]:
                del history[-6:-3]

    def add(
        self, rows: Array, table: Array, scores: Array, nfev: int, stage: str
    ) -> list[int]:
        """Take in a batch that follows `nfev` points; return the rows that improved."""
        self.failed += count_failures(table)
        if not self.varied:
            first = scores[0] if self.x is None else (self._value, self._violation)
            self.varied = bool((scores != np.ravel(first)[: scores.ndim]).any())
        if scores.ndim == 2:
            self.blocked += int(np.count_nonzero(scores[:, 1] == BLOCKED))
        return self.offer(rows, table, scores, nfev, stage)

    def offer(
        self, rows: Array, table: Array, scores: Array, nfev: int, stage: str
    ) -> list[int]:
        """Like `add`, for points that have been counted already."""
        if scores.ndim == 1:
            values = scores
            violations = None
            better = (scores < self._value).nonzero()[0]
        else:
            values, violations = scores.T
            if self._demoted and not violations.all():
                self._withdraw(values[violations == 0].min())
            tied = (violations == self._violation) & (values < self._value)
            better = ((violations < self._violation) | tied).nonzero()[0]
        if not len(better):
            return []
        improved = []
        for row in better.tolist():
            value = values.item(row)
            violation = 0.0 if violations is None else violations.item(row)
            if (violation, value) < (self._violation, self._value):
                improved.append(row)
                self._violation = violation
                self._value = value
                # A failed or blocked point keeps its violation in the value's place.
                maxcv = value if violation >= BLOCKED else violation
                fun = np.inf if violation == BLOCKED else table.item(row, 0)
                self._history.extend(
                    (nfev + row + 1, fun, maxcv if maxcv < LARGEST_EXCESS else np.inf)
                )
        best = improved[-1]
        self.x = rows[best].copy()
        self.outcome = table[best].copy()
        self.stage = stage
        self.improved_at = nfev + best + 1
        return improved

    def _withdraw(self, value: float) -> None:
        """Forget the best point, and the improvements that went beyond this value."""
        history = self._history
        while history and history[-1] == 0 and history[-2] <= value:
            del history[-3:]
        self._value = np.inf
        self._demoted = False

    def history(self) -> dict[str, Array]:
        nfev, fun, maxcv = np.array(self._history).reshape(-1, 3).T.copy()
        return {"nfev": nfev.astype(int), "fun": fun, "maxcv": maxcv}


def ranking(measurement: Measurement) -> Array:
    """Return scores by the largest violation, whatever measure guides the search."""
    scores, objective, excess, blocked, _ = measurement
    if scores.ndim == 1:
        return scores
    return make_scores(objective, excess.max(axis=1, initial=0.0), blocked)
