"""A run on one family of another run's space. The whole run evaluates and counts for it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.evaluator import stack_outcomes
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Families
from skmeta._run.budget import Budget, Limits
from skmeta._run.record import EARLIER
from skmeta._run.run import Run, SideSearches


@contextmanager
def part_of(
    whole: Run,
    family: int,
    limits: Limits,
    before: Run | None,
    counted: Callable[[int], None],
) -> Iterator[Run]:
    """Provide a run that knows the family's evaluations so far, and hears of new ones.

    `before` is the family's last such run. Every point of the whole counts in `limits`.
    `counted` is told the number of points that the main search has waited for.
    """
    space, stated = whole.space, whole.formulation
    assert isinstance(space, Families)
    member = space.members[family]
    # A descent in one family must not tighten the equalities of the others.
    constraints = stated.constraints.twin()
    formulation = Formulation(
        member, constraints, stated.handling, goal=stated.goal, names=stated.names
    )
    part = Run(
        formulation,
        None,
        Budget(limits, member.n, clock=whole.budget.now, within=whole.budget),
        int(whole.rng.integers(2**63)),
        batch_size=whole.batch_size,
        rules=whole.rules.on(constraints),
        noisy=whole.estimate is not None,
    )
    part.use_strands(_Borrowed(whole, part, counted))
    if whole.concurrent:
        part.become_concurrent(whole.workers, uneven=whole.uneven)

    def hear(rows: Array, table: Array, paid: bool) -> None:
        if formulation.layout.width < table.shape[1]:
            formulation.layout.restore(stated.layout.notes())
        own = space.index_of(rows) == family
        if own.any() and paid:
            part.count(rows[own], table[own])
        elif own.any():
            part.learn(rows[own], table[own], EARLIER)
        part.budget.count_points(paid * int(np.count_nonzero(~own)))

    formulation.layout.restore(stated.layout.notes())
    hear(*_evaluations(whole, before), False)
    part.lead_with_best()
    try:
        with whole.heard_by(hear):
            yield part
    finally:
        _hand_back(whole, part)


def _hand_back(whole: Run, part: Run) -> None:
    """Keep a part's minima, and its best point if that meets the equalities better."""
    for minimum in part.archive.minima:
        whole.archive.minima.merge(minimum)
    best, own = whole.record.x, part.record
    if best is None or own.x is None or best[-1] != own.x[-1]:
        return
    if part.formulation.constraints.tightened and own.value < np.inf:
        whole.record.demote()
        whole.learn(own.x[None], own.outcome[None], own.stage)


def _evaluations(whole: Run, before: Run | None) -> tuple[Array, Array]:
    layout = whole.formulation.layout
    if whole.visited is None:
        return (before or whole).archive.outcomes()
    rows = whole.visited.contents()[0]
    return rows, stack_outcomes(list(whole.visited.outcomes.values()), layout)


class _Borrowed:
    """The whole run's evaluator or strands, as the strands of a part."""

    def __init__(self, whole: Run, part: Run, counted: Callable[[int], None]) -> None:
        self._counted = counted
        self._whole = whole
        self._part = part

    @property
    def in_main(self) -> bool:
        return self._whole.in_main

    def running_rows(self) -> list[Array]:
        whole = self._whole
        assert isinstance(whole.space, Families)
        family_at = whole.space.family_at
        return [row for row in whole.running_rows() if family_at(row) is self._part.space]

    def offer(self, searches: SideSearches | None) -> None:
        self._whole.offer(searches)

    def evaluate(self, rows: Array) -> Array:
        stage = self._part.stage
        self._whole.begin_stage(stage)
        table = self._whole.outcomes_at(rows)
        # Another strand may have had its turn meanwhile.
        self._part.begin_stage(stage)
        if self.in_main:
            self._counted(len(rows))
        return table

    def race(self, choices: Array, needed: int, *, eager: bool) -> Array:
        return self._whole.race(choices, needed, eager=eager)
