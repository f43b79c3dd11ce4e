"""Ask and tell."""

import gc
import pickle
import threading

import numpy as np
import pytest
from clocks import drive
from helpers import BOX, OPTIMUM, assert_same_run, bowl, every_method, ripples
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import skmeta


def test_mistakes_leave_the_optimizer_usable():
    optimizer = skmeta.Optimizer(BOX, maxfev=210, rng=0)
    while not optimizer.done:
        with pytest.raises(RuntimeError, match="must follow ask"):
            optimizer.tell([1.0])
        points = optimizer.ask()
        optimizer.ask()[:] = 0
        np.testing.assert_array_equal(optimizer.ask(), points)
        values = [ripples(x) for x in points]
        with pytest.raises(ValueError, match=f"values must hold {len(points)}"):
            optimizer.tell([*values, 0])
        with pytest.raises(ValueError, match="constraints must have shape"):
            optimizer.tell(values, np.zeros((len(points) + 1, 2)))
        if optimizer.result().nfev:
            with pytest.raises(ValueError, match="as in the first tell"):
                optimizer.tell(values, np.zeros(len(points)))
        optimizer.tell(values)
    assert_same_run(optimizer.result(), skmeta.minimize(ripples, BOX, maxfev=210, rng=0))
    with pytest.raises(RuntimeError, match="after the run ended"):
        optimizer.ask()


def test_abandoned_optimizer_leaves_nothing_running():
    gc.collect()
    before = set(threading.enumerate())
    optimizer = skmeta.Optimizer(BOX, rng=0)
    for _ in range(6):  # far enough to be inside a descent
        optimizer.tell(optimize.rosen(optimizer.ask().T))
    optimizer.ask(40)
    assert len(set(threading.enumerate()) - before) == 1
    del optimizer
    assert set(threading.enumerate()) <= before


def test_optimizer_refuses_bad_input_at_once():
    with pytest.raises(TypeError, match=r"Optimizer.. got .* Use rng="):
        skmeta.Optimizer(BOX, seed=0)
    with pytest.raises(ValueError, match="too large"):
        skmeta.Optimizer(BOX, "zde", options={"population": 10**8})


def test_finished_optimizer_leaves_nothing_running():
    gc.collect()
    before = set(threading.enumerate())
    optimizer = skmeta.Optimizer(BOX, maxfev=250, rng=0)
    drive(optimizer, ripples, 20)
    assert set(threading.enumerate()) <= before


@every_method
def test_any_number_of_new_points_at_any_time(method):
    optimizer = skmeta.Optimizer(BOX, method, maxfev=400, batch_size=7, rng=0)
    first = np.concatenate([optimizer.ask(count) for count in (1, 0, 3, 250)])
    assert len(np.unique(first, axis=0)) == 254
    assert np.abs(first).max() <= 5
    np.testing.assert_array_equal(optimizer.ask(), first)
    optimizer.tell(bowl(first[::-2].T), points=first[::-2])
    assert optimizer.result().nfev == 127
    assert optimizer.result().fun == bowl(first[::-2].T).min()
    # The budget has room for 146 more.
    rest = optimizer.ask(500)
    assert (len(rest), optimizer.ask(1).shape) == (146, (0, 3))
    optimizer.tell(bowl(rest.T), points=rest)
    assert not optimizer.done
    optimizer.tell(bowl(optimizer.ask().T))
    assert optimizer.done
    assert optimizer.result().nfev == 400


def test_tell_without_points_answers_the_last_ask():
    optimizer = skmeta.Optimizer(BOX, rng=0)
    optimizer.ask(2)
    points = optimizer.ask(3)
    optimizer.tell(7.0, points=points[1])
    optimizer.tell([5.0, 3.0])
    np.testing.assert_array_equal(optimizer.result().x, points[2])
    with pytest.raises(RuntimeError, match="must follow ask"):
        optimizer.tell([1.0, 1.0])


@pytest.mark.parametrize(
    ("points", "values", "message"),
    [
        (lambda told, open_: [open_, told], [0, 0], r"points\[1\], .* is told twice"),
        (lambda told, open_: [open_, open_], [0, 0], r"points\[1\], .* is told twice"),
        (lambda told, open_: [[1, 1, 1]] * 2, [0, 0], "told twice"),
        (lambda told, open_: [open_, [9, 1, 1]], [0, 0], "variable 0, 9.0, lies outside"),
        (lambda told, open_: [[1, 1, 1.5]], [0], "points: variable 2.* not an integer"),
        (lambda told, open_: [[1, np.nan, 1]], [0], "points must not hold NaN"),
        (lambda told, open_: [[1, 1]], [0], r"points must have shape \(3,\) or \(k, 3\)"),
        (lambda told, open_: [[open_]], [0], "points must have shape"),
        (lambda told, open_: [open_], [0, 0], "values must hold 1 numbers"),
    ],
)
def test_refused_tell_changes_nothing(points, values, message):
    pair = [skmeta.Optimizer(BOX, integrality=[0, 0, 1], maxfev=30, rng=0) for _ in "ab"]
    for optimizer in pair:
        told, open_ = optimizer.ask(2)
        optimizer.tell(1.0, points=told)
    with pytest.raises(ValueError, match=message):
        pair[0].tell(values, points=points(told, open_))
    for optimizer in pair:
        while not optimizer.done:
            optimizer.tell(ripples(optimizer.ask().T))
    assert_same_run(pair[0].result(), pair[1].result())


def test_noisy_point_may_be_told_again():
    optimizer = skmeta.Optimizer(BOX, noisy=True, rng=0)
    optimizer.tell([1.0, 2.0], points=[[1, 1, 1]] * 2)
    assert optimizer.result().nfev == 2


