"""The steps and the arithmetic of finite differences."""

import math

import numpy as np

from skmeta._core.arrays import Array

FORWARD_STEP = 1.5e-8  # the square root of the machine's precision
CENTRAL_STEP = 1e-6  # about its cube root
WIDER_STEPS = (1e-6, 1e-4, 1e-2)  # tried in turn where outputs are rounded
WIDENING = 100  # under rounding the first step with an effect gives one digit; this three


def uneven_weights(count: int) -> Array:
    """Return weights from 1/2 to 1, no two alike, under which errors do not cancel."""
    golden_ratio = (1 + math.sqrt(5)) / 2
    return 1 - np.arange(count) * golden_ratio % 1 / 2


def parabola(one: Array, other: Array, first: Array, second: Array) -> Array:
    """Return a parabola's slope, from the one-sided slopes under two steps."""
    slopes: Array = (one * second - other * first) / (second - first)
    return slopes


def along_axes(z: Array, steps: Array, rows: Array) -> Array:
    """Return copies of ``z`` with step ``i`` added to axis ``i``, cyclically."""
    moved = z[None].repeat(len(rows), axis=0)
    moved[np.arange(len(rows)), rows % len(z)] += steps[rows]
    return moved
