"""Starting rows whose magnitudes are drawn on logarithmic scales."""

import numpy as np

from skmeta._core.arrays import DEFAULT_CELLS, Array, Sample, feasible_value
from skmeta._core.order import keep_better
from skmeta._problem.variables import Variables
from skmeta._strategy.auto.descents import best_of_groups
from skmeta._strategy.auto.projection import project
from skmeta._strategy.auto.task import Task

_EFFORT = 5  # points per variable; most draws are poor, so a start is the best of many
# Draws in a projected fit; fewer, as each costs a point per linear parameter.
_PROJECTED = 12
_EVEN_SHARE = 0.2  # of the coordinates are drawn uniformly, to cover the top of a range
# A sample's *depth* is its mean number of decades below a bound. It is Pareto-distributed:
# one sample in k is at least k times deeper than the least.
_LEAST_DEPTH = 1.3
_MOST_DEPTH = 200  # about as far as floating point reaches
_DEPTH_SHAPE = 2  # of the gamma distribution of decades; 1 would favour the top decade
_SAMPLE_SHARE = 0.25  # of the points left, at most, so that the descent gets most


def fresh_starts(task: Task, count: int, breadth: float = 1.0) -> Sample:
    """Return the best rows of `count` samples, each `breadth` times the usual size."""
    wanted = breadth * (_PROJECTED if is_projected(task) else _EFFORT * task.n)
    cells = task.n + task.run.formulation.layout.width
    size = max(
        1, int(min(wanted, min(DEFAULT_CELLS // cells, _SAMPLE_SHARE * task.left) / count))
    )
    starts = best_of_each(task, draw(task, size, count).reshape(count, size, -1))
    task.facts.best_start = min(task.facts.best_start, *map(feasible_value, starts.scores))
    return starts


def is_projected(task: Task) -> bool:
    """Tell whether a fit's linear parameters are solved for at each start."""
    return 0 < len(task.facts.linear) < task.n


def best_of(task: Task, rows: Array) -> Sample:
    return best_of_each(task, rows[None])


def best_of_each(task: Task, groups: Array) -> Sample:
    """Return the best row of each group. Several groups need a task that `stacks`."""
    rows = project(task, groups) if is_projected(task) else np.concatenate(list(groups))
    if (lattice := task.run.formulation.lattice) is not None:
        rows = lattice.mend(rows)
    scores = task.measure_rows(rows).scores
    if len(groups) == 1:
        return keep_better(None, rows, scores)
    return best_of_groups(Sample(rows, scores), len(groups))


def draw(task: Task, size: int, samples: int = 1) -> Array:
    """Return samples of random rows, one after another.

    Each value is drawn either by decades or uniformly.
    """
    count = size * samples
    variables = task.variables
    rng = task.rng
    shape = (count, variables.n)
    even = variables.decode(rng.uniform(-1, 1, shape))[:, variables.free]
    # Vary the uniform share from row to row, as it is unknown which suits the problem.
    wanted = rng.random(shape) > 2 * _EVEN_SHARE * rng.random((count, 1))
    depths = np.minimum(_LEAST_DEPTH * (1 + rng.pareto(1, samples)), _MOST_DEPTH)
    by_decades = _by_decades(variables, rng, shape, np.repeat(depths, size)[:, None])
    return variables.complete(where_allowed(variables, wanted, by_decades, even))


def where_allowed(
    variables: Variables, wanted: Array, values: Array, other: Array
) -> Array:
    """Take `values` where they are wanted, scalable and within the bounds."""
    inside = (variables.low <= values) & (values <= variables.high)
    return np.where(wanted & inside & variables.scalable, values, other)


def _by_decades(
    variables: Variables, rng: np.random.Generator, shape: tuple[int, int], depth: Array
) -> Array:
    low = variables.low
    high = variables.high
    negative = (high <= 0) | ((low < 0) & (rng.random(shape) < 0.5))
    largest = np.where(negative, -low, high)
    least = np.maximum(np.where(negative, -high, low), 0.0)
    place = rng.random(shape)
    with np.errstate(over="ignore"):
        between_bounds = least**place * largest ** (1 - place)
        # A range that reaches zero has no last decade, so make deep ones unlikely.
        below_bound = largest * 10 ** -rng.gamma(_DEPTH_SHAPE, depth / _DEPTH_SHAPE, shape)
        about_x0 = variables.sizes * 10 ** (depth * (2 * place - 1))
    sizes = np.select(
        [variables.opened, least > 0], [about_x0, between_bounds], below_bound
    )
    return np.where(negative, -sizes, sizes)
