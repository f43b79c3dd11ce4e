from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import OptimizeResult

from skmeta import plot


def test_search_scores_skip_failures():
    search = OptimizeResult(
        refit="f1", cv_results_={"mean_test_f1": np.array([0.5, np.nan, 0.4, 0.9])}
    )
    assert plot.search_scores(search).lines[0].get_ydata().tolist() == [0.5, 0.5, 0.5, 0.9]


def test_a_stopped_candidate_is_never_the_best_so_far():
    results = {"mean_test_score": np.array([1.0, 3, 2]), "n_splits_fitted": np.r_[5, 1, 5]}
    ax = plot.search_scores(OptimizeResult(refit=True, n_splits_=5, cv_results_=results))
    assert ax.lines[0].get_ydata().tolist() == [1, 1, 2]
    assert ax.collections[1].get_offsets().tolist() == [[2, 3]]


def finished(candidates, scores):
    results = {"params": candidates, "mean_test_score": np.array(scores)}
    return OptimizeResult(refit=True, cv_results_=results)


def test_search_parameters_shows_what_mattered_and_where():
    rng = np.random.default_rng(0)
    candidates = [
        {"idle": rng.random(), "rate": rate, "$_$": ["$^$", None, None][at % 3], "fixed": 1}
        for at, rate in enumerate(np.logspace(-4, 0, 41))
    ]
    scores = [-abs(np.log10(p["rate"]) + 3) - 0.7 * bool(p["$_$"]) for p in candidates]
    scores[-1] = np.nan
    ax = plot.search_parameters(finished(candidates, scores))
    ax.figure.canvas.draw()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["rate", "$_$", "idle"]
    shares = [bar.get_width() for bar in ax.containers[0]]
    assert sum(shares) == pytest.approx(1)
    assert shares[2] < 0.05
    labels = {text.get_text(): text.get_position() for text in ax.texts}
    (star,) = ax.collections[2].get_offsets()
    assert star[0] == pytest.approx(labels["0.001"][0], abs=0.15)
    # The y axis points down.
    assert star[1] == ax.collections[0].get_offsets()[:, 1].min()


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (OptimizeResult(), "must be fitted"),
        (finished([{"a": 1}], [0.5]), "more than one value"),
        (OptimizeResult(refit=False, cv_results_={"mean_test_f1": [1]}), "several metrics"),
    ],
)
def test_search_parameters_refuses(search, message):
    with pytest.raises(ValueError, match=message):
        plot.search_parameters(search)


def test_families_are_drawn_apart_over_their_whole_ranges():
    rng = np.random.default_rng(0)
    name = "preprocessor__numeric_features__imputer__strategy"
    choices = ["most_frequent_value", "arithmetic_mean", "weighted_median", "never_tried"]
    candidates = [
        {"kind": kind, "rate": rng.uniform(0.4, 0.6), name: rng.choice(choices[:3])}
        for kind in "ab" * 20
    ]
    # The families differ by far more than anything within them.
    scores = [
        10 + p["rate"] if p["kind"] == "b" else choices.index(p[name]) for p in candidates
    ]
    search = finished(candidates, scores)
    search.param_distributions = [
        {"kind": [kind], "rate": stats.uniform(0, 7), name: choices} for kind in "ab"
    ]
    ax = plot.search_parameters(search)
    ax.figure.canvas.draw()
    names = [label.get_text().split("\n")[-1] for label in ax.get_yticklabels()]
    assert names == ["", "rate", "strategy", "", "strategy", "rate"]
    assert all(bars[0].get_width() > 0.9 for bars in ax.containers)
    texts = [text.get_text() for text in ax.texts]
    assert texts[0].startswith("kind=b: 20 tried")
    assert texts.count("7") == sum(text.startswith("never") for text in texts) == 2
    boxes = [text.get_window_extent() for text in [*ax.texts, *ax.get_yticklabels()]]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
