"""The default search for hyperparameters: screening, batch by batch, within families."""

from collections.abc import Callable
from typing import NoReturn, Protocol

import numpy as np

from skmeta._core.arrays import FAILED, Array, Sample
from skmeta._problem.variables import Families
from skmeta._run.run import Run
from skmeta._run.visited import keys_of
from skmeta._strategy.families import make_families, next_turn
from skmeta._strategy.screening import Screening, first_design, new_surrogate


class Provisional(Protocol):
    """An evaluator that answers with estimates, and improves them during later batches."""

    def vacancies(self) -> int:
        """Return how many points the next batch should have."""

    def values(self, rows: Array) -> Array:
        """Return the latest estimates of evaluated rows."""


def screen(run: Run, provisional: Provisional | None) -> NoReturn:
    """Breed many offspring of the best points, and evaluate only the most promising.

    The space is one of `Families`, so no point is proposed twice.
    """
    space = run.space
    assert run.visited is not None
    assert isinstance(space, Families)
    chooser = Chooser(run)
    count = run.batch_size if provisional is None else provisional.vacancies()
    design = chooser.first_design(count)[len(run.visited.outcomes) :]
    if len(design) or run.starts:
        run.populate(design)
    # Start from the visited rows, not the design. They include starting points and a
    # checkpoint's rows, and leave out the points that the space refused.
    rows, values = run.visited.contents()
    rows = rows.reshape(len(rows), len(space.lower))
    known = Sample(space.snap(space.encode(rows)), _scores(values))
    while True:
        run.check_limits()
        if provisional is not None:
            known = Sample(known.points, _scores(provisional.values(rows)))
            count = provisional.vacancies()
        points = chooser.next_batch(known, count)
        batch = space.decode(points)
        known = known.join(Sample(points, run.measure_rows(batch).scores))
        rows = np.concatenate((rows, batch))
        run.end_iteration()


def _scores(values: Array) -> Array:
    return np.where(np.isfinite(values), values, FAILED)


class Chooser:
    """One surrogate serves all families, so that an axis they share is learnt once."""

    def __init__(self, run: Run) -> None:
        assert isinstance(run.space, Families)
        self._run = run
        self._space = space = run.space
        self._screening = Screening(space, run.rng, new_surrogate(space))
        axes = space.axes
        self._families = make_families(space, axes, run.rng) if len(axes) > 1 else []

    def first_design(self, count: int) -> Array:
        """Return whole batches of points. Starting points will replace the first ones."""
        run, families = self._run, self._families
        if not families:
            return first_design(self._space, run.rng, count)
        starts = self._space.encode(np.reshape(run.starts, (-1, len(self._space.lower))))
        families = sorted(families, key=lambda family: not family.holds(starts).any())
        design = starts[:0]
        for at in range(len(families) + -len(families) % count):
            design = np.vstack((design, families[at % len(families)].survey(design)[0][0]))
        return design

    def next_batch(self, known: Sample, count: int) -> Array:
        """Return up to `count` new points."""
        batch = known.points[:0]
        if self._families:
            batch = self.in_turn(known, count, batch)
        elif len(known.points) > 1:
            turn = self._run.budget.nit
            batch = self._screening.propose(known, count, self._is_new(batch), turn=turn)
        return batch if len(batch) else self._space.snap(self._run.unseen(count))

    def in_turn(self, known: Sample, count: int, pending: Array) -> Array:
        """Return up to `count` new points, each from the family with the best claim."""
        batch = pending
        count += len(pending)
        while len(batch) < count and not all(each.exhausted for each in self._families):
            batch = np.vstack((batch, self._next_in_turn(known, batch)))
        return batch[len(pending) :]

    def _next_in_turn(self, known: Sample, batch: Array) -> Array:
        """Return one more point for a batch, or none if its family turns out exhausted."""
        screening, is_new = self._screening, self._is_new(batch)
        family, surveys = next_turn(self._families, known, batch)
        places = family.survey(np.vstack((known.points, batch)))[0]
        found = screening.first_accepted(places, 1, is_new) if surveys else batch[:0]
        turn, pending = family.holds(known.points).sum(), family.holds(batch).sum()
        if not len(found) and len(family.axes) and turn:
            found = screening.propose(
                known, 1, is_new, turn=turn, pending=pending, family=family
            )
            if not len(found):
                found = screening.first_accepted(places, 1, is_new)
        if not len(found):
            # A rule may allow only a sliver, which the survey's places all miss.
            found = screening.first_accepted(family.draw(self._run.rng), 1, is_new)
        family.exhausted = not len(found)
        return found

    def _is_new(self, batch: Array) -> Callable[[Array], bool]:
        """Return a test that a row is admitted, and is neither known nor in `batch`."""
        visited = self._run.visited
        assert visited is not None
        taken = set(keys_of(self._space.decode(batch)))
        return lambda row: bool(visited.novel(row[None], 1, taken))
