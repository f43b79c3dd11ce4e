"""The search computes on one BLAS thread, and the user's code on as many as before."""

import numpy as np
import pytest
from helpers import BOX, bowl
from search_helpers import search
from threadpoolctl import ThreadpoolController

import skmeta

BLAS = ThreadpoolController().select(user_api="blas")
pytestmark = pytest.mark.skipif(not len(BLAS), reason="this BLAS has no threads to set")


def threads():
    return {each.get_num_threads() for each in BLAS.lib_controllers}


def asked_and_told(fun):
    optimizer = skmeta.Optimizer(BOX, maxfev=9, rng=0)
    while not optimizer.done:
        optimizer.tell(list(map(fun, optimizer.ask(2))))


RUNS = {
    "minimize": lambda fun: skmeta.minimize(fun, BOX, maxfev=9, rng=0),
    "asynchronous": lambda fun: skmeta.minimize(
        fun, BOX, maxfev=9, asynchronous=True, rng=0
    ),
    "callback": lambda fun: skmeta.minimize(
        bowl, BOX, maxfev=9, callback=lambda state: fun(state.x) < 0, rng=0
    ),
    "drop-in": lambda fun: skmeta.differential_evolution(fun, BOX, maxfev=60, rng=0),
    "Optimizer": asked_and_told,
    "search": lambda fun: search(
        {"a": np.linspace(0, 1, 30)}, lambda model: fun(np.zeros(3)), n_iter=9
    ),
}


@pytest.mark.parametrize("entry", RUNS)
def test_only_the_search_is_limited(entry, monkeypatch):
    ours, theirs = set(), set()
    add = skmeta._run.archive.Archive.add

    def adding(*args):
        ours.update(threads())
        add(*args)

    monkeypatch.setattr(skmeta._run.archive.Archive, "add", adding)
    with BLAS.limit(limits=2):
        RUNS[entry](lambda x: theirs.update(threads()) or bowl(x))
        assert (ours, theirs, threads()) == ({1}, {2}, {2})


def test_classic_evolution_leaves_the_user_all_threads():
    seen = set()
    with BLAS.limit(limits=2):
        skmeta.differential_evolution(
            lambda x: seen.update(threads()) or bowl(x),
            BOX,
            strategy="rand1bin",
            maxiter=2,
            rng=0,
        )
    assert seen == {2}


def test_an_error_leaves_the_threads_as_they_were():
    with BLAS.limit(limits=2):
        with pytest.raises(ZeroDivisionError):
            skmeta.minimize(lambda x: 1 // 0, BOX)
        assert threads() == {2}
