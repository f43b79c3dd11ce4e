"""A search's checkpoint: what it must match, and the folds and fits that it keeps."""

import json
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from skmeta._api.provenance import Origin
from skmeta._api.search.identity import is_unseeded, settled, shape_of
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._core.arrays import Array
from skmeta._core.fingerprint import fingerprint
from skmeta._run.checkpoint import Store
from skmeta._run.checkpoint.format import locate, refuse_other, unpack

_SPACE = "space (param_distributions, initial_params)"
_FOLDS = "folds (cv)"


class Checkpoint:
    """Each fit is stored by its parameters' values, and by the data and the folds.

    So the searches of a nested cross-validation share one file. Without `warm_start` the
    space must match too, and the search takes the stored `seed`, so that it proposes the
    same candidates again. `data` is X, y and the fit parameters.
    """

    def __init__(
        self,
        stack: ExitStack,
        search: Any,
        splitter: Any,
        folds: list[Any],
        space: ParameterSpace,
        data: Any,
        seed: int,
    ) -> None:
        X, y, params = data
        problem = _identity(search, splitter, folds, space, (X, y, settled(params)))
        self._space = space

        def has_same_data(stored: Mapping[str, str]) -> bool:
            # Earlier releases stored the fingerprint of a callback's whole state.
            return stored.get("data") == problem["data"] or (
                bool(params) and stored.get("data") == fingerprint(data)
            )

        def free(stored: Mapping[str, str]) -> list[str]:
            if search.warm_start:
                return [_SPACE, _FOLDS, "data"]
            return ["data"] if has_same_data(stored) else [_FOLDS, "data"]

        self._file = file = stack.enter_context(
            Store(search.checkpoint, problem, seed, free=free)
        )
        origin = file.notes["problem"]
        self._context = _context_of(problem)
        self._same_context = has_same_data(origin) and origin[_FOLDS] == problem[_FOLDS]
        self._same_space = origin[_SPACE] == problem[_SPACE]
        self._replays = not search.warm_start
        self.seed = seed
        if self._replays:
            self._check_digits(search.checkpoint)
            name = "seed" if self._same_context else f"seed {self._context}"
            file.note(name, file.notes.get(name, str(seed)))
            self.seed = int(file.notes[name])

    def _check_digits(self, path: Any) -> None:
        own = fingerprint(self._space.keys())
        if "space" not in self._file.notes:
            self._file.note("space", own)
        problem = {"kind": "search", _SPACE: own}
        refuse_other(
            locate(path)[1], problem | {_SPACE: self._file.notes["space"]}, problem
        )

    @property
    def origin(self) -> Origin | None:
        """Of the code that scored the fits on these data, if the file says."""
        origin: Origin | None = self._file.notes.get(f"functions {self._context}")
        return origin

    def note_origin(self, origin: Origin) -> None:
        self._file.note(f"functions {self._context}", origin)

    def folds(self, splitter: Any, folds: list[Any]) -> list[Any]:
        """Return the folds of the first run on these data."""
        if not is_unseeded(splitter):
            return folds
        name = "folds" if self._same_context else f"folds {self._context}"
        if name not in self._file.notes:
            as_lists = [[np.asarray(side).tolist() for side in fold] for fold in folds]
            self._file.note(name, as_lists)
        return [tuple(map(np.array, fold)) for fold in self._file.notes[name]]

    def fits(self) -> list[tuple[Params, int, Any]]:
        """Return the fits on these data and folds whose values the space can name."""
        contexts = {self._context}
        if self._same_context:
            contexts.add(_context_of(self._file.notes["problem"]))
        own = [each for each in self._file.read("candidates") if each[0] in contexts]
        if self._same_context:
            own += self._from_codes(own)
        found = ((self._space.read(text), split, fit) for _, text, split, fit in own)
        fits = [
            (params, split, json.loads(fit))
            for params, split, fit in found
            if params is not None
        ]
        for params, _, _ in fits if self._replays else ():
            row = self._space.find(params, {})
            if row is not None and not self._space.admits(row):
                raise ValueError(
                    "checkpoint is from another problem: param_constraint rejects its "
                    f"candidate {params}."
                )
        return fits

    def _from_codes(self, spelt: list[Any]) -> list[Any]:
        """Store by their values the fits of version 1, which has only their codes."""
        space = self._space
        coded = self._file.read("fits")
        if not self._same_space:
            if len(coded) > len(spelt):
                raise ValueError(
                    "checkpoint is from an earlier release, which did not name the "
                    "parameters. Fit once with the old ranges, and then change them."
                )
            return []
        texts = {x: space.spell(space.from_codes(unpack(x))) for x, _, _ in coded}
        known = {each[:3] for each in spelt}
        records = [(self._context, texts[x], *rest) for x, *rest in coded]
        if records := [each for each in records if each[:3] not in known]:
            self._file.write("candidates", records)
        return records

    def add(self, row: Array, split: int, fit: Any) -> None:
        self._file.write("candidates", [self._entry(row, split, fit)])

    def include(self, fits: list[tuple[Array, int, Any]]) -> None:
        """Store the fits that a warm start has brought along, by row and split."""
        self._file.write("candidates", [self._entry(*each) for each in fits])

    def _entry(self, row: Array, split: int, fit: Any) -> tuple[Any, ...]:
        text = self._space.spell(self._space.params(row))
        return self._context, text, split, json.dumps(fit, default=float)


def _context_of(problem: dict[str, str]) -> str:
    return fingerprint((problem["data"], problem[_FOLDS]))


def _identity(
    search: Any, splitter: Any, folds: list[Any], space: ParameterSpace, data: Any
) -> dict[str, str]:
    """Return what a checkpoint must share with this search."""
    scoring = (search.scoring, search.error_score, search.return_train_score)
    guide = search.guide or (search.refit if isinstance(search.refit, str) else None)
    return {
        "kind": "search",
        "estimator": fingerprint(search.estimator),
        _SPACE: fingerprint(space.identity()),
        _FOLDS: fingerprint(shape_of(splitter, folds) if is_unseeded(splitter) else folds),
        "scoring": fingerprint((*scoring, guide)),
        "data": fingerprint(data),
    }
