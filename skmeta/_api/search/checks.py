"""Checks of a search's arguments, so that a mistake costs no fit."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import clone

from skmeta._api.search.space import ParameterSpace
from skmeta._core.alerts import warn
from skmeta._core.validation import unknown_name

DEFAULT_CANDIDATES = 50


def checked_space(search: Any) -> ParameterSpace:
    """Return the space of a search's parameters, all of which its estimator must have."""
    branches = _as_dicts("param_distributions", search.param_distributions)
    initial = _as_dicts("initial_params", search.initial_params)
    if not branches:
        raise ValueError("param_distributions is an empty list.")
    space = ParameterSpace(branches, initial, search.param_constraint)
    for branch in branches:
        _check_names(search.estimator, "param_distributions", branch)
    for params, row in zip(initial, space.initial, strict=True):
        choices = {name: [value] for name, value in params.items()}
        _check_names(search.estimator, "initial_params", choices)
        if not space.admits(row):
            raise ValueError(f"param_constraint rejects the initial_params {params}.")
    return space


def warn_if_small(search: Any, space: ParameterSpace) -> None:
    """Warn if the space has fewer candidates than were asked for.

    A tuple of two floats, which `minimize` would read as a range, is the likeliest cause.
    """
    pairs = {
        name: given
        for each in _as_dicts("param_distributions", search.param_distributions)
        for name, given in each.items()
        if isinstance(given, tuple)
        and len(given) == 2
        and all(isinstance(value, numbers.Real) for value in given)
        and any(isinstance(value, float | np.floating) for value in given)
    }
    asked = search.n_iter is not None and (search.n_iter != DEFAULT_CANDIDATES or pairs)
    if asked and (size := space.count(search.n_iter)) < search.n_iter:
        hints = [
            f" {name!r} is the tuple {given}, which lists two values. For the range "
            "between them, give a distribution, such as scipy.stats.uniform or loguniform."
            for name, given in pairs.items()
        ]
        warn(
            f"The total space of parameters {size:.0f} is smaller than "
            f"n_iter={search.n_iter}, so each candidate is fitted once.{''.join(hints)}"
        )


def guide_metric(search: Any, metrics: Any) -> str:
    """Return which of several metrics steers the search."""
    if search.guide is not None and search.guide not in metrics:
        raise unknown_name("metric in guide:", search.guide, metrics)
    if isinstance(search.refit, str) and search.refit not in metrics:
        raise unknown_name("metric in refit:", search.refit, metrics)
    if search.guide is None and not isinstance(search.refit, str):
        raise ValueError(
            "With several metrics, guide or refit must name the one that steers the "
            f"search: one of {', '.join(metrics)}; got refit={search.refit!r}."
        )
    return str(search.guide or search.refit)


def deciding_metric(search: Any, metrics: Any) -> str:
    """Return which of several metrics picks the best candidate."""
    guide = guide_metric(search, metrics)
    return search.refit if isinstance(search.refit, str) else guide


def check_settings(search: Any) -> None:
    """Refuse arguments that are each valid, but do not go together."""
    if search.n_iter is None and search.max_time is None:
        raise ValueError("n_iter=None needs max_time, or the search would never end.")
    single = search.scoring is None or isinstance(search.scoring, str)
    if single and search.guide not in (None, "score", search.scoring):
        raise ValueError(
            f"guide={search.guide!r} picks one of several metrics, but scoring is "
            f"{search.scoring!r}."
        )


def _as_dicts(name: str, given: Any) -> list[Mapping[str, Any]]:
    if given is None:
        return []
    dicts = [given] if isinstance(given, Mapping) else list(given)
    for entry in dicts:
        if not isinstance(entry, Mapping) or not all(isinstance(key, str) for key in entry):
            raise TypeError(
                f"{name} must hold dicts with parameter names as keys, got {entry!r}."
            )
    return dicts


def _check_names(estimator: Any, argument: str, choices: Mapping[str, Any]) -> None:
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
