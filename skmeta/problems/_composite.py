"""The problem generator of Schlauwitz and Musilek (2021), section 3.2."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta._core.validation import (
    check_cells,
    check_choice,
    check_flag,
    check_integer,
    check_number,
)
from skmeta.problems._functions import FUNCTIONS, LARGEST_SHIFT, random_rotation
from skmeta.problems._problem import Problem

# Beyond this, rounding would lose the least stretched variables in a rotation.
_LARGEST_CONDITIONING = 1e12


@public("skmeta.problems")
def composite(
    functions: str | Sequence[str],
    dimension: int,
    *,
    instance: int = 0,
    conditioning: float = 10.0,
    rotated: bool = True,
    overlap: float = 0.0,
) -> Problem:
    """Generate a sum of test functions, each on its own group of the variables.

    The box runs from -1 to 1, and the minimum, 0, lies at a random point of it. The
    variables are stretched by random factors, rotated together, and then dealt into
    groups. Each function sees its group at the scale of its own box.

    Parameters
    ----------
    functions : str or list of str
        Test functions from `names`, one for each group. A name may be repeated.
    dimension : int
        The number of variables; at least one for each function.
    instance : int, default 0
        Picks the minimum, the factors and the rotation.
    conditioning : float, default 10
        Each variable is stretched by a factor between 1 and this.
    rotated : bool, default True
        Whether to rotate, after which every function depends on every variable.
    overlap : float, default 0
        Each function also takes this share of the next group, rounded up. The last
        takes it from the first.

    Returns
    -------
    Problem
        Its function takes one point or an ``(n, S)`` array.

    Examples
    --------
    >>> import skmeta
    >>> problem = skmeta.problems.composite(["ackley"] * 4, 14, overlap=0.3)
    >>> problem.name, float(problem.fun(problem.best_x))
    ('4 ackley', 0.0)
    """
    if isinstance(functions, str) or not np.iterable(functions):
        functions = [functions]
    names = [check_choice("test function", name, FUNCTIONS) for name in functions]
    if not names:
        raise ValueError("functions is empty.")
    dimension = check_integer("dimension", dimension, len(names))
    check_cells("dimension", dimension if check_flag("rotated", rotated) else 1, dimension)
    conditioning = check_number("conditioning", conditioning, 1, _LARGEST_CONDITIONING)
    groups = _groups(dimension, len(names), check_number("overlap", overlap, 0, 1))
    rng = np.random.default_rng([check_integer("instance", instance, 0), dimension])
    shift = rng.uniform(-LARGEST_SHIFT, LARGEST_SHIFT, dimension)
    stretch = rng.uniform(1, conditioning, dimension)
    rotation = random_rotation(rng, dimension) if rotated else None
    parts = list(zip(names, groups, strict=True))
    counts = {name: names.count(name) for name in names}
    terms = (name if count == 1 else f"{count} {name}" for name, count in counts.items())
    return Problem(
        partial(_evaluate, parts, shift, stretch, rotation),
        [(-1.0, 1.0)] * dimension,
        vectorized=True,
        name=" + ".join(terms),
        best_known=0.0,
        best_x=shift.copy(),
    )


def _groups(dimension: int, count: int, overlap: float) -> list[Array]:
    """Split the variables evenly, and extend each group into the next."""
    groups = np.array_split(np.arange(dimension), count)
    if count == 1:
        return groups
    # Rounding first keeps a product such as 0.28 * 25 from counting as more than 7.
    shared = [group[: math.ceil(round(overlap * len(group), 9))] for group in groups]
    return list(map(np.append, groups, [*shared[1:], shared[0]]))


def _evaluate(
    parts: Sequence[tuple[str, Array]],
    shift: Array,
    stretch: Array,
    rotation: Array | None,
    x: Any,
) -> Any:
    z = ((np.asarray(x, dtype=float).T - shift) * stretch).T
    if rotation is not None:
        z = rotation @ z
    return sum(
        FUNCTIONS[name].base(FUNCTIONS[name].radius * z[group]) for name, group in parts
    )
