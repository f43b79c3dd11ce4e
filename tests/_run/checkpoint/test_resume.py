import json
import os
import shutil
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    BOX,
    FIXTURES,
    Recorder,
    assert_same_run,
    every_method,
    never_called,
    ripples,
    start_python,
)
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.stats import loguniform, randint
from sklearn.datasets import load_iris
from sklearn.model_selection import KFold
from sklearn.svm import SVC

import skmeta
from skmeta import MetaSearchCV, minimize

X, y = load_iris(return_X_y=True)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


def failing_after(count):
    def fun(x):
        if len(recorder) > count:
            raise RuntimeError("crash")
        return ripples(x)

    recorder = Recorder(fun)
    return recorder


def query(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


@every_method
def test_crash_loses_nothing_and_changes_nothing(method, path):
    limits = [
        NonlinearConstraint(np.abs, 0, 4),
        LinearConstraint([1, 1, 0], -3, keep_feasible=True),
    ]
    settings = {"maxfev": 500, "constraints": limits, "integrality": [0, 0, 1], "rng": 0}
    whole, rest = Recorder(ripples), Recorder(ripples)
    expected = minimize(whole, BOX, method, **settings)
    for count in (3, 130):
        with pytest.raises(RuntimeError, match="crash"):
            minimize(failing_after(count), BOX, method, checkpoint=path, **settings)
    assert_same_run(minimize(rest, BOX, method, checkpoint=path, **settings), expected)
    # The two runs whose function is new each evaluate the best stored point again.
    assert len(rest) == len(whole) - 133 + 2
    again = Recorder(ripples)
    assert_same_run(minimize(again, BOX, method, checkpoint=path, **settings), expected)
    assert not again.points


@pytest.mark.parametrize("workers", [1, 2])
def test_kills_at_random_moments(path, workers):
    code = """
        import sys, time, skmeta
        def fun(x):
            with open(sys.argv[1] + ".calls", "a") as calls:
                calls.write(".")
            time.sleep(0.004 * int(sys.argv[2]))
            return abs(x - 1).sum() ** 0.5
        settings = {"checkpoint": sys.argv[1], "workers": int(sys.argv[2])}
        skmeta.minimize(fun, [(-5, 5)] * 3, maxfev=900, rng=int(sys.argv[3]), **settings)
    """
    calls = Path(f"{path}.calls")
    calls.touch()
    delays = np.random.default_rng(workers).uniform(0.3, 0.7, 2)
    for seed, delay in zip((3, 4), delays, strict=True):
        with start_python(code, path, workers, seed) as process:
            before = calls.stat().st_size
            while calls.stat().st_size == before and process.poll() is None:
                time.sleep(0.01)
            time.sleep(delay)
            process.kill()
            process.communicate()
    fun = Recorder(lambda x: abs(x - 1).sum() ** 0.5)
    resumed = minimize(fun, BOX, maxfev=900, checkpoint=path, rng=6)
    # The first process stored its seed, which wins over all the later ones.
    unbroken = minimize(fun.fun, BOX, maxfev=900, rng=3)
    assert 0 < len(fun) < 900
    assert calls.stat().st_size + len(fun) - 900 <= 2 * (0.5 / 0.004 + workers)
    assert_same_run(resumed, unbroken)


def test_dead_worker_leaves_the_checkpoint_usable(path):
    settings = {"maxfev": 200, "rng": 0}
    with pytest.raises(RuntimeError, match="terminated"):
        minimize(
            lambda x: os._exit(1) if x[0] > 4.5 else x[0] ** 2,
            BOX,
            "zde",
            workers=2,
            checkpoint=path,
            **settings,
        )
    expected = minimize(lambda x: x[0] ** 2, BOX, "zde", **settings)
    assert_same_run(
        minimize(lambda x: x[0] ** 2, BOX, "zde", checkpoint=path, **settings), expected
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
def test_full_disk_leaves_the_checkpoint_usable(path):
    code = """
        import resource, signal, sys, time, skmeta
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (70_000, 70_000))
        try:
            skmeta.minimize(lambda x: time.sleep(0.001) or x[0], [(-5, 5)] * 3, "psa",
                            maxfev=3000, checkpoint=sys.argv[1], rng=0)
        except OSError as error:
            print(error)
    """
    assert "cannot be written" in start_python(code, path).communicate()[0]
    fun = Recorder(lambda x: x[0])
    result = minimize(fun, BOX, "psa", maxfev=3000, checkpoint=path, rng=0)
    assert len(fun) < 3000
    assert_same_run(result, minimize(fun, BOX, "psa", maxfev=3000, rng=0))


@pytest.mark.parametrize(
    ("first", "second"),
    [("auto", "auto"), ("zde", "zde"), ("dpso", "dpso"), ("psa", "cmaes")],
)
def test_larger_budget_or_other_points_keep_every_evaluation(first, second, path, tmp_path):
    stored = minimize(ripples, BOX, first, maxfev=400, checkpoint=path, rng=0)
    copy, fun = shutil.copy(path, tmp_path / "copy"), Recorder(ripples)
    longer = minimize(fun, BOX, second, maxfev=1000, checkpoint=path, rng=0)
    assert (len(fun), longer.nfev) == (601, 1000)
    assert longer.fun == min(stored.fun, *fun.values)
    with pytest.raises(RuntimeError, match="crash"):
        minimize(failing_after(250), BOX, second, maxfev=1000, checkpoint=copy, rng=0)
    assert_same_run(
        minimize(ripples, BOX, second, maxfev=1000, checkpoint=copy, rng=0), longer
    )
    assert minimize(ripples, BOX, maxfev=10, checkpoint=path).fun == longer.fun


def cut_short(path, lost):
    path.write_bytes(path.read_bytes()[:-lost])


@pytest.mark.parametrize(
    ("damage", "settings", "message"),
    [
        (None, {"bounds": [(-5, 6)] * 3}, "differs in bounds"),
        (None, {"integrality": True}, "differs in variables"),
        (None, {"discrete": {0: [1, 2]}}, "differs in variables"),
        (None, {"constraints": LinearConstraint([1, 0, 0], 0)}, "differs in constraints"),
        (lambda path: query(path, "PRAGMA user_version = 5"), {}, "format version 5"),
        (
            lambda path: query(path, "PRAGMA application_id = 0"),
            {},
            "not a skmeta checkpoint",
        ),
        (lambda path: path.write_text("my notes\n" * 50), {}, "not a skmeta checkpoint"),
        (lambda path: path.write_text("\n"), {}, "not a skmeta checkpoint"),
        (lambda path: cut_short(path, 10), {}, "cut short"),
        (lambda path: cut_short(path, 8192), {}, "cut short"),
    ],
)
def test_refused_file_is_untouched(path, damage, settings, message):
    minimize(ripples, BOX, maxfev=300, checkpoint=path, rng=0)
    if damage:
        damage(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        minimize(never_called, **({"bounds": BOX, "checkpoint": path} | settings))
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_file_in_use(path):
    code = "import sys, skmeta; skmeta.minimize(sum, [(-5, 5)] * 3, checkpoint=sys.argv[1])"

    def intrude(intermediate_result):
        with pytest.raises(ValueError, match="in use by another run"):
            minimize(never_called, BOX, checkpoint=path)
        assert "in use by another run" in start_python(code, path).communicate()[1]
        return True

    assert minimize(ripples, BOX, checkpoint=path, callback=intrude, rng=0).nit == 1


def test_unwritable_path(tmp_path):
    for path in (tmp_path / "missing" / "run.sqlite", tmp_path):
        with pytest.raises(OSError, match="cannot be written"):
            minimize(never_called, BOX, checkpoint=path)


class CountedSVC(SVC):
    fits, limit = 0, np.inf

    def fit(self, X, y):
        if CountedSVC.fits >= CountedSVC.limit:
            raise KeyboardInterrupt
        CountedSVC.fits += 1
        return super().fit(X, y)


def counted_search(path, limit=np.inf, data=(X, y), **settings):
    CountedSVC.fits, CountedSVC.limit = 0, limit
    space = {"C": loguniform(0.01, 100), "kernel": ["rbf", "poly"], "degree": randint(1, 4)}
    defaults = {
        "estimator": CountedSVC(),
        "param_distributions": space,
        "n_iter": 14,
        "cv": 3,
    }
    return (
        MetaSearchCV(checkpoint=path, refit=False, **(defaults | settings))
        .fit(*data)
        .cv_results_
    )


@pytest.mark.parametrize("method", ["auto", "zde"])
def test_search_resumes_and_extends(path, method):
    expected = counted_search(None, method=method, random_state=0)
    with pytest.raises(skmeta.Interrupted):
        counted_search(path, 31, method=method, random_state=0)
    resumed = counted_search(path, method=method)
    assert CountedSVC.fits == 42 - 31
    for key in ("params", "split2_test_score"):
        np.testing.assert_array_equal(resumed[key], expected[key])
    longer = counted_search(path, method=method, n_iter=40)
    assert CountedSVC.fits == 3 * 26
    assert longer["params"][:14] == expected["params"]


def test_search_keeps_unseeded_folds(path):
    first, second = (
        counted_search(path, cv=KFold(3, shuffle=True), n_iter=n) for n in (2, 3)
    )
    folds = query(path, "SELECT value FROM notes WHERE name = 'folds'")[0][0]
    train, test = json.loads(folds)[0]
    model = SVC(**second["params"][2]).fit(X[train], y[train])
    assert second["split0_test_score"].tolist() == [
        *first["split0_test_score"],
        model.score(X[test], y[test]),
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"estimator": CountedSVC(tol=0.1)}, "estimator"),
        ({"param_distributions": {"C": [1]}}, "space"),
        ({"cv": 4}, "folds"),
        ({"scoring": "f1_macro"}, "scoring"),
    ],
)
def test_search_refuses_another_problem(path, settings, message):
    counted_search(path, n_iter=1)
    with pytest.raises(ValueError, match=f"differs in {message}"):
        counted_search(path, 0, **settings)
    with pytest.raises(ValueError, match="differs in kind"):
        minimize(never_called, BOX, checkpoint=path)


