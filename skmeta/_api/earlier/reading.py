"""Earlier evaluations as rows and outcomes of the present problem."""

import re
from typing import Any

import numpy as np

from skmeta._api.earlier.cells import indices_in, numbers_in
from skmeta._api.earlier.sources import Source, sources_in
from skmeta._api.statement import Statement
from skmeta._core.arrays import NEGLIGIBLE, Array
from skmeta._core.tables import Table, column_of, join_tables, length_of
from skmeta._execution.mappings import not_found
from skmeta._problem.constraints import Constraint
from skmeta._problem.formulation import Formulation
from skmeta._run.evaluations import Earlier, constraint_columns, is_taken, output_name
from skmeta._run.ledger import widened


def read_earlier(
    earlier: Any,
    statement: Statement,
    formulation: Formulation,
    *,
    vectorized: bool = False,
    told: bool = False,
) -> Earlier | None:
    """With `told`, columns beyond the rules' are an `Optimizer`'s measured constraints."""
    if earlier is None:
        return None
    parts = [
        _Reader(source, statement, formulation, vectorized).read(told)
        for source in sources_in(earlier, formulation.constraints)
        if length_of(source.columns)
    ]
    if not parts:
        return None
    tables, inside, rows, outcomes = zip(*parts, strict=True)
    listed = join_tables(tables, {name: None for table in tables for name in table})
    width = formulation.layout.width
    table = np.vstack([widened(table, width) for table in outcomes])
    return Earlier(listed, np.flatnonzero(np.concatenate(inside)), np.vstack(rows), table)


