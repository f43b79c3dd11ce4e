"""The search for a front on a small budget: evolution on kriging models of all outputs.

Each turn fits a `ProblemModel` about one good point, and evolves candidates on it for a few
generations. Candidates are ranked by their predicted violation, and then by the hypervolume
that their predicted objectives would add to the front. A batch is chosen greedily: pending
and chosen points join the front at their predicted values.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skmeta._algorithms.fronts import STEEPEST, Extent, failure_codes, gains, undominated
from skmeta._algorithms.models.kriging import Design
from skmeta._algorithms.models.transforms import Scaling, Warp
from skmeta._algorithms.variation import mutate, recombine
from skmeta._core.arrays import TINY, Array, clip
from skmeta._run.visited import keys_of
from skmeta._strategy.auto.models.model import ProblemModel
from skmeta._strategy.auto.models.sample_set import Observations
from skmeta._strategy.auto.models.trust_region import Domain
from skmeta._strategy.auto.task import Task

# The models
_LEAST_POINTS = 3  # fewer are too few to model
_FITTED_POINTS = 80  # the nearest ones; more would make a fit slow
_NEWTON_STEPS = 4  # onto the modelled equalities; each costs a prediction
# The models are inexact. In warped units, a prediction may miss an equality by this much,
_EQUALITY_TOLERANCE = 1e-5
# and must lie this far, plus the noise, inside an inequality.
_INEQUALITY_MARGIN = 1e-4

# The first parents are the front's points.
_LEAST_FRONT = 4  # a smaller front has too little variety,
_FALLBACK_PARENTS = 6  # so this many of the best points are used instead
# Only those nearest to the centre breed, so that children stay among the fitted points.
_MOST_FIRST_PARENTS = _FITTED_POINTS // 2

# The evolution on the models
_CANDIDATES = 120  # in each generation; they cost only a prediction each
_GENERATIONS = 6  # more would only exploit the models' errors
_PARENTS = 20  # the best candidates so far, which breed the next generation
# Evaluated points join them, this many for each, to keep the children near the data.
_KNOWN_SHARE = 1 / 3
_LOG_LENGTHS = (-2.5, 0)  # log10 of a step: from a refinement to a jump across the box
# A child on the line through two parents may lie this share of their distance behind one.
_EXTRAPOLATION = 0.3
_JUMPING_SHARE = 0.5  # of the variables move in a random jump; the rest keep their values
_MUTATED_AXES = 0.3  # on average: few, so that most children stay as they were bred
# Rules are exact, so a row that breaks one ranks behind any predicted violation.
_BROKEN_RULE_PENALTY = 1e6

# Choosing among the candidates. Objectives are scaled by the front's extent.
_FAR_BEHIND = 1e3  # a point this bad stands for an empty front, so every candidate gains
_END_INTERVAL = 4  # one turn in this many tries to extend an end of the front
_LEAST_END_GAIN = 1e-3  # a smaller extension gets no priority
# A batch grows by one after this many evaluations, as each point changes the models less.
_BATCH_GROWTH_INTERVAL = 50
# Only a shortlist is ranked again after each choice, which bounds the time.
_SHORTLIST = 60
_SHORTLIST_PER_POINT = 4  # more for each point wanted, as some repeat or break a rule


class Models:
    """Evolves candidates on the models, and proposes those that add most to the front."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._domain = Domain(task.run)
        self._turns = 0

    def propose(self, pending: list[Array]) -> Array | None:
        """Return some new rows, or None if there are too few points to model."""
        task = self._task
        run, rng = task.run, task.rng
        front = run.archive.front
        assert front is not None
        rows, table = run.archive.outcomes()
        if not len(rows):
            return None
        # Values such as 1e12 that stand for a failure would ruin the models.
        table = table.copy()
        table[failure_codes(front.objectives(table)), 0] = np.nan
        values = front.objectives(table)
        data = Observations.of(run, rows, run.formulation.interpret(table), pending, values)
        if np.count_nonzero(data.usable) < _LEAST_POINTS:
            return None

        violations = np.where(data.usable, data.known.scores[:, 1], np.inf)
        feasible = np.flatnonzero(violations == 0)
        parents = best = feasible[undominated(values[feasible])]
        extent = Extent.of(values[feasible] if len(feasible) > 1 else values[data.usable])
        if len(best) < _LEAST_FRONT:
            ranking = np.lexsort((extent.scaled(values).sum(axis=1), violations))
            parents = ranking[data.usable[ranking]][:_FALLBACK_PARENTS]
        centre = rng.choice(parents)
        # The ends add little hypervolume, but users want them. So some turns favour one.
        self._turns += 1
        end = None
        if self._turns % _END_INTERVAL == 0 and len(best):
            end = self._turns // _END_INTERVAL % data.n_objectives
            centre = best[values[best, end].argmin()]
        model = _FrontModel(self._domain, data, centre)

        # The front to improve on, in scaled objectives. It includes the pending points.
        found = extent.scaled(values[best])
        if not len(best):
            found = np.full((1, data.n_objectives), _FAR_BEHIND)
        if pending:
            predicted, violations = model(data.pending)
            found = np.vstack((found, extent.scaled(predicted[violations == 0])))
        points = task.space.encode(rows[parents])
        if len(points) > _MOST_FIRST_PARENTS:
            distances = np.linalg.norm(points - task.space.encode(rows[[centre]]), axis=1)
            points = points[distances.argsort()[:_MOST_FIRST_PARENTS]]
        # Hypervolumes are estimated along random directions. One seed for the whole turn
        # makes the estimates comparable.
        seed = int(rng.integers(len(rows) ** 2))
        candidates, scaled, violations, promise = self._evolve(
            model, points, extent, partial(_promise, found=found, end=end, seed=seed)
        )

        count = max(run.idle_workers, 1 + run.budget.nfev // _BATCH_GROWTH_INTERVAL)
        taken = set(keys_of(np.vstack((rows, *pending))))
        new = np.flatnonzero([key not in taken for key in keys_of(candidates)])
        ranking = new[np.lexsort((-promise[new], violations[new]))]
        shortlist = ranking[: _SHORTLIST + _SHORTLIST_PER_POINT * count]
        chosen: list[Array] = []
        while len(chosen) < count and len(shortlist):
            index = shortlist[0]
            row = run.formulation.project(candidates[[index]])[0]
            if run.rules.allow(row):
                chosen.append(row)
            shortlist = shortlist[(candidates[shortlist] != candidates[index]).any(axis=1)]
            if len(chosen) < count:
                # Add this candidate to the front, and rank the others again.
                found = np.vstack((found, scaled[index]))
                again = gains(scaled[shortlist], found, np.random.default_rng(seed))
                shortlist = shortlist[np.lexsort((-again, violations[shortlist]))]
        return np.array(chosen)

    def _evolve(
        self,
        model: "_FrontModel",
        points: Array,
        extent: Extent,
        judge: Callable[[Array], Array],
    ) -> tuple[Array, Array, Array, Array]:
        """Return all candidates' rows, scaled objectives, violations and promise."""
        task, rng = self._task, self._task.rng
        run, free = task.run, self._domain.variables.free
        parents = points
        tried = []
        for _ in range(_GENERATIONS):
            rows = task.space.decode(self._breed(parents))
            if run.formulation.lattice is None:
                rows = run.formulation.project(rows)
            rows[:, free] = model.onto_equalities(rows[:, free])
            values, violations = model(rows[:, free])
            if run.rules.items and (broken := run.rules.excess(rows)) is not None:
                excess = np.maximum(broken.excess - broken.tolerances, 0)
                relative = (excess / (excess.max(axis=0) + TINY)).sum(axis=1)
                violations += excess.any(axis=1) * (_BROKEN_RULE_PENALTY + relative)
            scaled = extent.scaled(values)
            tried.append((rows, scaled, violations, judge(scaled)))
            rows, scaled, violations, promise = map(
                np.concatenate, zip(*tried, strict=True)
            )
            leading = np.lexsort((-promise, violations))[:_PARENTS]
            known = rng.integers(len(points), size=int(_KNOWN_SHARE * len(leading)))
            parents = np.vstack((task.space.encode(rows[leading]), points[known]))
        return rows, scaled, violations, promise

    def _breed(self, parents: Array) -> Array:
        """Return one generation. Each child comes from one of four operators, at random."""
        task, rng = self._task, self._task.rng
        first, second, third = parents[rng.integers(len(parents), size=(3, _CANDIDATES))]
        kinds = rng.integers(4, size=_CANDIDATES)
        lengths = 10 ** rng.uniform(*_LOG_LENGTHS, (_CANDIDATES, 1))
        crossed = recombine(rng, first, second)
        on_line = first + rng.uniform(-_EXTRAPOLATION, 1, lengths.shape) * (second - first)
        differential = first + lengths * (second - third)
        jumps = 2 * lengths * rng.standard_normal(first.shape)
        jumped = first + jumps * (rng.random(first.shape) < _JUMPING_SHARE)
        children = np.choose(kinds[:, None], (crossed, on_line, differential, jumped))
        rate = _MUTATED_AXES / task.n
        return mutate(rng, clip(children), rate, task.levels, task.space.unordered)


def _promise(scaled: Array, found: Array, end: int | None, seed: int) -> Array:
    """Return each row's gain in hypervolume. Rows that extend this `end` rank above all."""
    gain = gains(scaled, found, np.random.default_rng(seed))
    if end is None:
        return gain
    weights = np.where(np.arange(scaled.shape[1]) == end, 1, STEEPEST)
    beyond = (found @ weights).min() - scaled @ weights
    return np.where(beyond > _LEAST_END_GAIN, 1 + beyond, np.minimum(gain, 1))


class _FrontModel:
    """A `ProblemModel` about the point at index `centre`, for whole populations.

    Unlike a trust region's model, it must predict for any category. So its inputs are the
    ordered variables, followed by a one-hot encoding of the categorical ones.
    """

    def __init__(self, domain: Domain, data: Observations, centre: int) -> None:
        self._domain = domain
        self._categories = {axis: domain.categories(axis) for axis in domain.categorical}
        self._equalities = np.flatnonzero(data.equal)
        self._m = m = data.n_objectives
        ordered, extra = domain.ordered, sum(map(len, self._categories.values()))
        sizes = domain.scalings.sizes[:, ordered]
        scalings = Scaling(
            np.append(domain.variables.low[ordered], np.zeros(extra)),
            np.append(domain.variables.high[ordered], np.ones(extra)),
            np.hstack((sizes, np.full((len(sizes), extra), np.inf))),
        )
        inputs = self._inputs(data.points)
        n = inputs.shape[1]
        scaled = domain.scaling.encode(data.points)
        distances = np.linalg.norm(scaled - scaled[centre], axis=1)
        order = distances.argsort(kind="stable")

        def nearest(among: Array) -> tuple[Array, Design]:
            indices = order[among[order]][: max(_FITTED_POINTS, 2 * domain.n + 2)]
            # Within a distance of sqrt(n), kriging gives all points nearly full weight.
            # They need it, because the front may lie anywhere among them.
            within = distances[indices] / (distances[indices].max() + TINY) * np.sqrt(n)
            return indices, Design(
                scalings, inputs[centre], np.eye(n), inputs[indices], within
            )

        self._model = model = ProblemModel(data, data.usable, nearest)
        self._warp = Warp(*(part[:m] for part in model.warp))
        margins = np.where(
            data.equal, -_EQUALITY_TOLERANCE, model.noise + _INEQUALITY_MARGIN
        )
        self._margins = model.extended(margins)[m:]

    def _inputs(self, points: Array) -> Array:
        one_hot = (points[:, [axis]] == own for axis, own in self._categories.items())
        return np.hstack([points[:, self._domain.ordered], *one_hot])

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the predicted objectives, and each point's total predicted violation."""
        inputs = self._inputs(points)
        values = self._model.predict(inputs, np.ones(inputs.shape[1]))[0]
        violations = np.maximum(values[:, self._m :] + self._margins, 0).sum(axis=1)
        return self._warp.invert(values[:, : self._m]), violations

    def onto_equalities(self, points: Array) -> Array:
        """Move the real variables onto the modelled equalities, by Newton's method.

        Breeding alone would never produce a child that meets an equality.
        """
        domain, equal = self._domain, self._equalities
        real = np.flatnonzero(np.isin(domain.ordered, domain.real))  # among the inputs
        for _ in range(_NEWTON_STEPS if len(equal) and len(real) else 0):
            inputs = self._inputs(points)
            units = np.ones(inputs.shape)
            units[:, real] = domain.scaling.derivative(points)[..., domain.real]
            values, jacobian = self._model.outputs(inputs, units)
            steps = np.linalg.pinv(jacobian[:, equal][..., real]) @ values[:, equal, None]
            scaled = domain.scaling.encode(points)
            scaled[:, domain.real] = clip(scaled[:, domain.real] - steps[..., 0])
            points = np.where(domain.variables.levels == 0, domain.decode(scaled), points)
        return points
