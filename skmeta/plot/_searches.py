"""Plots of hyperparameter searches."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.public import public
from skmeta.plot._axes import axes_or_new
from skmeta.plot._importance import importances
from skmeta.plot._labels import AS_TYPED
from skmeta.plot._search_space import Parameter, fitting_labels, read_families

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The share of candidates that are marked as the best, and how many that is at least.
_BEST_SHARE = 0.1
_FEWEST_BEST = 3
# Heights within a parameter's row, which is 1 high: of the bar, the dots and their labels.
_BAR_HEIGHT = 0.84
_DOTS = (-0.32, 0.08)
_LABEL_OFFSET = 0.27
# The dots lie to the right of the bars, whose shares run from 0 to 1.
_STRIP_START = 1.25
_STRIP_WIDTH = 4.0
# A longer name goes on in a second line.
_NAME_CHARACTERS = 30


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
    metric, scores, complete, inside = _scores_of(search)
    ax = axes_or_new(ax)
    trials = np.arange(1, len(scores) + 1)
    shown = complete & inside
    ax.scatter(trials[shown], scores[shown], s=16, label="candidate")
    if (outside := complete & ~inside).any():
        ax.scatter(
            trials[outside], scores[outside], s=16, color="0.7", label="out of range"
        )
    if not complete.all():
        stopped = (trials[~complete], scores[~complete])
        ax.scatter(*stopped, s=16, color="tab:gray", marker="x", label="stopped early")
    best = np.fmax.accumulate(np.where(complete & inside, scores, np.nan))
    ax.step(trials, best, where="post", color="tab:orange", label="best so far")
    ax.set_xlabel("trial")
    ax.set_ylabel(f"mean test {metric}", **AS_TYPED)
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


@public("skmeta.plot")
def search_parameters(search: Any, ax: "Axes | None" = None) -> "Axes":
    """Plot which parameters of a search mattered, and where their good values lie.

    Each parameter has a row, the most important on top. The bar is its share of the
    importance. Beside it is the whole range, with a dot for each candidate at its value:
    the better its score, the higher in the row. The best tenth are orange, and the best
    of all is a star. Each dict of a list gets rows of its own, the best family first, and
    its candidates are compared only with each other.

    Importance is how much worse a forest of randomized trees predicts the order of the
    scores when that parameter's values are shuffled. It describes the candidates that
    were tried. A parameter gets none unless random values in its place would get less, so
    after a few trials all bars may be empty.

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
    >>> space = {"C": [0.001, 0.01, 0.1, 1], "shrinking": [True, False]}
    >>> search = skmeta.MetaSearchCV(SVC(kernel="linear"), space, cv=2, random_state=0)
    >>> ax = skmeta.plot.search_parameters(search.fit(*load_iris(return_X_y=True)))
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['C', 'shrinking']
    """
    from scipy.stats import rankdata  # slow to import

    metric, scores, complete, inside = _scores_of(search)
    families = read_families(search)
    if len(families) == 1 and not families[0].parameters:
        raise ValueError("search has no parameter with more than one value.")
    scores = np.where(np.isnan(scores) | ~inside, -np.inf, scores)
    final = np.where(complete, scores, -np.inf)
    winner = getattr(search, "best_index_", final.argmax())
    families.sort(
        key=lambda each: (winner not in each.members, -scores[each.members].max())
    )
    count = sum(len(each.parameters) + bool(each.name) for each in families)

    ax = axes_or_new(ax, (9, 1.2 + 0.55 * count))
    names: list[str] = []
    drawn: dict[int, Parameter] = {}
    for name, members, parameters in families:
        if name:
            top = scores[members].max()
            best = f"best {metric} {top:.4g}" if top > -np.inf else "none with a score"
            heading = f"{name}: {len(members)} tried, {best}"
            ax.text(0, len(names) + _LABEL_OFFSET, heading, weight="bold", **AS_TYPED)
            names.append("")
        if not parameters:
            continue
        # From 0 for the worst, which failed candidates are, to 1 for the best.
        merits = (rankdata(scores[members]) - 1) / max(len(members) - 1, 1)
        shares = importances(parameters, merits)
        order = (-shares).argsort(kind="stable")
        rows = len(names) + np.arange(len(order))
        bars = ax.barh(rows, shares[order], height=_BAR_HEIGHT / 2, color="C0")
        ax.bar_label(bars, fmt="{:.0%}", padding=3)
        for row, index in zip(rows.tolist(), order, strict=True):
            _draw_values(ax, row, parameters[index], merits, members == winner, not drawn)
            drawn[row] = parameters[index]
            names.append(_wrapped(parameters[index].name))
    ax.set_yticks(range(count), names, **AS_TYPED)
    ax.set_xticks([0.5, _STRIP_START + _STRIP_WIDTH / 2], ["importance", "values"])
    ax.tick_params(length=0)
    ax.set(xlim=(0, _STRIP_START + 1.1 * _STRIP_WIDTH), ylim=(count - 0.5, -0.5))
    if drawn:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False)
    _label_values(ax, drawn)
    return ax


def _wrapped(name: str) -> str:
    """Break a long name between the steps of a pipeline, in two lines at most."""
    if len(name) <= _NAME_CHARACTERS:
        return name
    steps, separator, last = name.rpartition("__")
    if not separator:
        return textwrap.fill(name, len(name) // 2 + 1)
    if len(steps) > _NAME_CHARACTERS:
        steps = "…" + steps[-_NAME_CHARACTERS:]
    return f"{steps}__\n{last}"


def _scores_of(search: Any) -> tuple[str, Array, Array, Array]:
    """Return the metric, its means, and masks of complete candidates and those in range."""
    if not hasattr(search, "cv_results_"):
        raise ValueError("search must be fitted: it has no cv_results_.")
    results = search.cv_results_
    names = (search.refit, getattr(search, "guide", None), "score")
    metric = next((name for name in names if f"mean_test_{name}" in results), None)
    if metric is None:
        raise ValueError("search has several metrics, and its refit names none of them.")
    scores = results[f"mean_test_{metric}"]
    complete = np.ones(len(scores), bool)
    if "n_splits_fitted" in results:
        complete = results["n_splits_fitted"] == search.n_splits_
    inside = np.broadcast_to(getattr(search, "_past", {}).get("inside", True), len(scores))
    return metric, scores, complete, inside


def _draw_values(
    ax: "Axes", row: int, parameter: Parameter, merits: Array, winner: Array, named: bool
) -> None:
    """Draw one parameter's candidates. `winner` is a mask, and `named` fills the legend."""
    ax.axhspan(row - _BAR_HEIGHT / 2, row + _BAR_HEIGHT / 2, color="0.96", zorder=0)
    x = _STRIP_START + _STRIP_WIDTH * parameter.places
    y = row + np.interp(merits, (0, 1), _DOTS[::-1])
    best = (-merits).argsort(kind="stable")
    best = best[: max(_FEWEST_BEST, round(_BEST_SHARE * len(merits)))]
    best = best[merits[best] > merits.min()]
    layers: list[tuple[str, Any, dict[str, Any]]] = [
        ("candidate", slice(None), {"s": 10, "color": "0.65"}),
        ("among the best", best, {"s": 18, "color": "tab:orange"}),
        ("best", winner, {"s": 90, "color": "tab:red", "marker": "*"}),
    ]
    for label, members, style in layers:
        ax.scatter(x[members], y[members], label=label if named else None, **style)


def _label_values(ax: "Axes", rows: dict[int, Parameter]) -> None:
    """Write as many values below the dots as there is room for."""
    from matplotlib.font_manager import FontProperties

    # The names take their room only once the figure is laid out.
    figure = ax.figure.figure
    figure.draw_without_rendering()
    pixels = ax.bbox.width * _STRIP_WIDTH / ax.get_xlim()[1]
    # A character is at most about two thirds as wide as the font is high.
    character = 2 / 3 * FontProperties(size="small").get_size() * figure.dpi / 72
    for row, parameter in rows.items():
        for place, text in fitting_labels(parameter, int(pixels / character)).items():
            ax.text(
                _STRIP_START + _STRIP_WIDTH * place,
                row + _LABEL_OFFSET,
                text,
                ha="center",
                va="center",
                size="small",
                **AS_TYPED,
            )
