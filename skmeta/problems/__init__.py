"""Ready-made problems: engineering designs, and shifted and rotated test functions."""

from skmeta._core.validation import check_cells, check_choice, check_flag, check_integer
from skmeta.problems._composite import composite
from skmeta.problems._designs import DESIGNS
from skmeta.problems._functions import FUNCTIONS, transformed
from skmeta.problems._problem import Problem

__all__ = ["Problem", "composite", "get", "names"]

# Large enough to tell methods apart, and small enough for quick runs.
_DEFAULT_DIMENSION = 10


def names() -> list[str]:
    """Return the names that `get` accepts.

    Returns
    -------
    list of str
        The eight designs, then the seventeen test functions.

    Examples
    --------
    >>> import skmeta
    >>> skmeta.problems.names()[:2]
    ['three_bar_truss', 'speed_reducer']
    """
    return [*DESIGNS, *FUNCTIONS]


def get(
    name: str,
    dimension: int | None = None,
    *,
    instance: int = 0,
    rotated: bool = True,
    shifted: bool = True,
) -> Problem:
    """Return a problem by name. Its functions take one point or an ``(n, S)`` array.

    Parameters
    ----------
    name : str
        One of `names`.
    dimension : int, optional
        A test function's number of variables, 10 by default. A design has its own.
    instance : int, default 0
        Picks a test function's shift and rotation.
    rotated : bool, default True
        Whether a test function is rotated about its minimum.
    shifted : bool, default True
        Whether a test function's minimum is moved to a random point. With neither, the
        function has its textbook form, raised where necessary to a minimum of 0.

    Returns
    -------
    Problem
        A fresh object.

    Examples
    --------
    >>> import skmeta
    >>> skmeta.problems.get("pressure_vessel").best_known
    6059.714335
    >>> problem = skmeta.problems.get("rastrigin", 5, instance=3)
    >>> float(problem.fun(problem.best_x))
    0.0
    """
    name = check_choice("problem name", name, names())
    if name in DESIGNS:
        design = DESIGNS[name]()
        if dimension not in (None, len(design.bounds)):
            raise ValueError(f"dimension is fixed at {len(design.bounds)} for {name}.")
        return design
    if dimension is None:
        dimension = _DEFAULT_DIMENSION
    dimension = check_integer("dimension", dimension)
    check_cells("dimension", dimension if check_flag("rotated", rotated) else 1, dimension)
    instance = check_integer("instance", instance, 0)
    shifted = check_flag("shifted", shifted)
    return transformed(name, dimension, instance, shifted=shifted, rotated=rotated)
