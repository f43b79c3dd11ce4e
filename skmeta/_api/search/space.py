"""`param_distributions` as a space of families, with what only a search needs."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._core.arrays import Array, distinct_rows
from skmeta._problem.variables import Families
from skmeta._problem.variables.codes import ABSENT, number_code, passed
from skmeta._problem.variables.dimensions import Choice
from skmeta._problem.variables.forms import read_distributions
from skmeta._problem.variables.named import NamedFamilies, NamedVariables

Params = dict[str, Any]


class ParameterSpace(Families):
    """Each candidate has one row, even if several dicts hold it.

    An `initial` candidate may lie outside all dicts. Its row is that of the nearest one
    inside, with the family's index raised by a multiple of their number.
    """

    def __init__(
        self,
        dicts: Sequence[Mapping[str, Any]],
        initial: Sequence[Mapping[str, Any]],
        predicate: Callable[[Params], Any] | None,
    ) -> None:
        self._predicate = predicate
        self._named = named = NamedFamilies(list(map(read_distributions, dicts)))
        super().__init__(*named.members())
        self.names = sorted({name for params in (*dicts, *initial) for name in params})
        self._overlapping = [
            index
            for index, family in enumerate(named.families)
            if any(_may_overlap(family, other) for other in named.families[:index])
        ]
        self._outsiders: list[tuple[Params, Array]] = []
        self.initial = np.array(list(map(self._initial_row, initial)))
        self.size += len(self._outsiders)

    def _initial_row(self, given: Mapping[str, Any]) -> Array:
        params = {name: passed(given[name]) for name in sorted(given)}
        for name, value in params.items():
            self._named.codebooks[name].code(value)
        if (row := self.find(params, {})) is not None:
            return row
        families = self._named.families
        index = int(np.argmin([each.misfits(params) for each in families]))
        dimensions = families[index].dimensions
        row = self._row(
            index, {k: dimensions[k].nearest(params[k]) for k in dimensions.keys() & params}
        )
        row[-1] += len(families) * (len(self._outsiders) + 1)
        self._outsiders.append((params, row))
        return row

    def _row(self, index: int, numbers: Mapping[str, float | None]) -> Array:
        """Return a family's row with these numbers, and mid-axis for any others."""
        family, member = self._named.families[index], self.members[index]
        known = {name: number for name, number in numbers.items() if number is not None}
        row = family.blank_row()
        if len(known) < len(family.dimensions):
            row = member.decode_point(np.zeros(member.n)).copy()
        for name, number in known.items():
            row[family.names.keywords[name]] = number
        return row

    def index_of(self, rows: Array) -> Array:
        return super().index_of(rows) % len(self.members)

    def decode(self, points: Array) -> Array:
        rows = super().decode(points)
        for row in rows[:] if self._overlapping else ():
            if row[-1] in self._overlapping:
                first = self.find(self.params(row), {})
                row[:] = row if first is None else first
        return rows

    def count(self, most: int) -> float:
        """Return the number of candidates. It is exact if it is less than `most`."""
        if not self._overlapping or self.size >= most * len(self.members):
            return self.size
        return len(distinct_rows(self.decode(self.grid()))) + len(self._outsiders)

    def admits(self, row: Array) -> bool:
        return self._predicate is None or bool(self._predicate(self.params(row)))

    def params(self, row: Array) -> Params:
        """Return the keyword arguments that a row stands for."""
        if outsider := int(row[-1]) // len(self.members):
            return dict(self._outsiders[outsider - 1][0])
        return self._named.names.params(row)

    def find(self, params: Params, others: Params) -> Array | None:
        """Return a candidate's row, if it is in the space with any of `others` added."""
        for index, family in enumerate(self._named.families):
            if params.keys() <= family.forms.keys() <= params.keys() | others.keys():
                values = {name: (others | params)[name] for name in family.forms}
                numbers = {k: family.dimensions[k].number(v) for k, v in values.items()}
                if None not in numbers.values():
                    row = self._row(index, numbers)
                    # To an estimator, 1 and 1.0 may mean different things.
                    if self.spell(self.params(row)) == self.spell(values):
                        return row
        text = self.spell(params)
        return next((row for own, row in self._outsiders if self.spell(own) == text), None)

    def start(self, current: Mapping[str, Any]) -> Array | None:
        """Return the row with the most `current` values, and mid-axis for the others.

        It is None if no such value lies in the space.
        """
        rows = []
        for index, family in enumerate(self._named.families):
            dimensions = family.dimensions
            numbers = {
                k: dimensions[k].number(current[k]) for k in dimensions.keys() & current
            }
            kept = {name for name, number in numbers.items() if number is not None}
            other_choices = sum(dimensions[k].unordered for k in dimensions.keys() - kept)
            if kept:
                rows.append((len(kept) - other_choices, self._row(index, numbers)))
        if not rows:
            return None
        best = max(rows, key=lambda pair: pair[0])[1]
        first = self.find(self.params(best), {})
        return (best if first is None else first)[None]

    # A checkpoint stores what the rest returns, so none of that may change.

    def identity(self) -> Any:
        """Return what two spaces share if they have the same candidates."""
        axes = [
            {name: own.identity for name, own in family.dimensions.items()}
            for family in self._named.families
        ]
        return axes, {name: self._named.codebooks[name].objects for name in self.names}

    def keys(self) -> Any:
        """Return what tells apart two spaces whose identities lack the digits for that."""
        return [
            {name: own.key for name, own in family.dimensions.items()}
            for family in self._named.families
        ]

    def spell(self, params: Params) -> str:
        """Return a text for a candidate, which a space with other ranges can `read`."""
        spelt = {}
        for name in sorted(params):
            codebook = self._named.codebooks[name]
            code = codebook.find(params[name]) or number_code(params[name])
            spelt[name] = code and codebook.spell(code[0], code[1] + 0.0)
        return json.dumps(spelt)

    def read(self, text: str) -> Params | None:
        """Return the parameters in a text, unless a name or a choice is unknown."""
        params = {}
        for name, spelt in json.loads(text).items():
            codebook = self._named.codebooks[name]
            if name not in self.names or not (code := codebook.read(spelt)):
                return None
            params[name] = codebook.value(*code)
        return params

    def from_codes(self, codes: Array) -> Params:
        """Return the candidate that version 1 has stored as a code for each name."""
        return {
            name: self._named.codebooks[name].value(kind, number)
            for name, (kind, number) in zip(self.names, codes.reshape(-1, 2), strict=True)
            if kind != ABSENT
        }


def _may_overlap(one: NamedVariables, other: NamedVariables) -> bool:
    """Two dicts share no candidate if their names differ, or if two lists are disjoint."""
    return one.forms.keys() == other.forms.keys() and all(
        any(other.dimensions[name].number(v) is not None for v in own.values.values())
        for name, own in one.dimensions.items()
        if isinstance(own, Choice)
    )
