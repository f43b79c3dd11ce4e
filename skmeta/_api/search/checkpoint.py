"""A search's checkpoint: what it must match, and the folds and fits that it keeps."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._api.search.identity import is_unseeded, settled, shape_of
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._core.arrays import Array
from skmeta._run.checkpoint import SharedStore, Store, fingerprint

_SPACE = "space (param_distributions, initial_params)"
_FOLDS = "folds (cv)"


class Checkpoint:
    """Each fit is stored by its parameters' values, and by the data and the folds.

    Without `warm_start` the whole search must match, and the run holds the `store`.
    `data` is X, y and the fit parameters.
    """

    def __init__(
        self,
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
        self.store: Store | None = None
        self._file: Store | SharedStore
        if search.warm_start:
            free = (_SPACE, _FOLDS, "data")
            self._file = SharedStore(search.checkpoint, problem, seed, free)
        else:
            self._file = self.store = _open(search.checkpoint, problem, data, seed)
        origin = self._file.notes["problem"]
        self._context = _context_of(problem)
        self._same_context = self.store is not None or _context_of(origin) == self._context
        self._same_space = origin[_SPACE] == problem[_SPACE]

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
        own = [each for each in self._file.read("candidates") if each[0] == self._context]
        if self._same_context:
            own += self._from_codes(own)
        found = ((self._space.read(text), split, fit) for _, text, split, fit in own)
        return [
            (params, split, json.loads(fit))
            for params, split, fit in found
            if params is not None
        ]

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
        rows = {x: np.frombuffer(x, "<f8") for x, _, _ in coded}
        for row in rows.values() if self.store is not None else ():
            if not space.admits(row):
                raise ValueError(
                    "checkpoint is from another problem: param_constraint rejects its "
                    f"candidate {space.params(row)}."
                )
        known = {each[:3] for each in spelt}
        records = [(self._context, space.spell(rows[x]), *rest) for x, *rest in coded]
        if records := [each for each in records if each[:3] not in known]:
            self._file.write("candidates", records)
        return records

    def add(self, row: Array, split: int, fit: Any) -> None:
        entry = self._entry(row, split, fit)
        self._file.write("candidates", [entry])
        if self.store is not None:
            # Adding zero turns -0.0 into 0.0, as in `key_of`.
            self.store.write("fits", [((row + 0.0).astype("<f8").tobytes(), *entry[2:])])

    def include(self, candidates: list[tuple[Array, list[Any]]]) -> None:
        """Store the fits that a warm start has brought along, by row and split."""
        entries = [
            self._entry(row, split, fit)
            for row, fits in candidates
            for split, fit in enumerate(fits)
            if fit is not None
        ]
        self._file.write("candidates", entries)

    def _entry(self, row: Array, split: int, fit: Any) -> tuple[Any, ...]:
        return self._context, self._space.spell(row), split, json.dumps(fit, default=float)


def _open(path: Any, problem: dict[str, str], data: Any, seed: int) -> Store:
    try:
        return Store(path, problem, seed)
    except ValueError:
        # Earlier releases stored the fingerprint of a callback's whole state.
        earlier = problem | {"data": fingerprint(data)}
        if earlier != problem:
            with suppress(ValueError):
                return Store(path, earlier, seed)
        raise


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
