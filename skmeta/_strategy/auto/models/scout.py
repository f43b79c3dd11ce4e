"""The global part of the search by models: points that no trust region would try.

The scout and the local searches share the points. One of them *leads*, and gets all points
that the other, the *follower*, does not take. The follower goes on while it finds new best
points, and waits one point longer after each miss.

The scout leads where a trust region has little to offer: if all variables are categorical,
or if the problem is unconstrained, is no fit, and has a coarse domain. It then uses
`Screening`, as `MetaSearchCV` does. Otherwise it follows, and only tries other categories.
"""

import numpy as np

from skmeta._core.arrays import TINY, Array, Sample
from skmeta._core.order import Order
from skmeta._strategy.auto.models.model import LocalModel
from skmeta._strategy.auto.models.sample_set import Observations
from skmeta._strategy.auto.models.steps import trust_region_step
from skmeta._strategy.auto.models.trust_region import Domain, TrustRegion
from skmeta._strategy.auto.task import Task
from skmeta._strategy.screening import FINE_LEVELS, Screening, first_design, new_surrogate

_RANDOM_TRIES = 5  # to draw a new and allowed point, before there is a surrogate
_MOST_PENDING = 5  # pending points that screening allows for; each lengthens its batch
_MOST_RIVALS = 5  # other categories that are compared at once; each costs a fit and a solve
# A category is not worth a point if its predicted improvement is below this many standard
# deviations.
_LEAST_IMPROVEMENT = -1.0


class Scout:
    def __init__(self, task: Task, domain: Domain) -> None:
        self._task = task
        self._domain = domain
        variables = domain.variables
        levels = variables.levels
        # A domain is coarse if all its real variables have distributions, and it either
        # has a distribution or a category, as hyperparameters do, or few levels throughout.
        tuned = variables.distributed | variables.unordered
        coarse = ((levels > 0) | tuned).all() and (
            tuned.any() or levels.max() <= FINE_LEVELS
        )
        plain = not (task.constrained or task.is_fit)
        self.leads = bool(coarse and plain) or not len(domain.ordered)
        self._screening = Screening(variables, task.rng, new_surrogate(variables))
        self._design = list(first_design(variables, task.rng)) if self.leads else []
        self._screened = 0
        self._misses = 0  # of the follower, since it last found a best point
        # Points until the follower's turn. At first, the models need enough to be fitted.
        opening = (1 + self.leads) * (len(domain.ordered) + 1)
        self._wait = opening - len(task.run.known()[0])

    def propose(self, data: Observations) -> Array | None:
        """Return a new point, or None to leave this one to a local search."""
        followers_turn = self._wait <= 0
        self._wait = self._misses + 1 if followers_turn else self._wait - 1
        if self.leads:
            return (
                None if followers_turn and len(self._domain.ordered) else self._screen(data)
            )
        if not (followers_turn and len(self._domain.categorical) and data.usable.any()):
            return None
        if (point := self._untried(data)) is None and (point := self.rival(data)) is None:
            self._misses += 1
        return point

    def learn(self, data: Observations, index: int, *, own: bool, best: bool) -> None:
        """Count the follower's misses. The point at `index` is the scout's if `own`."""
        if own == self.leads:
            return
        categories = data.points[:, self._domain.categorical]
        if best:
            self._misses = self._wait = 0
        elif ((categories == categories[index]).sum(axis=0) > 1).all():
            # The first try of a category is no miss, since it only gathers data.
            self._misses += 1

    def _screen(self, data: Observations) -> Array | None:
        """Return a point of the first design, and after that one chosen by screening."""
        domain, screening = self._domain, self._screening
        variables = domain.variables

        def accepts(row: Array) -> bool:
            return data.is_new(domain.point_of(row)) and domain.rules.allow(row)

        def decoded(found: Array) -> Array | None:
            return domain.point_of(variables.decode(found)[0]) if len(found) else None

        # Evaluations from elsewhere, such as starting points, shorten the design.
        while self._design and len(data.taken) < len(self._design) + self._screened:
            self._screened += 1
            if len(found := screening.first_accepted(self._design.pop()[None], 1, accepts)):
                return decoded(found)
        self._design = []
        if len(data.points) < 2:
            draws = self._task.rng.uniform(-1, 1, (_RANDOM_TRIES, domain.n))
            return decoded(screening.first_accepted(draws, 1, accepts))
        scores = data.known.scores
        ranks = scores if scores.ndim == 1 else Order().argsort(scores).argsort()
        known = Sample(variables.encode(variables.complete(data.points)), ranks)
        pending = min(len(data.pending), _MOST_PENDING)
        found = screening.propose(known, 1, accepts, turn=self._screened, pending=pending)
        self._screened += 1
        return decoded(found)

    def _alternatives(self) -> list[TrustRegion]:
        """Return wide regions about the best point, each with one category changed."""
        domain = self._domain
        best = domain.point_of(self._task.best_row)
        centres = [
            np.where(np.arange(domain.n) == axis, category, best)
            for axis in domain.categorical
            for category in domain.categories(axis)
            if category != best[axis]
        ]
        return [
            TrustRegion.wide(domain, each) for each in self._task.rng.permutation(centres)
        ]

    def _untried(self, data: Observations) -> Array | None:
        """Return the best point with a category that no point has had yet, if any."""
        for region in self._alternatives():
            alike = (data.taken == region.centre)[:, self._domain.categorical]
            if not alike.any(axis=0).all():
                point = region.nearest_allowed(0 * region.low)
                if point is not None:
                    return point
        return None

    def rival(self, data: Observations, searched: set[bytes] | None = None) -> Array | None:
        """Return the point in another category that is likeliest to beat the best one.

        For a restart, the categories that have been `searched` are left out, and any other
        will do. Otherwise the point needs a fair chance of improvement.
        """
        task = self._task
        categorical = self._domain.categorical
        regions = self._alternatives() if len(categorical) and data.usable.any() else []
        if searched:
            regions = [
                each
                for each in regions
                if each.centre[categorical].tobytes() not in searched
            ]
        best = None
        highest = _LEAST_IMPROVEMENT if searched is None else -np.inf
        for region in regions[:_MOST_RIVALS]:
            model = LocalModel(region, data)
            step, merit = trust_region_step(model, task.value)
            predicted = model(step)[0]
            # Rank by the improvement in standard deviations, or, while no point is
            # feasible, by the violation.
            promise = -predicted[1:].max(initial=0)
            if task.value < np.inf:
                improvement = model.observed_objective(task.value) - merit.of(predicted)
                promise = improvement / (merit.deviation(step) + TINY)
            if (
                promise > highest
                and (point := region.allowed(step)) is not None
                and data.is_new(point)
            ):
                best, highest = point, promise
        return best
