"""Local searches one after another: when each one ends, and where the next one starts.

A search ends when its trust region collapses, or when its recent gains are small compared
with its value, or with the amount by which it trails the best value. The best search that
has ended is the *leader*. It is resumed for a budget's last points, to refine its result.
"""

from collections import deque

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.models.surrogate import Surrogate
from skmeta._core.arrays import Array, Sample
from skmeta._core.order import Order
from skmeta._run.minima import SAME_PLACE
from skmeta._run.visited import key_of
from skmeta._strategy.auto.descents import HOPELESS
from skmeta._strategy.auto.models.local_search import LocalSearch, Trial
from skmeta._strategy.auto.models.sample_set import Observations
from skmeta._strategy.auto.models.scout import Scout
from skmeta._strategy.auto.models.trust_region import Domain, TrustRegion
from skmeta._strategy.auto.populations import START_RADIUS
from skmeta._strategy.auto.search import Found
from skmeta._strategy.auto.sizes import SIZE_RATIO
from skmeta._strategy.auto.task import Task
from skmeta._strategy.screening import Screening

_STALL_EFFORT = 4  # times n + 1: a search ends after this many points without progress
_FINAL_EFFORT = 4  # times n + 1: this many of a budget's last points go to the leader
# In this last share of the final points, it is too late to try other categories.
_UNSCOUTED_SHARE = 0.5
# A smaller relative gain is no progress. Further digits are left to the final points.
_LEAST_GAIN = 1e-4
_SETTLED_EXTENT = 1e-3  # the best search may still gain by shrinking a larger region

# A start is the most isolated of this many random points. With many more, it would nearly
# always lie in a corner.
_RANDOM_STARTS = 5
# In the centred box: points in one cell of this width count as one, or the cluster that a
# finished search leaves would dominate the surrogate.
_CLUSTER_WIDTH = 0.15


