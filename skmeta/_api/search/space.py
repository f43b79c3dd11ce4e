"""`param_distributions` as a space: one axis per parameter, one to choose among dicts."""

import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._api.parameters.codes import ABSENT, Code, Codebook, number_code
from skmeta._api.parameters.dimensions import Dimension, make_dimension
from skmeta._core.arrays import Array, centre_of, level_of
from skmeta._problem.space import Space

Params = dict[str, Any]


class ParameterSpace(Space):
    """A row is the codes of all parameters, in the order of their names."""

    logged = True

    def __init__(
        self,
        branches: Sequence[Mapping[str, Any]],
        initial: Sequence[Mapping[str, Any]],
        predicate: Callable[[Params], Any] | None,
    ) -> None:
        self._predicate = predicate
        self.names = sorted({name for params in (*branches, *initial) for name in params})
        self._codebooks: dict[str, Codebook] = defaultdict(Codebook)
        # Axis 0 picks the branch. Branches share the axis of a parameter they agree on.
        axes: dict[tuple[str, str], tuple[int, Dimension]] = {}
        self._branches: list[dict[str, tuple[int, Dimension]]] = []
        for branch in branches:
            self._branches.append({})
            for name in sorted(branch):
                dimension = make_dimension(name, branch[name], self._codebooks[name])
                new_axis = (len(axes) + 1, dimension)
                key = (name, dimension.key)
                self._branches[-1][name] = axes.setdefault(key, new_axis)
        dimensions = [dimension for _, dimension in axes.values()]
        sizes = [len(branches), *(dimension.size for dimension in dimensions)]
        self._width = len(sizes)
        self._free = np.flatnonzero(np.array(sizes) > 1)
        # A run needs an axis, even for a single candidate.
        if not len(self._free):
            self._free = np.array([0])
        levels = [len(branches), *(dimension.levels for dimension in dimensions)]
        self.levels = np.array(levels, float)[self._free]
        self._unordered = np.array([True, *(d.unordered for d in dimensions)])[self._free]
        self.initial = np.array([self._row(params) for params in initial])
        # An upper bound, as branches may overlap and starting points may lie outside.
        self.size = len(initial) + sum(
            math.prod(dimension.size for _, dimension in branch.values())
            for branch in self._branches
        )

    @property
    def unordered(self) -> Array:
        return self._unordered

    def family_axes(self) -> list[Array]:
        """Return the axes that each dict has, apart from the one that picks it."""
        owned = [[axis for axis, _ in branch.values()] for branch in self._branches]
        return [np.flatnonzero(np.isin(self._free, axes)) for axes in owned]

    def identity(self) -> Any:
        """Return what two spaces share if their rows mean the same."""
        axes = [
            {name: d.identity for name, (_, d) in branch.items()}
            for branch in self._branches
        ]
        return axes, {name: self._codebooks[name].objects for name in self.names}

    def keys(self) -> Any:
        """Return what tells apart two spaces whose identities lack the digits for that."""
        return [{name: d.key for name, (_, d) in each.items()} for each in self._branches]

    def params(self, row: Array) -> Params:
        """Return the keyword arguments that a row stands for."""
        return {
            name: self._codebooks[name].value(kind, number)
            for name, (kind, number) in zip(self.names, row.reshape(-1, 2), strict=True)
            if kind != ABSENT
        }

    def spell(self, row: Array) -> str:
        """Return a text for a row, which a space with other ranges can `read`."""
        codes = zip(self.names, (row + 0.0).reshape(-1, 2).tolist(), strict=True)
        spelt = {
            n: self._codebooks[n].spell(*code) for n, code in codes if code[0] != ABSENT
        }
        return json.dumps(spelt)

    def read(self, text: str) -> Params | None:
        """Return the parameters in a text, unless a name or a choice is unknown."""
        params = {}
        for name, spelt in json.loads(text).items():
            if name not in self.names or not (code := self._codebooks[name].read(spelt)):
                return None
            params[name] = self._codebooks[name].value(*code)
        return params

    def find(self, params: Params, others: Params) -> Array | None:
        """Return a candidate's row, if it is in the space with any of `others` added."""
        for branch in self._branches:
            if params.keys() <= branch.keys() <= params.keys() | others.keys():
                values = {name: (others | params)[name] for name in branch}
                if all(
                    (code := branch[name][1].find(value))
                    and code == self._code(name, value)
                    for name, value in values.items()
                ):
                    return self._known_row(values)
        row = self._known_row(params)
        starts = row is not None and any((row == each).all() for each in self.initial)
        return row if starts else None

    def _code(self, name: str, value: Any) -> Code | None:
        return self._codebooks[name].find(value) or number_code(value)

    def _known_row(self, params: Params) -> Array | None:
        codes = [
            self._code(name, params[name]) if name in params else (ABSENT, 0.0)
            for name in self.names
        ]
        if None in codes or not params.keys() <= set(self.names):
            return None
        return np.array(codes, float).ravel()

    def start(self, current: Mapping[str, Any]) -> Array | None:
        """Return the row with the most `current` values, and mid-axis for the others.

        It is None if no such value lies in the space.
        """
        rows = []
        for branch in self._branches:
            row = np.tile([ABSENT, 0.0], (len(self.names), 1))
            kept = 0
            other_choices = 0
            for name, (_, dimension) in branch.items():
                code = dimension.find(current[name]) if name in current else None
                row[self.names.index(name)] = code or dimension.decode(np.zeros(1))[0]
                kept += code is not None
                other_choices += code is None and dimension.unordered
            if kept:
                rows.append((kept - other_choices, row.reshape(1, -1)))
        return max(rows, key=lambda pair: pair[0])[1] if rows else None

    def _row(self, params: Mapping[str, Any]) -> Array:
        codes = [
            self._codebooks[name].code(params[name]) if name in params else (ABSENT, 0.0)
            for name in self.names
        ]
        return np.ravel(codes).astype(float)

    def admits(self, row: Array) -> bool:
        return self._predicate is None or bool(self._predicate(self.params(row)))

    def _by_branch(self, points: Array) -> tuple[Array, Array]:
        full = np.zeros((len(points), self._width))
        full[:, self._free] = points
        return full, level_of(full[:, 0], len(self._branches))

    def decode(self, points: Array) -> Array:
        full, chosen = self._by_branch(points)
        rows = np.tile([ABSENT, 0.0], (len(points), len(self.names), 1))
        for index, branch in enumerate(self._branches):
            if len(members := np.flatnonzero(chosen == index)):
                for name, (axis, dimension) in branch.items():
                    codes = dimension.decode(full[members, axis])
                    rows[members, self.names.index(name)] = codes
        return rows.reshape(len(points), 2 * len(self.names))

    def snap(self, points: Array) -> Array:
        """Give equal candidates equal points: unused axes go to zero."""
        full, chosen = self._by_branch(points)
        snapped = np.zeros_like(full)
        snapped[:, 0] = centre_of(chosen, len(self._branches))
        for index, branch in enumerate(self._branches):
            if len(members := np.flatnonzero(chosen == index)):
                for axis, dimension in branch.values():
                    snapped[members, axis] = dimension.snap(full[members, axis])
        return snapped[:, self._free]

    def encode(self, rows: Array) -> Array:
        points = np.zeros((len(rows), self._width))
        for point, row in zip(points, rows, strict=True):
            codes = dict(zip(self.names, row.reshape(-1, 2).tolist(), strict=True))
            codes = {name: code for name, code in codes.items() if code[0] != ABSENT}
            placed = [self._place(codes, index) for index in range(len(self._branches))]
            point[:] = min(placed, key=lambda pair: pair[1])[0]
        return points[:, self._free]

    def _place(self, codes: dict[str, list[float]], index: int) -> tuple[Array, int]:
        """Return a candidate's point in one branch, and how many parameters do not fit."""
        branch = self._branches[index]
        point = np.zeros(self._width)
        point[0] = centre_of(index, len(self._branches))
        misfits = len(branch.keys() ^ codes.keys())
        for name in branch.keys() & codes.keys():
            axis, dimension = branch[name]
            point[axis], fits = dimension.place(*codes[name])
            misfits += not fits
        return point, misfits

    def grid(self) -> Array:
        points: list[tuple[float, ...]] = []
        for index, branch in enumerate(self._branches):
            places = [np.zeros(1)] * self._width
            places[0] = np.array([centre_of(index, len(self._branches))])
            for axis, dimension in branch.values():
                own = [dimension.place(*code)[0] for code in dimension.codes]
                places[axis] = np.array(own)
            points += itertools.product(*places)
        return np.array(points)[:, self._free]
