"""What a search's checkpoint must match, and the folds that it keeps."""

from typing import Any

import numpy as np

from skmeta._api.search.space import ParameterSpace
from skmeta._run.checkpoint import Store, fingerprint


def identity(
    search: Any, splitter: Any, folds: list[Any], space: ParameterSpace, data: Any
) -> dict[str, str]:
    """Return what a checkpoint must share with this search."""
    scoring = (search.scoring, search.error_score, search.return_train_score)
    guide = search.refit if isinstance(search.refit, str) else None
    # An unseeded splitter never repeats itself, so its folds are stored instead.
    shapes = (
        type(splitter).__name__,
        len(folds),
        *(getattr(splitter, f"{side}_size", None) for side in ("train", "test")),
    )
    return {
        "kind": "search",
        "estimator": fingerprint(search.estimator),
        "space (param_distributions, initial_params)": fingerprint(space.identity()),
        "folds (cv)": fingerprint(shapes if _is_unseeded(splitter) else folds),
        "scoring": fingerprint((*scoring, guide)),
        "data": fingerprint(data),
    }


def stored_folds(store: Store, splitter: Any, folds: list[Any]) -> list[Any]:
    """Return the folds of the run that made the checkpoint."""
    if not _is_unseeded(splitter):
        return folds
    if "folds" not in store.notes:
        as_lists = [[np.asarray(side).tolist() for side in fold] for fold in folds]
        store.note("folds", as_lists)
    return [tuple(map(np.array, fold)) for fold in store.notes["folds"]]


def _is_unseeded(splitter: Any) -> bool:
    state = getattr(splitter, "random_state", 0)
    return getattr(splitter, "shuffle", True) and not isinstance(state, int | np.integer)
