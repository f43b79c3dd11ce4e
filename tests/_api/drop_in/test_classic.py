import numpy as np
import pytest
from helpers import BOX, Recorder, bowl
from scipy.optimize import LinearConstraint, NonlinearConstraint

from skmeta import Interrupted, differential_evolution
from skmeta._algorithms.classics.de import De
from skmeta._api.drop_in.classic import ClassicDe

SETTINGS = {"mutation": 0.7, "popsize": 4, "maxiter": 8, "polish": False, "rng": 0}
WALL = LinearConstraint([[1, 1, 1], [1, 0, 0]], [-9, -np.inf], [0, 99])
PLANE = LinearConstraint([1, 1, 0], 1, 1)
WILD = NonlinearConstraint(lambda x: [np.nan, -np.inf, 1e300, 0, 0][int(x[2]) % 5], -1, 1)


def failing(x):
    return [np.nan, -np.inf, 1e305, bowl(x), bowl(x)][int(7 * x[0]) % 5]


@pytest.mark.parametrize("fun", [bowl, failing])
@pytest.mark.parametrize("constraints", [(), WALL, PLANE, [PLANE, WALL], [WILD, WALL]])
@pytest.mark.parametrize(
    "mode", [{}, {"maxfev": 77}, {"integrality": [1, 0, 0]}, {"bounds": [(0, 0), *BOX[1:]]}]
)
def test_counting_by_generation_changes_nothing(fun, constraints, mode, monkeypatch):
    def run():
        recorder = Recorder(fun)
        settings = SETTINGS | {"bounds": BOX, "constraints": constraints} | mode
        return dict(differential_evolution(recorder, **settings)), recorder.points

    quick = run()
    monkeypatch.setattr(ClassicDe, "_update_in_turn", De._update_in_turn)
    np.testing.assert_equal(quick, run())


@pytest.mark.parametrize("constraints", [(), WALL])
def test_integers_are_never_evaluated_twice(constraints):
    fun = Recorder()
    settings = SETTINGS | {"maxiter": 1000, "tol": 0, "constraints": constraints}
    result = differential_evolution(fun, [(-2, 2)] * 3, integrality=True, **settings)
    assert result.success
    assert result.nfev == len(fun) == len(np.unique(fun.points, axis=0))
    assert result.fun == min(fun.values)


def test_interrupted_generation_keeps_its_points():
    def fun(x):
        if len(recorder) == 18:
            raise KeyboardInterrupt
        return -len(recorder)

    recorder = Recorder(fun)
    with pytest.raises(Interrupted) as caught:
        differential_evolution(recorder, BOX, **SETTINGS)
    assert (caught.value.result.nfev, caught.value.result.fun) == (17, -17)


@pytest.mark.parametrize("updating", ["immediate", "deferred"])
def test_trial_of_a_strategy_is_kept_inside_and_redrawn_outside(updating):
    fun = Recorder(lambda x: 0.0)
    differential_evolution(
        fun,
        [(0.1, 0.7), (-3, 4), (-3, 4), (1, 1), (0, 1), (0, 1)],
        strategy=lambda *args, rng: [0.7, 4.4, -1.6, 8, 1.01, np.nan],
        integrality=[0, 1, 1, 0, 0, 0],
        updating=updating,
        **SETTINGS | {"maxiter": 1},
    )
    trials = np.array(fun.points[20:])
    np.testing.assert_allclose(trials[:, :4], [[0.7, 4, -2, 1]] * 20, rtol=1e-15)
    assert len(np.unique(trials[:, 4:])) == 40
