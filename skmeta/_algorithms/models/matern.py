"""The Matérn 5/2 kernel: twice differentiable, as most physical responses are."""

import numpy as np

from skmeta._core.arrays import Array


def matern(squared: Array) -> tuple[Array, Array]:
    """Return the kernel of squared distances, and minus its derivative by them."""
    distance = np.sqrt(5 * squared)
    decay = np.exp(-distance)
    linear = 1 + distance
    return (linear + 5 / 3 * squared) * decay, 5 / 6 * linear * decay
