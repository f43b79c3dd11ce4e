"""Integers by decades, which `scipy.stats` lacks."""

from typing import Any

import numpy as np
from scipy.stats import rv_discrete

from skmeta._core.arrays import EXACT_INTEGERS
from skmeta._core.public import public
from skmeta._core.validation import check_integer


class LogRandint(rv_discrete):  # type: ignore[misc]
    """The whole part of a log-uniform number."""

    def _get_support(self, low: Any, high: Any) -> Any:
        return low, high - 1

    def _pmf(self, k: Any, low: Any, high: Any) -> Any:
        return np.log1p(1 / k) / np.log(high / low)

    def _cdf(self, k: Any, low: Any, high: Any) -> Any:
        return np.log((np.floor(k) + 1) / low) / np.log(high / low)

    def _ppf(self, share: Any, low: Any, high: Any) -> Any:
        # Rounding may put a share on the wrong side of a step, so the cdf decides.
        below = np.round(low * (high / low) ** share) - 1
        return np.clip(below + (self._cdf(below, low, high) < share), low, high - 1)


@public()
def lograndint(low: int, high: int) -> Any:
    """Return a distribution of integers that gives each decade the same weight.

    Use it for counts such as trees, leaves or neighbours, in `MetaSearchCV`, in
    `~sklearn.model_selection.RandomizedSearchCV`, or as a variable of `minimize`.

    Parameters
    ----------
    low : int
        The least value, 1 or more.
    high : int
        One more than the greatest value, as in `scipy.stats.randint`.

    Returns
    -------
    frozen distribution
        It has the methods of the discrete distributions in `scipy.stats`.

    Examples
    --------
    >>> from skmeta import lograndint
    >>> trees = lograndint(1, 1000)
    >>> trees.cdf([9, 99, 999]).round(2).tolist()
    [0.33, 0.67, 1.0]
    """
    low = check_integer("low", low, 1)
    high = check_integer("high", high, low + 1, EXACT_INTEGERS)
    return LogRandint(name="lograndint")(low, high)
