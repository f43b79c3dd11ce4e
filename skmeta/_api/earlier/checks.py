"""Evaluating rows of a source again, to see that it holds for the present functions."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from skmeta._api.agreement import AGREES, Agreement
from skmeta._api.earlier.reading import Reading
from skmeta._core.arrays import Array
from skmeta._run.run import Run
from skmeta._run.stop import Diverged
from skmeta._run.visited import key_of

_ORDER_COST = 1e-12  # for each place that a column moves: so small that it only breaks ties


class Evaluations:
    """Evaluates rows through the run, and each only once unless asked."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.outcomes: dict[bytes, Array] = {}

    def at(self, rows: Array, *, again: bool = False) -> list[Array]:
        new = {
            key_of(row): row for row in rows if again or key_of(row) not in self.outcomes
        }
        while new:
            try:
                self._run.begin_stage("check")
                self._run.first_values.expect_given(len(new))
                table = self._run.outcomes_at(np.array(list(new.values())))
            except Diverged as diverged:
                self._run.absorb(diverged.rows, diverged.table)
            else:
                self.outcomes.update(zip(new, table, strict=True))
                break
        return [self.outcomes[key_of(row)] for row in rows]


class Check:
    """Compares a source's objective, its limited outputs and its constraints' columns.

    A constraint's values are found by what they are, in whichever columns they stand.
    """

    def __init__(self, reading: Reading, run: Run, evaluations: Evaluations) -> None:
        self.reading = reading
        self._formulation = run.formulation
        self._evaluations = evaluations
        constraints = run.formulation.constraints
        limits = [reading.values[item.index] for item in constraints.given if item.keys]
        named = np.column_stack([reading.fun, *limits])
        self._named = named.shape[1]
        self._stored = np.hstack((named, reading.recorded))
        self._inside = np.flatnonzero(reading.inside)
        real = run.space.free[run.space.levels == 0]
        self._agreement = Agreement(
            reading.rows[self._inside],
            self._stored[self._inside],
            real,
            noisy=run.estimate is not None,
        )
        self._gaps: Array | None = None  # the largest at any row that was compared
        self.passed = False
        self.fault = ""

    def compare(self, place: int) -> None:
        """Evaluate a row again. The source has `passed` while all such rows agree."""
        first = self._gaps is None
        self._compare(place)
        if first and self.passed and (telling := self._telling_row()) is not None:
            self._compare(telling)

    def _compare(self, place: int) -> None:
        rows = self.reading.rows[[place]]
        fresh = self._values_in(self._evaluations.at(rows)[0])
        # Should the run end before any repeats are made, the row has not agreed.
        self.passed = False
        self.fault = self._describe(place, fresh, 0)
        allowed = np.zeros((len(fresh), self._stored.shape[1]), bool)
        allowed[: self._named, : self._named] = np.eye(self._named)
        allowed[self._named :, self._named :] = True
        gaps = self._agreement.matches(
            int(self._inside.searchsorted(place)),
            fresh,
            lambda: self._values_in(self._evaluations.at(rows, again=True)[0]),
            allowed,
        )
        self._gaps = gaps = gaps if self._gaps is None else np.maximum(self._gaps, gaps)
        odd = np.flatnonzero(gaps.min(axis=1) > AGREES)
        self.passed = not len(odd)
        self.fault = self._describe(place, fresh, odd[0]) if len(odd) else ""
        self._take_columns(gaps[self._named :, self._named :])

    def _columns(self) -> list[tuple[str, int]]:
        """Return the name of each value that is compared, and its place in an outcome."""
        places = self._formulation.constraints.places()
        limits = [pair for pair in places if pair[0].keys]
        called = {item.index for item in self.reading.called}
        columns = [("the objective", 0)]
        for item, own in [*limits, *(pair for pair in places if pair[0].index in called)]:
            names = item.keys or [item.name_of(at, len(own)) for at in range(len(own))]
            columns += zip(names, (1 + place for place in own), strict=True)
        return columns

    def _values_in(self, outcome: Array) -> Array:
        """A point that has failed may have shown none of the constraints' values."""
        values = [outcome[at] if at < len(outcome) else np.nan for _, at in self._columns()]
        return np.array(values + [np.nan] * (self._named - len(values)))

    def _describe(self, place: int, fresh: Array, odd: int) -> str:
        name = self._columns()[odd][0]
        if odd >= self._named:
            return f"{name} is {fresh[odd]:.7g} at row {place}, which no column holds"
        now, then = fresh[odd], self._stored[place, odd]
        if not odd:
            now, then = self._formulation.goal.signed(np.array([now, then]))
        return f"{name} is {now:.7g} at row {place}, and not {then:.7g}"

    def _take_columns(self, gaps: Array) -> None:
        """Give each value the column that agrees best. Ties go by the order."""
        recorded = self.reading.recorded
        values = np.full((len(recorded), len(gaps)), np.nan)
        if gaps.size:
            costs = np.where(gaps <= AGREES, gaps, len(gaps) + 1)
            shifts = np.subtract.outer(*map(np.arange, gaps.shape))
            own, stored = linear_sum_assignment(costs + _ORDER_COST * np.abs(shifts))
            # Two constraints may have the same values.
            columns = gaps.argmin(axis=1)
            columns[own] = np.where(gaps[own, stored] <= AGREES, stored, columns[own])
            found = gaps.min(axis=1) <= AGREES
            values[:, found] = recorded[:, columns[found]]
        sizes = {
            item.index: len(own) for item, own in self._formulation.constraints.places()
        }
        for item in self.reading.called:
            if item.index in sizes:
                self.reading.values[item.index], values = np.hsplit(
                    values, [sizes[item.index]]
                )

    def _telling_row(self) -> int | None:
        """Return a row that tells apart any columns that agree with one value equally."""
        assert self._gaps is not None
        usable = self.reading.inside & np.isfinite(self.reading.fun)
        for gaps in self._gaps[self._named :]:
            tied = (gaps == gaps.min()) if not gaps.min() else (gaps <= AGREES)
            apart = np.nan_to_num(np.ptp(self._stored[:, tied], axis=1), posinf=0) * usable
            if apart.any():
                # The furthest may be a singular point.
                return int(np.flatnonzero(apart >= np.median(apart[apart > 0]))[0])
        return None
