import inspect
import math

import lmfit
import numpy as np
import pytest
from helpers import BOX, OPTIMUM, Recorder, bowl, every_method, never_called, ripples
from scipy import optimize
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen

import skmeta
from skmeta import differential_evolution

both_modes = pytest.mark.parametrize(
    "mode", [{}, {"strategy": "randtobest1bin"}], ids=["auto", "classic"]
)


def test_signature_extends_scipys():
    theirs = inspect.signature(optimize.differential_evolution).parameters
    ours = inspect.signature(differential_evolution).parameters
    assert list(ours) == [
        *(name for name in theirs if name != "seed"),
        "seed",
        "method",
        "maxfev",
    ]
    for name, parameter in theirs.items():
        assert (ours[name].default, ours[name].kind) == (parameter.default, parameter.kind)


@both_modes
@pytest.mark.parametrize("constraints", [(), LinearConstraint([1, 0, 0], ub=4)])
def test_result_has_scipys_keys_and_shapes(mode, constraints):
    settings = {"constraints": constraints, "polish": False, "maxiter": 5, "seed": 0} | mode
    ours = differential_evolution(func=ripples, bounds=BOX, **settings)
    theirs = optimize.differential_evolution(ripples, BOX, **settings)
    if not mode:
        del ours.minima, ours.stages
    assert {k: np.shape(v) for k, v in ours.items()} == {
        k: np.shape(v) for k, v in theirs.items()
    }
    assert (ours.message, ours.success, ours.nit) == (theirs.message, False, 5)
    assert ours.nfev <= 6 * 45
    np.testing.assert_array_equal(ours.population[0], ours.x)
    np.testing.assert_array_equal(
        ours.population_energies, np.sort(ours.population_energies)
    )


def test_spelt_out_defaults_and_a_huge_maxiter_change_nothing():
    plain = differential_evolution(ripples, BOX, seed=0)
    spelt = differential_evolution(
        ripples, BOX, (), "best1bin", 10**12, 15, 0.01, [0.5, 1], 0.7, 0
    )
    assert plain.success
    assert (plain.fun, plain.nfev) == (spelt.fun, spelt.nfev)
    classic = differential_evolution(ripples, BOX, recombination=0.8, polish=False, seed=0)
    assert classic.nfev == 45 * (classic.nit + 1)


@both_modes
def test_tolerances_govern_the_stop(mode):
    # Not separable, or the axis scan would be exact whatever the tolerance.
    def valley(x):
        return 1 + bowl(x) + x.sum() ** 2

    def spent(**settings):
        return differential_evolution(
            valley, BOX, seed=0, polish=False, **mode, **settings
        ).nfev

    assert spent(tol=0, atol=0, maxiter=200) == 201 * 45
    assert spent(atol=10) < spent() < spent(tol=1e-9)


@both_modes
@pytest.mark.parametrize("polish", [False, True])
@pytest.mark.parametrize(
    ("fun", "optimum"),
    [
        (lambda x: rosen(x) + 1e6, [1, 1]),
        (lambda x: np.nan if x[0] < -4 else bowl(x), OPTIMUM[:2]),
        (lambda x: min(bowl(x), 0.3), OPTIMUM[:2]),
    ],
    ids=["offset", "nan", "plateau"],
)
def test_scipys_faults_are_not_carried_over(mode, polish, fun, optimum):
    result = differential_evolution(fun, BOX[:2], polish=polish, seed=0, **mode)
    np.testing.assert_allclose(result.x, optimum, atol=1e-2)


@both_modes
def test_equality(mode):
    limit = LinearConstraint([1, 1, 0], 1, 1)
    result = differential_evolution(
        bowl, BOX, constraints=limit, seed=0, updating="deferred", **mode
    )
    assert result.success
    assert result.fun == pytest.approx(1.8**2 / 2, abs=1e-5)


@both_modes
def test_objective_is_only_called_where_inequalities_hold(mode):
    fun = Recorder(lambda x: bowl(x) + math.sqrt(x[1] - x[0]) ** 2)
    limit = NonlinearConstraint(lambda x: x[1] - x[0], 0, np.inf)
    result = differential_evolution(fun, BOX, constraints=limit, seed=0, **mode)
    assert result.fun == pytest.approx(3.4**2 / 2, abs=1e-9)
    assert result.nfev == len(fun)


@both_modes
def test_exception_is_not_wrapped(mode):
    with pytest.raises(TypeError, match="takes 0 positional"):
        differential_evolution(lambda: 0, BOX, **mode)


def test_polish_false_takes_no_gradients(monkeypatch):
    monkeypatch.setattr("skmeta._algorithms.local.passes.minimize", never_called)
    assert differential_evolution(rosen, BOX, polish=False, seed=0).fun < 1e-8


