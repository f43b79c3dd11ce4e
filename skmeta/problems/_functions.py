"""Test functions, and their shifted and rotated forms.

The first seven are those of Schlauwitz and Musilek (2021). The others complete the
thirteen of Yao, Liu and Lin (1999). Each takes ``(n,)`` or ``(n, S)``, and is moved so
that its minimum, 0, lies at the origin.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skmeta._core.arrays import Array
from skmeta.problems._problem import Problem

# Of the box's half-width. The minimum lies off centre, but never next to a bound.
LARGEST_SHIFT = 0.8
# Where x sin(sqrt(x)) peaks within Schwefel's box, and that box's half-width.
_SCHWEFEL_PEAK = 420.96874635998205
_SCHWEFEL_RADIUS = 500.0
# An odd number with well-mixed bits: 2**64 over the golden ratio.
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)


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


def sphere(z: Array) -> Any:
    return (z * z).sum(axis=0)


def schwefel_2_22(z: Array) -> Any:
    # With hundreds of variables the product may be too large for a float.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.abs(z).sum(axis=0) + np.abs(z).prod(axis=0)


def schwefel_1_2(z: Array) -> Any:
    return sphere(z.cumsum(axis=0))


def schwefel_2_21(z: Array) -> Any:
    return np.abs(z).max(axis=0)


def step(z: Array) -> Any:
    return sphere(np.floor(z + 0.5))


def noisy_quartic(z: Array) -> Any:
    return np.arange(1, len(z) + 1) @ z**4 + _scatter(z)


def _scatter(z: Array) -> Any:
    """Hash each point to a uniform number in [0, 1); the origin gives 0.

    Unlike a generator's noise, this leaves seeded runs repeatable in any process.
    """
    # Single precision hides the rounding by which a batch differs from its points.
    cells = (z.reshape(len(z), -1) + 0.0).astype(np.float32).view(np.uint32)
    state = np.zeros(cells.shape[1], dtype=np.uint64)
    for row in cells:
        state = (state ^ (state >> np.uint64(32)) ^ row) * _HASH_FACTOR
    state = (state ^ (state >> np.uint64(32))) * _HASH_FACTOR
    return ((state >> np.uint64(11)) / 2.0**53).reshape(z.shape[1:])


def schwefel_2_26(z: Array) -> Any:
    y = z + _SCHWEFEL_PEAK
    # A shift or a rotation reaches beyond the usual box, where deeper minima would lie.
    inside = np.clip(y, -_SCHWEFEL_RADIUS, _SCHWEFEL_RADIUS)
    peak = _SCHWEFEL_PEAK * np.sin(np.sqrt(_SCHWEFEL_PEAK))
    depth = np.maximum(peak - inside * np.sin(np.sqrt(np.abs(inside))), 0)
    return (depth + np.abs(y - inside)).sum(axis=0)


def griewank(z: Array) -> Any:
    waves = np.cos(z.T / np.sqrt(np.arange(1, len(z) + 1))).prod(axis=-1)
    return sphere(z) / 4000 + (1 - waves)


def penalized_1(z: Array) -> Any:
    y = z / 4
    ripples = 10 * np.sin(np.pi * y) ** 2
    total = ripples[0] + (y[:-1] ** 2 * ripples[1:]).sum(axis=0) + sphere(y)
    return np.pi / len(z) * total + _wall(z - 1, 10)


def penalized_2(z: Array) -> Any:
    ripples = np.sin(3 * np.pi * z) ** 2
    total = ripples[0] + (z[:-1] ** 2 * ripples[1:]).sum(axis=0) + sphere(z)
    return 0.1 * (total + (z[-1] * np.sin(2 * np.pi * z[-1])) ** 2) + _wall(z + 1, 5)


def _wall(x: Array, reach: float) -> Any:
    """Yao's penalty u(x, reach, 100, 4), summed over the variables."""
    return 100 * (np.maximum(np.abs(x) - reach, 0) ** 4).sum(axis=0)


class Function(NamedTuple):
    base: Callable[[Array], Any]
    # The half-width of its box.
    radius: float
    # Each coordinate of the minimum, in the function's usual form.
    usual_minimum: float = 0.0


FUNCTIONS = {
    "elliptic": Function(elliptic, 500.0),
    "ackley": Function(ackley, 32.0),
    "rosenbrock": Function(rosenbrock, 7.5, 1.0),
    "rastrigin": Function(rastrigin, 5.12),
    "drop_wave": Function(drop_wave, 5.12),
    "zero_sum": Function(zero_sum, 10.0),
    "salomon": Function(salomon, 100.0),
    "sphere": Function(sphere, 100.0),
    "schwefel_2_22": Function(schwefel_2_22, 10.0),
    "schwefel_1_2": Function(schwefel_1_2, 100.0),
    "schwefel_2_21": Function(schwefel_2_21, 100.0),
    "step": Function(step, 100.0),
    "noisy_quartic": Function(noisy_quartic, 1.28),
    "schwefel_2_26": Function(schwefel_2_26, _SCHWEFEL_RADIUS, _SCHWEFEL_PEAK),
    "griewank": Function(griewank, 600.0),
    "penalized_1": Function(penalized_1, 50.0, -1.0),
    "penalized_2": Function(penalized_2, 50.0, 1.0),
}


def _evaluate(
    base: Callable[[Array], Any], shift: Array, rotation: Array | None, x: Any
) -> Any:
    z = (np.asarray(x, dtype=float).T - shift).T
    return base(z if rotation is None else rotation @ z)


def random_rotation(rng: np.random.Generator, dimension: int) -> Array:
    return np.linalg.qr(rng.standard_normal((dimension, dimension)))[0]


def transformed(
    name: str, dimension: int, instance: int, *, shifted: bool, rotated: bool
) -> Problem:
    """Move a function's minimum off centre, and turn it about that point."""
    base, radius, usual_minimum = FUNCTIONS[name]
    rng = np.random.default_rng([instance, dimension])
    shift = radius * rng.uniform(-LARGEST_SHIFT, LARGEST_SHIFT, dimension)
    if not shifted:
        shift = np.full(dimension, usual_minimum)
    rotation = random_rotation(rng, dimension) if rotated else None
    fun = partial(_evaluate, base, shift, rotation)
    bounds = [(-radius, radius)] * dimension
    return Problem(
        fun, bounds, vectorized=True, name=name, best_known=0.0, best_x=shift.copy()
    )
