"""Evolution screened by a surrogate: for budgets of tens to hundreds of points."""

from typing import NoReturn

import numpy as np
from scipy.spatial.distance import cdist

from skmeta._algorithms.operators import latin_hypercube
from skmeta._algorithms.surrogate import Surrogate
from skmeta._core.arrays import FAILED, Array, Sample, clip
from skmeta._run.run import Run

_DESIGN = 8
_PARENTS = 8
_OFFSPRING = 240
_STRANGERS = 20  # random candidates beside the offspring
_ELBOW_ROOM = 0.15  # least distance from the best points, in two batches of three


def screen(run: Run) -> NoReturn:
    """Breed many offspring of the best points, and evaluate only the most promising.

    The space must be logged: no point is proposed twice.
    """
    space, visited = run.space, run.visited
    assert visited is not None
    run.populate(latin_hypercube(run.rng, _DESIGN + -_DESIGN % run.batch_size, run.n))
    # The log also holds starting points and a checkpoint's rows, and no refused ones.
    rows, values = visited.contents()
    known = Sample(
        space.snap(space.encode(rows)), np.where(np.isfinite(values), values, FAILED)
    )
    surrogate = Surrogate(space.unordered)
    while True:
        run.check_limits()
        candidates = (
            _by_promise(run, surrogate, known) if len(known.points) > 1 else known.points
        )
        for shortlist in (candidates[: 4 * run.batch_size], candidates):  # decoding is slow
            rows = space.decode(shortlist)
            if len(novel := visited.novel(rows, run.batch_size)) == run.batch_size:
                break
        chosen, rows = shortlist[novel], rows[novel]
        if not novel:
            chosen = run.unseen(run.batch_size)
            rows = space.decode(chosen)
            chosen = space.snap(chosen)
        known = known.join(Sample(chosen, run.measure_rows(rows).scores))
        run.end_iteration()


def _by_promise(run: Run, surrogate: Surrogate, known: Sample) -> Array:
    """Return fresh candidates, in order of expected improvement."""
    space = run.space
    surrogate.fit(*known)
    leaders = known.points[known.scores.argsort(kind="stable")[:60]]
    candidates = space.snap(
        _offspring(leaders[:_PARENTS], space.levels, space.unordered, run.rng)
    )
    promise = surrogate.expected_improvement(candidates)
    if run.budget.nit % 3:
        # Cross-validation scores are flat at close range: tiny steps teach nothing.
        room = _ELBOW_ROOM * min(1.0, 50 / len(known.points))
        promise[cdist(candidates, leaders, "chebyshev").min(axis=1) < room] = -1.0
    return candidates[(-promise).argsort(kind="stable")]


def _offspring(
    parents: Array, levels: Array, unordered: Array, rng: np.random.Generator
) -> Array:
    """Cross and mutate parents, the better ones more often, and add random points."""
    count, n = _OFFSPRING, parents.shape[1]
    mothers, fathers = parents[(len(parents) * rng.random((2, count)) ** 2).astype(int)]
    crossed = rng.random((count, n)) < 0.5 * rng.random((count, 1))
    children = np.where(crossed, fathers, mothers)
    mutated = rng.random((count, n)) < 1.5 / n
    # Most children move along every finely divided axis at once, to follow slanted ridges.
    fine = ~unordered & ((levels == 0) | (rng.random((count, n)) < levels / 12))
    mutated |= fine & (rng.random((count, 1)) < 0.8)
    mutated[np.arange(count), rng.integers(n, size=count)] |= ~crossed.any(axis=1)
    steps = 10 ** rng.uniform(-1.2, -0.2, (count, 1)) * rng.standard_normal((count, n))
    cell = np.where(levels > 0, 2 / np.maximum(levels, 1), 0.0)
    steps = np.copysign(np.maximum(np.abs(steps), cell), steps)  # reach the next level
    moved = np.where(unordered, rng.uniform(-1, 1, (count, n)), clip(children + steps))
    return np.vstack(
        (np.where(mutated, moved, children), rng.uniform(-1, 1, (_STRANGERS, n)))
    )
