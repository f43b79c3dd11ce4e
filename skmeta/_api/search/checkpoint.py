"""What a search's checkpoint must match, and the folds that it keeps."""

import inspect
from contextlib import suppress
from typing import Any

import numpy as np

from skmeta._api.search.space import ParameterSpace
from skmeta._run.checkpoint import Store, fingerprint


def open_store(
    search: Any,
    splitter: Any,
    folds: list[Any],
    space: ParameterSpace,
    data: Any,
    seed: int,
) -> Store:
    """Open the checkpoint of this search. `data` is X, y and the fit parameters."""
    X, y, params = data
    settled = {name: _without_state(value) for name, value in params.items()}
    problem = _identity(search, splitter, folds, space, (X, y, settled))
    try:
        return Store(search.checkpoint, problem, seed)
    except ValueError:
        # Earlier releases stored the fingerprint of a callback's whole state.
        earlier = problem | {"data": fingerprint(data)}
        if earlier != problem:
            with suppress(ValueError):
                return Store(search.checkpoint, earlier, seed)
        raise


def _without_state(value: Any) -> Any:
    """Reduce a callable object, or a list's, to its type and its constructor's arguments.

    Callbacks such as LightGBM's early stopping also hold the scores of their last fit.
    """
    if isinstance(value, list):
        return list(map(_without_state, value))
    if not callable(value) or not inspect.isfunction(type(value).__init__):
        return value
    names = list(inspect.signature(type(value).__init__).parameters)[1:]
    if not all(hasattr(value, name) for name in names):
        return value
    return type(value).__name__, {name: getattr(value, name) for name in names}


def _identity(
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
