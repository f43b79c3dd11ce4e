"""Checksums, and the migration from version 1."""

import shutil
import sqlite3
import sys
import warnings
from contextlib import closing

import numpy as np
import pytest
from bars import Calls, design
from helpers import BOX, FIXTURES, Recorder, never_called
from scipy.optimize import LinearConstraint
from stored import Parabola, closeness

from skmeta import MetaSearchCV, minimize
from skmeta._run.checkpoint.format import Database


def query(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def test_flipped_bit_never_gives_a_wrong_result(tmp_path):
    path = tmp_path / "run.sqlite"
    expected = design("de", checkpoint=path, maxfev=8).evaluations
    data = path.read_bytes()
    rng = np.random.default_rng(0)
    ends = set()
    # Most of a small file is empty pages.
    for place in rng.choice(np.flatnonzero(np.frombuffer(data, np.uint8)), 120):
        damaged = bytearray(data)
        damaged[place] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                result = design("de", checkpoint=path, maxfev=8)
            except (ValueError, OSError) as error:
                ends.add("refused" if str(error).startswith("checkpoint") else error)
                continue
        np.testing.assert_equal(result.evaluations, expected)
        ends.add("mended" if caught else "unharmed")
    assert ends - {"unharmed"} == {"refused", "mended"}


def test_only_a_damaged_evaluation_is_made_again(tmp_path):
    path = tmp_path / "run.sqlite"
    expected = design(fun=Calls(), checkpoint=path)
    query(path, "UPDATE evaluations SET outcome = zeroblob(8) WHERE position = 20")
    calls = Calls()
    with pytest.warns(RuntimeWarning, match="damaged: 1 of its 60 evaluations"):
        assert design(fun=calls, checkpoint=path).fun == expected.fun
    assert len(calls) == 1


def test_version_1_is_migrated_whole_and_only_if_it_is_accepted(tmp_path):
    path = tmp_path / "run.sqlite"
    shutil.copy(FIXTURES / "minimize-v1.sqlite", path)
    before = query(path, "SELECT * FROM evaluations")
    with pytest.raises(ValueError, match="another problem"):
        minimize(never_called, BOX, checkpoint=path)
    assert query(path, "PRAGMA user_version") == [(1,)]
    problem = {"integrality": [0, 1, 0], "discrete": {2: [1, 3.5]}, "checkpoint": path}
    for points in (5, 0):
        fun = Recorder()
        result = minimize(
            fun, BOX, "de", constraints=LinearConstraint([1, 1, 0], 0), maxfev=45, **problem
        )
        assert (result.nfev, len(fun)) == (45, points)
    assert query(path, "PRAGMA user_version") == [(4,)]
    assert [record[:-1] for record in query(path, "SELECT * FROM evaluations")][
        :40
    ] == before


def test_version_2_opens_whole_though_it_has_no_fingerprint_of_the_code(tmp_path):
    path = shutil.copy(FIXTURES / "minimize-v2.sqlite", tmp_path)
    result = design(fun=lambda **_: never_called(), checkpoint=path, maxfev=30)
    assert (result.nfev, result.fun) == (30, 12.609329879101889)
    assert design(checkpoint=path, maxfev=40).nfev == 40
    assert query(path, "PRAGMA user_version") == [(4,)]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot delete an open file")
@pytest.mark.parametrize("mishap", ["deleted", "folder deleted", "replaced"])
def test_file_that_goes_is_written_again(mishap, tmp_path):
    path = tmp_path / "runs" / "run.sqlite"
    path.parent.mkdir()

    def tidy_up(state):
        if state.nit == 2:
            shutil.rmtree(path.parent) if mishap == "folder deleted" else path.unlink()
            if mishap == "replaced":
                path.write_text("notes")

    with pytest.warns(RuntimeWarning, match="written again") as caught:
        expected = design(fun=Calls(), checkpoint=path, callback=tidy_up)
    assert len(caught) == 1
    if mishap == "replaced":
        assert path.read_text() == "notes"
        path = path.with_name("run-again.sqlite")
    calls = Calls()
    assert (design(fun=calls, checkpoint=path).fun, calls) == (expected.fun, [])


def test_full_disk_leaves_a_search_its_finished_rows(tmp_path, monkeypatch):
    fitted = []
    insert = Database.insert

    def full(self, table, record):
        if len(fitted) > 6:
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorname = "SQLITE_FULL"
            raise error
        insert(self, table, record)

    def scoring(model, X, y=None):
        fitted.append(model.a)
        return closeness(model, X)

    monkeypatch.setattr(Database, "insert", full)
    space = {"a": np.linspace(0, 1, 50)}
    search = MetaSearchCV(
        Parabola(), space, n_iter=8, cv=2, scoring=scoring, checkpoint=tmp_path / "run"
    )
    with pytest.raises(OSError, match="disk is full"):
        search.fit(np.zeros((4, 1)))
    assert [params["a"] for params in search.cv_results_["params"]][:3] == fitted[:6:2]
    assert search.best_params_["a"] in fitted
