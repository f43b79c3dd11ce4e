"""Trust regions one after another: when each gives way, and where the next one starts."""

from collections import deque

import numpy as np

from skmeta._core.arrays import Array
from skmeta._run.minima import SAME_PLACE
from skmeta._run.visited import key_of
from skmeta._strategy.auto.descents import HOPELESS
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.frame import Frame
from skmeta._strategy.auto.models.region import Region
from skmeta._strategy.auto.models.scout import Scout
from skmeta._strategy.auto.models.starts import Starts
from skmeta._strategy.auto.models.trials import Trial
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.task import Task

# Times n + 1: so many points without progress end a region, and so many of a budget's last
# ones go back to the best region.
_PATIENCE = 4
_DIGITS = 1e-4  # of the value: smaller gains wait for those last points
_UNSCOUTED_PART = 2  # one in so many of those, the very last, is too late for other choices
_SETTLED_EXTENT = 1e-3  # a leader with a larger region may gain again once it has shrunk


class Planner:
    """Proposes one row at a time, and finds its outcome in the archive later.

    So any number of its rows may be under way, and any other evaluation is data too.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._frame = Frame(task.run)
        self._starts = Starts(task, self._frame)
        self._scout = Scout(task, self._frame)
        self._chosen: set[bytes] = set()  # the choices that have had a region
        self._patience = _PATIENCE * (task.n + 1)
        self._width = 1  # the most points that were under way together
        self._region: Region | None = None
        self._leader: Region | None = None  # the best of those that have given way
        self._finishing = False  # whether the leader has the budget's last points
        self._awaited: dict[bytes, tuple[Array, Region | None, Trial]] = {}
        self.ends: deque[Found] = deque()

    def candidates(self) -> list[Array]:
        """Return the rows that may have the best mean under noise, the likeliest first."""
        regions = [each for each in (self._leader, self._region) if each is not None]
        points = [
            point
            for each in regions
            for point in (each.typical_centre(), each.progress.best)
            if point is not None
        ]
        return list(map(self._frame.row_of, points))

    def propose(self) -> Array | None:
        """Return a row that is neither known nor awaited, unless none can be found."""
        # Outputs may be any floats. What overflows in a model only makes a poor step.
        with np.errstate(all="ignore"):
            return self._propose(self._read())

    def _propose(self, data: Data) -> Array | None:
        # The last points are for the best region, unless the scout leads.
        scouting = self._scout.leads or _UNSCOUTED_PART * self._task.left > self._patience
        if scouting and not self._starts.given(data):
            if (point := self._scout.propose(data)) is not None:
                return self._hand_out(None, Trial(point))
            if not len(self._frame.ordered):
                point = self._starts.emptiest(data)
                return None if point is None else self._hand_out(None, Trial(point))
        while True:
            region = self._region
            if region is None or self._is_over(region):
                if (region := self._succeed(data)) is None:
                    return None
                if data.is_new(region.centre):
                    return self._hand_out(region, Trial(region.centre))
            if given := self._starts.given(data):
                return self._hand_out(region, Trial(given[0]))
            if len(data.points) and not data.usable.any():
                # Nothing can be learnt from failures alone.
                self._region = None
                continue
            if self._leader is None and region.opening and data.usable.any():
                region.centre = self._starts.best(data)
            if trial := region.propose(data):
                return self._hand_out(region, trial)

    def _hand_out(self, region: Region | None, trial: Trial) -> Array:
        row = self._frame.row_of(trial.point)
        self._awaited[key_of(row)] = row, region, trial
        return row

    def read(self) -> None:
        """Read the archive, and tell the regions what has become of their trials."""
        with np.errstate(all="ignore"):
            self._read()

    def _read(self) -> Data:
        run = self._task.run
        rows, known = run.known()
        arrived = {}
        for key, (row, *_) in list(self._awaited.items()):
            if len(places := np.flatnonzero((rows == row).all(axis=1))):
                arrived[places[-1]] = self._awaited.pop(key)
        pending = {key_of(row): row for row in run.running_rows()}
        pending |= {key: row for key, (row, *_) in self._awaited.items()}
        data = Data.of(
            run, rows, known, np.reshape([*pending.values()], (-1, rows.shape[1]))
        )
        self._width = max(self._width, len(pending) + 1)
        for place, (row, region, trial) in sorted(arrived.items()):
            best = bool((row == self._task.best_row).all())
            self._scout.learn(data, place, own=region is None, best=best)
            if region is not None:
                region.learn(trial, data, place)
            elif best and self._region is not None:
                self._finishing = False
                self._open(trial.point, data)
        return data

    def _is_over(self, region: Region) -> bool:
        """Tell whether a region has ceased to gain enough to matter."""
        task = self._task
        finishing = self._finishing and task.left <= self._patience
        if region.collapsed or finishing or task.run.estimate is not None:
            return region.collapsed
        progress = region.progress
        violation, value = progress.standing
        behind = violation or value - task.value
        if task.left <= self._patience and task.value < np.inf:
            # One that is infeasible, but lower, may gain more than the leader's digits.
            hopeful = value < task.value and task.left > task.n + 1
            if not hopeful or not behind > 0:
                return behind > 0 and self._can_finish
        wanted = behind / HOPELESS
        if not violation:
            wanted = max(wanted, _DIGITS * min(abs(value), progress.fall))
        # Points that are chosen together teach less each.
        if progress.has_stalled(round(self._patience * self._width**0.5), wanted):
            return True
        # In a box that is far too wide, a leader may have to shrink a lot before it gains.
        settled = region.extent < _SETTLED_EXTENT and (violation or progress.fall > 0)
        trails = behind > 0 and not violation
        return bool(settled or trails) and progress.gain_since(region.extent) <= wanted

    @property
    def _can_finish(self) -> bool:
        leader = self._leader
        return leader is not None and not leader.collapsed and self._task.value < np.inf

    def _succeed(self, data: Data) -> Region | None:
        """Close the present region, and open the next."""
        task = self._task
        if (region := self._region) is not None:
            violation, value = standing = region.progress.standing
            if self._leader is None or standing <= self._leader.progress.standing:
                self._leader = region
            if not self._finishing:
                row = self._frame.row_of(region.progress.best)
                converged = region.extent < SAME_PLACE
                self.ends.append(Found(row, np.inf if violation else value, converged))
        self._finishing = task.left <= self._patience and self._can_finish
        self._region = self._leader if self._finishing else None
        if self._region is None:
            if self._leader is None:
                start = self._starts.first(data)
            elif (start := self._scout.rival(data, self._chosen)) is None:
                start = self._starts.another(data)
            if start is not None:
                self._open(start, data)
        return self._region

    def _open(self, start: Array, data: Data) -> None:
        self._region = Region(self._task, self._frame, start)
        self._chosen.add(start[self._frame.choices].tobytes())
        for place in np.flatnonzero((data.points == start).all(axis=1))[:1]:
            self._region.learn(Trial(start), data, place)
