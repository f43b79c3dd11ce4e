"""What a run makes of earlier evaluations.

Rows that are *known* to come from the present functions may be the answer. Others are
*checked*: those that would be the answer are evaluated again, and if they agree, the rest
guide the search. Rows that fail the check, or lie outside the space, are *hints*: the best
of them only say where to start.
"""

from contextlib import suppress

import numpy as np

from skmeta._algorithms.fronts import Extent, undominated
from skmeta._api.earlier.checks import Check, Evaluations
from skmeta._api.earlier.reading import Reading
from skmeta._api.earlier.sources import Source
from skmeta._api.provenance import Provenance
from skmeta._api.statement import Statement
from skmeta._core.alerts import warn
from skmeta._core.arrays import Array
from skmeta._core.tables import join_tables
from skmeta._run.record import EARLIER
from skmeta._run.results.columns import Earlier
from skmeta._run.run import Run
from skmeta._run.stop import Stop
from skmeta._run.visited import key_of, keys_of

# Rows of one source that are tried. With its digits lost, the best may break a limit.
_MOST_TRIES = 3
_FRONT_BATCH = 16  # rows of a front that are evaluated together, if workers need no more


class Inheritance:
    """Reads all sources at once, so that a fault in one is raised before any work."""

    def __init__(
        self, statement: Statement, run: Run, provenance: Provenance | None = None
    ) -> None:
        self._statement = statement
        self._run = run
        self._provenance = provenance
        self._readings: list[Reading] = []
        self._checks: list[Check] = []
        self._evaluations = Evaluations(run)
        self._listed: Earlier | None = None

    def read(self, sources: list[Source], *, first: bool = False) -> None:
        readings = [
            Reading(source, self._statement, self._run, self._provenance)
            for source in sources
            if source.sheet.length
        ]
        self._readings = readings + self._readings if first else self._readings + readings

    @property
    def unchecked(self) -> bool:
        """Whether some rows are not known to come from the present functions."""
        return not all(each.known for each in self._readings)

    @property
    def known_sources(self) -> list[Source]:
        return [each.source for each in self._readings if each.known]

    def hand_over(self) -> None:
        """Give the run all that can be believed, and the hints. Checks take its points."""
        run = self._run
        if known := [each for each in self._readings if each.known]:
            for each in known:
                run.formulation.layout.learn_sizes(each.sizes)
            run.inherit(*_inside(known))
        self._checks = [
            Check(each, run, self._evaluations)
            for each in self._readings
            if not each.known and len(self._ranked(each, each.inside))
        ]
        # The search meets the same limit, and ends the run.
        with suppress(Stop):
            for check in sorted(self._checks, key=self._best_of):
                self._check_best(check)
            if run.archive.front is not None:
                self._check_front()
        self._warn()
        self._guide()
        run.add_starts(self._hints())
        self._listed = self.listed()

    def _ranked(self, reading: Reading, among: Array) -> Array:
        """Return the places of the rows that have a value, best first."""
        order = np.lexsort((reading.fun, reading.violations()))
        places: Array = order[(among & np.isfinite(reading.fun))[order]]
        return places

    def _best_of(self, check: Check) -> tuple[float, float]:
        place = self._ranked(check.reading, check.reading.inside)[0]
        return check.reading.violations()[place], check.reading.fun[place]

    def _check_best(self, check: Check) -> None:
        reading = check.reading
        tried: set[bytes] = set()
        while len(tried) < _MOST_TRIES:
            ranked = self._ranked(reading, reading.inside)
            new = (at for at in ranked.tolist() if key_of(reading.rows[at]) not in tried)
            if (place := next(new, None)) is None:
                return
            # Once its columns are sorted out, another row may turn out to be the best.
            due = place == ranked[0] or not self._run.record.feasible
            if tried and not (check.passed and due and not reading.violations()[place]):
                return
            tried.add(key_of(reading.rows[place]))
            check.compare(place)
            if check.passed and len(tried) == 1:
                self._run.first_values.measure(reading.table()[reading.inside])

    def _check_front(self) -> None:
        size = max(self._run.workers, _FRONT_BATCH)
        while due := self._due_on_front():
            for first in range(0, len(due), size):
                batch = [pair for pair in due[first : first + size] if pair[0].passed]
                self._evaluations.at(np.array([c.reading.rows[at] for c, at in batch]))
                for check, place in batch:
                    if check.passed:
                        check.compare(place)

    def _due_on_front(self) -> list[tuple[Check, int]]:
        """Return the rows that would be on the front, in an order that spreads them."""
        front = self._run.archive.front
        assert front is not None
        due, values = [], []
        for check in (each for each in self._checks if each.passed):
            reading = check.reading
            usable = self._unevaluated(reading) & np.isfinite(reading.fun)
            places = np.flatnonzero(usable & (reading.violations() == 0))
            due += [(check, place) for place in places.tolist()]
            values.append(reading.objectives()[places])
        if not due:
            return []
        sure = front.objectives(front.members().outcomes)
        every = np.vstack((sure, *values))
        places = np.flatnonzero(undominated(every)[len(sure) :])
        return [due[at] for at in places[_spread_order(every[len(sure) + places])]]

    def _unevaluated(self, reading: Reading) -> Array:
        """Tell which rows in the space are neither known nor evaluated again."""
        known = [each.rows[each.inside] for each in self._readings if each.known]
        sure = {
            *self._evaluations.outcomes,
            *(key for rows in known for key in keys_of(rows)),
        }
        new: Array = reading.inside & [key not in sure for key in keys_of(reading.rows)]
        return new

    def _warn(self) -> None:
        for check in self._checks:
            if check.fault:
                warn(
                    f"{check.reading.name} does not hold for these functions: "
                    f"{check.fault}. Its rows serve only as hints where to start."
                )
        if self._run.archive.front is not None and (left := len(self._due_on_front())):
            warn(
                f"The run ended before {left} rows of earlier were evaluated again, so "
                "they are not on the front. Raise maxfev, or pass a result or a checkpoint "
                "of the same functions, whose rows need no check."
            )

    def _guide(self) -> None:
        run = self._run
        for reading in (check.reading for check in self._checks if check.passed):
            places = np.flatnonzero(self._unevaluated(reading))
            table = reading.table()[places]
            if run.archive.front is None:
                # A row that beats the best by luck or by rounding is left to the search.
                ahead = (reading.violations()[places] == 0) & (
                    table[:, 0] < run.record.value
                )
                places, table = places[~ahead], table[~ahead]
            if len(places):
                run.learn(reading.rows[places], table, EARLIER, sure=False)
        if self._checks:
            run.lead_with_best()

    def _believed(self, reading: Reading) -> bool:
        return reading.known or any(
            check.reading is reading and check.passed for check in self._checks
        )

    def _hints(self) -> Array:
        """Return the nearest allowed points to the hints that no believed row beats."""
        run, space = self._run, self._statement.space
        rows, values, violations, hinted = [], [], [], []
        for each in self._readings:
            usable = np.isfinite(each.fun) & np.isfinite(
                each.rows[:, space.free][:, ~space.unordered]
            ).all(axis=1)
            rows.append(each.rows[usable])
            values.append(each.objectives()[usable])
            violations.append(each.violations(rules=False)[usable])
            hinted.append(~(each.inside & self._believed(each))[usable])
        if not any(map(np.any, hinted)):
            return np.empty((0, len(space.lower)))
        # Among equals a believed row comes first.
        order = np.concatenate(hinted).argsort(kind="stable")
        row, value, violation, hint = (
            np.concatenate(parts)[order] for parts in (rows, values, violations, hinted)
        )
        least = np.flatnonzero(violation == violation.min())
        best = least[
            undominated(value[least]) if value.shape[1] > 1 else [value[least].argmin()]
        ]
        best = best[hint[best]]
        if not len(best):
            return row[:0]
        # As many as span a plane, which is what a search's first points are for.
        best = best[_spread_order(value[best])[: space.n + 1]]
        starts = space.nearest(np.nan_to_num(row[best]))
        if run.formulation.polytope is not None:
            starts = run.formulation.polytope.mend(starts)
        believed = (
            each.rows[each.inside] for each in self._readings if self._believed(each)
        )
        seen = {*self._evaluations.outcomes, *map(key_of, run.starts)}
        seen.update(key for each in believed for key in keys_of(each))
        new = {key_of(each): each for each in starts if key_of(each) not in seen}
        return np.array(list(filter(run.rules.allow, new.values())))

    def listed(self) -> Earlier | None:
        """Return all rows as a result lists them, and the known ones among them."""
        if self._listed is not None or not self._readings:
            return self._listed
        tables, known = [], []
        for reading in self._readings:
            listed, kept = reading.listed(believed=self._believed(reading))
            tables.append(listed)
            known.append((reading.inside & reading.known)[kept])
        joined = join_tables(tables, {name: None for table in tables for name in table})
        sure = [each for each in self._readings if each.known]
        rows, table = (
            _inside(sure) if sure else (self._readings[0].rows[:0], np.empty((0, 1)))
        )
        return Earlier(joined, np.flatnonzero(np.concatenate(known)), rows, table)


def _inside(readings: list[Reading]) -> tuple[Array, Array]:
    return (
        np.vstack([each.rows[each.inside] for each in readings]),
        np.vstack([each.table()[each.inside] for each in readings]),
    )


def _spread_order(values: Array) -> Array:
    """Order the rows of a front so that the first few cover it: its ends, and then gaps."""
    if len(values) < 3:
        return np.arange(len(values))
    scaled = Extent.of(values).scaled(values)
    order = list(dict.fromkeys(scaled.argmin(axis=0).tolist()))
    distances = np.full(len(scaled), np.inf)
    for taken in range(len(scaled)):
        if taken == len(order):
            order.append(int(distances.argmax()))
        distances = np.minimum(distances, np.abs(scaled - scaled[order[taken]]).sum(axis=1))
        distances[order[taken]] = -1
    return np.array(order)