def test_format_1_still_opens(tmp_path):
    """These files are never regenerated: every later release must read them whole."""
    run, search = (
        shutil.copy(FIXTURES / f"{name}-v1.sqlite", tmp_path)
        for name in ("minimize", "search")
    )
    settings = {
        "constraints": LinearConstraint([1, 1, 0], 0),
        "integrality": [0, 1, 0],
        "discrete": {2: [1, 3.5]},
    }
    result = minimize(never_called, BOX, maxfev=40, checkpoint=run, **settings)
    assert (result.nfev, result.fun) == (40, 13.021273955074246)
    results = counted_search(search, 0, n_iter=5)
    assert len(results["params"]) == 5
    assert results["mean_test_score"].max() == pytest.approx(0.980000)
    counted_search(search, n_iter=7)
    assert CountedSVC.fits == 6


def test_constraint_args_and_param_constraint_belong_to_the_problem(path, tmp_path):
    limits = [
        {"type": "ineq", "fun": lambda x, low: x[0] - low, "args": (low,)} for low in (0, 4)
    ]
    minimize(ripples, BOX, constraints=limits[0], maxfev=9, checkpoint=path)
    with pytest.raises(ValueError, match="differs in constraints"):
        minimize(never_called, BOX, constraints=limits[1], checkpoint=path)
    counted_search(tmp_path / "search", n_iter=2)
    with pytest.raises(ValueError, match="param_constraint rejects"):
        counted_search(tmp_path / "search", 0, param_constraint=lambda params: False)
