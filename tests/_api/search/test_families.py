"""Lists of dicts, and ranges that should have been logarithmic."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats
from search_helpers import search, tried

import skmeta

SQUARE = {"a": stats.uniform(), "b": stats.uniform()}


def families(*names):
    return [SQUARE | {"c": [name]} for name in names]


def test_a_family_that_is_poor_nearly_everywhere_is_found():
    def found(seed):
        centre = np.random.default_rng(seed).uniform(0.16, 0.84, 2)

        def score(model, *_):
            good = np.abs([model.a, model.b] - centre).max() < 0.158
            scores = {"steady": 0.9, "sloping": 0.6 + model.a / 5, "hidden": 0.5 + good / 2}
            return scores[model.c]

        space = families("steady", "sloping", "hidden")
        fitted = search(space, scoring=score, n_iter=40, random_state=seed)
        return fitted.best_params_["c"] == "hidden"

    assert sum(map(found, range(20))) >= 17


@pytest.mark.parametrize("settings", [{}, {"batch_size": 4}, {"racing": True}])
def test_every_family_gets_a_fair_start(settings):
    fitted = search(
        families(*range(5)),
        scoring=lambda model, *_: model.c + model.a,
        n_iter=15,
        cv=[([0], [1])] * 3,
        **settings,
    )
    assert sorted(tried(fitted, "c")[:5]) == list(range(5))
    assert Counter(tried(fitted, "c")) == dict.fromkeys(range(5), 3)


def test_the_estimators_own_family_does_not_crowd_another_out():
    assert set(tried(search(families("x", "y", None), n_iter=3), "c")) == {"x", "y", None}


def test_a_close_rival_gets_more_than_an_erratic_family_far_behind():
    def score(model, *_):
        bowl = (model.a - 0.7) ** 2 + (model.b - 0.2) ** 2
        erratic = 0.5 + 0.2 * np.sin(1e4 * bowl)
        return {"leader": 0.95 - bowl / 9, "rival": 0.949 - bowl / 9}.get(model.c, erratic)

    fitted = search(families("erratic", "rival", "leader"), scoring=score, n_iter=27)
    counts = Counter(tried(fitted, "c"))
    assert min(counts["leader"], counts["rival"]) > counts["erratic"]
    assert fitted.best_score_ > 0.9495


@pytest.mark.parametrize("batch_size", [1, 3])
def test_small_families_leave_their_turns_to_the_others(batch_size):
    space = [{"c": ["alone"]}, {"c": ["pair"], "b": [6, 7]}, {"c": ["many"], "b": range(9)}]
    fitted = search(space, n_iter=50, batch_size=batch_size)
    assert Counter(tried(fitted, "c")) == {"alone": 1, "pair": 2, "many": 9}


def test_a_family_that_the_rule_forbids_gets_no_fit():
    fitted = search(families(0, 1), param_constraint=lambda params: params["c"], n_iter=9)
    assert tried(fitted, "c") == [1] * 9


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("gap", [lambda a: a, lambda a: 1.002 - a])
def test_a_range_that_should_have_been_logarithmic(gap, seed):
    fitted = search(
        {"a": stats.uniform(0.001, 1)},
        scoring=lambda model, *_: -abs(np.log(gap(model.a) / 0.02)),
        n_iter=25,
        random_state=seed,
    )
    assert gap(fitted.best_params_["a"]) == pytest.approx(0.02, rel=0.1)


def test_the_same_for_a_plain_function():
    space = {"a": stats.uniform(0.001, 1), "b": stats.uniform(0.001, 1)}
    result = skmeta.minimize(
        lambda a, b: abs(np.log(a / 0.02)) + abs(np.log(b / 0.01)), space, maxfev=50, rng=0
    )
    assert result.fun < 0.3


def test_a_family_that_the_rule_confines_to_an_edge_gets_its_start():
    space = [{"c": [name], "a": stats.uniform()} for name in ("free", "confined")]
    fitted = search(
        space, param_constraint=lambda p: p["c"] == "free" or p["a"] < 0.03, n_iter=8
    )
    assert tried(fitted, "c").count("confined") >= 3