class Planner:
    """Proposes one row at a time, and finds its outcome in the archive later.

    So any number of its rows may be pending, and it also learns from others' evaluations.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._domain = Domain(task.run)
        self._starts = _Starts(task, self._domain)
        self._scout = Scout(task, self._domain)
        self._searched: set[bytes] = set()  # the categories of each search's start
        self._final_points = _FINAL_EFFORT * (task.n + 1)
        self._width = 1  # the most points that have been pending together
        self._search: LocalSearch | None = None
        self._leader: LocalSearch | None = None
        self._finishing = False  # whether the leader has been resumed for the final points
        # Each pending row, the search that proposed it (None for the scout), and its trial.
        self._pending: dict[bytes, tuple[Array, LocalSearch | None, Trial]] = {}
        self.ends: deque[Found] = deque()  # the results of the searches that have ended

    def candidates(self) -> list[Array]:
        """Return the rows that may have the best mean under noise, the likeliest first."""
        searches = [each for each in (self._leader, self._search) if each is not None]
        points = [
            point
            for each in searches
            for point in (each.mean_centre(), each.history.best)
            if point is not None
        ]
        return list(map(self._domain.row_of, points))

    def propose(self) -> Array | None:
        """Return a row that is neither known nor pending, or None if none can be found."""
        # Outputs may be any floats, so a model may overflow. That only gives a poor step.
        with np.errstate(all="ignore"):
            return self._propose(self._read())

    def _propose(self, data: Observations) -> Array | None:
        in_time = self._task.left > _UNSCOUTED_SHARE * self._final_points
        if (self._scout.leads or in_time) and not self._starts.given(data):
            if (point := self._scout.propose(data)) is not None:
                return self._hand_out(None, Trial(point))
            if not len(self._domain.ordered):
                # A trust region cannot move if all variables are categorical.
                point = self._starts.isolated(data)
                return None if point is None else self._hand_out(None, Trial(point))
        while True:
            search = self._search
            if search is None or self._is_over(search):
                if (search := self._next_search(data)) is None:
                    return None
                if data.is_new(search.centre):
                    return self._hand_out(search, Trial(search.centre))
            if given := self._starts.given(data):
                return self._hand_out(search, Trial(given[0]))
            if len(data.points) and not data.usable.any():
                # Every point has failed, so there is nothing to model. Start elsewhere.
                self._search = None
                continue
            if self._leader is None and search.opening and data.usable.any():
                # Until it has models, the first search follows the best point.
                search.centre = self._starts.best()
            if trial := search.propose(data):
                return self._hand_out(search, trial)

    def _hand_out(self, search: LocalSearch | None, trial: Trial) -> Array:
        row = self._domain.row_of(trial.point)
        self._pending[key_of(row)] = row, search, trial
        return row

    def read(self) -> None:
        """Read the archive, and pass each new outcome to the search that proposed it."""
        with np.errstate(all="ignore"):
            self._read()

    def _read(self) -> Observations:
        run = self._task.run
        rows, known = run.known()
        arrived = {}
        for key, (row, *_) in list(self._pending.items()):
            if len(indices := np.flatnonzero((rows == row).all(axis=1))):
                arrived[indices[-1]] = self._pending.pop(key)
        pending = {key_of(row): row for row in run.running_rows()}
        pending |= {key: row for key, (row, *_) in self._pending.items()}
        data = Observations.of(run, rows, known, [*pending.values()])
        self._width = max(self._width, len(pending) + 1)
        for index, (row, search, trial) in sorted(arrived.items()):
            best = bool((row == self._task.best_row).all())
            self._scout.learn(data, index, own=search is None, best=best)
            if search is not None:
                search.learn(trial, data, index)
            elif best and self._search is not None:
                # The scout has found a new best point, so search from there instead.
                self._finishing = False
                self._start(trial.point, data)
        return data

    def _is_over(self, search: LocalSearch) -> bool:
        """Tell whether a search should end. With declared noise, only collapse ends it."""
        task = self._task
        final = task.left <= self._final_points
        if search.collapsed or (self._finishing and final) or task.run.estimate is not None:
            return search.collapsed
        history = search.history
        violation, value = history.standing
        behind = violation or value - task.value
        if final and task.value < np.inf:
            # A search that trails now gives way to the leader. One that is infeasible but
            # has a lower value may go on, since it could gain more than a few digits.
            hopeful = value < task.value and task.left > task.n + 1
            if not hopeful or not behind > 0:
                return behind > 0 and self._can_finish
        wanted = behind / HOPELESS
        if not violation:
            wanted = max(wanted, _LEAST_GAIN * min(abs(value), history.total_gain))
        # Points that are chosen together each give less information, so allow for more.
        patience = round(_STALL_EFFORT * (task.n + 1) * self._width**0.5)
        if history.has_stalled(patience, wanted):
            return True
        # Also stop if a tenfold smaller region has gained too little. The best search is
        # exempt at first: in a box that is far too wide, it must shrink a lot to gain.
        settled = search.extent < _SETTLED_EXTENT and (violation or history.total_gain > 0)
        trails = behind > 0 and not violation
        return bool(settled or trails) and history.gain_at_scale(search.extent) <= wanted

    @property
    def _can_finish(self) -> bool:
        leader = self._leader
        return leader is not None and not leader.collapsed and self._task.value < np.inf

    def _next_search(self, data: Observations) -> LocalSearch | None:
        """End the current search. Then resume the leader, or start a new one."""
        if (search := self._search) is not None:
            violation, value = standing = search.history.standing
            if self._leader is None or standing <= self._leader.history.standing:
                self._leader = search
            if not self._finishing:
                row = self._domain.row_of(search.history.best)
                converged = search.extent < SAME_PLACE
                self.ends.append(Found(row, np.inf if violation else value, converged))
        self._finishing = self._task.left <= self._final_points and self._can_finish
        self._search = self._leader if self._finishing else None
        if self._search is None:
            if self._leader is None:
                start = self._starts.first(data)
            elif (start := self._scout.rival(data, self._searched)) is None:
                start = self._starts.restart(data)
            if start is not None:
                self._start(start, data)
        return self._search

    def _start(self, point: Array, data: Observations) -> None:
        self._search = LocalSearch(self._task, self._domain, point)
        self._searched.add(point[self._domain.categorical].tobytes())
        for index in np.flatnonzero((data.points == point).all(axis=1))[:1]:
            self._search.learn(Trial(point), data, index)


class _Starts:
    """Chooses starting points. Those of its own choice meet the rules, where possible."""

    def __init__(self, task: Task, domain: Domain) -> None:
        self._task = task
        self._domain = domain
        self._given = [domain.point_of(row) for row in task.run.starts]
        space = domain.variables.logarithmic(SIZE_RATIO) or domain.variables
        self._screening = Screening(space, task.rng, Surrogate(space.unordered))
        self._restarts = 0
        self._returned_at = 0  # `nfev` at the last restart from the best point

    def given(self, data: Observations) -> list[Array]:
        """Return the user's starting points that are still to be evaluated."""
        self._given = list(filter(data.is_new, self._given))
        return self._given

    def first(self, data: Observations) -> Array | None:
        """Return the start of the first search."""
        if given := self.given(data):
            return given[0]
        if data.usable.any():
            return self.best()
        # Without data, the middle is the best guess. After a failure, move far away.
        if not len(data.points):
            middle = self._whole_domain().nearest_allowed(np.zeros(self._domain.n))
            if middle is not None:
                return middle
        return self.isolated(data)

    def restart(self, data: Observations) -> Array | None:
        """Return a later search's start: a promising point and an isolated one in turn."""
        self._restarts += 1
        if self._restarts % 2:
            point = self._nearest_allowed(self._promising(data))
            if point is not None and data.is_new(point):
                return point
        point = self.isolated(data)
        # Under tight rules, new points may be found only near the best one. Return there,
        # unless nothing has been evaluated since the last return.
        nfev = self._task.run.budget.nfev
        if point is None and data.usable.any() and self._returned_at < nfev:
            self._returned_at = nfev
            return self.best()
        return point

    def best(self) -> Array:
        """Return the best point so far, or the nearest to it that meets the rules."""
        row = self._task.best_row
        point = self._domain.point_of(row)
        if self._domain.rules.allow(row):
            return point
        allowed = self._nearest_allowed(point)
        return point if allowed is None else allowed

    def isolated(self, data: Observations) -> Array | None:
        """Return the one of a few random points that is furthest from all taken points."""
        domain, region = self._domain, self._whole_domain()
        steps = self._task.rng.uniform(
            -START_RADIUS, START_RADIUS, (_RANDOM_STARTS, domain.n)
        )
        steps[:, domain.categorical] = 0
        distances = cdist(steps, region.encode(data.taken)).min(axis=1, initial=np.inf)
        points = map(region.nearest_allowed, steps[np.argsort(-distances)])
        return next(
            (each for each in points if each is not None and data.is_new(each)), None
        )

    def _promising(self, data: Observations) -> Array:
        """Return the point that screening over the whole domain would evaluate next."""
        domain, space = self._domain, self._screening.space
        if not len(data.points):
            return domain.point_of(
                space.decode_point(self._task.rng.uniform(-1, 1, space.n))
            )
        ranked = data.points[Order().argsort(data.known.scores)]
        points = space.encode(domain.variables.complete(ranked))
        # Keep only the best point of each cluster.
        _, indices = np.unique((points / _CLUSTER_WIDTH).round(), axis=0, return_index=True)
        known = Sample(points[np.sort(indices)], np.arange(len(indices)))
        return domain.point_of(space.decode(self._screening.propose(known))[0])

    def _nearest_allowed(self, point: Array) -> Array | None:
        region = self._whole_domain(point)
        return region.nearest_allowed(region.encode(point))

    def _whole_domain(self, point: Array | None = None) -> TrustRegion:
        """Return a region over the domain, with a point's categories or random ones."""
        domain = self._domain
        middle = domain.scaling.decode(np.zeros(domain.n))
        for axis in domain.categorical:
            categories = domain.categories(axis)
            middle[axis] = (
                self._task.rng.choice(categories) if point is None else point[axis]
            )
        return TrustRegion.wide(domain, middle)
