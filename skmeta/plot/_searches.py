"""Plots of hyperparameter searches."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skmeta._core.public import public
from skmeta.plot._axes import axes_or_new

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@public("skmeta.plot")
def search_scores(search: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot a hyperparameter search's score by trial, and the best so far.

    Parameters
    ----------
    search : fitted search estimator
        A `skmeta.MetaSearchCV`, or any other with ``cv_results_``.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import skmeta
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> search = skmeta.MetaSearchCV(SVC(), {"C": [0.01, 0.1, 1, 10]}, random_state=0)
    >>> skmeta.plot.search_scores(search.fit(*load_iris(return_X_y=True))).get_xlabel()
    'trial'
    """
    if not hasattr(search, "cv_results_"):
        raise ValueError("search must be fitted: it has no cv_results_.")
    metric = search.refit if f"mean_test_{search.refit}" in search.cv_results_ else "score"
    scores = search.cv_results_[f"mean_test_{metric}"]
    ax = axes_or_new(ax)
    trials = np.arange(1, len(scores) + 1)
    ax.scatter(trials, scores, s=16, label="candidate")
    best = np.fmax.accumulate(scores)
    ax.step(trials, best, where="post", color="tab:orange", label="best so far")
    ax.set(xlabel="trial", ylabel=f"mean test {metric}")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax
