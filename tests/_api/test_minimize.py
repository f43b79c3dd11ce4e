"""Bad input is refused, by name, before any evaluation; odd but fair input works."""

import pickle
from decimal import Decimal

import numpy as np
import pytest
from helpers import BOX, Recorder, assert_same_run, bowl, never_called, start_python
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import skmeta
from skmeta import minimize


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fun": 3}, "fun must be callable"),
        ({"bounds": [(0, 1), (0, np.inf)]}, "variable 1 must be finite"),
        ({"bounds": [(0, 1), (np.nan, 1)]}, "variable 1 must be finite"),
        ({"bounds": [(None, 1)]}, "variable 0 must be finite"),
        ({"bounds": [(0, 1), (0, None)]}, r"variable 1 .*x0.*\(0.0, inf\)"),
        ({"bounds": [(np.inf, None)], "x0": [1]}, "variable 0 hold no number"),
        ({"bounds": [(0, None)], "x0": [np.inf]}, "x0 must be finite"),
        ({"bounds": [(0, None)], "x0": [-1]}, "x0: variable 0.*outside"),
        ({"scale": "lg"}, "Unknown scale 'lg'. Did you mean 'log'"),
        ({"scale": ["auto", "log"]}, "scale must be one name, or one for each of the 3"),
        ({"scale": ["auto", 2, "auto"]}, r"scale\[1\] must be one of"),
        ({"scale": "log"}, "scale: 'log' needs bounds of one sign.*variable 0"),
        ({"scale": "log", "bounds": [(1, 2), (0, 1)]}, "neither of them zero.*variable 1"),
        ({"seed": 0}, "minimize.. got .* 'seed'. Use rng="),
        ({"random_state": 0}, "Use rng="),
        ({"tol": 1e-3}, r"Use options=\{'tol': "),
        ({"max_nfev": 9}, "Use maxfev="),
        ({"constraint": ()}, "Did you mean 'constraints'"),
        ({"options": {"maxiter": 5}}, "Pass the argument maxiter="),
        ({"options": {"seed": 5}}, "Pass the argument rng="),
        ({"method": "de", "options": {"popsize": 5}}, "Did you mean 'population'"),
        ({"bounds": Bounds([0, 2], [1, 1])}, "variable 1 are reversed"),
        ({"bounds": (0, 1)}, "bounds must hold one"),
        ({"bounds": []}, "bounds must hold one"),
        ({"bounds": [(0, 1), (0, 1, 2)]}, "bounds must be a regular array"),
        ({"bounds": [(0, 1)] * 100_001}, "limit is 100,000"),
        ({"method": "zed"}, "Did you mean 'zde'"),
        ({"method": None}, "method must be one of"),
        (
            {"method": "psa", "options": {"populaton": 9}},
            "Did you mean 'population'.*integral",
        ),
        ({"method": "zde", "options": {"population": 2}}, "population.* must be from 4"),
        ({"method": "zde", "options": {"population": 10**8}}, "population.* is too large"),
        ({"method": "dpso", "options": {"inertia": "high"}}, "inertia.* must be a number"),
        ({"method": "de", "options": {"strategy": "best1"}}, "Did you mean 'best1"),
        ({"method": "de", "options": {"mutation": 2.5}}, r"mutation.* in \[0, 2\]"),
        ({"options": {"polish": "yes"}}, "polish.* True or False"),
        ({"options": 3}, "options must be a dict"),
        ({"x0": [0, 0, 5.1]}, "x0: variable 2.*outside"),
        ({"x0": [0, 0]}, r"x0 must have shape \(3,\)"),
        ({"x0": [0, np.nan, 0]}, "x0 must not hold NaN"),
        ({"x0": [0, 0.5, 0], "integrality": True}, "x0: variable 1.*not an integer"),
        ({"x0": [0, 0, 0], "discrete": {0: [1, 2]}}, "x0: variable 0.*discrete"),
        ({"integrality": [True, False]}, "integrality must be"),
        ({"integrality": [0, 2, 1]}, "integrality must be"),
        ({"bounds": [(0.2, 0.8)], "integrality": True}, "no integer.*variable 0"),
        ({"discrete": {3: [1]}}, "index in discrete"),
        ({"discrete": {0: [9]}}, r"discrete\[0\] has no value"),
        ({"discrete": {0: ["thin"]}}, r"discrete\[0\]"),
        ({"discrete": [1, 2]}, "discrete must be a dict"),
        ({"constraints": [bowl]}, r"constraints\[0\] must be"),
        ({"constraints": {"type": "ge", "fun": bowl}}, r"type of constraints\[0\]"),
        ({"constraints": {"type": "eq"}}, r"fun of constraints\[0\]"),
        ({"constraints": {"type": "eq", "func": bowl}}, "Did you mean 'fun'"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, "2 columns for 3"),
        ({"constraints": NonlinearConstraint(bowl, 1, 0)}, "can never hold"),
        ({"constraints": Bounds([0, 0], [1, 1])}, "2 bounds for 3"),
        ({"constraint_handling": "epsilom"}, "Did you mean 'epsilon'"),
        ({"maxfev": 0}, "maxfev must be at least 1"),
        ({"maxfev": 2.5}, "maxfev must be a whole"),
        ({"maxfev": True}, "maxfev must be an integer"),
        ({"maxiter": -1}, "maxiter"),
        ({"maxtime": -1}, "maxtime"),
        ({"target": np.nan}, "target"),
        ({"callback": 1}, "callback must be callable"),
        ({"rng": "seed"}, "rng must be"),
        ({"rng": -1}, "rng must be"),
        ({"workers": 0}, "workers must be"),
        ({"workers": 1.5}, "workers must be"),
        ({"batch_size": 0}, "batch_size"),
        ({"batch_size": 10**9}, "batch_size is too large"),
        ({"checkpoint": 3}, "checkpoint must be a path"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(**({"fun": never_called, "bounds": BOX} | arguments))


@pytest.mark.parametrize(
    "wrap", [np.array, np.atleast_1d, np.atleast_2d, np.float32, int, Decimal]
)
def test_accepted_return_values(wrap):
    result = minimize(lambda x: wrap(7.0), BOX, maxfev=3, rng=0)
    assert type(result.fun) is float
    assert result.fun == 7


@pytest.mark.parametrize(
    "value", [(1.0, 2.0), (1.0,), None, 1j, np.complex128(1), np.ones(2), "1"]
)
def test_refused_return_values(value):
    fun = Recorder(lambda x: value)
    with pytest.raises(TypeError, match="fun must return one real number"):
        minimize(fun, BOX, rng=0)
    assert len(fun) == 1


def test_vectorized_shapes_are_checked():
    with pytest.raises(ValueError, match="fun must return, with vectorized=True"):
        minimize(np.sum, BOX, vectorized=True)
    with pytest.raises(ValueError, match=r"constraints\[0\] must return shape"):
        minimize(
            bowl, BOX, constraints=NonlinearConstraint(np.transpose, 0, 1), vectorized=True
        )


def test_equivalent_spellings():
    expected = minimize(bowl, BOX, "zde", maxfev=100, rng=0)
    for bounds in (np.array(BOX), Bounds([-5] * 3, 5), zip([-5] * 3, [5] * 3, strict=True)):
        result = minimize(bowl, bounds, "ZDE", maxfev=1e2, rng=np.random.SeedSequence(0))
        assert_same_run(result, expected)
    legacy = (
        minimize(bowl, BOX, maxfev=20, rng=np.random.RandomState(0)) for _ in range(2)
    )
    assert_same_run(*legacy)
    assert_same_run(pickle.loads(pickle.dumps(expected)), expected)


@pytest.mark.parametrize(("given", "name"), [("L-SHADE", "lshade"), ("cma_es", "cmaes")])
def test_method_names_ignore_hyphens_and_underscores(given, name):
    assert minimize(bowl, BOX, given, maxfev=5, rng=0).method == name


def test_one_pair_of_bounds_holds_for_every_variable():
    result = minimize(bowl, Bounds(0, 1), x0=[0.5] * 3, maxfev=30, rng=0)
    assert result.x.tolist() == [1, 0, 1]
    assert skmeta.Optimizer(Bounds(0, 1), x0=[0.5] * 3).ask().shape[1] == 3


def test_args():
    result = minimize(lambda x, a, b: abs(x[0] - a - b), [(0, 5)], args=(1, 2), rng=0)
    assert result.x == pytest.approx([3])


def test_every_integer_is_equally_likely():
    optimizer = skmeta.Optimizer(
        [(0, 3), (0, 1)], "pso", integrality=[1, 0], options={"population": 8000}, rng=0
    )
    counts = np.bincount(optimizer.ask()[:, 0].astype(int))
    np.testing.assert_allclose(counts, [2000] * 4, rtol=0.06)


def test_progress_bar(capsys):
    limit = LinearConstraint([1, 0, 0], ub=1)
    result = minimize(bowl, BOX, constraints=limit, maxfev=300, progress=True, rng=0)
    last = capsys.readouterr().err.strip().split("\r")[-1]
    assert "300/300" in last
    assert f"best={result.fun:.8g}, violation=0" in last


def test_import_and_run_leave_no_trace(tmp_path):
    code = """
        import logging, sys, skmeta
        for method in skmeta.methods():
            skmeta.minimize(sum, [(0, 1)], method, maxfev=300)
        assert not {"sklearn", "matplotlib", "scipy.stats"} & set(sys.modules)
        assert not logging.root.handlers
    """
    tmp_path.chmod(0o555)
    assert start_python(code, cwd=tmp_path).communicate() == ("", "")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("vectorized", [False, True])
def test_masked_value_is_a_failure(vectorized):
    result = minimize(
        lambda x: np.ma.sqrt(x[:1]) + 1, BOX, vectorized=vectorized, maxfev=300, rng=0
    )
    assert 1 <= result.fun < 1.5
