"""What an exception that ends a run takes with it."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import pytest
from helpers import BOX, Recorder, bowl, never_called

import skmeta
from skmeta import minimize


def raised_by(error, call=30, **settings):
    """Return what `minimize` raises if so many calls succeed, and all of the calls."""

    def fun(x):
        if len(calls.values) == call:
            raise error
        return bowl(x)

    calls = Recorder(fun)
    with pytest.raises(type(error)) as caught:
        minimize(calls, BOX, rng=0, **settings)
    assert caught.value is error
    return calls


@pytest.mark.parametrize("workers", [1, map, ThreadPoolExecutor(1)])
def test_exception_gains_a_note_and_the_result(workers):
    error = ValueError("diverged")
    calls = raised_by(error, workers=workers)
    result = error.result
    assert (result.nfev, result.fun) == (30, min(calls.values))
    assert (result.success, result.status, str(error)) == (False, 9, "diverged")
    assert vars(error).keys() == {"result", "__notes__"}
    (note,) = error.__notes__
    assert f"failed at x = {calls.points[30].tolist()}" in note
    assert f"fun = {result.fun} at x = {result.x.tolist()}" in note
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.result.fun, copy.__notes__) == (result.fun, [note])


def test_exception_raised_twice_tells_of_the_second_run():
    error = ValueError()
    error.add_note("mine")
    raised_by(error)
    raised_by(error, call=0)
    assert (error.result.nfev, error.result.x) == (0, None)
    assert (len(error.__notes__), error.__notes__[0]) == (2, "mine")
    assert "no best point" in error.__notes__[1]


def test_frozen_exception_keeps_a_result_of_its_own():
    @dataclass(frozen=True)
    class Frozen(Exception):
        result: str

    error = Frozen("mine")
    for call in (30, 20):
        raised_by(error, call)
        assert (error.result, error.skmeta_result.nfev) == ("mine", call)
    assert "`.skmeta_result`" in error.__notes__[0]


def test_errors_from_callbacks_and_gradients_have_a_result_too():
    with pytest.raises(AssertionError, match="this error ended the run") as caught:
        minimize(bowl, BOX, callback=never_called, rng=0)
    assert caught.value.result.nfev > 0
    with pytest.raises(AssertionError, match=r"failed at x = .*\n.* has cost = "):
        skmeta.least_squares(lambda x: x - 1, BOX, jac=never_called, rng=0)


def test_points_that_finished_after_the_failed_one_reach_the_checkpoint(tmp_path):
    class Eager(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            future.exception()
            return future

    settings = {"x0": [[0], [2], [1]], "maxfev": 3, "checkpoint": tmp_path / "run"}
    with Eager(1) as pool, pytest.raises(ZeroDivisionError) as caught:
        minimize(lambda x: 1 / int(x[0]), [(0, 2)], workers=pool, **settings)
    assert (caught.value.result.nfev, caught.value.result.fun) == (2, 0.5)
    calls = Recorder(lambda x: 1 / max(x[0], 0.1))
    minimize(calls, [(0, 2)], **settings)
    assert calls.values == [0.5, 10]  # the check of the mended function, and the lost point


def test_error_with_families_names_the_best_point_and_stays_the_users_own():
    families = [{"kind": ["u"], "a": (-3, 3)}, {"kind": ["v"], "a": (-3, 3), "b": (2, 5)}]
    calls = itertools.count()

    def fun(kind, a, b=9):
        if next(calls) == 30:
            raise LookupError("mine")
        return a * a + b

    with pytest.raises(LookupError, match=r"(?s)mine.*best so far.*kind='v', a=.*, b="):
        skmeta.minimize(fun, families, maxfev=400, rng=0)
