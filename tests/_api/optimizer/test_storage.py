"""Pickles of an `Optimizer`. The file in fixtures/ is never regenerated."""

import io
import os
import pickle

import numpy as np
import pytest
from clocks import drive
from helpers import BOX, FIXTURES, assert_same_run, bowl, ripples, start_python
from scipy.optimize import Bounds

import skmeta


def restored(optimizer):
    return pickle.loads(pickle.dumps(optimizer))


def step(optimizer, unanswered, constrained):
    """Top five rigs up, and answer the second oldest."""
    unanswered.extend(optimizer.ask(5 - len(unanswered)))
    x = unanswered.pop(min(1, len(unanswered) - 1) * (optimizer.result().nfev % 3 > 0))
    optimizer.tell(ripples(x), x[:2] - 1 if constrained else None, points=x)


@pytest.mark.parametrize(
    ("method", "constrained", "settings"),
    [
        ("auto", False, {}),
        ("auto", True, {"maxfev": 20}),
        ("auto", True, {"integrality": [0, 0, 1]}),
        ("auto", False, {"noisy": True}),
        ("zde", True, {"constraint_handling": skmeta.StaticPenalty(10)}),
    ],
)
def test_pickling_changes_nothing(method, constrained, settings):
    results = []
    for pickled in (False, True):
        optimizer = skmeta.Optimizer(BOX, method, **{"maxfev": 220, "rng": 0} | settings)
        unanswered = []
        while not optimizer.done:
            if pickled and optimizer.result().nfev in (0, 1, 12, 50, 219):
                optimizer = restored(optimizer)
            step(optimizer, unanswered, constrained)
        results.append(restored(optimizer).result() if pickled else optimizer.result())
    assert_same_run(*results)