class _Reader:
    def __init__(
        self,
        source: Source,
        statement: Statement,
        formulation: Formulation,
        vectorized: bool,
    ) -> None:
        self._source = source
        self._statement = statement
        self._formulation = formulation
        self._vectorized = vectorized
        self._count = length_of(source.columns)
        names = statement.names
        variables = range(len(statement.space.lower))
        self._names = [f"x{index}" for index in variables] if names is None else names.names

    def read(self, told: bool) -> tuple[Table, Array, Array, Array]:
        """Return the list, which of it is in the ranges, and those rows and outcomes."""
        formulation = self._formulation
        goal = formulation.goal
        given = np.column_stack(list(map(self._variable, self._names)))
        rows, inside = self._placed(given)
        keys = () if goal.key is None else (goal.key, *goal.limited)
        # A table tells how many objectives without names there are.
        unused = [
            key for key in keys[3:] if goal.numbered and key not in self._source.columns
        ]
        outputs = {
            key: np.full(self._count, np.nan)
            if key in unused
            else self._numbers(self._output(key))
            for key in keys
        }
        fun = self._numbers("fun") if goal.key is None else outputs[goal.key]
        for key in {*goal.objectives} - {*unused}:
            fun = np.where(np.isfinite(outputs[key]), fun, np.nan)
        values = self._constraint_values(rows, inside, outputs, told)
        listed = self._variable_columns(rows, inside) | {"fun": fun}
        for name, cells in self._source.columns.items() if keys else ():
            if not is_taken(name, self._names):
                listed[name] = cells
        listed |= {output_name(key, self._names): cells for key, cells in outputs.items()}
        listed |= constraint_columns(formulation, values)
        listed["feasible"] = (
            inside & np.isfinite(fun) & formulation.constraints.hold(values)
        )
        listed["stage"] = np.full(self._count, "earlier")
        # A plain NaN marks no failure of this run.
        table = np.column_stack((np.where(np.isnan(fun), np.nan, goal.signed(fun)), values))
        # A spreadsheet may have rows with nothing in them.
        filled = ~(np.isnan(given).all(axis=1) & np.isnan(fun))
        listed = {name: cells[filled] for name, cells in listed.items()}
        return listed, inside[filled], rows[inside], table[inside]

    def _cells(self, name: str) -> Array:
        source = self._source
        if name not in source.columns:
            raise ValueError(
                f"{source.name} has no column {name!r}. {not_found(name, source.columns)}"
            )
        return source.columns[name]

    def _numbers(self, name: str) -> Array:
        return numbers_in(f"The column {name!r} of {self._source.name}", self._cells(name))

    def _output(self, key: str) -> str:
        """A user's own table has no need of the suffix, unless a variable has that name."""
        name = output_name(key, self._names)
        plain = name not in self._source.columns and key not in self._names
        return key if plain and key in self._source.columns else name

    def _variable(self, name: str) -> Array:
        named = self._statement.named
        if named is None:
            if f"x{len(self._names)}" in self._source.columns:
                raise ValueError(
                    f"{self._source.name} has more variables than the {len(self._names)} "
                    "of bounds."
                )
            return self._numbers(name)
        kind, given = named.forms[name]
        indexed = name in named.names.indexed
        # An object that has been through a file cannot be told from another.
        if kind == "fixed" and not (name in self._source.columns and np.isscalar(given)):
            return np.full(self._count, 0.0 if indexed else given)
        if not indexed:
            return self._numbers(name)
        choices = named.names.listed[name]
        return indices_in(
            self._cells(name), choices, lambda cell: named.index_of(name, cell)
        )

    def _placed(self, given: Array) -> tuple[Array, Array]:
        """Return the rows, with any last digits restored, and which are in the space."""
        space = self._statement.space
        known = np.isfinite(given)
        nearest = space.nearest(np.where(known, given, 0.0))
        same = known & (np.abs(nearest / 2 - given / 2) <= NEGLIGIBLE * np.abs(nearest))
        return np.where(same, nearest, given), np.asarray(same.all(axis=1))

    def _variable_columns(self, rows: Array, inside: Array) -> Table:
        names = self._statement.names
        columns = dict(zip(self._names, rows.T, strict=True))
        if names is None or inside.all():
            return columns if names is None else names.columns(rows)
        for name in names.indexed:
            # A choice that has been dropped stays as it was written.
            written = self._source.columns.get(name, columns[name]).tolist()
            pairs = zip(columns[name].tolist(), written, strict=True)
            columns[name] = column_of([names.listed[name].get(*pair) for pair in pairs])
        return columns

    def _constraint_values(
        self, rows: Array, inside: Array, outputs: Table, told: bool
    ) -> Array:
        """Return them in calling order. Those of cheap rules are worked out again."""
        constraints = self._formulation.constraints
        recorded = sum(bool(re.fullmatch(r"c\d+", name)) for name in self._source.columns)
        parts = {}
        first = 0
        for item in constraints.given:
            if item.keys:
                parts[item.index] = np.column_stack([outputs[key] for key in item.keys])
                continue
            is_rule = item.matrix is not None or (
                item.fun is not None and (told or item.guard.any())
            )
            if is_rule:
                values = self._call(item, rows[inside])
                parts[item.index] = np.full((self._count, values.shape[1]), np.nan)
                parts[item.index][inside] = values
            else:
                size = self._size(item, recorded - first, rows[inside])
                columns = [self._numbers(f"c{first + at}") for at in range(size)]
                parts[item.index] = np.column_stack(columns)
            first += parts[item.index].shape[1]
        ordered = [parts[item.index] for item in constraints.items]
        self._formulation.layout.learn_sizes([part.shape[1] for part in ordered])
        if told and recorded > first and not constraints.told:
            self._formulation.layout.declare_told(recorded - first)
            ordered += [self._numbers(f"c{at}")[:, None] for at in range(first, recorded)]
        return np.hstack([np.empty((self._count, 0)), *ordered])

    def _size(self, item: Constraint, columns_left: int, rows: Array) -> int:
        """Return how many values a constraint has. It is called if nothing else tells."""
        constraints = self._formulation.constraints
        for known, places in constraints.places():
            if known is item:
                return len(places)
        items = [each for each in constraints.given if not each.keys]
        if len(item.lower) > 1:
            return len(item.lower)
        if len(self._source.sizes) == len(items):
            return self._source.sizes[item.index]
        if columns_left <= len(items) - item.index:
            return 1
        if item is items[-1]:
            return columns_left
        return int(self._call(item, rows[:1]).shape[1])

    def _call(self, item: Constraint, rows: Array) -> Array:
        """Return a constraint's values. With no row, any point shows how many there are."""
        space = self._statement.space
        asked = rows if len(rows) else space.decode(np.zeros((1, space.n)))
        values = (
            item.over(asked) if self._vectorized else np.array(list(map(item.at, asked)))
        )
        return values[: len(rows)]
