"""Variables by name as the space that a run searches, and points by name as its rows."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Final

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.fingerprint import describe
from skmeta._core.tables import array_name, entry_names, is_mapping, is_na
from skmeta._core.validation import check_number, check_reals, listing, not_found
from skmeta._problem.names import FamilyNames, Names
from skmeta._problem.variables.codes import Codebook
from skmeta._problem.variables.dimensions import Choice, Dimension, Integers, dimension_of
from skmeta._problem.variables.families import Families
from skmeta._problem.variables.forms import Form, Forms
from skmeta._problem.variables.numbered import parse_bounds
from skmeta._problem.variables.space import Variables


def entries_of(name: str, form: Form) -> dict[str, Form]:
    """Return a variable's columns and their forms: one, unless it is a vector."""
    kind, given = form
    if kind != "vector":
        return {name: form}
    shape, entries = given
    return dict(zip(entry_names(name, shape), entries, strict=True))


class NamedVariables:
    """One dict of variables. A row has a number for each of their entries, in order.

    In a family, the rows have the `columns` of all families, and then this one's `index`.
    """

    def __init__(
        self,
        forms: Mapping[str, Form],
        codebooks: dict[str, Codebook] | None = None,
        columns: Sequence[str] | None = None,
        index: int = 0,
    ) -> None:
        self.forms: Final = dict(forms)
        codebooks = defaultdict(Codebook) if codebooks is None else codebooks
        # Each column's dimension. The entries of a vector mostly share one.
        self.dimensions: Final[dict[str, Dimension]] = {}
        made: dict[tuple[str, int], Dimension] = {}
        for key, form in forms.items():
            for name, entry in entries_of(key, form).items():
                if name in self.dimensions:
                    raise ValueError(f"bounds has {name!r} twice, once in a vector.")
                if (key, id(entry)) not in made:
                    made[key, id(entry)] = dimension_of(key, *entry, codebooks[key])
                self.dimensions[name] = made[key, id(entry)]
        self.names: Final = self._names(
            list(self.dimensions if columns is None else columns)
        )
        absent = Dimension(0, 0)
        self._row: Final = [self.dimensions.get(name, absent) for name in self.names.names]
        if columns is not None:
            self._row.append(Integers(index, index))

    @property
    def families(self) -> list["NamedVariables"]:
        return [self]

    def _names(self, columns: list[str]) -> Names:
        places = {name: place for place, name in enumerate(columns)}
        keywords: dict[str, int | Array] = {}
        integers, listed, indexed = [], {}, []
        for key, form in self.forms.items():
            entries = list(entries_of(key, form))
            dimension = self.dimensions[entries[0]]
            whole = dimension.integer
            if form[0] == "vector":
                if dimension.indexed:
                    raise ValueError(
                        f"bounds[{key!r}] is a Vector of choices, but its entries must be "
                        "numbers. Search their indices instead, as in Vector(range(3), 10)."
                    )
                keywords[key] = np.reshape([places[each] for each in entries], form[1][0])
                values = (dimension.values or {0.0: 0.0}).values()
                whole |= all(isinstance(value, int) for value in values)
            else:
                keywords[key] = places[key]
                if dimension.values is not None:
                    listed[key] = dimension.values
            integers += [key] * whole
            indexed += [key] * dimension.indexed
        return Names(columns, integers, listed, indexed, keywords)

    @property
    def pairs(self) -> Array:
        bounds = [each.bounds for each in self._row]
        return np.column_stack(parse_bounds(bounds, ordered=False))

    def is_fixed(self, column: str) -> bool:
        """Tell whether a variable is given as one value, so that points may lack it."""
        return column in self.forms and self.forms[column][0] == "fixed"

    def space(self, scale: Any = "auto", x0: Array | None = None) -> Variables:
        if is_mapping(scale):
            _refuse_unknown("scale", scale, [*self.forms, *self.dimensions])
            own = {
                name: dict(scale).get(name, dict(scale).get(key, "auto"))
                for key, form in self.forms.items()
                for name in entries_of(key, form)
            }
            scale = [own.get(name, "auto") for name in self.names.names]
            scale += ["auto"] * (len(self._row) - len(scale))
        if isinstance(scale, str):
            scale = [scale] * len(self._row)
        if np.iterable(scale):
            # A distribution is a scale of its own.
            kept = {at for at, each in enumerate(self._row) if each.scale or each.indexed}
            scale = ["linear" if at in kept else each for at, each in enumerate(scale)]
        discrete = {
            place: np.array(list(each.values))
            for place, each in enumerate(self._row)
            if each.values is not None and len(each.values) > 1 and not each.integer
        }
        with self.naming():
            return Variables(
                [each.bounds for each in self._row],
                [each.integer for each in self._row],
                discrete,
                scale=scale,
                x0=x0,
                dimensions=self._row,
            )

    def rows(self, argument: str, points: Any) -> Any:
        """Return the rows of one dict or of several. Numbers are taken as rows already."""
        if is_mapping(points):
            points = [points]
        if isinstance(points, list | tuple) and all(map(is_mapping, points)):
            rows = [self.row(argument, point) for point in points]
            return np.reshape(rows, (-1, len(self._row)))
        return points

    def blank_row(self) -> Array:
        """Return a row with NaN for each of these variables."""
        row = np.array([each.bounds[0] for each in self._row], dtype=float)
        for places in self.names.keywords.values():
            row[places] = np.nan
        return row

    def row(self, argument: str, point: Any, *, whole: bool = True) -> Array:
        """Unless it is `whole`, a row has NaN for the variables that the dict lacks."""
        _refuse_unknown(argument, point, [*self.forms, *self.dimensions])
        row = self.blank_row()
        for key, places in self.names.keywords.items():
            name = f"{argument}[{key!r}]"
            if key in point or (whole and self.is_fixed(key)):
                value = point[key] if key in point else self.forms[key][1]
                row[places] = self._numbers(name, key, value)
                continue
            for place in np.ravel(places).tolist():
                if (entry := self.names.names[place]) in point:
                    row[place] = check_number(f"{argument}[{entry!r}]", point[entry])
                elif whole:
                    found = not_found(key, point.keys())
                    raise ValueError(f"{argument} lacks {key!r}. {found}")
        return row

    def _numbers(self, name: str, key: str, value: Any) -> float | Array:
        if shape := np.shape(self.names.keywords[key]):
            numbers = check_reals(name, value)
            if numbers.shape not in (shape, ()) or np.isnan(numbers).any():
                raise ValueError(
                    f"{name} must be a number, or numbers of shape {shape}; got {value!r}."
                )
            return numbers
        if not isinstance(dimension := self.dimensions[key], Choice):
            return check_number(name, value)
        if (index := dimension.lookalike(value)) is None:
            choices = listing(dimension.values.values())
            raise ValueError(f"{name} must be one of {choices}; got {value!r}.")
        return index

    def misfits(self, point: Mapping[str, Any]) -> int:
        """Count the names that a point has too many or too few, and its foreign values."""
        count = len(point.keys() - self.forms.keys() - self.dimensions.keys())
        for key, form in self.forms.items():
            names = list(entries_of(key, form))
            cells = point
            if key in point and form[0] == "vector":
                given = np.array(point[key], dtype=object)
                entries = np.resize(
                    given, len(names) * (given.shape in (tuple(form[1][0]), ()))
                )
                cells = dict(zip(names, entries, strict=False))
            for name in names:
                if name in cells:
                    # A family is mostly known by a choice, so a wrong one counts twice.
                    dimension = self.dimensions[name]
                    count += (dimension.number(cells[name]) is None) * (
                        1 + dimension.unordered
                    )
                else:
                    count += not self.is_fixed(name)
        return count

    @contextmanager
    def naming(self) -> Iterator[None]:
        """Let the errors of a block call the variables by their names."""

        def rename(match: re.Match[str]) -> str:
            return f"{match[1]}{self.names.names[int(match[2])]!r}"

        try:
            yield
        except ValueError as error:
            pattern = r"(variable |bounds\[|scale\[)(\d+)"
            raise ValueError(re.sub(pattern, rename, str(error))) from None

    def identity(self) -> Any:
        """Return what a checkpoint must share, beyond the numbered variables."""
        choices = {name: self.forms[name][1] for name in self.names.indexed}
        return self.names.names, choices

    def plain_forms(self) -> dict[str, Any]:
        """Return forms that JSON can hold, and that give rows the same meaning."""
        return {key: self._plain(key, form) for key, form in self.forms.items()}

    def _plain(self, key: str, form: Form) -> Form:
        kind, given = form
        if kind == "vector":
            entries = entries_of(key, form).items()
            return kind, (given[0], [self._plain(*each) for each in entries])
        dimension = self.dimensions[key]
        if dimension.indexed:
            return "choice", _labels(dimension.values or {})
        if dimension.values is not None:
            numbers = dimension.values.items()
            return "catalogue", [int(n) if isinstance(v, int) else n for n, v in numbers]
        return "integer" if dimension.integer else "real", dimension.bounds


