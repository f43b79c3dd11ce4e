"""Evolution screened by a surrogate: for budgets of tens to hundreds of points."""

from typing import NoReturn

import numpy as np
from scipy.spatial.distance import cdist

from ._base import FAILED, Array, Sample, clip
from ._methods.operators import latin_hypercube
from ._run import Run
from ._surrogate import Surrogate

_DESIGN = 8
_PARENTS = 8
_OFFSPRING = 300
_STRANGERS = 20  # random candidates beside the offspring
_ELBOW_ROOM = 0.15  # least distance from the best points, in two batches of three


def screen(run: Run) -> NoReturn:
    """Breed many offspring of the best points, and evaluate only the most promising.

    The space must be logged: no point is proposed twice.
    """
    space, visited, rng = run.space, run.visited, run.rng
    assert visited is not None
    run.populate(latin_hypercube(rng, _DESIGN + -_DESIGN % run.batch_size, run.n))
    # The log also holds starting points and a checkpoint's rows, and no refused ones.
    rows, values = visited.contents()
    values = np.where(np.isfinite(values), values, FAILED)
    known = Sample(space.snap(space.encode(rows)), values)
    surrogate = Surrogate(space.unordered)
    while True:
        run.check_limits()
        chosen = np.empty((0, run.n))
        if len(known.points) > 1:
            surrogate.fit(*known)
            leaders = known.points[known.scores.argsort(kind="stable")[:60]]
            candidates = space.snap(
                _offspring(leaders[:_PARENTS], space.levels, space.unordered, rng)
            )
            promise = surrogate.expected_improvement(candidates)
            if run.nit % 3:
                # Cross-validation scores are flat at close range: tiny steps teach nothing.
                room = _ELBOW_ROOM * min(1.0, 50 / len(known.points))
                promise[cdist(candidates, leaders, "chebyshev").min(axis=1) < room] = -1.0
            candidates = candidates[(-promise).argsort(kind="stable")]
            chosen = candidates[visited.novel(space.decode(candidates), run.batch_size)]
        if not len(chosen):
            chosen = space.snap(run.unseen(run.batch_size))
        known = known.join(Sample(chosen, run.evaluate(chosen)))
        run.end_iteration()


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
