"""Fingerprints of all that a fit's score depends on, apart from its candidate."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.utils import _safe_indexing

from skmeta._core.arrays import DEFAULT_CELLS
from skmeta._core.fingerprint import code_of, fingerprint


def identity_of(search: Any, folds: list[Any], data: Any) -> dict[str, str | None]:
    """Return what a warm start must share with a search; None for what has no fingerprint.

    `data` is X, y and the fit parameters.
    """
    X, y, params = data
    scoring = (without_state(search.scoring), search.error_score, search.return_train_score)
    parts: dict[str, Callable[[], Any]] = {
        "data": lambda: [_in_pieces(X), _in_pieces(y), settled(params)],
        "folds (cv)": lambda: folds,
        "scoring": lambda: (scoring, code_of(search.scoring)),
        "estimator": lambda: (search.estimator, code_of(search.estimator)),
    }
    return {name: _attempt(part) for name, part in parts.items()}


def state_of(params: Mapping[str, Any]) -> str | None:
    """Return a candidate's fingerprint, which shows if the user has since edited it."""
    return _attempt(lambda: params)


def _attempt(part: Callable[[], Any]) -> str | None:
    # Every search comes here, and its data may be anything that its model takes.
    try:
        return fingerprint(part())
    except Exception:
        return None


def _in_pieces(data: Any) -> Any:
    """Return the fingerprints of a table's parts, so that it is never copied whole."""
    if hasattr(data, "iloc") and data.ndim == 2:
        columns = (_safe_indexing(data, at, axis=1) for at in range(data.shape[1]))
        return list(data.columns), list(map(fingerprint, columns))
    if isinstance(data, np.ndarray) and data.ndim:
        return list(map(fingerprint, np.array_split(data, data.size // DEFAULT_CELLS + 1)))
    return data


def without_state(value: Any) -> Any:
    """Reduce callable objects to their types and their constructors' arguments.

    Callbacks such as LightGBM's early stopping also hold the scores of their last fit.
    """
    if isinstance(value, list):
        return list(map(without_state, value))
    if not callable(value) or not inspect.isfunction(type(value).__init__):
        return value
    names = list(inspect.signature(type(value).__init__).parameters)[1:]
    if not all(hasattr(value, name) for name in names):
        return value
    return type(value).__name__, {name: getattr(value, name) for name in names}


def settled(params: Mapping[str, Any]) -> dict[str, Any]:
    return {name: without_state(value) for name, value in params.items()}


def is_unseeded(splitter: Any) -> bool:
    """Tell whether a splitter never repeats itself, so that its folds have to be kept."""
    state = getattr(splitter, "random_state", 0)
    return getattr(splitter, "shuffle", True) and not isinstance(state, int | np.integer)


def shape_of(splitter: Any, folds: list[Any]) -> tuple[Any, ...]:
    """Return what stands for the folds of an unseeded splitter."""
    sizes = (getattr(splitter, f"{side}_size", None) for side in ("train", "test"))
    return type(splitter).__name__, len(folds), *sizes