class NamedFamilies:
    """Several dicts of variables, of which each point has one."""

    def __init__(self, forms: Sequence[Mapping[str, Form]]) -> None:
        self.forms: Final = list(map(dict, forms))
        self.codebooks: Final[dict[str, Codebook]] = defaultdict(Codebook)
        columns = {
            name: None
            for own in forms
            for pair in own.items()
            for name in entries_of(*pair)
        }
        self.families: Final = [
            NamedVariables(own, self.codebooks, list(columns), index)
            for index, own in enumerate(forms)
        ]
        self.names: Final = FamilyNames([each.names for each in self.families])

    def members(
        self, scale: Any = "auto", x0: Array | None = None
    ) -> tuple[list[Variables], list[list[Any]]]:
        """Return the arguments of `Families`."""
        if is_mapping(scale):
            known = [k for each in self.families for k in (*each.forms, *each.dimensions)]
            _refuse_unknown("scale", scale, known)
        elif not isinstance(scale, str):
            raise TypeError(f"scale must be one name, or a dict by name; got {scale!r}.")
        members, keys = [], []
        for index, family in enumerate(self.families):
            own = family.forms.keys() | family.dimensions.keys()
            starts = None if x0 is None else x0[x0[:, -1] == index]
            member = family.space(
                scale if isinstance(scale, str) else _only(dict(scale), own),
                starts if starts is not None and len(starts) else None,
            )
            members.append(member)
            names = [self.names.names[place] for place in member.free]
            keys.append([(name, family.dimensions[name].key) for name in names])
        return members, keys

    def space(self, scale: Any = "auto", x0: Array | None = None) -> Families:
        return Families(*self.members(scale, x0))

    def rows(self, argument: str, points: Any) -> Array:
        """Return the rows of one dict or several, each in the family that it fits best."""
        points = [points] if is_mapping(points) else points
        if not (isinstance(points, list | tuple) and all(map(is_mapping, points))):
            raise TypeError(
                f"{argument} must be a dict by name, a list of those or a table, since "
                f"bounds has families; got {points!r}."
            )
        rows = []
        for point in map(dict, points):
            # As in a table's row, the other families' variables may be there, but empty.
            stated = [
                {k: v for k, v in point.items() if k in each.forms or not _is_empty(v)}
                for each in self.families
            ]
            pairs = zip(self.families, stated, strict=True)
            family, own = min(pairs, key=lambda pair: pair[0].misfits(pair[1]))
            rows.append(family.row(argument, own))
        return np.reshape(rows, (-1, len(self.names.names) + 1))

    @contextmanager
    def naming(self) -> Iterator[None]:
        with self.families[0].naming():
            yield

    def plain_forms(self) -> list[dict[str, Any]]:
        return [each.plain_forms() for each in self.families]

    def identity(self) -> Any:
        return [
            (each.identity(), {name: own.key for name, own in each.dimensions.items()})
            for each in self.families
        ]


Named = NamedVariables | NamedFamilies


def named_variables(forms: Forms) -> Named:
    return NamedVariables(forms) if isinstance(forms, dict) else NamedFamilies(forms)


def _labels(choices: Mapping[float, Any]) -> list[Any]:
    """Return the choice at each index: a plain value as it is, and a text for any other."""
    labels: list[Any] = []
    for index in range(int(max(choices)) + 1):
        if index not in choices:  # the list repeats a value here
            labels.append(labels[0])
        elif (each := choices[index]) is None or type(each) in (str, bool, int, float):
            labels.append(each)
        else:
            # Two objects may have the same text.
            text = describe(each)
            labels.append(f"{text} ({index})" if text in labels else text)
    return labels


def _only(given: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if name in names}


def _is_empty(value: Any) -> bool:
    return value is None or is_na(value) or (isinstance(value, float) and np.isnan(value))


def _refuse_unknown(argument: str, given: Any, known: Sequence[str]) -> None:
    names = dict.fromkeys(known)
    for name in given.keys():  # noqa: SIM118 - a series iterates over its values
        if name not in names:
            raise ValueError(
                f"{argument} has {name!r}, but bounds does not. "
                + not_found(str(name), dict.fromkeys(map(array_name, names)))
            )
