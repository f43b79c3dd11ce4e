"""Which stored evaluations answer a search, and where new ones are stored."""

import itertools
import struct

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from skmeta._problem.constraint_forms import parse_constraints
from skmeta._problem.constraints import Constraints
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits
from skmeta._run.checkpoint.log import resume
from skmeta._run.run import Run
from skmeta._run.stop import Diverged, Stop

SEED = 7


def pack(*values):
    return struct.pack(f"<{len(values)}d", *values)


def stored(segment, position, x):
    """Return a row whose value, ``-x``, shows that it came from the store."""
    return segment, position, pack(x), pack(-x)


def saved(segment, position, x):
    """Return the row of a fresh evaluation, whose value is ``10 * x``."""
    return segment, position, pack(x), pack(10 * x)


class MemoryStore:
    seed = SEED

    def __init__(self, *rows, **notes):
        self.rows = rows
        self.notes = notes
        self.written = []

    def read(self, table):
        return self.rows

    def note(self, name, value):
        self.notes[name] = value

    def write(self, table, rows):
        self.written += rows


def in_pairs(rows, deliver):
    """Evaluate two rows at a time, until time is up."""
    for first in range(0, len(rows), 2):
        if deliver(first, 10 * rows[first : first + 2]):
            return


def backwards(rows, deliver):
    for row in reversed(range(len(rows))):
        deliver(row, 10 * rows[row : row + 1])


def new_run(evaluator=in_pairs, constraints=(), **limits):
    space = Variables([(0, 100)], None, None)
    formulation = Formulation(space, Constraints(parse_constraints(constraints, 1), 0.0))
    return Run(formulation, evaluator, Budget(Limits(**limits), 1), seed=0)


def ask(run, *xs):
    return run.measure_rows(np.array(xs, dtype=float)[:, None]).objective.tolist()


def depart(run, *xs):
    """Return the stored points and values that are handed back in place of an answer."""
    with pytest.raises(Diverged) as caught:
        ask(run, *xs)
    return caught.value.rows.ravel().tolist(), caught.value.table.ravel().tolist()


def test_stored_seed_replaces_the_runs_own():
    run = new_run()
    with resume(run, MemoryStore()):
        assert run.rng.random() == np.random.default_rng(SEED).random()


def test_new_evaluations_are_stored_in_the_order_proposed():
    run = new_run()
    store = MemoryStore()
    with resume(run, store):
        assert ask(run, 1, 2, 3) + ask(run, 4) == [10, 20, 30, 40]
    assert store.written == [saved(0, x - 1, x) for x in (1, 2, 3, 4)]


def test_stored_evaluations_answer_batches_of_any_size():
    run = new_run(evaluator=lambda *_: pytest.fail("A stored point was evaluated."))
    store = MemoryStore(*[stored(0, x - 1, x) for x in (1, 2, 3, 4)])
    with resume(run, store):
        assert ask(run, 1) + ask(run, 2, 3) + ask(run, 4) == [-1, -2, -3, -4]
    assert (run.budget.nfev, store.written) == (4, [])


@pytest.mark.parametrize("evaluator", [in_pairs, backwards])
@pytest.mark.parametrize("known", [(), (2,), (3, 5), (6,), (2, 4, 5, 6)])
def test_partly_stored_batch_evaluates_only_its_gaps(evaluator, known):
    run = new_run(evaluator)
    store = MemoryStore(*[stored(0, x - 1, x) for x in (1, *known)])
    batch = range(2, 7)
    with resume(run, store):
        ask(run, 1)
        assert ask(run, *batch) == [-x if x in known else 10 * x for x in batch]
    assert sorted(store.written) == [saved(0, x - 1, x) for x in batch if x not in known]
    assert run.budget.nfev == 6


@pytest.mark.parametrize("rows", [(), [stored(0, 4, 5)]])
def test_time_limit_reaches_the_evaluator_and_loses_nothing(rows):
    run = new_run(maxtime=0.0)
    store = MemoryStore(*rows)
    with resume(run, store), pytest.raises(Stop):
        ask(run, 1, 2, 3, 4, 5)
    assert store.written == [saved(0, 0, 1), saved(0, 1, 2)]


def test_time_that_ends_within_a_delivery_stops_the_evaluator(monkeypatch):
    # Each row's delivery reads the clock: the stored row at 1, the first pair at 2 and 3.
    monkeypatch.setattr("skmeta._run.budget.monotonic", itertools.count().__next__)
    run = new_run(maxtime=3.0)
    store = MemoryStore(stored(0, 4, 5))
    with resume(run, store), pytest.raises(Stop):
        ask(run, 1, 2, 3, 4, 5)
    assert store.written == [saved(0, 0, 1), saved(0, 1, 2)]


def test_difference_in_the_last_bit_starts_a_new_segment():
    run = new_run()
    store = MemoryStore(stored(0, 2, 3), stored(0, 0, 1), stored(0, 1, 2))
    with resume(run, store):
        ask(run, 1)
        assert depart(run, 2, np.nextafter(3, 4)) == ([2, 3], [-2, -3])
        assert ask(run, 8) == [80]
    assert store.written == [saved(1, 0, 8)]


def test_only_the_last_segment_grows():
    run = new_run()
    store = MemoryStore(stored(0, 0, 1), stored(0, 1, 2), stored(1, 0, 5))
    with resume(run, store):
        assert ask(run, 1) == [-1]
        assert depart(run, 2, 3) == ([2], [-2])
        assert ask(run, 5, 6) == [-5, 60]
    assert store.written == [saved(1, 1, 6)]


def test_segment_that_is_used_up_hands_back_nothing():
    run = new_run()
    with resume(run, MemoryStore(stored(0, 0, 1), stored(1, 0, 5))):
        ask(run, 1)
        assert depart(run, 2) == ([], [])


def test_evaluations_never_asked_for_count_even_after_an_error():
    run = new_run()
    store = MemoryStore(stored(0, 0, 1), stored(0, 1, 2), stored(2, 0, 9))
    with pytest.raises(KeyboardInterrupt), resume(run, store):
        raise KeyboardInterrupt
    assert (run.budget.nfev, run.record.fun, run.record.x.tolist()) == (3, -9, [9])


def test_outcome_stored_before_a_constraint_was_called_is_padded():
    run = new_run(constraints=NonlinearConstraint(abs, -np.inf, [0, 0]))
    rows = [(0, 0, pack(1), pack(4)), (0, 1, pack(2), pack(5, 6, 7))]
    with resume(run, MemoryStore(*rows, sizes=[2])):
        np.testing.assert_equal(depart(run, 3)[1], [4, np.nan, np.nan, 5, 6, 7])


def test_sizes_of_the_constraints_are_stored_once_learnt():
    def evaluator(rows, deliver):
        run.formulation.layout.learn_sizes([2])
        deliver(0, np.array([[4.0, 5.0, 6.0]]))

    run = new_run(evaluator, NonlinearConstraint(abs, -np.inf, 0))
    store = MemoryStore()
    with resume(run, store):
        ask(run, 1)
    assert store.notes == {"sizes": [2]}
    assert store.written == [(0, 0, pack(1), pack(4, 5, 6))]
