"""The end of a noisy run: choosing a point, and then estimating its mean afresh.

Values that helped to choose a point are too good on average, so none of them counts.
"""

from contextlib import suppress

import numpy as np

from skmeta._core.arrays import Array
from skmeta._run.budget import POINTS_PER_VARIABLE, Budget, Limits
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Stop
from skmeta._strategy.auto.noise import Level
from skmeta._strategy.plan import Plan

# The estimate takes this share of the points: its error falls only with their root.
_SHARE = 0.03
# With fewer values, two standard errors would cover the mean far less often than 95%.
_LEAST_REPEATS = 16
# More would add digits to the value that the search could use for the point.
_MOST_REPEATS = 1000
# A small budget still leaves the search most of its points.
_LARGEST_SHARE = 0.2
# A named method's best members are mostly lucky ones, so this many are tried again.
_MEMBERS = 4
# The choice takes up to this share of the points that are kept for the end.
_CHOICE_SHARE = 0.4


def noisy_budget(plan: Plan, limits: Limits, n: int) -> Budget:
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
    reserve = min(_repeats(total), max(1, int(_LARGEST_SHARE * total)))
    return Budget(limits, n, reserve=reserve, time_reserve=_LARGEST_SHARE / 2)


def population_candidates(run: Run) -> list[Array]:
    """Return the centre of the population's better half, and its best members."""
    rows, values = run.population.members()
    rows = rows[values.argsort(kind="stable")]
    centre = run.space.encode(rows[: (len(rows) + 1) // 2]).mean(axis=0, keepdims=True)
    return [run.space.decode(centre)[0], *rows[:_MEMBERS]]


def estimate_best(run: Run, candidates: list[Array], *, whole_reserve: bool) -> None:
    """Take the first feasible candidate, unless another is clearly better."""
    budget = run.budget
    assert run.estimate is not None
    assert run.record.x is not None
    points = budget.reserve if whole_reserve else min(budget.reserve, _repeats(budget.nfev))
    budget.release_reserve(points, timed=True)
    while budget.left > 0:
        try:
            with suppress(Stop):
                row = _choose(run, candidates) if run.record.feasible else run.record.x
                run.estimate.begin(row, run.stage)
                run.measure_rows(np.tile(row, (budget.left, 1)))
            return
        except Diverged as diverged:
            run.absorb(diverged.rows, diverged.table)


def _choose(run: Run, candidates: list[Array]) -> Array:
    assert run.record.x is not None
    # The record is the last resort, as it is known to be feasible and finite.
    best = run.record.x
    rows = list({row.tobytes(): row for row in candidates}.values())
    count = int(_CHOICE_SHARE * run.budget.left) // max(len(rows), 1)
    if len(rows) == 1 or count < 2:
        rows = rows[:1]
        count = 1
    level = Level(np.inf, 0.0)
    for row in rows:
        if run.budget.left > count and (found := Level.at(run, row, count)).is_below(level):
            best = row
            level = found
    return best


def _repeats(points: int) -> int:
    return min(max(int(_SHARE * points), _LEAST_REPEATS), _MOST_REPEATS)
