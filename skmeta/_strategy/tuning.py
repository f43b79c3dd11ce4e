"""The default search for hyperparameters: screening, batch by batch, within families."""

from typing import NoReturn, Protocol

import numpy as np

from skmeta._core.arrays import FAILED, Array, Sample
from skmeta._problem.variables import Families
from skmeta._run.run import Run
from skmeta._run.visited import DRAWS_PER_POINT, keys_of
from skmeta._strategy.families import Family, make_families, next_turn
from skmeta._strategy.screening import (
    REFINEMENT_INTERVAL,
    first_design,
    new_surrogate,
    promising,
)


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
    # Unlike the design, the log has starting points and a checkpoint's rows, and lacks
    # the points that the space refused.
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
        self._surrogate = new_surrogate(space)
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
            batch = self._first_new(self._promising(known, count), count, batch)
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
        family, surveys = next_turn(self._families, known, batch)
        places = family.survey(np.vstack((known.points, batch)))[0]
        found = self._first_new(places, 1, batch) if surveys else batch[:0]
        if not len(found) and len(family.axes) and family.holds(known.points).any():
            # The first ones stand for those that the family has in the batch already.
            ahead = family.holds(batch).sum()
            bred = self._promising(known, ahead + 1, family)
            found = self._first_new(np.vstack((bred[ahead:], places)), 1, batch)
        if not len(found):
            # A rule may allow only a sliver, which the survey's places all miss.
            found = self._first_new(family.draw(self._run.rng), 1, batch)
        family.exhausted = not len(found)
        return found

    def _promising(self, known: Sample, count: int, family: Family | None = None) -> Array:
        run = self._run
        turn = run.budget.nit if family is None else family.holds(known.points).sum()
        return promising(
            self._space,
            run.rng,
            self._surrogate,
            known,
            count,
            refining=not turn % REFINEMENT_INTERVAL,
            family=family,
        )

    def _first_new(self, candidates: Array, count: int, batch: Array) -> Array:
        assert self._run.visited is not None
        taken = set(keys_of(self._space.decode(batch)))
        # Decoding is slow, so at first only a few candidates are decoded.
        for shortlist in (candidates[: DRAWS_PER_POINT * count], candidates):
            novel = self._run.visited.novel(self._space.decode(shortlist), count, taken)
            if len(novel) == count:
                break
        points: Array = shortlist[novel]
        return points
