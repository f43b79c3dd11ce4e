"""A fit's linear parameters, such as amplitudes: finding them, and solving for them.

If its amplitude is wrong, a descent removes a newly placed peak or decay before finding its
position. Golub and Pereyra's variable projection avoids that. Here it is used to choose
starting points.
"""

import numpy as np
from scipy.optimize import lsq_linear

from skmeta._algorithms.local.pace import LEAST_GAIN
from skmeta._core.arrays import MODERATE, NEGLIGIBLE, NONLINEAR, Array, clip
from skmeta._problem.variables import Variables
from skmeta._strategy.auto.task import Task

_LEAST_MOVE = 1e-3  # share of the room to the bound, so that a parameter at zero moves too
_WIDEST_RATIO = 1e100  # of the residuals to an effect; scaling by more could overflow
# Descents stall above this condition number, as with a line's slope and a distant
# intercept.
_PARALLEL = 1e5


def find_linear(task: Task) -> None:
    """Find coordinates in which the residuals are jointly affine at the incumbent.

    `Facts.linear` keeps the largest set found so far. If their effects are nearly parallel,
    they are solved for at once. So are all coordinates of a linear model.
    """
    if task.value > (1 - LEAST_GAIN) * task.facts.linear_at:
        return
    task.facts.linear_at = task.value
    variables = task.variables
    row = task.best_row
    columns = np.flatnonzero(variables.levels == 0)
    indices = variables.free[columns]
    moves = np.zeros((len(columns), len(row)))
    moves[np.arange(len(columns)), indices] = inward(variables, columns, row[indices])
    table = residuals_of(task, np.vstack((row, row + moves, row + moves / 2)))
    whole, half = np.split(table[1:] - table[0], 2)
    found: list[int] = []
    for at in range(len(columns)):
        if not _agree(2 * half[at], whole[at]):
            continue
        # A product of two parameters is linear in each, but not in both.
        both = [*found, at]
        if found:
            together = residuals_of(task, row + moves[both].sum(axis=0, keepdims=True))
            if not _agree(together[0] - table[0], whole[both].sum(axis=0)):
                continue
        found = both
    task.facts.linear = max(task.facts.linear, columns[found].tolist(), key=len)
    if len(found) == task.n and _is_linear_least_squares(task, row, table[0], moves, whole):
        task.measure_rows(project(task, row[None, None]))
        task.run.archive.minima.is_unique = True
    elif len(found) > 1:
        effects = whole[found] / np.abs(whole[found]).max(axis=1, keepdims=True)
        if np.linalg.cond(effects) > _PARALLEL:
            task.measure_rows(project(task, row[None, None]))


def _is_linear_least_squares(
    task: Task, row: Array, residuals: Array, moves: Array, effects: Array
) -> bool:
    """Tell whether the `effects` of some `moves` from `row` predict every known point.

    Those include the design, which covers the box. A model that is only piecewise linear
    therefore fails the test.
    """
    fit = task.run.formulation.fit
    if fit is None or fit.loss.function != "linear" or task.constrained:
        return False
    rows, known = task.run.known()
    free = task.variables.free
    if np.linalg.matrix_rank(task.variables.encode(rows) - task.run.best_point()) < task.n:
        return False
    with np.errstate(all="ignore"):
        lengths = moves[:, free].diagonal()
        multiples = (rows - row)[:, free] / lengths
        errors = np.abs(known.residuals - residuals - multiples @ effects).max(axis=1)
        # Each point is judged by its own change, as a wide box would hide small curves.
        changes = (np.abs(multiples) @ np.abs(effects)).max(axis=1)
        terms = np.abs(row[free] / lengths) @ np.abs(effects) + np.abs(residuals)
    return bool((errors <= NONLINEAR * changes + NEGLIGIBLE * terms.max()).all())


def project(task: Task, groups: Array) -> Array:
    """Solve for the linear parameters of each row, and return each group's best result."""
    rows = groups.reshape(-1, groups.shape[2])
    variables = task.variables
    linear = np.array(task.facts.linear)
    indices = variables.free[linear]
    low = variables.low[linear]
    high = variables.high[linear]
    # Start near zero, so that the other linear terms do not swamp a small one.
    origin = clip(np.zeros(len(linear)), low, high)
    steps = inward(variables, linear, task.best_row[indices], origin)
    trials = np.repeat(rows[:, None], 1 + len(linear), axis=1)
    trials[:, :, indices] = np.vstack((origin, origin + np.diag(steps)))
    tables = residuals_of(task, trials.reshape(-1, rows.shape[1]))
    tables = tables.reshape(len(rows), 1 + len(linear), -1)
    with np.errstate(all="ignore"):
        limits = np.sort([(low - origin) / steps, (high - origin) / steps], axis=0)
        effects = tables[:, 1:] - tables[:, :1]
        solutions = _best_solutions(effects, tables[:, 0], limits, len(groups))
        best: Array = groups[:, 0].copy()
        for group, (index, multiples) in solutions.items():
            best[group] = rows[index]
            best[group, indices] = clip(origin + multiples * steps, low, high)
    return best


def _best_solutions(
    effects: Array, bases: Array, limits: Array, groups: int
) -> dict[int, tuple[int, Array]]:
    """Return each group's row of least ``|base + multiples @ effects|``, and those."""
    sizes = np.abs(effects).max(axis=2)
    units = np.abs(bases).max(axis=1)
    usable = np.flatnonzero(
        (sizes > units[:, None] / _WIDEST_RATIO).all(axis=1) & (units > 0)
    )
    # Scale so that every column, and the right-hand side, has a largest entry of 1.
    matrices = (effects[usable] / sizes[usable, :, None]).transpose(0, 2, 1)
    targets = -bases[usable] / units[usable, None]
    free = (np.linalg.pinv(matrices) @ targets[..., None])[..., 0]
    misfits = (matrices @ free[..., None])[..., 0] - targets
    floors = np.linalg.norm(misfits, axis=1) * units[usable]
    best = {}
    least = [np.inf] * groups
    # Bounds can only raise a norm, so few rows need the slow bounded solver.
    for at in floors.argsort().tolist():
        index = usable.item(at)
        group = index * groups // len(bases)
        if not floors[at] < least[group]:
            continue
        scale = sizes[index] / units[index]
        low, high = limits * scale
        solution = clip(free[at], low, high)
        if len(solution) > 1 and (solution != free[at]).any() and (low < high).all():
            solution = lsq_linear(matrices[at], targets[at], (low, high), method="bvls").x
        norm = np.linalg.norm(matrices[at] @ solution - targets[at]) * units[index]
        if norm < least[group]:
            least[group] = norm
            best[group] = (index, solution / scale)
    return best


def inward(
    variables: Variables, columns: Array, sizes: Array, start: Array | None = None
) -> Array:
    """Return moves of about half these `sizes`, from `start` towards the further bound."""
    start = sizes if start is None else start
    up = variables.high[columns] / 2 - start / 2
    down = start / 2 - variables.low[columns] / 2
    room = np.maximum(up, down)
    lengths = clip(np.abs(sizes) / 2, _LEAST_MOVE * room, room)
    return np.where(up > down, lengths, -lengths)


def residuals_of(task: Task, rows: Array) -> Array:
    """Return the residuals of `rows`, with NaN for any that are too large to use."""
    residuals = task.measure_rows(rows).residuals
    return np.where(np.abs(residuals) < MODERATE, residuals, np.nan)


def _agree(effect: Array, expected: Array) -> bool:
    error = np.abs(effect - expected).max()
    return bool(error < NONLINEAR * np.abs(expected).max())
