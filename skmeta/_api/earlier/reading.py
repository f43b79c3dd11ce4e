"""One source of earlier evaluations, as rows and outcomes of the present problem."""

import re
from itertools import accumulate
from typing import Final

import numpy as np

from skmeta._api.earlier.sources import Source
from skmeta._api.provenance import Provenance
from skmeta._api.sheets import fault_in, placed, variables_in, with_variables
from skmeta._api.statement import Statement
from skmeta._core.alerts import warn
from skmeta._core.arrays import Array
from skmeta._core.tables import Table, column_of
from skmeta._problem.constraints import Constraint
from skmeta._run.record import EARLIER
from skmeta._run.results.columns import constraint_columns, is_taken, output_name
from skmeta._run.run import Run
from skmeta._run.table import widened


class Reading:
    """Rows are `known` to come from the present functions, or else have to be checked.

    Without a `provenance` there are no functions, as in an `Optimizer`, and all are known.
    """

    def __init__(
        self, source: Source, statement: Statement, run: Run, provenance: Provenance | None
    ) -> None:
        self.source: Final = source
        self._statement = statement
        self._run = run
        self._formulation = formulation = run.formulation
        space, goal = statement.space, formulation.goal
        self._names = names = statement.variable_names
        keys = [] if goal.key is None else [goal.key, *goal.limited]
        numbered = (f"c{index}" for index in range(len(source.sheet.columns)))
        sheet = with_variables(
            source.sheet, [*names, "fun", *keys, *numbered], statement.named
        )
        self._sheet = sheet = sheet.spread(output_name(key, names) for key in goal.limited)
        formulation.layout.limits.learn(sheet.columns, f"{sheet.name} has")
        self._keys = (*keys[:1], *formulation.layout.limits.keys)
        self.name: Final = sheet.name
        given = variables_in(sheet, names, statement.named)
        self.rows, cells_inside = placed(space, given, exact=sheet.exact)
        self.inside: Array = np.all(cells_inside, axis=1)
        self._read_outputs()
        # A spreadsheet may have rows that hold only a remark.
        self._filled = ~(np.isnan(given[:, space.free]).all(axis=1) & np.isnan(self.fun))
        self._warn_of_unread(given, cells_inside)
        recorded = sum(bool(re.fullmatch(r"c\d+", name)) for name in sheet.columns)
        # The columns of the source's own constraints, whatever those were.
        self.recorded: Final = np.reshape(
            [sheet.numbers(f"c{index}") for index in range(recorded)], (-1, sheet.length)
        ).T
        self.known = provenance is None or (
            source.origin is not None and provenance.shares_objective(source.origin)
        )
        self.values: dict[int, Array] = {}  # of each constraint, by its index
        self.called: list[Constraint] = []  # those whose values are read from columns
        self._read_constraints(source, provenance)

    def _read_outputs(self) -> None:
        goal = self._formulation.goal
        sheet = self._sheet
        # A table tells how many objectives without names there are.
        unused = [
            key for key in self._keys[3:] if goal.numbered and key not in sheet.columns
        ]
        self._outputs = {
            key: np.full(sheet.length, np.nan)
            if key in unused
            else sheet.numbers(self._column_of(key))
            for key in self._keys
        }
        fun = sheet.numbers("fun") if goal.key is None else self._outputs[goal.key]
        needed = [fun, *(self._outputs[key] for key in {*goal.objectives} - {*unused})]
        # A plain NaN marks no failure of this run.
        self.fun: Array = np.where(
            np.isfinite(needed).all(axis=0), goal.signed(fun), np.nan
        )

    def _column_of(self, key: str) -> str:
        """A user's own table has no need of the suffix, unless a variable has that name."""
        name = output_name(key, self._names)
        plain = name not in self._sheet.columns and key not in self._names
        return key if plain and key in self._sheet.columns else name

    def _warn_of_unread(self, given: Array, inside: Array) -> None:
        """A number beyond its range is plain, and so is all in a run's own table."""
        space = self._statement.space
        varies = np.isin(np.arange(given.shape[1]), space.free)
        beyond = (given < space.lower) | (given > space.upper)
        unread = ~inside & ~beyond & varies & self._filled[:, None]
        if self._sheet.exact or not unread.any():
            return
        row, index = np.argwhere(unread)[0]
        cause = fault_in(self._sheet, row, self._names[index], self._statement.named)
        warn(
            f"{np.count_nonzero(unread.any(axis=1))} of the {self._sheet.length} rows of "
            f"{self.name} are no points of this problem, and serve only as hints. {cause}."
        )

    def _read_constraints(self, source: Source, provenance: Provenance | None) -> None:
        """Work out the rules again. Until a check says otherwise, others are in order."""
        constraints = self._formulation.constraints
        rules = {item.index for item in self._run.rules.items}
        items = [item for item in constraints.given if not item.keys]
        starts = [0, *accumulate(source.sizes)]
        first = 0
        for item in constraints.given:
            if item.keys:
                values = np.column_stack([self._outputs[key] for key in item.keys])
            elif item.index in rules:
                values = self._rule_values(item)
            else:
                self.called.append(item)
                twin = None
                if provenance is not None and source.origin is not None:
                    twin = provenance.twin_of(item, source.origin)
                if twin is not None and twin < len(source.sizes):
                    first, size = starts[twin], source.sizes[twin]
                else:
                    self.known &= provenance is None
                    size = len(item.lower)
                    if size == 1 and len(source.sizes) == len(items):
                        size = source.sizes[item.index]
                    elif size == 1 and item is items[-1]:
                        size = max(self.recorded.shape[1] - first, 1)
                values = widened(self.recorded[:, first : first + size], size)
            self.values[item.index] = values
            first += 0 if item.keys else values.shape[1]
        if self.called and not self.recorded.shape[1] and not self._sheet.exact:
            self._sheet.cells("c0")
        told = self.recorded[:, first:]
        if provenance is None and told.shape[1] and not constraints.told:
            self._formulation.layout.declare_told(told.shape[1])
            self.values[constraints.given[-1].index] = told

    def _rule_values(self, item: Constraint) -> Array:
        """With no row inside the space, any point shows how many values there are."""
        rows = self.rows[self.inside]
        found = self._run.rules.values_of(
            item, rows if len(rows) else self._statement.space.scattered(1)
        )
        values = np.full((len(self.rows), found.shape[1]), np.nan)
        values[self.inside] = found[: len(rows)]
        return values

    @property
    def sizes(self) -> list[int]:
        """Of the constraints, in calling order."""
        return [
            self.values[item.index].shape[1] for item in self._formulation.constraints.items
        ]

    def table(self) -> Array:
        """Return all outcomes, as far as the run knows their layout."""
        constraints = self._formulation.constraints
        parts = [self.fun[:, None]]
        for item, size in zip(constraints.items, constraints.sizes, strict=False):
            values = self.values[item.index]
            parts.append(
                values if values.shape[1] == size else widened(values[:, :0], size)
            )
        return np.hstack(parts)

    def violations(self, *, rules: bool = True) -> Array:
        """Return each row's largest violation. This needs no layout."""
        constraints = self._formulation.constraints
        skipped = set() if rules else {item.index for item in self._run.rules.items}
        largest = np.zeros(len(self.rows))
        for item in constraints.given:
            values = self.values[item.index]
            if item.index not in skipped and len(item.lower) in (1, values.shape[1]):
                with np.errstate(all="ignore"):
                    excess = np.fmax(item.lower - values, values - item.upper)
                    excess = excess - constraints.tolerance_of(item)
                bounded = np.isfinite(item.lower) | np.isfinite(item.upper)
                excess = np.where(bounded, np.where(np.isnan(excess), np.inf, excess), 0)
                largest = np.maximum(largest, excess.max(axis=1))
        return largest

    def objectives(self) -> Array:
        """Return a column for each objective, to be minimised."""
        goal = self._formulation.goal
        if not goal.objectives:
            return self.fun[:, None]
        keys = [
            key for key in goal.objectives if self._column_of(key) in self._sheet.columns
        ]
        values: Array = np.column_stack([self._outputs[key] for key in keys]) * goal.signs(
            len(keys)
        )
        return values

    def listed(self, *, believed: bool) -> tuple[Table, Array]:
        """Return the rows as `evaluations` lists them, and a mask of those rows."""
        formulation = self._formulation
        values = self.table()[:, 1:]
        listed = self._variable_columns() | {"fun": formulation.goal.signed(self.fun)}
        for name, cells in self._sheet.columns.items() if self._keys else ():
            if not is_taken(name, self._names):
                listed[name] = cells
        listed |= {
            output_name(key, self._names): each for key, each in self._outputs.items()
        }
        listed |= constraint_columns(formulation, values)
        usable = self.inside & np.isfinite(self.fun) & believed
        listed["feasible"] = usable & formulation.constraints.hold(values)
        listed["stage"] = np.full(len(self.rows), EARLIER)
        kept = self._filled | self.inside
        return {name: cells[kept] for name, cells in listed.items()}, kept

    def _variable_columns(self) -> Table:
        names = self._statement.names
        if names is not None and self.inside.all():
            return names.columns(self.rows)
        columns = dict(zip(self._names, self.rows.T, strict=False))
        if names is None:
            return columns
        if len(names.families) > 1:
            absent = np.full(len(self.rows), np.nan)
            return {name: self._sheet.columns.get(name, absent) for name in self._names}
        for name in names.indexed:
            # A choice that has been dropped stays as it was written.
            written = self._sheet.columns.get(name, columns[name]).tolist()
            pairs = zip(columns[name].tolist(), written, strict=True)
            columns[name] = column_of([names.listed[name].get(*pair) for pair in pairs])
        return columns
