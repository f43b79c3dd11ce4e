"""Reading `bounds`, `integrality`, `discrete` and `scale`."""

from collections.abc import Iterator, Mapping, Sized, ValuesView
from itertools import islice
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from skmeta._core.arrays import MAX_CELLS, MAX_VARIABLES, Array
from skmeta._core.validation import check_choice, check_integer, check_reals

_SCALES = ("auto", "linear", "log")


def parse_bounds(
    bounds: Any, x0: Any = None, *, ordered: bool = True
) -> tuple[Array, Array]:
    """Return lower and upper bounds, infinite where they are open.

    A reversed pair is an error if they must be `ordered`, and is otherwise swapped.
    """
    if isinstance(bounds, Bounds):
        count = check_reals("x0", x0).shape[-1:] if np.size(bounds.lb) == 1 else ()
        *sides, _ = np.broadcast_arrays(bounds.lb, bounds.ub, np.empty(count))
        bounds = np.column_stack(sides)
    elif isinstance(bounds, Iterator | ValuesView):
        bounds = list(islice(bounds, MAX_VARIABLES + 1))
    if isinstance(bounds, Sized) and np.iterable(bounds) and len(bounds) > MAX_VARIABLES:
        raise ValueError(
            f"bounds has {len(bounds)} variables; the limit is {MAX_VARIABLES:,}."
        )
    if isinstance(bounds, list | tuple):
        bounds = list(map(_plain_pair, bounds))
    pairs = check_reals("bounds", bounds)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(
            "bounds must hold one (lower, upper) pair for each variable, as in "
            f"[(0, 1), (-5, 5)]; got shape {pairs.shape}."
        )
    if np.isnan(pairs).any():
        # NumPy reads None as NaN.
        absent = np.vectorize(lambda bound: bound is None)(np.array(bounds, dtype=object))
        pairs = np.where(absent, [-np.inf, np.inf], pairs)
    lower, upper = (pairs if ordered else np.sort(pairs)).T.copy()
    refuse_bounds(
        np.isnan(pairs).any(axis=1), lower, upper, "must be finite or open, not NaN"
    )
    refuse_bounds(lower > upper, lower, upper, "are reversed")
    refuse_bounds(np.isinf(lower) & (lower == upper), lower, upper, "hold no number")
    return lower, upper


def _plain_pair(pair: Any) -> Any:
    """Unwrap bounds that are arrays of one number, as `scipy.optimize.minimize` does."""
    if not isinstance(pair, list | tuple):
        return pair
    return [
        bound.item() if isinstance(bound, np.ndarray) and bound.size == 1 else bound
        for bound in pair
    ]


def refuse_bounds(faulty: Any, lower: Array, upper: Array, cause: str) -> None:
    """Raise an error that names the first `faulty` variable, if there is one."""
    if faulty.any():
        index = faulty.argmax()
        pair = (lower.item(index), upper.item(index))
        raise ValueError(
            f"bounds[{index}]: the bounds of variable {index} {cause}: {pair}."
        )


def parse_scale(scale: Any, count: int) -> Array:
    """Return one of `_SCALES` for each variable."""
    if isinstance(scale, str | Mapping) or not np.iterable(scale):
        return np.full(count, check_choice("scale", scale, _SCALES))
    names = [check_choice(f"scale[{at}]", name, _SCALES) for at, name in enumerate(scale)]
    if len(names) != count:
        raise ValueError(
            f"scale must be one name, or one for each of the {count} variables; "
            f"got {len(names)}."
        )
    return np.array(names)


def parse_integrality(integrality: Any, lower: Array, upper: Array) -> Array:
    mask = check_reals("integrality", False if integrality is None else integrality)
    if mask.shape not in ((), (1,), lower.shape) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"integrality must be one boolean, or one for each of the {len(lower)} "
            f"variables; got {integrality!r}."
        )
    integer = np.broadcast_to(mask != 0, lower.shape)
    empty = integer & (np.ceil(lower) > np.floor(upper))
    if empty.any():
        raise ValueError(
            f"integrality: no integer lies within the bounds of variable {empty.argmax()}."
        )
    return integer


def parse_discrete(
    discrete: Any, low: Array, high: Array, integer: Array
) -> dict[int, Array]:
    if discrete is None:
        return {}
    if not isinstance(discrete, Mapping):
        raise TypeError(f"discrete must be a dict of index: values, got {discrete!r}.")
    listed = {}
    for key, given in discrete.items():
        index = check_integer("An index in discrete", key, -len(low), len(low) - 1)
        index %= len(low)
        name = f"discrete[{key}]"
        if isinstance(given, range) and given[MAX_CELLS:]:
            raise ValueError(
                f"{name} has more than {MAX_CELLS:,} values, too many to list. For a range "
                "of integers, use bounds and integrality."
            )
        try:
            values = check_reals(
                name, list(given) if isinstance(given, set | frozenset) else given
            )
        except ValueError:
            raise ValueError(
                f"{name} must be a list of numbers, got {given!r}. For other choices, give "
                "bounds as a dict by name, such as {'alloy': ['steel', 'brass']}."
            ) from None
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError(f"{name} must be a list of finite numbers, got {given!r}.")
        values = np.unique(values[(low[index] <= values) & (values <= high[index])]) + 0.0
        if not len(values):
            raise ValueError(f"{name} has no value within the bounds of variable {index}.")
        if integer[index] and (values != np.round(values)).any():
            raise ValueError(f"{name} holds fractions, but integrality asks for integers.")
        listed[index] = values
    return listed
