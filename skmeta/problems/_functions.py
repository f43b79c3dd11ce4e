"""The seven base functions of Schlauwitz and Musilek (2021), shifted and rotated.

Each takes ``(n,)`` or ``(n, S)``, and has its minimum, 0, at the origin.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta.problems._problem import Problem

# Of the box's half-width. The minimum lies off centre, but never next to a bound.
_LARGEST_SHIFT = 0.8


def elliptic(z: Array) -> Any:
    return np.logspace(0, 6, len(z)) @ (z * z)


def ackley(z: Array) -> Any:
    funnel = -20 * np.expm1(-0.2 * np.sqrt((z * z).mean(axis=0)))
    return funnel + (np.e - np.exp(np.cos(2 * np.pi * z).mean(axis=0)))


def rosenbrock(z: Array) -> Any:
    y = z + 1
    valley = (100 * (y[1:] - y[:-1] ** 2) ** 2).sum(axis=0)
    # The usual sum leaves out the last variable, and so would be empty with only one.
    leading = z[: max(len(z) - 1, 1)]
    return valley + (leading**2).sum(axis=0)


def rastrigin(z: Array) -> Any:
    return (z * z + 20 * np.sin(np.pi * z) ** 2).sum(axis=0)


def drop_wave(z: Array) -> Any:
    square = (z * z).sum(axis=0)
    return 1 - (1 + np.cos(12 * np.sqrt(square))) / (0.5 * square + 2)


def zero_sum(z: Array) -> Any:
    total = np.abs(z.sum(axis=0))
    return (total > 0) * (1 + np.sqrt(1e4 * total))


def salomon(z: Array) -> Any:
    radius = np.sqrt((z * z).sum(axis=0))
    return 1 - np.cos(2 * np.pi * radius) + 0.1 * radius


# Each function with the half-width of its box.
FUNCTIONS: dict[str, tuple[Callable[[Array], Any], float]] = {
    "elliptic": (elliptic, 500.0),
    "ackley": (ackley, 32.0),
    "rosenbrock": (rosenbrock, 7.5),
    "rastrigin": (rastrigin, 5.12),
    "drop_wave": (drop_wave, 5.12),
    "zero_sum": (zero_sum, 10.0),
    "salomon": (salomon, 100.0),
}


def _evaluate(
    base: Callable[[Array], Any], shift: Array, rotation: Array | None, x: Any
) -> Any:
    z = (np.asarray(x, dtype=float).T - shift).T
    return base(z if rotation is None else rotation @ z)


def transformed(name: str, dimension: int, instance: int, rotated: bool) -> Problem:
    """Move a function's minimum off centre, and turn it about that point."""
    base, radius = FUNCTIONS[name]
    rng = np.random.default_rng([instance, dimension])
    shift = radius * rng.uniform(-_LARGEST_SHIFT, _LARGEST_SHIFT, dimension)
    rotation = None
    if rotated:
        rotation = np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]
    fun = partial(_evaluate, base, shift, rotation)
    bounds = [(-radius, radius)] * dimension
    return Problem(
        fun, bounds, vectorized=True, name=name, best_known=0.0, best_x=shift.copy()
    )
