"""What the result of a run with several objectives has in place of one best point."""

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE, SAME_VALUE
from skmeta._core.tables import Table
from skmeta._run.front import MOST_LISTED, Front
from skmeta._run.results.columns import Earlier, joined, output_name, table_of
from skmeta._run.results.result import Result, keep_details
from skmeta._run.run import Run
from skmeta._run.table import Evaluations, widened

_STRAY_POINTS = 10  # so many about one minimum may happen not to dominate each other
# What a single objective's result says of its one best point.
_OF_ONE_POINT = (
    *("method", "stage", "stages", "minima", "history", "outputs", "params", "constr"),
    *("population", "population_energies"),
)


def as_front(result: Result, run: Run, earlier: Earlier | None) -> Result:
    """Put the front in place of the best point. If it is empty, the nearest point stays."""
    front = run.archive.front
    assert front is not None
    formulation = run.formulation
    for key in _OF_ONE_POINT:
        result.pop(key, None)
    goal = formulation.goal
    keys = goal.objectives[: front.count or 2]
    result.objectives = list(keys)
    if result.x is None or run.record.x is None:
        result.fun = np.full((int(result.x is not None), len(keys)), np.nan)
        result.x = None if result.x is None else result.x[None]
        return result
    members = _listed(run, front)
    result.x, result.fun = members.rows.copy(), front.values(members.outcomes)
    if formulation.names is not None:
        result.params = list(map(formulation.names.params, result.x))
        result.x = formulation.names.shown(result.x)
    result.front = _table(run, members, earlier)
    if "evaluations" in result and not run.archive.table.is_whole:
        result.evaluations = dict(result.front)
    variables = list(result.front)[: result.x.shape[1]]
    columns = [output_name(key, variables) for key in goal.objectives]
    for table in (result.front, result.get("evaluations", {})):
        for name in ("fun", *columns[len(keys) :]):
            table.pop(name, None)
        # A point that has failed may have returned nothing.
        for name in columns[: len(keys)] if table else ():
            table.setdefault(name, np.full(len(table["stage"]), np.nan))
    if not run.formulation.constraints.columns_of(formulation.constraints.items).any():
        del result["maxcv"], result["constr_violation"]
    signs = goal.signs(front.count) if front.count else np.ones(len(keys))
    keep_details(result, {"columns": columns[: len(keys)], "signs": signs})
    return result


def _listed(run: Run, front: Front) -> Evaluations:
    members = front.members()
    if not len(members.rows):
        record = run.record
        assert record.x is not None
        outcome = widened(record.outcome, run.formulation.layout.width)
        return Evaluations(*map(np.array, ([record.x], [outcome], [record.stage])))
    values = front.objectives(members.outcomes)
    spans = np.ptp(values, axis=0)
    rounded = spans <= NEGLIGIBLE * np.abs(values).max(axis=0)
    # In a box that is far too wide a true front is as tiny, but it fills up.
    tiny = (spans <= SAME_VALUE * front.spreads) & (len(values) <= _STRAY_POINTS)
    if (rounded | tiny).all():
        # The objectives agree, and their last digits are no trade-off.
        return members.take(values[:, :1].argmin(axis=0))
    if len(values) > MOST_LISTED:
        members = front.thinned(members, MOST_LISTED)
    return members.take(np.lexsort(front.objectives(members.outcomes).T[::-1]))


def _table(run: Run, members: Evaluations, earlier: Earlier | None) -> Table:
    """An earlier row is listed as it was given, with any outputs that this run lacks."""
    origins = np.full(len(members.rows), -1) if earlier is None else earlier.find(members)
    inherited = origins >= 0
    table = table_of(run.formulation, members.take(~inherited))
    if earlier is None or not inherited.any():
        return table
    places = origins[inherited]
    before = {name: cells[places] for name, cells in earlier.listed.items()}
    order = (~inherited).argsort(kind="stable").argsort()
    whole = joined(run.formulation, before, table)
    return {name: cells[order] for name, cells in whole.items()}
