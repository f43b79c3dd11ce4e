"""A finished search's parameters as numbers, and how much each of them mattered."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array

# As many labels as fit side by side, and the characters that they share.
_MOST_TICKS = 6
_LABEL_CHARACTERS = 54
# Enough that shares vary by a few percent from one forest to the next.
_TREES = 50
_SHUFFLES = 5
# Leaves of one candidate would let an idle parameter explain the noise.
_LEAF_SIZE = 2


class Parameter(NamedTuple):
    """One parameter's values, laid out from 0 to 1."""

    name: str
    # For each candidate; NaN where it lacks the parameter.
    places: Array
    # Labels by place.
    ticks: dict[float, str]
    ordered: bool


def read_parameters(candidates: Sequence[Mapping[str, Any]]) -> list[Parameter]:
    """Return the parameters that take more than one value."""
    parameters = []
    for name in sorted({name for params in candidates for name in params}):
        values = [params[name] for params in candidates if name in params]
        ordered = all(map(_is_number, values))
        if len(set(values if ordered else map(str, values))) < 2:
            continue
        own, ticks = _number_layout(values) if ordered else _choice_layout(values)
        places = np.full(len(candidates), np.nan)
        places[[name in params for params in candidates]] = own
        parameters.append(Parameter(name, places, ticks, ordered))
    return parameters


def _is_number(value: Any) -> bool:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)
    return real and math.isfinite(value)


def _number_layout(values: list[Any]) -> tuple[Array, dict[float, str]]:
    """Lay numbers out linearly or by decades, whichever spreads them more evenly."""
    distinct, inverse = np.unique(np.array(values, float), return_inverse=True)
    scales = [distinct, np.log(distinct)] if distinct[0] > 0 else [distinct]
    layouts = [np.interp(scale, scale[[0, -1]], (0, 1)) for scale in scales]
    places = min(layouts, key=lambda layout: (np.diff(layout) ** 2).sum())
    # The labels are values that were tried, with room between them.
    targets = np.linspace(0, 1, _MOST_TICKS - 1)
    ticks: dict[float, str] = {}
    for index in np.abs(places - targets[:, None]).argmin(axis=1):
        if all(abs(places[index] - place) > 1 / _MOST_TICKS for place in ticks):
            value = distinct[index]
            whole = value.is_integer() and abs(value) < 1e6
            ticks[places[index]] = f"{value:.0f}" if whole else f"{value:.3g}"
    return places[inverse], ticks


def _choice_layout(values: list[Any]) -> tuple[Array, dict[float, str]]:
    texts, inverse = np.unique([str(value) for value in values], return_inverse=True)
    places = (np.arange(len(texts)) + 0.5) / len(texts)
    shown = range(0, len(texts), math.ceil(len(texts) / (2 * _MOST_TICKS)))
    width = _LABEL_CHARACTERS // len(shown)
    return places[inverse], {places[at]: _shortened(texts[at], width) for at in shown}


def _shortened(text: str, width: int) -> str:
    text = re.sub(r"\s+", " ", text)
    return text if len(text) <= width else text[: width - 1] + "…"


def importances(parameters: list[Parameter], merits: Array) -> Array:
    """Return each parameter's share of a forest's permutation importance."""
    from sklearn.ensemble import ExtraTreesRegressor  # slow to import

    blocks = [_features(parameter) for parameter in parameters]
    forest = ExtraTreesRegressor(_TREES, min_samples_leaf=_LEAF_SIZE, random_state=0)
    forest.fit(np.hstack(blocks), merits)
    error = np.mean((forest.predict(np.hstack(blocks)) - merits) ** 2)
    rng = np.random.default_rng(0)
    losses = np.zeros(len(parameters))
    for index, parameter in enumerate(parameters):
        # Only among the candidates that have it, or it would get the credit of its branch.
        present = np.flatnonzero(~np.isnan(parameter.places))
        copies = []
        for _ in range(_SHUFFLES):
            shuffled = blocks[index].copy()
            shuffled[present] = shuffled[rng.permutation(present)]
            copies.append(np.hstack([*blocks[:index], shuffled, *blocks[index + 1 :]]))
        predicted = forest.predict(np.vstack(copies)).reshape(_SHUFFLES, -1)
        losses[index] = max(np.mean((predicted - merits) ** 2) - error, 0)
    return losses / losses.sum() if losses.any() else losses


def _features(parameter: Parameter) -> Array:
    """Return a column for a number, or one for each choice.

    A candidate that lacks the parameter gets another's value, so that its absence tells
    the forest nothing that belongs to the parameter which chose the branch.
    """
    places = parameter.places.copy()
    absent = np.isnan(places)
    places[absent] = np.random.default_rng(0).choice(places[~absent], absent.sum())
    if parameter.ordered:
        return places[:, None]
    indicators: Array = places[:, None] == np.unique(places)
    return indicators
