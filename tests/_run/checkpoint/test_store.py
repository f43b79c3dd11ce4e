"""Which files a store accepts, and when its rows reach the disk."""

import shutil
import sqlite3
import threading
import zlib
from contextlib import closing
from types import SimpleNamespace

import pytest

from skmeta._run.checkpoint.store import Store

PROBLEM = {"kind": "minimize", "bounds": "a", "constraints": "b"}
SEED = 2**100
ROW = (0, 0, b"x", b"outcome")


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr("skmeta._run.checkpoint.store.monotonic", lambda: clock.now)
    return clock


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "original.sqlite"
    with Store(path, PROBLEM, SEED):
        return path


@pytest.fixture
def path(original, tmp_path):
    """An empty checkpoint of `PROBLEM`."""
    return shutil.copy(original, tmp_path / "run.sqlite")


def query(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def assert_refused(path, message, problem=PROBLEM):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        Store(path, problem, 0)
    assert path.read_bytes() == before


def test_new_file_has_the_documented_header(path):
    assert query(path, "PRAGMA application_id") == [(int.from_bytes(b"skmt"),)]
    assert query(path, "PRAGMA user_version") == [(4,)]


def test_rows_notes_and_the_first_seed_survive(path):
    with Store(path, PROBLEM, 1) as store:
        store.write("evaluations", [ROW])
        store.note("sizes", [1])
        store.note("sizes", [1, 2])
        assert store.notes["sizes"] == [1, 2]
    with Store(str(path), PROBLEM, 2) as store:
        assert store.seed == SEED
        assert store.notes["sizes"] == [1, 2]
        assert store.read("evaluations") == [ROW]


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"bounds": "c"}, "bounds"),
        ({"bounds": "b", "constraints": "a"}, "bounds and constraints"),
        ({"data": "c"}, "data"),
        ({"kind": "search", "data": "c"}, "kind of run"),
    ],
)
def test_another_problem_is_refused_with_its_differences(path, changes, difference):
    assert_refused(path, rf"it differs in {difference}\.", PROBLEM | changes)


def test_refusal_releases_the_file(path):
    with pytest.raises(ValueError, match="another problem") as caught:
        Store(path, {"kind": "search"}, 0)
    # The traceback keeps the refused store alive, as an interactive session would.
    assert caught.tb is not None
    assert query(path, "SELECT * FROM evaluations") == []


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA application_id = 1", "not a skmeta checkpoint"),
        ("PRAGMA user_version = 5", "version 5, newer than the version 4"),
        ("DROP TABLE notes", "damaged"),
    ],
)
def test_other_database_is_refused(path, statement, message):
    query(path, statement)
    assert_refused(path, message)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"my notes\n" * 50, "not a skmeta checkpoint"),
        (lambda data: b"\n", "not a skmeta checkpoint"),
        (lambda data: data[:-10], "cut short.*'run.sqlite-journal'"),
        (lambda data: data[:-4096], "cut short.*'run.sqlite-journal'"),
        (lambda data: data + b"\0", "damaged"),
        # The header counts free pages that do not exist, which no query would notice.
        (lambda data: data[:39] + b"\5" + data[40:], "damaged"),
    ],
)
def test_damaged_file_is_refused(path, damage, message):
    path.write_bytes(damage(path.read_bytes()))
    assert_refused(path, message)


def test_file_is_locked_from_opening_to_closing(path):
    with Store(path, PROBLEM, 0), pytest.raises(ValueError, match="in use by another run"):
        Store(path, PROBLEM, 0)


def test_bad_path(tmp_path):
    with pytest.raises(TypeError, match="checkpoint must be a path"):
        Store(3, PROBLEM, 0)
    with pytest.raises(OSError, match=r"run\.sqlite' cannot be written"):
        Store(tmp_path / "missing" / "run.sqlite", PROBLEM, 0)


class ScriptedTimer(threading.Event):
    """Stands in for a store's closing event, so that its timer looks when told to."""

    def __init__(self):
        super().__init__()
        self.periods = []
        self._turns = threading.Semaphore(0)
        self._waiting = threading.Semaphore(0)

    def wait(self, timeout):
        self.periods.append(timeout)
        self._waiting.release()
        self._turns.acquire()
        return self.is_set()

    def set(self):
        super().set()
        self._turns.release()

    def look(self):
        """Let the timer look once, and return when it has."""
        assert self._waiting.acquire(timeout=30)
        self._turns.release()
        assert self._waiting.acquire(timeout=30)
        self._waiting.release()


@pytest.fixture
def scripted(path):
    store = Store(path, PROBLEM, 0)
    store._closing = timer = ScriptedTimer()
    with store:
        yield store, timer


def test_slow_rows_are_saved_at_once_and_fast_ones_in_groups(scripted, clock):
    store, _ = scripted
    changes = store._db.total_changes
    saves = []

    def slow_disk(statement):
        if statement == "COMMIT":
            saves.append(clock.now)
            clock.now += 0.002

    def write_after(seconds):
        clock.now += seconds
        store.write("evaluations", [(0, len(written), b"x", b"outcome")])
        written.append(clock.now)
        return len(written) - len(store.read("evaluations"))

    written = []
    store._db.set_trace_callback(slow_disk)
    assert max(write_after(0.001) for _ in range(1000)) < 250
    assert 0.002 * len(saves) < 0.02
    # Slow rows, and then those of workers that finish together.
    assert [write_after(seconds) for seconds in (0.03, 0.03, 0, 0, 0)] == [0] * 5
    # No row is written twice.
    assert store._db.total_changes - changes == len(written)


def test_timer_saves_queued_rows_once_the_run_waits(scripted, clock):
    store, timer = scripted
    store.write("evaluations", [ROW])
    for clock.now, rows in [(100.04, []), (100.06, [ROW])]:
        timer.look()
        assert store.read("evaluations") == rows
    assert max(timer.periods) <= 0.05


def test_failed_save_raises_and_writes_no_part_of_its_rows(path):
    store = Store(path, PROBLEM, 0)
    store.write("evaluations", [ROW, ("too short",)])
    with pytest.raises(ValueError, match="damaged"), store:
        pass
    assert query(path, "SELECT * FROM evaluations") == []


def test_rows_are_saved_when_the_run_raises(path):
    store = Store(path, PROBLEM, 0)
    store.write("evaluations", [ROW])
    with pytest.raises(KeyboardInterrupt), store:
        raise KeyboardInterrupt
    assert query(path, "SELECT * FROM evaluations") == [
        (*ROW, zlib.crc32(b"1:01:01:x7:outcome"))
    ]


def test_failed_save_does_not_hide_the_runs_own_error(path):
    store = Store(path, PROBLEM, 0)
    store._db.execute("PRAGMA query_only = ON")
    store.write("evaluations", [ROW])
    with pytest.raises(ZeroDivisionError), store:
        raise ZeroDivisionError