def test_time_in_a_pickle_does_not_count_and_replays_alike(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("skmeta._api.optimizer.exchange.monotonic", lambda: now[0])
    optimizer = skmeta.Optimizer(BOX, "lshade", maxtime=10, rng=0)
    for now[0] in range(1, 7):
        optimizer.tell(bowl(optimizer.ask().T))
    stored = pickle.dumps(optimizer)
    expected = optimizer.ask()
    now[0] = 1000
    optimizer = pickle.loads(stored)
    np.testing.assert_array_equal(optimizer.ask(), expected)
    now[0] = 1003
    optimizer.tell(bowl(expected.T))
    assert not optimizer.done
    now[0] = 1004
    optimizer.tell(bowl(optimizer.ask().T))
    assert optimizer.result().status == 3


def test_pickle_is_plain_data():
    class Strict(pickle.Unpickler):
        def find_class(self, module, name):
            assert (module, name) == ("skmeta", "Optimizer")
            return skmeta.Optimizer

    optimizer = skmeta.Optimizer(
        Bounds(1, np.inf),
        "de",
        x0=np.array([2, 3]),
        scale=iter(["log", "auto"]),
        discrete={np.int64(1): {1, 3}},
        constraint_handling=skmeta.AdaptivePenalty(patience=np.int64(2)),
        maxfev=np.int64(50),
        rng=np.random.default_rng(0),
        options={"population": np.int64(8), "mutation": np.array([0.5, 0.9]).tolist()},
    )
    optimizer.tell(np.ones(3), np.ones(3), points=optimizer.ask(3))
    asked = optimizer.ask(2)
    copy = Strict(io.BytesIO(pickle.dumps(optimizer))).load()
    np.testing.assert_array_equal(copy.ask(), asked)


def test_another_release_keeps_all_values_and_the_unanswered_points(monkeypatch):
    optimizer = skmeta.Optimizer(BOX, maxfev=600, rng=0)
    told = drive(optimizer, bowl, 1, clock=12)
    older = optimizer.ask()
    last = optimizer.ask(2)
    before = optimizer.result()
    stored = pickle.dumps(optimizer)
    monkeypatch.setattr("skmeta._strategy.auto.solver.CENTRE_OFFSET", 0.5)
    optimizer = restored(pickle.loads(stored))
    for key in ("x", "fun", "nfev", "history"):
        np.testing.assert_equal(optimizer.result()[key], before[key])
    with pytest.raises(ValueError, match="told twice"):
        optimizer.tell(0, points=told[0])
    optimizer.tell(bowl(last.T))
    np.testing.assert_array_equal(optimizer.ask(), older)
    optimizer.tell(bowl(older.T))
    drive(optimizer, bowl, 3)
    assert optimizer.result().nfev == 600
    assert optimizer.result().fun < 1e-6


def test_version_1_opens():
    optimizer = pickle.loads((FIXTURES / "optimizer-v1.pkl").read_bytes())
    result = optimizer.result()
    assert (result.nfev, result.fun, result.maxcv) == (41, 0.25, 0)
    assert result.x.tolist() == [1.0, -2.0, 3.0]
    assert optimizer.ask().shape == (4, 3)
    while not optimizer.done:
        points = optimizer.ask()
        optimizer.tell(bowl(points.T), points[:, :2] - 1)
    assert optimizer.result().nfev == 200
    assert optimizer.result().fun == pytest.approx(0.13)


def test_version_2_opens():
    optimizer = pickle.loads((FIXTURES / "optimizer-v2.pkl").read_bytes())
    result = optimizer.result()
    assert (result.nfev, result.fun) == (6, 0.08726267783344915)
    assert result.evaluations["cure"].tolist()[:5] == ["oven", None, "oven", "oven", None]
    assert [each["a"] for each in optimizer.pending] == [
        0.5951738393316652,
        0.5953648348129336,
    ]
    points = optimizer.pending
    while points:
        optimizer.tell(
            [{"y": abs(p["a"] - 0.3), "cost": p["a"]} for p in points], points=points
        )
        points = [] if optimizer.done else optimizer.ask(2)
    assert optimizer.result().nfev == 20


@pytest.mark.skipif(np.__version__ < "2", reason="It holds a RandomState of NumPy 2")
def test_version_3_opens():
    optimizer = pickle.loads((FIXTURES / "optimizer-v3.pkl").read_bytes())
    result = optimizer.result()
    assert (result.nfev, result.fun, result.params["k"]) == (6, 16.335000000000004, 7)
    assert [point["side"] for point in optimizer.pending] == [2.356202467557014, 2.75]
    optimizer.tell([{"mass": 1, "stiffness": 2000}] * 2, constraints=[[0], [1]])
    assert optimizer.result().params["side"] == 2.356202467557014


def test_newer_format_is_refused():
    state = skmeta.Optimizer(BOX).__getstate__() | {"version": 5}
    with pytest.raises(ValueError, match=r"format version 5.* Upgrade skmeta"):
        object.__new__(skmeta.Optimizer).__setstate__(state)


def test_long_log_is_not_replayed_and_keeps_all_values(monkeypatch):
    monkeypatch.setattr("skmeta._api.optimizer.storage._LONGEST_REPLAY", 20)
    optimizer = skmeta.Optimizer(BOX, maxfev=600, rng=0)
    drive(optimizer, bowl, 1, clock=30)
    copy = restored(optimizer)
    assert len(copy.__getstate__()["events"]) < 5
    np.testing.assert_array_equal(copy.ask(), optimizer.ask())
    np.testing.assert_equal(copy.result().history, optimizer.result().history)
    copy.tell(bowl(copy.ask().T))
    drive(copy, bowl, 1)
    assert (copy.result().nfev, copy.result().fun) == (600, pytest.approx(0))


def test_it_works_in_a_fork_and_in_an_exit_handler():
    code = """
        import atexit, os, warnings, skmeta
        warnings.simplefilter("ignore", DeprecationWarning)
        def finish():
            while not optimizer.done:
                optimizer.tell(optimizer.ask()[:, 0])
            print(optimizer.result().nfev, flush=True)
        atexit.register(finish)
        optimizer = skmeta.Optimizer([(0, 1)], "de", maxfev=50, rng=0)
        optimizer.tell(optimizer.ask()[:, 0])
        if hasattr(os, "fork") and os.fork():
            os.wait()
    """
    with start_python(code) as process:
        try:
            assert process.communicate(timeout=30)[0].split() == ["50"] * (
                1 + hasattr(os, "fork")
            )
        finally:
            process.kill()
