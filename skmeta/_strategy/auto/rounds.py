"""Descents whose steps, differences and stopping are relative to each variable's size.

They proceed in *rounds*. Each round has its own box, scaled to the row where it starts. A
round that uses all of its points is said to *crawl*, as it does along a curved valley.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skmeta._algorithms.local import Descent, End
from skmeta._algorithms.local.pace import LEAST_GAIN
from skmeta._core.arrays import SAME_VALUE, Array, Sample, clip, feasible_value
from skmeta._core.order import beats, keep_better
from skmeta._strategy.auto.descents import (
    FULL_EFFORT,
    HOPELESS,
    SHORT_EFFORT,
    home_of,
)
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.sizes import (
    LINEAR_ZONES,
    Boxes,
    box_about,
    has_collapsed,
    relative_move,
    zeroed,
)
from skmeta._strategy.auto.task import Task

ROUND_MOVE = 0.01  # relative; a round that moves further is followed by another
LEAST_MOVE = 1e-8  # relative; a shorter move gains only needless digits
_RAVINE_STEP = 3.0  # times the last round's move, to jump along a valley
_DISTURBANCE = 1e-3  # in a round's box; about 1% of each variable
_ROUND_EFFORT = 100  # points per variable; a round that needs more is crawling
_EDGE = 1e-8  # in a round's box; an end this near to a bound was stopped by it


class Outcome(NamedTuple):
    found: Found
    rested: bool  # whether it ended before its turn ran out of points
    returned: bool  # whether a round from a disturbed point found the same value


def descend_in_rounds(
    task: Task,
    start: Sample,
    least: Array | float = 0.0,
    *,
    trials: int = 0,
    valley_trials: int = 0,
) -> Outcome:
    """Descend from a row, and give up once the incumbent is out of reach.

    `trials` is the number of rounds from a disturbed point that must fail in a row before
    it ends. Once it has crawled, `valley_trials` applies instead. `least` holds the
    variables' least sizes.
    """
    descent = _Rounds(task, start, least)
    return _go_on(task, descent, descent.advance(), trials, valley_trials)


def descend_all_in_rounds(task: Task, starts: Sample, begin: int) -> Iterator[Found]:
    """Descend from several rows, whose first rounds go in lock step; the best comes first.

    Each counts a share of the points since the meter stood at `begin`.
    """
    count = len(starts.points)
    if count == 1:
        yield descend_in_rounds(task, starts)[0]
        return
    shared = (task.spent - begin) / count
    zones = task.rng.choice(LINEAR_ZONES, (count, 1))
    view = task.within(boxes := Boxes(task, starts.points, zones))
    effort = SHORT_EFFORT if task.is_fit else _ROUND_EFFORT
    allowance = min(task.allowance(np.inf) / count, effort * task.n)
    home = home_of(task, boxes.encode(np.tile(task.best_row, (count, 1))))
    first = Descent(allowance, task.incumbent, relative=True, home=home)
    ends = view.refine_together(boxes.encode(starts.points), first)
    points = np.concatenate([end.best.points for end in ends])
    rows = boxes.decode(points)
    stopped = _is_stopped(task, points[:, :-1], rows)
    for at in np.argsort([end.best.scores.item() for end in ends]).tolist():
        best, converged, spent, *_ = ends[at]
        end = End(Sample(rows[at : at + 1], best.scores), converged and not stopped[at])
        begin = task.spent
        descent = _Rounds(task, starts.take(slice(at, at + 1)), 0.0)
        going = descent.conclude(end, crawling=spent >= allowance)
        found = _go_on(task, descent, going).found
        yield found._replace(points=shared + spent + task.spent - begin)
        if task.value < task.incumbent:
            task = replace(task, incumbent=task.value)


def _go_on(
    task: Task, descent: "_Rounds", going: bool, trials: int = 0, valley_trials: int = 0
) -> Outcome:
    failures = 0
    while task.left > 0:
        trials = valley_trials if descent.has_crawled else trials
        if going:
            going = descent.advance()
        elif failures < trials and not descent.returned:
            going = descent.advance(disturb=True)
            failures = 0 if going else failures + 1
        else:
            break
    found = Found(descent.best.points[0], descent.value, descent.converged and not going)
    if found.converged and has_collapsed(task, found):
        found = found._replace(converged=False)
    return Outcome(found, task.left > 0, descent.returned)


class _Rounds:
    def __init__(self, task: Task, start: Sample, least: Array | float) -> None:
        self._task = task
        self._least = least
        self._zone = _draw_zone(task)
        self._previous: Array | None = None  # the previous round's start, while crawling
        self._resting = False  # whether the last round ended before its points ran out
        self._rounds = 0
        self.best = start
        self.converged = False
        self.has_crawled = False
        self.returned = False

    @property
    def value(self) -> float:
        return feasible_value(self.best.scores[0])

    def advance(self, *, disturb: bool = False) -> bool:
        """Run one round, and tell whether another is worth its points."""
        end, crawling = self._round(disturb=disturb)
        return self.conclude(end, crawling=crawling, disturb=disturb)

    def conclude(self, end: End, *, crawling: bool, disturb: bool = False) -> bool:
        """Take in a round's end, and tell whether another is worth its points."""
        task = self._task
        before = self.best
        value = self.value
        jumped = self._previous is not None
        found, converged, *_ = end
        self._rounds += 1
        self._resting = not crawling
        self._previous = None
        self.has_crawled |= crawling
        if disturb:
            distance = abs(feasible_value(found.scores[0]) - value)
            self.returned = distance <= SAME_VALUE * abs(value) < np.inf
        else:
            self.converged = converged
        if not beats(found.scores, before.scores):
            # If a jump overshot, try again without it. Also draw the scale again.
            self._zone = _draw_zone(task)
            return jumped
        self.best = found
        if self.value == np.inf:
            # The violation has fallen, which matters only while nothing is feasible.
            return crawling and task.incumbent == np.inf
        gain = value - self.value
        # The first round mostly falls into the valley, so it does not show its direction.
        if crawling and self._rounds > 1:
            self._previous = before.points[0]
        if self.value >= task.incumbent:
            return crawling and self.value - task.incumbent <= HOPELESS * gain
        # A variable that keeps shrinking may have its optimum at exactly zero.
        if (row := zeroed(task, found.points[0], before.points[0])) is not None:
            self.best = keep_better(found, row[None], task.measure_rows(row[None]).scores)
        if converged and task.is_fit and not task.constrained and self.best is found:
            return False  # a Gauss-Newton step has no scale to learn in another round
        move = relative_move(task, self.best.points[0], before.points[0], self._least)
        halved = gain > abs(self.value) and move > LEAST_MOVE
        under_way = crawling or halved or move > ROUND_MOVE
        return under_way and gain > LEAST_GAIN * abs(self.value)

    def _round(self, *, disturb: bool) -> tuple[End, bool]:
        """Return a round's end, as a row, and whether the round used all of its points."""
        task = self._task
        row = self._start(disturb=disturb)
        view = task.within(box_about(task, row, self._zone, self._least))
        # A constrained fit runs two solvers in each round, so it needs more points.
        effort = SHORT_EFFORT if task.is_fit else _ROUND_EFFORT
        if disturb or (task.constrained and task.is_fit):
            effort = FULL_EFFORT
        allowance = task.allowance(effort)
        trails = self.value > task.incumbent and not self._rounds
        descent = Descent(
            allowance,
            task.incumbent if trails else np.inf,
            nearby=disturb or self._resting,
            relative=True,
        )
        begin = task.spent
        best, converged, *_ = view.refine(view.space.encode(row[None])[0], descent)
        rows = view.space.decode(best.points)
        stopped = _is_stopped(task, best.points, rows)[0]
        end = End(Sample(rows, best.scores), converged and not stopped)
        return end, task.spent - begin >= allowance

    def _start(self, *, disturb: bool) -> Array:
        """Return the best row, or a point beside it or further along its valley."""
        row: Array = self.best.points[0]
        if not disturb and self._previous is None:
            return row
        box = box_about(self._task, row, self._zone, self._least)
        point = box.encode(row[None])
        if self._previous is None:
            # On a valley's floor BFGS stalls at once. Returning from a disturbed point
            # teaches it the valley's curvature.
            move = _DISTURBANCE * self._task.rng.standard_normal(box.n) * (box.levels == 0)
        else:
            # Gelfand and Tsetlin's ravine step.
            move = _RAVINE_STEP * (point - box.encode(self._previous[None]))
        start: Array = box.decode(clip(point + move))[0]
        return start


def _is_stopped(task: Task, points: Array, rows: Array) -> list[bool]:
    """Tell which ends lie on the edge of their round's own box, and so are no minima."""
    variables = task.variables
    values = rows[:, variables.free]
    inside = (variables.low < values) & (values < variables.high) & variables.scalable
    stopped: list[bool] = (inside & (np.abs(points) > 1 - _EDGE)).any(axis=1).tolist()
    return stopped


def _draw_zone(task: Task) -> float:
    return LINEAR_ZONES[int(len(LINEAR_ZONES) * task.rng.random())]