def test_points_that_went_through_a_text_file_still_answer_their_asks():
    optimizer = skmeta.Optimizer(BOX, rng=0)
    asked = optimizer.ask(6)
    read = np.vectorize(lambda value: float(f"{value:.15g}"))(asked)
    assert (read != asked).any()
    optimizer.tell(np.arange(6), points=read)
    np.testing.assert_array_equal(optimizer.result().x, asked[0])
    assert not {*map(tuple, optimizer.ask())} & {*map(tuple, read)} - {tuple(asked[0])}


@pytest.mark.parametrize("decimals", [3, 6])
def test_rounded_point_answers_its_ask_and_is_recorded_as_it_was_run(decimals):
    optimizer = skmeta.Optimizer(BOX, rng=0)
    asked = optimizer.ask(3)
    optimizer.tell([2, 1], points=[asked[1], asked[2].round(decimals)])
    np.testing.assert_array_equal(optimizer.ask(), asked[:1])
    np.testing.assert_array_equal(optimizer.result().x, asked[2].round(decimals))


@pytest.mark.parametrize(
    ("bounds", "asked", "earlier"), [((1000, 1010), 1002, 1003), ((1e-9, 1), 1e-6, 2e-6)]
)
def test_earlier_experiment_is_not_taken_for_a_rounded_point(bounds, asked, earlier):
    optimizer = skmeta.Optimizer([bounds], x0=[asked], rng=0)
    assert optimizer.ask(1) == asked
    optimizer.tell([1], points=[earlier])
    assert optimizer.ask() == asked


def needle(x):
    """A narrow basin at the optimum, and a broad one far from it."""
    return np.minimum(10 + ((x.T + 3) ** 2).sum(axis=-1), 1e4 * bowl(x))


@pytest.mark.parametrize("before", [0, 60])
@pytest.mark.parametrize("workers", [None, 4])
def test_earlier_experiments_steer_the_search(before, workers):
    earlier = np.random.default_rng(0).uniform(-5, 5, (20, 3))
    earlier[7] = OPTIMUM + 0.01
    optimizer = skmeta.Optimizer(BOX, maxfev=before + 160, rng=0)
    while optimizer.result().nfev < before:
        optimizer.tell(needle(optimizer.ask().T))
    assert not optimizer.result().fun < 10
    optimizer.tell(needle(earlier.T), points=earlier)
    if workers:
        drive(optimizer, needle, workers)
    while not optimizer.done:
        optimizer.tell(needle(optimizer.ask().T))
    assert optimizer.result().fun < 1e-6
    assert optimizer.result().nfev == before + 160


def test_earlier_experiments_join_a_named_methods_first_population():
    earlier = np.random.default_rng(0).uniform(-5, 5, (15, 3))
    optimizer = skmeta.Optimizer(BOX, "de", options={"population": 20}, rng=0)
    for x in earlier:
        optimizer.tell(bowl(x), points=x)
    points = optimizer.ask()
    optimizer.tell(bowl(points.T))
    members = sorted(optimizer.result().population.tolist())
    np.testing.assert_allclose(members, sorted([*earlier.tolist(), *points.tolist()]))


def test_value_that_comes_after_the_end_still_counts():
    optimizer = skmeta.Optimizer(BOX, target=1, rng=0)
    first, late = optimizer.ask(2)
    optimizer.tell(0.5, points=first)
    assert optimizer.done
    optimizer.tell(0.25, points=late)
    assert (optimizer.result().fun, optimizer.result().nfev) == (0.25, 2)


def test_point_that_never_comes_back_does_not_stop_the_others():
    optimizer = skmeta.Optimizer(BOX, maxfev=900, rng=0)
    optimizer.ask(1)
    for _ in range(200):
        points = optimizer.ask(4)
        optimizer.tell(bowl(points.T), points=points)
    assert optimizer.result().fun < 1e-12


@pytest.mark.parametrize("method", ["auto", "de"])
@pytest.mark.parametrize("workers", [5, 200])
def test_discrete_space_is_exhausted_without_a_repeat(method, workers):
    optimizer = skmeta.Optimizer([(0, 4)] * 3, method, integrality=True, rng=0)
    told = drive(optimizer, ripples, workers)
    assert len(told) == len(np.unique(told, axis=0))
    assert optimizer.result().fun == ripples(np.indices([5] * 3).reshape(3, -1)).min()
    assert len(told) == 125 or optimizer.result().status == 0


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.tuples(st.sampled_from("atep"), st.integers(0, 12)), max_size=25))
def test_any_sequence_of_calls_keeps_the_books(steps):
    optimizer = skmeta.Optimizer(BOX, maxfev=1000, rng=0)
    rng = np.random.default_rng(0)
    unanswered, values = np.empty((0, 3)), []
    for step, count in steps:
        if step == "a":
            unanswered = np.concatenate((unanswered, optimizer.ask(count)))
        elif step == "p":
            optimizer = pickle.loads(pickle.dumps(optimizer))
        else:
            points = rng.uniform(-5, 5, (count, 3))
            if step == "t":
                points, unanswered = np.split(rng.permutation(unanswered), [count])
            values += ripples(points.T).tolist()
            optimizer.tell(ripples(points.T), points=points)
        assert optimizer.result().nfev == len(values)
    np.testing.assert_equal(optimizer.result().fun, min(values, default=np.nan))
    if len(unanswered):
        assert sorted(optimizer.ask().tolist()) == sorted(unanswered.tolist())
