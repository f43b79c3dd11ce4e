"""Warm starts: what a fitted search remembers, and which of its rows still apply."""

from collections.abc import Iterable
from typing import Any, NamedTuple, NotRequired, TypedDict

from sklearn.base import clone

from skmeta._api.provenance import Origin
from skmeta._api.search.fits import Fit, FitLog
from skmeta._api.search.identity import is_unseeded, shape_of, state_of
from skmeta._api.search.space import ParameterSpace, Params
from skmeta._core.arrays import Array


class Past(TypedDict):
    """A plain dict, as it is pickled with the search."""

    identity: dict[str, str | None]
    # An unseeded splitter's shape and folds. They are large, so they need `warm_start`.
    folds: tuple[Any, list[Any]] | None
    candidates: list[Params]
    fits: list[list[Fit | None]]
    states: list[str | None]  # of the candidates when they were fitted
    inside: list[bool]  # which lie in the space; others are from before a warm start
    origin: NotRequired[Origin]  # of the scoring; older pickles have none


class Kept(NamedTuple):
    """A candidate as a `Past` holds it. One that lies outside the space has no row."""

    params: Params
    fits: list[Fit | None]
    state: str | None


def folds_to_keep(search: Any, splitter: Any, folds: list[Any]) -> Any:
    needed = search.warm_start and is_unseeded(splitter)
    return (shape_of(splitter, folds), folds) if needed else None


def past_folds(past: Past, splitter: Any, folds: list[Any]) -> list[Any]:
    shape, kept = past["folds"] or (None, folds)
    return kept if is_unseeded(splitter) and shape == shape_of(splitter, folds) else folds


def check_identity(past: Past, identity: dict[str, str | None], splitter: Any) -> None:
    """Refuse a warm start whose scores could not be compared with the earlier ones."""
    afresh = "To start afresh, set warm_start=False."
    before = past["identity"]
    if unknown := [name for name, own in identity.items() if None in (own, before[name])]:
        raise ValueError(
            f"warm_start cannot tell whether the {' and '.join(unknown)} changed since the "
            f"last fit. {afresh}"
        )
    if changed := [name for name, own in identity.items() if own != before[name]]:
        hint = ""
        if changed == ["folds (cv)"] and is_unseeded(splitter):
            hint = " Give cv an integer random_state, or use warm_start from the first fit."
        raise ValueError(
            f"warm_start cannot keep the rows of the last fit: the {' and '.join(changed)} "
            f"changed.{hint} {afresh}"
        )


def restore(
    log: FitLog,
    estimator: Any,
    space: ParameterSpace,
    past: Past | None,
    stored: Iterable[tuple[Params, int, Fit]],
) -> list[Array | Kept]:
    """Put earlier fits in the log, and return their candidates.

    Those are all of the `past`, and then the `stored` ones that lie in the space.
    """
    kept: list[Array | Kept] = []

    def take(row: Array, split: int, fit: Fit | None) -> None:
        if fit is not None and not log.has(row, split):
            kept.extend([row] * (not any(log.fits_of(row))))
            log.restore(row, split, fit)

    earlier = (
        zip(past["candidates"], past["fits"], past["states"], strict=True) if past else ()
    )
    for params, fits, state in earlier:
        row = _row_of(estimator, space, params) if state == state_of(params) else None
        if row is None or any(log.fits_of(row)):
            kept.append(Kept(params, fits, state))
            continue
        for split, own in enumerate(fits):
            take(row, split, own)
    for params, split, fit in stored:
        if (row := _row_of(estimator, space, params)) is not None:
            take(row, split, fit)
    return kept


def _row_of(estimator: Any, space: ParameterSpace, params: Params) -> Array | None:
    row = space.find(params, {})
    if row is None and len(params) < len(space.names):
        # A parameter that has joined the space had the estimator's own value.
        configured = clone(estimator).set_params(**clone(params, safe=False))
        row = space.find(params, configured.get_params(deep=True))
    return row if row is not None and space.admits(row) else None
