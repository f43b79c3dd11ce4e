"""Pickles from earlier releases. The files in fixtures/ are never regenerated."""

import pickle
import pickletools
from functools import reduce

import joblib
import numpy as np
import pytest
from helpers import BOX, FIXTURES, bowl, public_names, start_python
from scipy import optimize
from sklearn.base import clone

import skmeta

STORED = FIXTURES / "pickles-v1"


def load(name):
    return pickle.loads((STORED / f"{name}.pkl").read_bytes())


def test_result():
    result = load("result")
    assert type(result) is skmeta.Result
    assert (result.fun, result.nfev, result.maxcv) == (7273.51109432603, 300, 0)
    assert result.x.tolist() == [1.1875, 0.625, 61.528497409326185, 26.93088924824565]
    assert "<33 improvements" in repr(result)


def test_interruption():
    stop = load("interrupted")
    assert type(stop) is skmeta.Interrupted
    assert (stop.result.nfev, stop.result.fun) == (30, 17.296738311060285)


def test_comparison():
    comparison = load("comparison")
    assert comparison.friedman_ranks == {"zde": 1.5, "psa": 3.0, "pso": 1.5}
    assert f"{comparison}\n" == (STORED / "comparison.txt").read_text()
    assert comparison.signed_rank["psa"] == {"r_plus": 3, "r_minus": 0, "pvalue": 0.5}


def test_penalties():
    assert load("penalties") == [
        skmeta.StaticPenalty(10, 1),
        skmeta.DynamicPenalty(rate=3),
        skmeta.AdaptivePenalty(patience=2),
    ]


def test_problems():
    stored = load("problems")
    assert len(stored) == 15
    for problem in stored:
        value = problem.fun(np.array(problem.best_x))
        assert value == pytest.approx(problem.best_known, rel=1e-7, abs=1e-12)
        assert "violated" not in problem.report(problem.best_x)
        assert problem.minimize(maxfev=10, rng=0).nfev == 10


@pytest.mark.parametrize("name", ["search.pkl", "search.joblib"])
def test_fitted_search(name):
    search = joblib.load(STORED / name)
    assert search.best_params_ == {"a": 0.25, "kind": "plain"}
    assert search.predict([[0]]) == pytest.approx([0.05])
    assert len(search.cv_results_["param_a"]) == 8
    assert clone(search).fit([[0], [1]]).best_score_ == search.best_score_


def test_functions():
    stored = load("functions")
    method = stored.pop("scipy_method('zde')")
    options = {"maxfev": 9, "rng": 0}
    result = optimize.minimize(bowl, [0] * 3, method=method, bounds=BOX, options=options)
    assert (result.method, result.nfev) == ("zde", 9)
    for name, function in stored.items():
        assert function is reduce(getattr, name.split("."), skmeta)


def test_loading_may_be_the_first_import():
    code = """
        import pickle, sys
        with open(sys.argv[1], "rb") as file:
            print(pickle.load(file)["differential_evolution"].__module__)
    """
    assert start_python(code, STORED / "functions.pkl").communicate() == ("skmeta\n", "")


def test_public_names_pickle_as_themselves():
    for name, definition in public_names().items():
        assert f"{definition.__module__}.{definition.__qualname__}" == name
        assert pickle.loads(pickle.dumps(definition)) is definition


@pytest.mark.parametrize(
    "name", ["result", "interrupted", "comparison", "penalties", "search"]
)
def test_new_pickles_name_no_private_module(name):
    words = [str(word) for _, word, _ in pickletools.genops(pickle.dumps(load(name)))]
    assert {word for word in words if word.startswith("skmeta")} == {"skmeta"}
