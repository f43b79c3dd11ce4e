import itertools

import numpy as np
import pytest
from helpers import BOX, Recorder, bowl, every_method, never_called

import skmeta
from skmeta._algorithms import METHODS
from skmeta._strategy.plan import parse_plan
from skmeta._study.runs import draw_seeds
from skmeta._study.training import TrainingEvaluator
from skmeta.problems import get


def test_tuned_constants_beat_poor_ones_on_unseen_problems():
    poor = {"inertia": 0.99, "noise": 0.9, "global_probability": 0.02}
    training = [get("ackley", 4), get("elliptic", 4)]
    tuned = skmeta.tune(
        "dpso", training, options=poor, maxfev=400, runs=2, trials=30, rng=0
    )
    unseen = [get(name, 5, instance=1) for name in ("rosenbrock", "salomon")]
    comparison = skmeta.compare(
        unseen, {"tuned": ("dpso", tuned), "poor": ("dpso", poor)}, 8, 400, rng=1
    )
    assert comparison.wilcoxon == {"poor": (2, 0, 0)}


@every_method
def test_tuning_spends_its_budget_and_returns_valid_options(method):
    fun = Recorder()
    options = skmeta.tune(method, [(fun, BOX)], maxfev=210, runs=2, trials=16, rng=0)
    assert len(fun) == 210 * 2 * 16
    assert skmeta.minimize(bowl, BOX, method, options=options, maxfev=50, rng=0).success


@every_method
def test_every_method_tunes_itself(method):
    problem, maxfev = get("ackley", 5), 200
    if method == "auto":
        problem, maxfev = get("rosenbrock", 3, instance=1), 8
    seeds = draw_seeds(0, 3)[1:]

    def score(options):
        runs = [
            problem.minimize(method, options=options, maxfev=maxfev, rng=s) for s in seeds
        ]
        values = [run.fun for run in runs]
        return np.mean(values) + np.std(values)

    # A population as large as the budget makes a random search, which is easy to beat.
    # `auto` has no such option, so it gets steps too short to get anywhere.
    start = {"initial_step": 1e-4} if method == "auto" else {"population": 200}
    tuned = skmeta.tune(
        method, [problem], options=start, maxfev=maxfev, runs=2, trials=16, rng=0
    )
    assert score(tuned) < score(start)


@pytest.mark.parametrize("method", METHODS)
def test_searching_method_adopts_the_best_constants_so_far(method, monkeypatch):
    trials = itertools.count(1)
    improvements = []
    steps = []
    advance = METHODS[method].advance

    def scripted_score(evaluator, options):
        """Stand in for the training runs: every third set beats all before it."""
        if next(trials) % 3:
            return 0
        improvements.append(options)
        return -len(improvements)

    def watched_advance(searcher, progress):
        # Its population keeps a size of its own, and holds the best point found.
        best = improvements[-1] | {"population": searcher.options.population}
        best.pop("children", None)
        assert searcher.options == parse_plan(method, best).options
        assert searcher.scores.min() == -len(improvements)
        steps.append(searcher.options)
        advance(searcher, progress)

    monkeypatch.setattr(TrainingEvaluator, "_score", scripted_score)
    monkeypatch.setattr(METHODS[method], "advance", watched_advance)
    tuned = skmeta.tune(method, [(never_called, BOX)], trials=40, rng=0)
    assert tuned == improvements[-1]
    assert len(set(steps)) > 3
