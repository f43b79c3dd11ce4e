"""`auto` on families: screening ranks them, and successive halving shares out the rest.

In a *turn*, one family is searched as if it were the whole problem, by a run of its own
that starts from all that is known of it.
"""

import math
from collections.abc import Callable, Container
from typing import NoReturn

import numpy as np

from skmeta._core.arrays import FAILED, Array, Sample
from skmeta._core.order import Order
from skmeta._problem.variables import Families
from skmeta._run.budget import Limits, small_budget
from skmeta._run.part import part_of
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto.task import Meter
from skmeta._strategy.fillers import Fillers
from skmeta._strategy.tuning import Chooser

_SCREENED_SHARE = 0.7  # of a small budget: the rest refines the leaders
# Under noise, a family is judged by this share of its latest values, not its luckiest.
_LATEST_SHARE = 0.25


class Halving(Fillers):
    """`search` runs until the run that it is given stops."""

    def __init__(
        self, run: Run, search: Callable[[Run], NoReturn], iteration_length: int
    ) -> None:
        super().__init__(run)
        assert isinstance(run.space, Families)
        self._space = run.space
        self._search = search
        self._meter = Meter(run, iteration_length)
        self._chooser = Chooser(run)
        self._parts: dict[int, Run] = {}  # each family's latest turn
        self._open = list(range(len(run.space.members)))  # those not yet finished
        self._reason = Reason.CONVERGED  # once all are

    def solve(self) -> NoReturn:
        run = self._run
        run.offer(self)
        run.begin_stage("design")
        self._meter.count(len(run.populate(self._chooser.first_design(run.workers)).points))
        if run.estimate is not None:
            run.estimate.follow(self._candidates)
        elif run.archive.front is None and self._needs_screening():
            self._screen(run.budget.nfev + _SCREENED_SHARE * self._meter.sure)
        while self._open:
            self._halve()
        raise Stop(self._reason)

    def filler(self, taken: Container[bytes]) -> tuple[Array, str] | None:
        run = self._run
        if run.visited is None or run.budget.nfev > small_budget(self._space.total):
            return super().filler(taken)
        rows = self._screened(1)
        return (rows[0], "screening") if len(rows) else None

    def _needs_screening(self) -> bool:
        """Screening cannot follow a binding constraint, so turns go first if they can."""
        run = self._run
        if run.formulation.constraints.items:
            return not self._affords(self._open)
        return run.budget.few

    def _screen(self, end: float) -> None:
        run = self._run
        while run.budget.nfev < end:
            run.check_limits()
            run.begin_stage("screening")
            if not len(rows := self._screened(run.idle_workers)):
                return
            run.measure_rows(rows)
            self._meter.count(len(rows))

    def _screened(self, count: int) -> Array:
        """Return the rows that `MetaSearchCV` would try next."""
        space = self._space
        rows, known = self._run.known()
        scores = known.scores
        if scores.ndim == 2:
            from scipy.stats import rankdata  # slow to import

            # The chooser takes one number for each point.
            ranks = rankdata(scores[:, 1], "dense") * len(rows) + rankdata(
                scores[:, 0], "dense"
            )
            scores = np.where(known.objective < FAILED, rankdata(ranks), FAILED)
        pending = np.reshape(self._run.running_rows(), (-1, len(space.lower)))
        sample = Sample(space.snap(space.encode(rows)), scores)
        return space.decode(self._chooser.in_turn(sample, count, space.encode(pending)))

    def _halve(self) -> None:
        """Spend what is left in equal rounds, after each of which the worse half leaves."""
        contenders = self._ranked(self._open)
        while contenders:
            while len(contenders) > 1 and not self._affords(contenders):
                contenders.pop()
            if self._run.archive.front is not None and self._parts:
                share = 1.0
            else:
                share = 1 / _rounds(len(contenders))
            weights = self._weights(contenders)
            left = self._meter.sure, self._run.budget.seconds_left()
            for family, weight in zip(contenders, share * weights, strict=True):
                self._take_turn(family, math.ceil(weight * left[0]), weight * left[1])
            contenders = self._survivors(contenders) if share < 1 else []

    def _weights(self, families: list[int]) -> Array:
        """A family with more variables needs more points."""
        sizes = np.array([self._space.members[family].n + 1 for family in families])
        weights: Array = sizes / sizes.sum()
        return weights

    def _affords(self, families: list[int]) -> bool:
        """Tell whether a round can give each family n + 1 points, for a linear model."""
        needed = sum(self._space.members[each].n + 1 for each in families)
        enough = self._meter.sure >= needed * _rounds(len(families))
        # On a front, one objective does not show which families can be left out.
        return enough or self._run.archive.front is not None

    def _survivors(self, contenders: list[int]) -> list[int]:
        ranked = self._ranked(contenders)
        if (front := self._run.archive.front) is not None:
            leading = self._space.index_of(front.members().rows)
            ranked = [family for family in ranked if family in leading] or ranked
        else:
            ranked = ranked[: math.ceil(len(ranked) / 2)]
        return [family for family in ranked if family in self._open]

    def _ranked(self, families: list[int]) -> list[int]:
        """Sort families by their best points."""
        rows, known = self._run.known()
        owners = self._space.index_of(rows)
        scores = known.scores
        for family, part in self._parts.items():
            if part.record.x is not None:
                owners = np.append(owners, family)
                scores = np.concatenate((scores, part.best_outcome().scores))
        if self._run.estimate is not None and self._parts:
            levels = {family: _level(part) for family, part in self._parts.items()}
            return sorted(families, key=lambda family: levels.get(family, np.inf))
        order = [*owners[Order().argsort(scores)].tolist(), *families]
        return [family for family in dict.fromkeys(order) if family in families]

    def _take_turn(self, family: int, points: int, seconds: float) -> None:
        run = self._run
        run.check_limits()
        given = run.budget.limits
        limits = Limits(
            None if given.maxfev is given.maxiter is None else points,
            maxtime=None if given.maxtime is None else seconds,
            target=given.target,
        )
        try:
            before = self._parts.get(family)
            with part_of(run, family, limits, before, self._meter.count) as part:
                self._parts[family] = part
                if part.n:
                    self._search(part)
                part.populate(np.empty((1, 0)))
                raise Stop(Reason.EXHAUSTED)
        except Stop as stop:
            if stop.reason in (Reason.CALLBACK, Reason.TARGET):
                raise
            run.check_limits()
            # Without a budget, each family has its own default one.
            if spent := stop.reason == Reason.MAXFEV and limits.maxfev is None:
                self._reason = Reason.MAXFEV
            if spent or stop.reason in (Reason.CONVERGED, Reason.EXHAUSTED):
                self._open.remove(family)
        run.offer(self)

    def _candidates(self) -> list[Array]:
        """Return the row that each family's search would choose, the likeliest first."""
        parts = map(self._parts.__getitem__, self._ranked(list(self._parts)))
        return [row for part in parts for row in _choices(part)[:1]]


def _rounds(families: int) -> int:
    return math.ceil(math.log2(families)) + 1


def _level(part: Run) -> float:
    _, known = part.known()
    values = known.objective[known.holds]
    latest = values[-math.ceil(_LATEST_SHARE * len(values)) :]
    return float(np.median(latest)) if len(latest) else np.inf


def _choices(part: Run) -> list[Array]:
    assert part.estimate is not None
    return part.estimate.candidates() or ([] if part.record.x is None else [part.record.x])
