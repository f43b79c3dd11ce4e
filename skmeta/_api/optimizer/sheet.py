"""A laboratory's sheet: a table of outcomes, which may say at which points they are."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import count, takewhile
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from skmeta._api.optimizer.pairing import distances
from skmeta._api.optimizer.told import Told
from skmeta._api.sheets import (
    Sheet,
    is_frame,
    is_rows,
    placed,
    readable_points,
    variables_in,
    with_variables,
)
from skmeta._api.statement import Statement
from skmeta._core.arrays import Array, distinct_rows
from skmeta._core.tables import entry_names, is_mapping, shapes_among
from skmeta._core.validation import listing
from skmeta._problem.outputs import recordable
from skmeta._problem.variables import Variables
from skmeta._run.results.columns import is_taken, output_name

_LIKENESS = 0.1  # of a variable's spread: how far a measured setting may miss its value
# Values that are nearly the same may change places, by so many times that miss.
_SWAP_REACH = 3


class LabSheet:
    def __init__(self, sheet: Sheet, statement: Statement) -> None:
        self._statement = statement
        self._names = names = statement.variable_names
        goal = statement.goal
        keys = ["fun"] if goal.key is None else [goal.key, *goal.limited]
        sheet = with_variables(sheet, [*names, *keys], statement.named)
        self._sheet = sheet = sheet.spread(key for key in goal.limited if key not in names)
        shapes = shapes_among(sheet.columns)
        # The objective, and then each limited output or the entries of its array.
        self._keys = keys = [
            name
            for key in dict.fromkeys(keys)
            for name in (
                entry_names(key, shapes[key])
                if key in shapes and key in goal.limited
                else [key]
            )
        ]
        # An output that has a variable's name has a suffix, if both are in the table.
        suffixed = {key: output_name(key, names) for key in keys if goal.key is not None}
        self._columns = [
            suffixed[key] if suffixed.get(key) in sheet.columns else key for key in keys
        ]
        self._variables = [
            name for name in names if name in sheet.columns and name not in self._columns
        ]
        # A sheet needs no column for a family that it has no row of.
        single = isinstance(statement.space, Variables)
        free = [names[index] for index in statement.space.free if single]
        self._missing = [name for name in free if name not in self._variables]

    @classmethod
    def of(cls, values: Any, statement: Statement) -> "LabSheet | None":
        """Return what was told as a sheet, if it is a table or a mapping."""
        if is_frame(values) or is_rows(values):
            return cls(Sheet.of("values", values), statement)
        if not is_mapping(values) or not any(isinstance(key, str) for key in dict(values)):
            return None
        cells = dict(values)
        lengths = {np.asarray(each, dtype=object).shape[:1] for each in cells.values()}
        columns = isinstance(values, Mapping) and len(lengths) == 1 and () not in lengths
        if not columns and np.ndim(cells.get(statement.goal.key or "fun", 0)):
            return None
        return cls(Sheet.of("values", cells if columns else [cells]), statement)

    @property
    def has_points(self) -> bool:
        return bool(self._variables) and not self._missing

    def points(self) -> Array:
        """Return the points. Rows with neither a point nor a value are dropped."""
        used = {name: self._sheet.columns[name] for name in self._variables}
        used |= {
            key: each for key, each in self._sheet.columns.items() if key in self._columns
        }
        self._sheet = self._sheet.take(~self._sheet._replace(columns=used).blank_rows())
        rows = readable_points(self._sheet, self._names, self._statement.named)
        return placed(self._statement.space, rows)[0]

    def in_its_order(self, points: Array) -> Array:
        """Return the points that were given or awaited, sorted as its rows are.

        A column that has a variable's name, and is like none of them, is an output.
        """
        if self._sheet.length != len(points) or len(self._names) < points.shape[1]:
            return points
        ordered = self._by_its_variables(points) if self._variables else points
        if len(points) > 1:
            self._check_order(ordered)
        return ordered

    def _check_order(self, points: Array) -> None:
        """Refuse it if a column shows a real variable's values in another order."""
        space = self._statement.space
        columns = {}
        for name in self._sheet.columns.keys() - set(self._columns):
            with suppress(TypeError, ValueError):
                columns[name] = self._sheet.numbers(name)
        for index in space.free[space.levels == 0]:
            values = points[:, index]
            near = _LIKENESS * np.ptp(values)
            alike = [
                name
                for name, column in sorted(columns.items())
                if (np.abs(np.sort(column) - np.sort(values)) < near).all()
            ]
            if alike and all(
                (np.abs(columns[k] - values) > _SWAP_REACH * near).any() for k in alike
            ):
                raise ValueError(
                    f"{self._sheet.title(alike[0])} holds the values of "
                    f"{self._names[index]!r} in another order than they were asked. Name "
                    f"a column for each of {listing(self._names)}, to tell which row is "
                    "which."
                )

    def _by_its_variables(self, points: Array) -> Array:
        statement = self._statement
        told = np.full(points.shape, np.nan)
        try:
            found = variables_in(self._sheet, self._variables, statement.named)
        except ValueError:
            return points
        known = [self._names.index(name) for name in self._variables]
        told[:, known] = found
        gaps, near = distances(statement.space, told, points, reply=True)
        own, order = linear_sum_assignment(gaps)
        if np.trace(gaps) <= gaps[own, order].sum() or not near[own, order].all():
            return points
        if self._missing and len(distinct_rows(points[:, known])) < len(points):
            raise ValueError(
                f"values is in another order than its points, and has no column for "
                f"{listing(self._missing)} to tell which row is which."
            )
        sorted_points: Array = points[order]
        return sorted_points

    def read(self, points: int, rules: int) -> Told:
        """Told constraints follow the values of so many `rules`, as in `evaluations`."""
        sheet = self._sheet
        if self._statement.goal.key is None and "fun" not in sheet.columns:
            if len(sheet.columns) > 1:
                raise TypeError(
                    f"values has the columns {listing(sheet.columns)}. Call one 'fun', or "
                    "say which to optimise, as Optimizer(..., objective=...)."
                )
            self._columns = list(sheet.columns)
        goal = self._statement.goal
        numbers = np.column_stack(list(map(sheet.numbers, self._columns)))
        if sheet.length != points:
            raise ValueError(
                f"values must hold {points} rows, got {sheet.length}. With a column for "
                f"{listing(self._missing)} too, any rows will do."
                if self._missing
                else f"values must hold {points} rows, one for each of points."
            )
        numbered = takewhile(sheet.columns.__contains__, (f"c{at}" for at in count(rules)))
        constraints = np.column_stack([numbers[:, :0], *map(sheet.numbers, numbered)])
        cells = {}
        if goal.key is not None:
            others = (name for name in sheet.columns if not is_taken(name, self._names))
            cells = {
                name: sheet.columns[name] for name in others if name not in self._columns
            }
            cells |= dict(zip(self._keys, numbers.T, strict=True))
        outputs = [
            {key: recordable(column[row]) for key, column in cells.items()}
            for row in range(sheet.length)
        ]
        # A point that has failed in one objective has failed in all.
        failed = ~np.isfinite(numbers[:, 1 : len(goal.objectives)]).all(axis=1)
        return Told(np.where(failed, np.nan, numbers[:, 0]), constraints, outputs)