@pytest.mark.parametrize(
    ("init", "size"),
    [("latinhypercube", 45), ("sobol", 64), ("halton", 45), ("random", 45)],
)
def test_init_and_x0(init, size):
    fun = Recorder()
    result = differential_evolution(
        fun, BOX, init=init, x0=[5, 0.1, -5], maxiter=0, polish=False, seed=0
    )
    assert len(fun) == len(result.population) == size
    assert fun.points[0].tolist() == [5, 0.1, -5]


def test_init_array_is_clipped():
    fun, init = Recorder(), np.linspace(-6, 6, 21).reshape(7, 3)
    differential_evolution(fun, BOX, init=init, maxiter=1, polish=False, seed=0)
    np.testing.assert_array_equal(fun.points[:7], init.clip(-5, 5))
    assert len(fun) == 14


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
@pytest.mark.parametrize(
    ("seeding", "kind"), [("seed", np.random.RandomState), ("rng", np.random.Generator)]
)
def test_callable_strategy(updating, seeding, kind):
    def strategy(candidate, population, rng=None):
        assert isinstance(rng, kind)
        assert bowl(population.T).argmin() == 0
        first, second = population[rng.choice(len(population), 2, replace=False)]
        return population[0] + 0.8 * (first - second)

    settings = {
        seeding: 0,
        "updating": updating,
        "polish": False,
        "maxiter": 60,
        "popsize": 8,
    }
    assert differential_evolution(bowl, BOX, strategy=strategy, **settings).fun < 1e-4


def test_map_that_ignores_its_function():
    result = differential_evolution(
        never_called,
        BOX,
        workers=lambda _, points: bowl(points.T),
        updating="deferred",
        seed=0,
    )
    np.testing.assert_allclose(result.x, OPTIMUM, atol=1e-6)


@every_method
def test_method_and_maxfev(method):
    fun = Recorder()
    result = differential_evolution(fun, BOX, method=method, maxfev=900, tol=0, seed=0)
    assert len(fun) == result.nfev == 900
    assert result.fun < 0.5


def test_named_method_stops_by_itself():
    result = differential_evolution(bowl, BOX[:1], method="psa", maxiter=10**9, seed=0)
    assert result.success
    assert result.nfev < 20_000


def test_disp_and_old_callback(capsys):
    seen = []
    result = differential_evolution(
        bowl,
        BOX,
        disp=True,
        callback=lambda x, convergence: seen.append(convergence),
        seed=0,
    )
    assert (
        capsys.readouterr().out.count("differential_evolution step")
        == len(seen)
        == result.nit
    )
    assert max(seen[:-1]) < 1 <= seen[-1]


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ({"strategy": "best3bin"}, ValueError),
        ({"mutation": 2}, ValueError),
        ({"init": "grid"}, ValueError),
        ({"init": np.zeros((4, 3))}, ValueError),
        ({"popsize": 10**9}, ValueError),
        ({"method": "zde", "mutation": 0.6}, ValueError),
        ({"rng": 0, "seed": 0}, TypeError),
    ],
)
def test_bad_input(arguments, kind):
    with pytest.raises(kind, match=next(iter(arguments))):
        differential_evolution(never_called, BOX, **arguments)


def test_lmfit_fits_a_damped_sine(monkeypatch):
    monkeypatch.setattr("lmfit.minimizer.differential_evolution", differential_evolution)
    times, truth = (
        np.linspace(0, 20, 200),
        {"size": 5, "rate": 2.2, "phase": 0.4, "decay": 0.15},
    )

    def model(p):
        return (
            p["size"] * np.sin(p["rate"] * times + p["phase"]) * np.exp(-p["decay"] * times)
        )

    data = model(truth) + np.random.default_rng(0).normal(0, 0.02, 200)
    start = lmfit.Parameters()
    for name, top in {"size": 10, "rate": 5, "phase": 3, "decay": 1}.items():
        start.add(name, top / 2, min=0, max=top)
    fit = lmfit.minimize(lambda p: model(p) - data, start, "differential_evolution", seed=0)
    assert fit.success
    assert fit.params.valuesdict() == pytest.approx(truth, abs=0.02)
    aborted = lmfit.minimize(
        lambda p: model(p) - data, start, "differential_evolution", seed=0, max_nfev=50
    )
    assert aborted.aborted
    assert skmeta.differential_evolution is lmfit.minimizer.differential_evolution


@pytest.mark.parametrize("polish", [False, True])
def test_a_named_method_that_keeps_gaining_runs_to_maxiter_and_fails(polish):
    result = differential_evolution(
        rosen, [(-5, 5)] * 5, method="pso", maxiter=700, polish=polish, seed=0
    )
    assert (result.success, result.nit) == (False, 700)
