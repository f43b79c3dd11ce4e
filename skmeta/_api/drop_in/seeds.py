"""SciPy's three ways to give a seed: `rng`, `seed`, and by position."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np

from skmeta._core.validation import draw_seed

P = ParamSpec("P")
T = TypeVar("T")

_POSITION = 9  # of rng in the signature


def tell_seeds_apart(function: Callable[P, T]) -> Callable[P, T]:
    """Pass on what the signature hides: how `rng` was given, if at all.

    In SciPy a seed by position means `seed`, and ``rng=None`` spelt out means fresh
    entropy.
    """

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> T:
        if kwargs.get("seed") is None:
            if len(args) > _POSITION:
                kwargs["seed"] = args[_POSITION]
                args = (*args[:_POSITION], None, *args[_POSITION + 1 :])
            elif "rng" in kwargs and kwargs["rng"] is None:
                kwargs["rng"] = np.random.default_rng()
        return function(*args, **kwargs)

    return call


def settle_seed(rng: Any, seed: Any) -> tuple[int, bool]:
    """Return the run's seed, and whether a callable strategy expects a `RandomState`."""
    if rng is None:
        drawn = draw_seed(np.random if seed is None else seed, "seed")
        return drawn, not isinstance(seed, np.random.Generator)
    if seed is not None:
        raise TypeError("differential_evolution() got both rng and its older name, seed.")
    return draw_seed(rng), False
