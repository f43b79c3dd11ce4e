"""Plots of how a run moved, from the intermediate results that its callback received."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import check_integer, unknown_name
from skmeta.plot._axes import axes_or_new, choose_y_scale
from skmeta.plot._labels import add_to_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# matplotlib has ten colours, and more lines could not be told apart.
_DEFAULT_VARIABLES = 10


@public("skmeta.plot")
def diversity(states: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot how widely a run's population is spread, against points spent.

    Diversity is the members' mean distance from their centroid, as a share of the
    diagonal of the smallest box that holds all the populations shown. Each variable
    counts alike, whatever its unit.

    Parameters
    ----------
    states : list or dict
        The intermediate results of one run, collected by ``callback=states.append``, or
        a dict of such lists by label. A swarm's population is its particles' best
        points, and that of ``"auto"`` is the best points so far.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> problem, states = skmeta.problems.get("ackley", 3), []
    >>> _ = problem.minimize("pso", maxfev=400, callback=states.append, rng=0)
    >>> skmeta.plot.diversity(states).get_ylabel()
    'diversity'
    """
    runs = _runs_by_label(states, "population")
    populations = [state.population for run in runs.values() for state in run]
    if len({population.shape[1] for population in populations}) > 1:
        raise ValueError("states must all have the same number of variables.")
    low = np.min([population.min(axis=0) for population in populations], axis=0)
    high = np.max([population.max(axis=0) for population in populations], axis=0)
    curves = [
        [_spread(state.population, low, high) for state in run] for run in runs.values()
    ]
    return _draw_curves(axes_or_new(ax), runs, curves, "diversity")


@public("skmeta.plot")
def population_mean(states: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot the mean value of a run's population, against points spent.

    Papers call this the average fitness. Infeasible members count by their objective,
    and members without a value are left out.

    Parameters
    ----------
    states, ax
        As in `diversity`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> problem, states = skmeta.problems.get("ackley", 3), []
    >>> _ = problem.minimize("psa", maxfev=400, callback=states.append, rng=0)
    >>> skmeta.plot.population_mean(states).get_ylabel()
    'mean value of the population'
    """
    runs = _runs_by_label(states, "population_energies")
    curves = [[_mean(state.population_energies) for state in run] for run in runs.values()]
    return _draw_curves(axes_or_new(ax), runs, curves, "mean value of the population")


@public("skmeta.plot")
def trajectory(
    states: Sequence[OptimizeResult],
    ax: "Axes | None" = None,
    *,
    variables: Sequence[int | str] | Mapping[str, int] | None = None,
    member: int | None = None,
) -> "Axes":
    """Plot the variables of the best point, or of one member, against points spent.

    Parameters
    ----------
    states : list of OptimizeResult
        The intermediate results of one run, collected by ``callback=states.append``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    variables : list of int or str, or dict, optional
        The variables to show, by index or by name, or a dict of indices by label. By
        default, the first ten. A choice without order is drawn as its index.
    member : int, optional
        Follow this row of the population, for as long as it has one. PSA and the swarms
        keep each member in its row; most other methods sort theirs.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> problem, states = skmeta.problems.get("ackley", 3), []
    >>> _ = problem.minimize("psa", maxfev=500, callback=states.append, rng=0)
    >>> len(skmeta.plot.trajectory(states, variables={"depth": 0}, member=0).lines)
    1
    """
    run = _checked(states)
    if member is None:
        points = np.array([state.x for state in run])
    else:
        largest = max(len(state.population) for state in run)
        member = check_integer("member", member, 0, largest - 1)
        run = [state for state in run if member < len(state.population)]
        points = np.array([state.population[member] for state in run])
    named = _named_columns(variables, points.shape[1], list(run[0].get("params", ())))
    ax = axes_or_new(ax)
    spent = [state.nfev for state in run]
    lines = ax.step(spent, points[:, list(named.values())], where="post")
    followed = "the best point" if member is None else f"member {member}"
    ax.set(xlabel="points evaluated", ylabel=f"variables of {followed}")
    add_to_legend(ax, dict(zip(lines, named, strict=True)))
    return ax


def _runs_by_label(states: Any, needed: str) -> dict[Any, list[OptimizeResult]]:
    if isinstance(states, Mapping) and not isinstance(states, OptimizeResult) and states:
        return {label: _checked(run, needed) for label, run in states.items()}
    run = _checked(states, needed)
    return {run[0].get("method", "run"): run}


def _draw_curves(
    ax: "Axes",
    runs: Mapping[Any, Sequence[OptimizeResult]],
    curves: Sequence[Sequence[float]],
    quantity: str,
) -> "Axes":
    lines = [
        ax.plot([state.nfev for state in run], curve)[0]
        for run, curve in zip(runs.values(), curves, strict=True)
    ]
    choose_y_scale(ax, np.concatenate(curves))
    ax.set(xlabel="points evaluated", ylabel=quantity)
    add_to_legend(ax, dict(zip(lines, runs, strict=True)))
    return ax


def _mean(values: Array) -> float:
    known = values[np.isfinite(values)]
    # Dividing first keeps the sum from overflowing.
    return float((known / len(known)).sum()) if len(known) else np.nan


def _checked(states: Any, needed: str = "population") -> list[OptimizeResult]:
    run = list(states) if np.iterable(states) else []
    if not run or not all(
        isinstance(state, OptimizeResult) and needed in state for state in run
    ):
        raise ValueError(
            "states must be a list of intermediate results, and not empty. Collect them "
            "by passing callback=states.append to minimize."
        )
    return run


def _spread(population: Array, low: Array, high: Array) -> float:
    varied = high > low
    if not varied.any():
        return 0.0
    # With a member as the origin, equal members have a distance of exactly zero.
    scaled = (population - population[0])[:, varied] / (high - low)[varied]
    return float(np.sqrt(((scaled - scaled.mean(axis=0)) ** 2).mean(axis=1)).mean())


def _named_columns(variables: Any, count: int, names: list[str]) -> dict[Any, int]:
    def checked(index: Any) -> int:
        if isinstance(index, str) and names:
            if index not in names:
                raise unknown_name("variable", index, names)
            return names.index(index)
        return check_integer("An index in variables", index, -count, count - 1) % count

    if variables is None:
        variables = range(min(count, _DEFAULT_VARIABLES))
    if isinstance(variables, Mapping):
        named = {name: checked(index) for name, index in variables.items()}
    else:
        indices = (
            variables
            if np.iterable(variables) and not isinstance(variables, str)
            else [variables]
        )
        named = {names[at] if names else f"x[{at}]": at for at in map(checked, indices)}
    if not named:
        raise ValueError("variables is empty.")
    return named
