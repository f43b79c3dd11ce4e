"""The result of a run, in SciPy's form."""

import textwrap
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._core.public import public
from skmeta._run.results.fit_report import fit_report
from skmeta._run.results.front_report import front_report
from skmeta._run.results.report import report


@public()
class Result(OptimizeResult):  # type: ignore[misc]
    """An `~scipy.optimize.OptimizeResult` that prints each long entry as one line.

    `minimize` returns one, and lists its keys.

    Examples
    --------
    >>> import skmeta
    >>> result = skmeta.minimize(sum, [(0, 1)], maxfev=20, rng=0)
    >>> isinstance(result, skmeta.Result), result.nfev
    (True, 20)
    """

    @property
    def maximize(self) -> bool:
        """Whether the run sought the largest value.

        Examples
        --------
        >>> import skmeta
        >>> skmeta.minimize(sum, [(0, 1)], maximize=True, maxfev=5, rng=0).maximize
        True
        """
        return bool(self.get("maximize"))

    def report(self) -> str:
        """Describe the result in words, from no further evaluation.

        Returns
        -------
        str
            Why the run stopped; each variable, and whether it lies on a bound; each limit
            with its slack; what relaxing a binding limit would gain, if nearby points
            show that; and any rival minima. For a fit: the parameters with their errors,
            intervals and correlations, the statistics, and any reason for doubt. For a
            front: its ends and its knee.

        Examples
        --------
        >>> import skmeta
        >>> result = skmeta.minimize(
        ...     lambda side, walls: {"cost": side**2 * walls, "volume": side**3},
        ...     {"side": (0.1, 5), "walls": range(4, 7)},
        ...     objective="cost",
        ...     limits={"volume": (8, None)},
        ...     rng=0,
        ... )
        >>> print(result.report())
        cost = 16 (minimised), after ... points
        The search has converged.
        <BLANKLINE>
        Variables
          side    2...
          walls   4    on its lower bound
        <BLANKLINE>
        Limits
          volume   8   at least 8   slack ...   binds: lowering it gains about 1.33 per ...
        """
        details = details_of(self)
        if "objectives" in self:
            return front_report(self, details)
        return (fit_report if "doubts" in details else report)(self, details)

    def __repr__(self) -> str:
        def brief(key: str) -> str:
            value = self[key]
            if key == "history":
                return f"<{len(value['nfev'])} improvements: nfev, fun, maxcv>"
            if key == "minima":
                return f"<{len(value)} found: x, fun, hits>"
            if key in ("evaluations", "front"):
                return f"<{len(value['stage'])} rows, {len(value)} columns>"
            if key == "params" and isinstance(value, list):
                return f"<{len(value)} dicts>"
            if key in ("params", "outputs"):
                return textwrap.shorten(str(value), 200, placeholder=" ...}")
            if key == "stages":
                return f"<{len(value['stage'])} stages: stage, nfev, fun>"
            if key == "xdata" and not isinstance(value, np.ndarray):
                return f"<{type(value).__name__}>"
            if key.startswith("population") or key in (
                "xdata",
                "ydata",
                "best_fit",
                "fjac",
                "correlation",
            ):
                return f"<array of shape {np.shape(value)}>"
            if key == "constr":
                failing = sum(np.count_nonzero(part > 0) for part in value)
                return f"<{failing} of {sum(map(len, value))} violated>"
            if isinstance(value, np.ndarray):
                return np.array2string(value, 76, threshold=12, prefix=" " * 21)
            return str(value)

        return "\n".join(f"{key:>19}: {brief(key)}" for key in self)

    __str__ = __repr__


@public()
class Interrupted(KeyboardInterrupt):
    """Raised on Ctrl-C, with the work done so far.

    Parameters
    ----------
    result : OptimizeResult, optional
        The best so far.

    Attributes
    ----------
    result : OptimizeResult
        The best so far, with ``success=False``. If no evaluation had finished, its `x`
        is None and its `fun` is NaN.

    Examples
    --------
    >>> import skmeta
    >>> def press_ctrl_c(intermediate_result):
    ...     raise KeyboardInterrupt
    >>> try:
    ...     skmeta.minimize(sum, [(0, 1)], callback=press_ctrl_c, rng=0)
    ... except skmeta.Interrupted as stop:
    ...     print(stop.result.message)
    The run was interrupted.
    """

    def __init__(self, result: OptimizeResult | None = None) -> None:
        super().__init__("The run was interrupted; the best so far is in `.result`.")
        self.result = result

    def __reduce__(self) -> tuple[type["Interrupted"], tuple[OptimizeResult | None]]:
        return type(self), (self.result,)


def details_of(result: OptimizeResult) -> dict[str, Any]:
    """Return the plain data that a result keeps for its report, outside its keys."""
    details: dict[str, Any] = vars(result).get("_details", {})
    return details


def keep_details(result: Result, details: dict[str, Any]) -> None:
    result.__dict__["_details"] = details_of(result) | details
