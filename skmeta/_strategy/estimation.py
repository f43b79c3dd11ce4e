"""The end of a noisy run: choosing a point, and then estimating its mean afresh.

Values that helped to choose a point are biased low, so none of them enters the estimate.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from skmeta._core.arrays import Array
from skmeta._run.budget import POINTS_PER_VARIABLE, Budget, Limits
from skmeta._run.estimate import LEAST_REPEATS, repeats_for
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Reason, Stop
from skmeta._strategy.auto.noise import Level, values_at
from skmeta._strategy.plan import Plan

# The estimate's largest share of the budget, so that the search keeps most of a small one.
LARGEST_RESERVE = 0.2
# The estimate's share of maxtime. It allows for the search's last batch running late.
TIME_RESERVE = 0.1
# A named method's best members are mostly best by chance, so this many are tried again.
_MEMBERS = 4
# The choice takes up to this share of the reserved points.
_CHOICE_SHARE = 0.4


def noisy_budget(
    plan: Plan, limits: Limits, n: int, clock: Callable[[], float] | None = None
) -> Budget:
    """Return a budget that keeps points and time for the estimate."""
    if plan.options.polish:
        raise ValueError(
            "options: polish follows finite differences, which noisy=True makes useless."
        )
    if limits.target is not None and plan.method != "auto":
        raise ValueError(
            f"target needs method='auto' with noisy=True: {plan.method!r} sees only single "
            "values, and a lucky one would end the run."
        )
    total = limits.maxfev or POINTS_PER_VARIABLE * max(n, 1)
    reserve = min(repeats_for(total), max(1, int(LARGEST_RESERVE * total)))
    return Budget(limits, n, reserve=reserve, time_reserve=TIME_RESERVE, clock=clock)


def estimate_best(run: Run, reason: Reason) -> None:
    """After a search, choose a row and spend the reserved points on repeating it."""
    budget = run.budget
    estimate = run.estimate
    assert estimate is not None
    budget.release_reserve(_points_for_estimate(budget, reason), timed=True)
    while budget.left > 0:
        try:
            with suppress(Stop):
                row = _choose(run, estimate.candidates() or _population_candidates(run))
                estimate.begin(row, run.stage)
                run.measure_rows(np.tile(row, (budget.left, 1)))
            return
        except Diverged as diverged:
            run.absorb(diverged.rows, diverged.table)


def _points_for_estimate(budget: Budget, reason: Reason) -> int:
    points = budget.reserve
    if reason != Reason.MAXFEV:
        points = min(points, repeats_for(budget.nfev))
    # A checkpoint may have brought more points than the search was allowed.
    return min(points, budget.points + budget.reserve - budget.nfev - budget.running)


def follow_populations(run: Run) -> None:
    """Keep an earlier population's centre as a candidate, in case a restart is worse."""
    assert run.estimate is not None
    centre: list[Array] = []
    worst = np.inf  # the worst value in that population

    def is_behind() -> bool:
        return bool(np.median(run.population.members()[1]) > worst)

    def keep() -> None:
        nonlocal centre, worst
        if not is_behind():
            centre = _population_candidates(run)[:1]
            worst = run.population.members()[1].max()

    run.after_each_iteration(keep)
    run.estimate.follow(lambda: centre * is_behind() + _population_candidates(run))


def _population_candidates(run: Run) -> list[Array]:
    """Return the centre of the population's better half, and its best members."""
    rows, values = run.population.members()
    rows = rows[values.argsort(kind="stable")]
    centre = run.space.encode(rows[: (len(rows) + 1) // 2]).mean(axis=0, keepdims=True)
    return [run.space.decode(centre)[0], *rows[:_MEMBERS]]


def _choose(run: Run, candidates: list[Array]) -> Array:
    """Return the first candidate with a feasible value, unless one is clearly better."""
    # Fall back on the best single point, which is feasible if any point is.
    best = run.record.x
    assert best is not None
    if not run.record.feasible:
        return best
    rows = list({row.tobytes(): row for row in candidates}.values())
    points = int(_CHOICE_SHARE * run.budget.left)
    count = min(points, run.budget.left - LEAST_REPEATS) // len(rows)
    if len(rows) == 1 or count < 2:
        # An evaluation may fail by chance, so each row gets two tries.
        trials = (2 * rows)[:points]
        return next((row for row in trials if len(values_at(run, row, 1))), best)
    least = Level.of(np.empty(0))
    for row in rows:
        level = Level.of(values_at(run, row, count))
        if level.is_below(least):
            best = row
            least = level
    return best
