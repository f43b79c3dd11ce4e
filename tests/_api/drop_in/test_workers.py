import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import BOX, bowl, never_called
from scipy.optimize import NonlinearConstraint, rosen

from skmeta import Interrupted, differential_evolution

SETTINGS = {"bounds": BOX, "updating": "deferred", "maxiter": 3, "popsize": 4, "rng": 0}
LIMITS = [
    NonlinearConstraint(lambda x: x[0] - x[1], 0, 0),
    NonlinearConstraint(lambda x: x[0] + x[1], -np.inf, 1),
]


def assert_same(result, expected):
    for key in ("x", "fun", "nfev", "nit", "population"):
        np.testing.assert_array_equal(result[key], expected[key], err_msg=key)


@pytest.mark.filterwarnings("ignore:differential evolution didn't find")
@pytest.mark.parametrize("constraints", [(), LIMITS[1], LIMITS])
@pytest.mark.parametrize("mutation", [(0.5, 1), 0.7])
@pytest.mark.parametrize(
    ("func", "workers"),
    [
        (bowl, map),
        (bowl, lambda f, points: np.array([[f(x)] for x in points])),
        (bowl, lambda f, points: np.squeeze(f(points.T))),
        (bowl, lambda f, points: [f(points.T)]),
        (never_called, lambda f, points: bowl(points.T)),
        (lambda x: (bowl(x), "log"), lambda f, points: [f(x)[0] for x in points]),
    ],
)
def test_every_kind_of_map_gives_the_serial_run(func, workers, mutation, constraints):
    settings = SETTINGS | {"constraints": constraints, "mutation": mutation, "maxfev": 210}
    result = differential_evolution(func, workers=workers, **settings)
    assert_same(result, differential_evolution(bowl, **settings))


def pickling_map(f, points):
    return map(pickle.loads(pickle.dumps(f)), points)


def test_constraints_are_checked_in_the_calling_thread():
    lock = threading.Lock()

    def unpicklable(x):
        assert threading.current_thread() is threading.main_thread()
        with lock:
            return x[0] + x[1]

    limit = NonlinearConstraint(unpicklable, -np.inf, 1)
    settings = SETTINGS | {"constraints": limit, "polish": False}
    expected = differential_evolution(rosen, **settings)
    with ThreadPoolExecutor(2) as threads:
        for workers in (pickling_map, threads):
            assert_same(
                differential_evolution(rosen, workers=workers, **settings), expected
            )


@pytest.mark.parametrize("constraints", [(), LIMITS])
@pytest.mark.parametrize(
    ("workers", "wording"),
    [
        (lambda f, points: None, "map-like"),
        (lambda f, points: [1.0], "map-like"),
        (lambda f, points: [1.0] * (len(points) + 1), "map-like"),
        (lambda f, points: [None] * len(points), "scalar"),
    ],
)
def test_faulty_map(workers, wording, constraints):
    with pytest.raises(RuntimeError, match=wording):
        differential_evolution(bowl, workers=workers, constraints=constraints, **SETTINGS)


def test_stop_iteration_passes_through_a_map():
    with pytest.raises(StopIteration):
        differential_evolution(lambda x: next(iter(())), workers=map, **SETTINGS)


def test_interrupted_batch_keeps_what_finished():
    def two_only(f, points):
        yield from map(f, points[:2])
        raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        differential_evolution(bowl, workers=two_only, constraints=LIMITS[1], **SETTINGS)
    result = caught.value.result
    assert (result.nfev, result.fun) == (2, bowl(result.x))
