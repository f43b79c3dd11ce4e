"""Magnifying one end of an axis of the centred box, as a logarithmic scale would.

With strength s the lower end is magnified exp(s) times as much as the upper one. So 6.9
lays a range from 0.001 to 1 out by decades, and a negative strength favours the upper end.
"""

import numpy as np

from skmeta._core.arrays import Array, clip

# Stands for a strength of zero, by which the formulas divide. With a far smaller one,
# `stretch_rate` would lose its digits to cancellation.
_LEAST_STRENGTH = 1e-7
_END_OFFSET = 1e-7  # keeps the strength finite that centres a point on a bound


def stretch(points: Array, strengths: Array) -> Array:
    nonzero = _nonzero(strengths)
    moved = 2 * np.log1p(np.expm1(nonzero) * (points + 1) / 2) / nonzero - 1
    return np.where(strengths == 0, points, moved)


def unstretch(points: Array, strengths: Array) -> Array:
    nonzero = _nonzero(strengths)
    moved = 2 * np.expm1(nonzero * (points + 1) / 2) / np.expm1(nonzero) - 1
    return np.where(strengths == 0, points, clip(moved))


def stretch_rate(points: Array, strengths: Array) -> Array:
    """Return the derivative of `stretch` by the strengths."""
    nonzero = _nonzero(strengths)
    shares = (points + 1) / 2
    grown = np.expm1(nonzero) * shares
    rates = np.exp(nonzero) * shares / (1 + grown) - np.log1p(grown) / nonzero
    return np.asarray(2 * rates / nonzero)


def centring_strength(point: Array) -> Array:
    """Return the strengths that take a point to the middle of each axis."""
    return np.asarray(2 * np.log((1 - point + _END_OFFSET) / (1 + point + _END_OFFSET)))


def _nonzero(strengths: Array) -> Array:
    return np.where(np.abs(strengths) < _LEAST_STRENGTH, _LEAST_STRENGTH, strengths)
