"""The columns of a result's table of evaluations. To add one, see `table_of`."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.tables import Table, join_tables
from skmeta._problem.formulation import Formulation
from skmeta._run.record import EARLIER
from skmeta._run.table import Evaluations, EvaluationTable
from skmeta._run.visited import keys_of

OWN_COLUMNS = ("fun", "feasible", "stage")  # beside c0, c1, ... for the constraints


class Earlier(NamedTuple):
    """Evaluations from before a run."""

    listed: Table  # all of them, as `evaluations` lists them
    inside: Array  # the places in that list of those within the variables' ranges
    rows: Array  # of those
    table: Array

    def find(self, evaluations: Evaluations) -> Array:
        """Return each one's place in the list, or -1 if it is none of these."""
        width = self.table.shape[1]
        own = keys_of(np.hstack((self.rows, np.nan_to_num(self.table))))
        places = dict(zip(own, self.inside.tolist(), strict=True))
        rows, outcomes, stages = evaluations
        keys = keys_of(np.hstack((rows, np.nan_to_num(outcomes[:, :width]))))
        return np.where(stages == EARLIER, [places.get(key, -1) for key in keys], -1)

    def outputs_at(self, row: Array, variables: Collection[str]) -> dict[str, Any]:
        """Return the outputs that were recorded with the best evaluation of a row."""
        same = np.flatnonzero((self.rows == row).all(axis=1))
        place = self.inside[same[self.table[same, 0].argsort()[0]]]
        outputs = {}
        for name, column in self.listed.items():
            if not is_taken(name, variables):
                key = name.removesuffix("_out")
                outputs[key if is_taken(key, variables) else name] = column[
                    place : place + 1
                ].item()
        return outputs


def is_taken(name: str, variables: Collection[str] = ()) -> bool:
    """Tell whether the table has its own use for a name."""
    return name in variables or name in OWN_COLUMNS or bool(re.fullmatch(r"c\d+", name))


def output_name(key: str, variables: Collection[str]) -> str:
    return output_name(f"{key}_out", variables) if is_taken(key, variables) else key


def output_columns(
    outputs: Mapping[str, Any], variables: Collection[str]
) -> dict[str, Any]:
    """Return the outputs under their names in the table."""
    columns: dict[str, Any] = {}
    for key, cells in outputs.items():
        columns[output_name(key, {*variables, *columns})] = cells
    return columns


def variable_columns(formulation: Formulation, rows: Array) -> Table:
    if formulation.names is not None:
        # Only a fit's model can have a parameter whose name is taken.
        columns = formulation.names.columns(rows)
        constrained = bool(formulation.constraints.items)
        taken = {
            name for name in columns if is_taken(name) and (constrained or name[0] != "c")
        }
        return {name + "_in" * (name in taken): cells for name, cells in columns.items()}
    return {f"x{index}": cells for index, cells in enumerate(rows.T.copy())}


def constraint_columns(formulation: Formulation, values: Array) -> Table:
    """Return the values in the user's order. Those of `limits` are outputs already."""
    places = formulation.constraints.places()
    order = [place for item, own in places if not item.keys for place in own]
    return {f"c{index}": cells for index, cells in enumerate(values.T[order])}


def table_of(formulation: Formulation, evaluations: Evaluations) -> Table:
    """Return some evaluations as a result lists them."""
    rows, table, stages = evaluations
    constraints = formulation.constraints
    values, named = np.split(table[:, 1:], [sum(constraints.sizes)], axis=1)
    variables = variable_columns(formulation, rows)
    decoded = formulation.layout.outputs.decode(named)
    for key in decoded.keys() & {formulation.goal.key, *formulation.goal.objectives}:
        if decoded[key].dtype == float:
            decoded[key] = np.where(np.isinf(decoded[key]), np.nan, decoded[key])
    outputs = output_columns(decoded, variables)
    return {
        **variables,
        "fun": formulation.goal.signed(
            np.where(np.isinf(table[:, 0]), np.nan, table[:, 0])
        ),
        **outputs,
        **constraint_columns(formulation, values),
        "feasible": np.isfinite(table[:, 0]) & constraints.hold(values),
        "stage": stages,
    }


def list_evaluations(
    formulation: Formulation, table: EvaluationTable, earlier: Earlier | None
) -> Table:
    """Return a result's ``evaluations``."""
    listed = table_of(formulation, table.listed())
    if earlier is None:
        return listed
    before = earlier.listed
    if not table.is_whole:
        # The best stands for them all, as in the history.
        feasible = before["feasible"][earlier.inside]
        best = earlier.inside[
            np.lexsort((earlier.table[:, 0], ~feasible))[: int(table.has_room)]
        ]
        before = {name: cells[best] for name, cells in before.items()}
    return joined(formulation, before, listed)


def joined(formulation: Formulation, before: Table, listed: Table) -> Table:
    """Return earlier rows, and then the run's own."""
    # Until `fun` has returned, a table's extra columns cannot be told from its outputs.
    named = formulation.layout.outputs.width
    return join_tables([before, listed], listed if named else before | listed)
