"""What the decimal digits of a number say of how it was rounded."""

import math
from decimal import Decimal

import numpy as np

from skmeta._core.arrays import Array

# A shorter number, such as 2 or 0.5, is as likely exact as rounded.
_LEAST_DIGITS = 3


def digits_of(value: float) -> int:
    """Return how many significant digits a number needs, without a float's last two."""
    return len(Decimal(f"{value:.15g}").normalize().as_tuple().digits)


def rounding_of(values: Array) -> Array:
    """Return how far printing, or storing as float32, may have moved each number."""
    distinct, places = np.unique(values, return_inverse=True)
    errors = [_rounding_of(value) for value in distinct.tolist()]
    return np.reshape(np.take(errors, places), values.shape)


def _rounding_of(value: float) -> float:
    if not 0 < abs(value) < math.inf:
        return 0.0
    first = math.floor(math.log10(abs(value)))
    printed = 10.0 ** (first + 1 - max(digits_of(value), _LEAST_DIGITS)) / 2
    # The 24 bits of a float32 end in as many decimal digits as any other float's.
    fraction, exponent = math.frexp(value)
    single = math.ldexp(1, exponent - 24) if fraction * 2**24 % 1 == 0 else 0.0
    return max(printed, single)
