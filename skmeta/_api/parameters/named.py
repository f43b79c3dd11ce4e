"""Named variables as the numbered ones that a run searches."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Final

import numpy as np

from skmeta._api.parameters.codes import Codebook, number_code
from skmeta._api.parameters.dimensions import Quantiles
from skmeta._api.parameters.forms import Form
from skmeta._core.arrays import Array
from skmeta._core.validation import check_number
from skmeta._execution.mappings import is_mapping, listing, not_found
from skmeta._problem.names import Names
from skmeta._problem.scales import QuantileScale
from skmeta._problem.variable_forms import parse_bounds
from skmeta._problem.variables import Variables
from skmeta._run.checkpoint import describe


class NamedVariables:
    """A row has a number for each entry of the dict, in its order."""

    def __init__(self, forms: Mapping[str, Form]) -> None:
        self.forms: Final = dict(forms)
        self._bounds: list[Any] = []
        self._discrete: dict[int, Array] = {}
        self._layouts: dict[int, Array] = {}
        self._quantiles: dict[int, QuantileScale] = {}
        self._integers: list[str] = []
        self._listed: dict[str, dict[float, Any]] = {}
        # For choices and other objects: their codes, and the index behind each code.
        self._indices: dict[str, tuple[Codebook, dict[Any, float]]] = {}
        for name, (kind, given) in forms.items():
            self._add(name, kind, given)
        self.names: Final = Names(
            list(forms), self._integers, self._listed, list(self._indices)
        )

    def _add(self, name: str, kind: str, given: Any) -> None:
        if kind == "distribution":
            self._add_distribution(name, given)
        elif kind in ("real", "integer"):
            self._bounds.append(given)
            self._integers += [name] * (kind == "integer")
        elif kind == "catalogue":
            self._add_listed(name, {float(value): value for value in given})
        elif kind == "fixed" and number_code(given):
            self._add_listed(name, {float(given): given})
        else:
            self._add_choices(name, given if kind == "choice" else [given])

    def _add_listed(self, name: str, values: dict[float, Any]) -> None:
        if len(values) > 1:
            self._discrete[len(self._bounds)] = np.array(list(values))
        self._bounds.append((min(values), max(values)))
        self._listed[name] = values

    def _add_choices(self, name: str, choices: list[Any]) -> None:
        codebook = Codebook()
        indices: dict[Any, float] = {}
        for index, choice in enumerate(choices):
            indices.setdefault(codebook.code(choice), float(index))
        values = {index: choices[int(index)] for index in indices.values()}
        if len(values) > 1:
            # So the order of the user's list changes nothing, whatever the method.
            layout = sorted(values, key=lambda index: describe(values[index]))
            self._layouts[len(self._bounds)] = np.array(layout)
        self._indices[name] = codebook, indices
        self._add_listed(name, values)

    def _add_distribution(self, name: str, distribution: Any) -> None:
        try:
            quantiles = Quantiles(distribution)
        except (ValueError, TypeError, RuntimeError, AttributeError):
            raise ValueError(
                f"bounds[{name!r}] is no distribution of one variable with valid "
                f"parameters: {distribution!r}."
            ) from None
        if quantiles.levels and not quantiles.whole:
            self._add_listed(
                name, {value: value for value in quantiles.codes[:, 1].tolist()}
            )
            return
        low, high = quantiles.values(np.array([-1.0, 1.0])).tolist()
        if low < high:
            self._quantiles[len(self._bounds)] = QuantileScale(
                quantiles.middle, quantiles.values
            )
        self._bounds.append((low, high))
        self._integers += [name] * quantiles.whole

    def space(self, scale: Any, x0: Array | None) -> Variables:
        names = self.names.names
        if is_mapping(scale):
            self._refuse_unknown("scale", scale)
            scale = [dict(scale).get(name, "auto") for name in names]
        if isinstance(scale, str):
            scale = [scale] * len(names)
        if np.iterable(scale):
            # A distribution is a scale of its own.
            scale = [
                "linear" if index in self._quantiles or index in self._layouts else each
                for index, each in enumerate(scale)
            ]
        with self.naming():
            return Variables(
                self._bounds,
                np.isin(names, self._integers),
                self._discrete,
                scale=scale,
                x0=x0,
                choices=self._layouts,
                quantiles=self._quantiles,
            )

    def rows(self, argument: str, points: Any) -> Any:
        """Return the rows of one dict or of several. Numbers are taken as rows already."""
        if is_mapping(points):
            return np.array([self._row(argument, points)])
        if isinstance(points, list | tuple) and all(map(is_mapping, points)):
            rows = [self._row(argument, point) for point in points]
            return np.reshape(rows, (-1, len(self.forms)))
        return points

    @property
    def pairs(self) -> Array:
        return np.column_stack(parse_bounds(self._bounds, ordered=False))

    def partial_row(self, argument: str, point: Any) -> Array:
        """Return a row with NaN for the variables that a dict lacks."""
        return np.array(self._row(argument, point, whole=False))

    def _row(self, argument: str, point: Any, *, whole: bool = True) -> list[float]:
        self._refuse_unknown(argument, point)
        row = []
        for name, (kind, given) in self.forms.items():
            if name not in point and not whole:
                row.append(np.nan)
                continue
            if name not in point and kind != "fixed":
                raise ValueError(
                    f"{argument} lacks {name!r}. {not_found(name, point.keys())}"
                )
            value = point.get(name, given)
            if name not in self._indices:
                row.append(check_number(f"{argument}[{name!r}]", value))
            elif (index := self.index_of(name, value)) is not None:
                row.append(index)
            else:
                choices = listing(self._listed[name].values())
                raise ValueError(
                    f"{argument}[{name!r}] must be one of {choices}; got {value!r}."
                )
        return row

    def index_of(self, name: str, value: Any) -> float | None:
        """Return the index of a choice, if the value is one."""
        codebook, indices = self._indices[name]
        if (code := codebook.find(value)) is not None:
            return indices[code]
        # A point may have been through a pickle, which copies the user's objects.
        text = describe(value)
        alike = [
            index for index, own in self._listed[name].items() if describe(own) == text
        ]
        return alike[0] if len(alike) == 1 else None

    def _refuse_unknown(self, argument: str, given: Any) -> None:
        for name in given.keys():  # noqa: SIM118 - a series iterates over its values
            if name not in self.forms:
                raise ValueError(
                    f"{argument} has {name!r}, but bounds does not. "
                    + not_found(str(name), self.forms)
                )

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
        choices = {name: self.forms[name][1] for name in self._indices}
        return self.names.names, choices

    def labels(self) -> dict[str, list[Any]]:
        """Return each list of choices as JSON can hold it."""
        labels = {}
        for name in self._indices:
            kind, given = self.forms[name]
            labels[name] = [
                each if each is None or type(each) in (str, bool, int) else describe(each)
                for each in (given if kind == "choice" else [given])
            ]
        return labels
