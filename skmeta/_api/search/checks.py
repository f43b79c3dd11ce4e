"""What is checked before any fit, and what a search's checkpoint must match."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from skmeta._api.search.space import ParameterSpace
from skmeta._core.validation import unknown_name
from skmeta._run.checkpoint import Store, fingerprint

Dicts = list[Mapping[str, Any]]


def as_dicts(name: str, given: Any) -> Dicts:
    dicts = [] if given is None else [given] if isinstance(given, Mapping) else list(given)
    for entry in dicts:
        if not isinstance(entry, Mapping) or not all(isinstance(key, str) for key in entry):
            raise TypeError(
                f"{name} must hold dicts with parameter names as keys, got {entry!r}."
            )
    return dicts


def check_names(estimator: Any, argument: str, choices: Mapping[str, Any]) -> None:
    """Refuse a parameter that the estimator lacks under any choice of its parts."""
    for name in choices:
        # Searching over `step` or `steps` changes which `step__*` exist.
        parts = [
            key
            for key in choices
            if name.startswith(f"{key}__") or ("__" in name and _holds_parts(choices[key]))
        ]
        variants = [estimator]
        for part in sorted(parts, key=len):
            variants = [
                clone(variant).set_params(**{part: clone(option, safe=False)})
                for variant in variants
                for option in (choices[part] if np.iterable(choices[part]) else [])
            ]
        for variant in variants:
            known = variant.get_params(deep=True)
            if name not in known and not _accepts(variant, name):
                raise unknown_name(f"parameter in {argument}:", name, known)


def _holds_parts(choices: Any) -> bool:
    """Tell whether the first choice is a list of ``(name, estimator)`` pairs."""
    first = choices[0] if isinstance(choices, list) and choices else None
    return isinstance(first, list) and any(
        isinstance(pair, tuple) and len(pair) > 1 and hasattr(pair[1], "fit")
        for pair in first
    )


def _accepts(estimator: Any, name: str) -> bool:
    """Some estimators take keywords that `get_params` does not list."""
    try:
        clone(estimator).set_params(**{name: None})
    except (ValueError, AttributeError, TypeError):
        return False
    return True


def _is_unseeded(splitter: Any) -> bool:
    state = getattr(splitter, "random_state", 0)
    return getattr(splitter, "shuffle", True) and not isinstance(state, int | np.integer)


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
        store.note(
            "folds", [[np.asarray(side).tolist() for side in fold] for fold in folds]
        )
    return [tuple(map(np.array, fold)) for fold in store.notes["folds"]]
