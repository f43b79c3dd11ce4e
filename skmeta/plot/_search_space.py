"""A finished search's families and parameters, laid out for drawing."""

import math
import numbers
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.variables.dimensions import Quantiles

Params = Mapping[str, Any]


class Parameter(NamedTuple):
    """One parameter's values, laid out from 0 to 1."""

    name: str
    # For each candidate; NaN where it lacks the parameter.
    places: Array
    # Of the values tried, and of the ends of the range, by place.
    labels: dict[float, str]
    ordered: bool


class Family(NamedTuple):
    """The candidates of one dict of a search's space."""

    name: str
    members: Array
    parameters: list[Parameter]


def read_families(search: Any) -> list[Family]:
    """Return the families that have candidates. A single one has no name."""
    candidates = search.cv_results_["params"]
    space = getattr(search, "param_distributions", getattr(search, "param_grid", {}))
    dicts = [space] if isinstance(space, Mapping) else list(space)
    ranges = [{name: _span(given) for name, given in each.items()} for each in dicts]
    homes = np.array(
        [np.argmin([_misfits(params, own) for own in ranges]) for params in candidates]
    )
    families = []
    for at, (name, own) in enumerate(zip(_names(ranges), ranges, strict=True)):
        if len(members := np.flatnonzero(homes == at)):
            parameters = _parameters([candidates[row] for row in members], own)
            families.append(Family(name, members, parameters))
    return families


def _span(given: Any) -> list[Any]:
    """Return a list's values, or the ends of what is searched of a distribution."""
    if isinstance(given, range):
        return [given[0], given[-1]]
    if hasattr(given, "cdf"):
        with suppress(ValueError, RuntimeError, AttributeError):
            return list(Quantiles(given).ends.tolist())
    return list(given) if np.iterable(given) else []


def _misfits(params: Params, ranges: dict[str, list[Any]]) -> int:
    misfits = len(params.keys() ^ ranges.keys())
    for name in params.keys() & ranges.keys():
        value, span = params[name], ranges[name]
        if span and all(map(_is_number, [value, *span])):
            misfits += not min(span) <= value <= max(span)
        else:
            misfits += _text(value) not in map(_text, span)
    return misfits


def _names(ranges: list[dict[str, list[Any]]]) -> list[str]:
    """Name each family by the fixed values that set it apart."""
    fixed = [
        [_short(name, span[0]) for name, span in own.items() if len(span) == 1]
        for own in ranges
    ]
    names = [
        ", ".join(each for each in own if not all(each in other for other in fixed))
        for own in fixed
    ]
    if len(names) == 1:
        return names
    return [
        name if name and names.count(name) == 1 else f"dict {at} {name}".strip()
        for at, name in enumerate(names)
    ]


def _short(name: str, value: Any) -> str:
    if hasattr(value, "get_params"):
        return type(value).__name__
    return f"{name.split('__')[-1]}={_text(value)}"


def _text(value: Any) -> str:
    if hasattr(value, "__name__"):
        return str(value.__name__)
    return re.sub(r"\s+", " ", str(value)).removesuffix("()")


def _parameters(candidates: Sequence[Params], ranges: Params) -> list[Parameter]:
    """Return the parameters that can take more than one value."""
    parameters = []
    for name in sorted({name for params in candidates for name in params}):
        tried = [params[name] for params in candidates if name in params]
        values = [*tried, *ranges.get(name, [])]
        ordered = all(map(_is_number, values))
        if len(set(values if ordered else map(_text, values))) < 2:
            continue
        own, labels = _number_layout(values) if ordered else _choice_layout(values)
        places = np.full(len(candidates), np.nan)
        places[[name in params for params in candidates]] = own[: len(tried)]
        parameters.append(Parameter(name, places, labels, ordered))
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
    labels = [
        f"{value:.0f}" if value.is_integer() and abs(value) < 1e6 else f"{value:.3g}"
        for value in distinct
    ]
    return places[inverse], dict(zip(places, labels, strict=True))


def _choice_layout(values: list[Any]) -> tuple[Array, dict[float, str]]:
    keys = [
        (0, value, "") if _is_number(value) else (1, 0, _text(value)) for value in values
    ]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    texts = [text if is_text else _text(number) for is_text, number, text in ranks]
    inverse = [ranks[key] for key in keys]
    places = (np.arange(len(texts)) + 0.5) / len(texts)
    # An estimator goes by its class, or by its arguments if others share that.
    parts = [text.partition("(") for text in texts]
    heads = Counter(head for head, _, _ in parts)
    labels = [
        (head if heads[head] == 1 else rest[:-1] or head) if head else text
        for text, (head, _, rest) in zip(texts, parts, strict=True)
    ]
    return places[inverse], dict(zip(places, labels, strict=True))


def fitting_labels(parameter: Parameter, characters: int) -> dict[float, str]:
    """Return the labels that fit side by side, where so many characters do."""
    places = np.array(list(parameter.labels))
    texts = list(parameter.labels.values())
    if not parameter.ordered:
        # Each needs three letters, an ellipsis and a space.
        stride = math.ceil(len(texts) / max(characters // 5, 1))
        width = max(characters * stride // len(texts) - 1, 2)
        return {
            places[at]: text if len(text := texts[at]) <= width else text[: width - 1] + "…"
            for at in range(0, len(texts), stride)
        }
    shown: dict[float, str] = {}
    # The ends come first, and then the values nearest to the half and the quarters.
    for at in np.abs(places - np.c_[[0, 1, 0.5, 0.25, 0.75]]).argmin(axis=1):
        if all(
            abs(places[at] - place) * characters > (len(texts[at]) + len(text)) / 2 + 1
            for place, text in shown.items()
        ):
            shown[places[at]] = texts[at]
    return shown
