"""Choosing points by models of every output, so that they add most to the front."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmeta._algorithms.fronts import STEEPEST, Extent, failure_codes, gains, undominated
from skmeta._algorithms.variation import mutate, recombine
from skmeta._core.arrays import TINY, Array, clip
from skmeta._run.visited import keys_of
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.frame import Frame
from skmeta._strategy.auto.task import Task
from skmeta._strategy.pareto.forecast import FITTED, Forecast

_LEAST_POINTS = 3  # fewer are too few to model
# A smaller front gives too little variety, so the best few of all points breed instead.
_LEAST_FRONT = 4
_FALLBACK_PARENTS = 6
_FAR_BEHIND = 1e3  # in scaled objectives: stands for an empty front, so that all rows gain
_END_INTERVAL = 4  # one turn in so many favours an end; the others add volume
_LEAST_END_GAIN = 1e-3  # in scaled objectives: a smaller one earns no priority
# After each so many points, a turn chooses one more: later points each teach less.
_BATCH_GROWTH_INTERVAL = 50
# Only a shortlist is ranked again after each choice, which bounds the time.
_SHORTLIST = 60
_SHORTLIST_PER_POINT = 4  # more for each point wanted, as some repeat or break a rule

# The evolution on the models.
_CANDIDATES = 120  # in each generation; they cost only a prediction each
_GENERATIONS = 6  # more would only follow the models' errors
_PARENTS = 20  # the leading candidates, which breed the next generation
# An evaluated point joins each so many of those, to keep children near the data.
_PARENTS_PER_KNOWN = 3
_LOG_LENGTHS = (-2.5, 0)  # of steps: from a refinement to a jump across the box
_EXTRAPOLATION = 0.3  # of the line between two parents: how far behind one a child may lie
_JUMPING_SHARE = 0.5  # of the variables move in a random jump; the rest keep their values
_MUTATED_AXES = 0.3  # on average: few, so that most children stay as they were bred
# Rules are exact, so a row that breaks one ranks behind any predicted violation.
_BROKEN_RULE_PENALTY = 1e6


class Models:
    """Evolves candidates on the models, and takes those that promise most."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._frame = Frame(task.run)
        self._turns = 0

    def propose(self, pending: list[Array]) -> Array | None:
        """Return some new rows, or None if there are too few points to model."""
        task, frame = self._task, self._frame
        run, rng = task.run, task.rng
        front = run.archive.front
        assert front is not None
        rows, table = run.archive.outcomes(run.formulation.layout.width)
        if not len(rows):
            return None
        table = table.copy()
        table[failure_codes(front.objectives(table)), 0] = np.nan
        waiting = np.reshape(pending, (-1, rows.shape[1]))
        data = Data.of(run, rows, run.formulation.interpret(table), waiting)
        if np.count_nonzero(data.usable) < _LEAST_POINTS:
            return None
        values = front.objectives(table)
        violations = np.where(data.usable, data.known.scores[:, 1], np.inf)
        feasible = np.flatnonzero(violations == 0)
        best = feasible[undominated(values[feasible])]
        extent = Extent.of(values[feasible] if len(feasible) > 1 else values[data.usable])
        parents = (
            best
            if len(best) >= _LEAST_FRONT
            else np.lexsort((extent.scaled(values).sum(axis=1), violations))[
                :_FALLBACK_PARENTS
            ]
        )
        parents = parents[data.usable[parents]]
        found = (
            extent.scaled(values[best])
            if len(best)
            else np.full((1, values.shape[1]), _FAR_BEHIND)
        )
        centre = rng.choice(parents)
        # The ends add little volume, but users ask for them. So some turns favour one.
        self._turns += 1
        end = (
            self._turns // _END_INTERVAL % values.shape[1]
            if self._turns % _END_INTERVAL == 0 and len(best)
            else None
        )
        if end is not None:
            centre = best[values[best, end].argmin()]
        forecast = Forecast(frame, data, values, centre)
        if len(waiting):
            hoped, outside = forecast(data.pending)
            found = np.vstack((found, extent.scaled(hoped[outside == 0])))
        points = task.space.encode(rows[parents])
        if len(points) > FITTED / 2:
            away = np.linalg.norm(points - task.space.encode(rows[[centre]]), axis=1)
            points = points[away.argsort()[: FITTED // 2]]
        # One set of directions measures all candidates of a turn.
        seed = int(rng.integers(len(rows) ** 2))
        candidates, scaled, outside, promise = self._evolve(
            forecast, points, extent, partial(_promise, found=found, end=end, seed=seed)
        )
        taken = set(keys_of(np.vstack((rows, waiting))))
        count = max(
            run.batch_size - len(waiting) * (not run.concurrent),
            1 + run.budget.nfev // _BATCH_GROWTH_INTERVAL,
        )
        new = np.flatnonzero([key not in taken for key in keys_of(candidates)])
        shortlist = new[np.lexsort((-promise[new], outside[new]))][
            : _SHORTLIST + _SHORTLIST_PER_POINT * count
        ]
        chosen: list[Array] = []
        while len(chosen) < count and len(shortlist):
            place = shortlist[0]
            row = run.formulation.project(candidates[[place]])[0]
            if run.rules.allow(row):
                chosen.append(row)
            shortlist = shortlist[(candidates[shortlist] != candidates[place]).any(axis=1)]
            if len(chosen) < count:
                # The next one adds to a front that has this one.
                found = np.vstack((found, scaled[place]))
                again = gains(scaled[shortlist], found, np.random.default_rng(seed))
                shortlist = shortlist[np.lexsort((-again, outside[shortlist]))]
        return np.array(chosen)

    def _evolve(
        self,
        forecast: Forecast,
        points: Array,
        extent: Extent,
        judge: Callable[[Array], Array],
    ) -> tuple[Array, Array, Array, Array]:
        """Return all rows that were tried on the models, with what those predict."""
        task, rng = self._task, self._task.rng
        run = task.run
        parents = points
        tried = []
        for _ in range(_GENERATIONS):
            mine, other, third = parents[rng.integers(len(parents), size=(3, _CANDIDATES))]
            kinds = rng.integers(4, size=(_CANDIDATES, 1))
            lengths = 10 ** rng.uniform(*_LOG_LENGTHS, (_CANDIDATES, 1))
            children = np.select(
                [kinds == 0, kinds == 1, kinds == 2],
                [
                    recombine(rng, mine, other),
                    mine + rng.uniform(-_EXTRAPOLATION, 1, lengths.shape) * (other - mine),
                    mine + lengths * (other - third),
                ],
                mine
                + 2
                * lengths
                * rng.standard_normal(mine.shape)
                * (rng.random(mine.shape) < _JUMPING_SHARE),
            )
            children = mutate(
                rng,
                clip(children),
                _MUTATED_AXES / task.n,
                task.levels,
                task.space.unordered,
            )
            rows = task.space.decode(children)
            if run.formulation.lattice is None:
                rows = run.formulation.project(rows)
            free = self._frame.variables.free
            rows[:, free] = forecast.onto_equalities(rows[:, free])
            values, outside = forecast(rows[:, free])
            if run.rules.items and (broken := run.rules.residuals(rows)) is not None:
                excess = np.maximum(broken.residuals - broken.tolerances, 0)
                outside = outside + excess.any(axis=1) * (
                    _BROKEN_RULE_PENALTY
                    + (excess / (excess.max(axis=0) + TINY)).sum(axis=1)
                )
            scaled = extent.scaled(values)
            tried.append((rows, scaled, outside, judge(scaled)))
            rows, scaled, outside, ahead = map(np.concatenate, zip(*tried, strict=True))
            leading = np.lexsort((-ahead, outside))[:_PARENTS]
            parents = np.vstack(
                (
                    task.space.encode(rows[leading]),
                    points[
                        rng.integers(len(points), size=len(leading) // _PARENTS_PER_KNOWN)
                    ],
                )
            )
        return rows, scaled, outside, ahead


def _promise(scaled: Array, found: Array, end: int | None, seed: int) -> Array:
    """Return the gains for the front. A row beyond this `end` of it comes before all."""
    ahead = gains(scaled, found, np.random.default_rng(seed))
    if end is None:
        return ahead
    weights = np.where(np.arange(scaled.shape[1]) == end, 1, STEEPEST)
    beyond = (found @ weights).min() - scaled @ weights
    return np.where(beyond > _LEAST_END_GAIN, 1 + beyond, np.minimum(ahead, 1))
