"""The checkpoint file: one SQLite database, locked for as long as a run uses it."""

import json
import os
import sqlite3
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any, Self

from skmeta._run.checkpoint.lock import FileLock
from skmeta._run.checkpoint.pace import QUIET_SECONDS, Pace

# The letters "skmt", which tell a checkpoint from any other SQLite file.
APPLICATION_ID = 0x736B6D74
FORMAT_VERSION = 1

# Another run holds its lock until it ends, so a longer wait would not help.
_LOCK_SECONDS = 0.1

_TABLES = {
    "notes": "name TEXT PRIMARY KEY, value TEXT",
    "evaluations": (
        "segment INTEGER, position INTEGER, x BLOB, outcome BLOB, "
        "PRIMARY KEY (segment, position)"
    ),
    "fits": "x BLOB, split INTEGER, record TEXT, PRIMARY KEY (x, split)",
}


class Store:
    """Opens or creates the checkpoint of one problem, and saves rows as they come.

    `problem` maps each aspect of the problem to its fingerprint. A file that differs in
    any of them is refused before anything is written.
    """

    def __init__(self, path: Any, problem: Mapping[str, str], seed: int) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be a path, got {path!r}.")
        self._path = Path(path).expanduser().absolute()
        self._name = f"checkpoint {os.fspath(path)!r}"
        self._unsaved: list[tuple[str, tuple[Any, ...]]] = []
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._timer = threading.Thread(target=self._save_when_quiet, daemon=True)
        self._pace = Pace(monotonic())
        self.notes: dict[str, Any] = {}
        try:
            self._db = sqlite3.connect(
                self._path,
                timeout=_LOCK_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self._file_lock: FileLock | None = None
        try:
            self._lock_file()
            self._open(problem, seed)
        except BaseException as error:
            self._close()
            if isinstance(error, sqlite3.Error):
                raise self._explain(error) from None
            raise

    @property
    def seed(self) -> int:
        return int(self.notes["seed"])

    def _lock_file(self) -> None:
        try:
            self._file_lock = FileLock(self._path)
        except BlockingIOError:
            raise self._in_use() from None
        except OSError as error:
            raise OSError(f"{self._name} cannot be written: {error.strerror}.") from None

    def _close(self) -> None:
        self._db.close()
        if self._file_lock is not None:
            self._file_lock.release()

    def _open(self, problem: Mapping[str, str], seed: int) -> None:
        db = self._db
        db.execute("PRAGMA locking_mode = EXCLUSIVE")
        db.execute("BEGIN EXCLUSIVE")
        if self._path.stat().st_size == 0:
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            for table, columns in _TABLES.items():
                db.execute(f"CREATE TABLE {table} ({columns})")
            notes = {"problem": dict(problem), "seed": str(seed)}
            db.executemany(
                "INSERT INTO notes VALUES (?, ?)",
                [(name, json.dumps(value)) for name, value in notes.items()],
            )
        else:
            self._check_format()
        self.notes = {name: json.loads(value) for name, value in self.read("notes")}
        stored = self.notes["problem"]
        if differing := [name for name in problem if stored.get(name) != problem[name]]:
            what = "kind of run" if "kind" in differing else " and ".join(differing)
            raise ValueError(f"{self._name} is from another problem: it differs in {what}.")
        # Writing now shows at once whether the file can be written.
        db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        db.execute("COMMIT")

    def _check_format(self) -> None:
        def pragma(name: str) -> Any:
            return self._db.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("application_id") != APPLICATION_ID:
            raise ValueError(f"{self._name} is not a skmeta checkpoint.")
        if (version := pragma("user_version")) > FORMAT_VERSION:
            raise ValueError(
                f"{self._name} has format version {version}, newer than the version "
                f"{FORMAT_VERSION} that this release reads. Upgrade skmeta."
            )
        if self._path.stat().st_size % pragma("page_size") or pragma("quick_check") != "ok":
            raise self._damaged()

    def _in_use(self) -> ValueError:
        return ValueError(f"{self._name} is in use by another run.")

    def _damaged(self) -> ValueError:
        return ValueError(
            f"{self._name} is damaged or was cut short. If it is a copy from a run that "
            f"was killed, copy it again together with {self._path.name + '-journal'!r}, "
            "which lies beside the original and undoes an unfinished save."
        )

    def _explain(self, error: sqlite3.Error) -> Exception:
        cause = getattr(error, "sqlite_errorname", "")
        if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return self._in_use()
        if cause == "SQLITE_NOTADB":
            return ValueError(f"{self._name} is not a skmeta checkpoint.")
        if cause.startswith(("SQLITE_CORRUPT", "SQLITE_ERROR")):
            return self._damaged()
        return OSError(f"{self._name} cannot be written: {error}.")

    def read(self, table: str) -> list[Any]:
        with self._lock:
            return self._db.execute(f"SELECT * FROM {table}").fetchall()

    def note(self, name: str, value: Any) -> None:
        if self.notes.get(name) != value:
            self.notes[name] = value
            self.write("notes", [(name, json.dumps(value))])

    def write(self, table: str, rows: Iterable[tuple[Any, ...]]) -> None:
        """Save rows now, or queue them if they come too fast for the disk."""
        queued = [(table, row) for row in rows]
        with self._lock:
            self._unsaved += queued
            self._pace.count_rows(len(queued), monotonic())
        # The timer cannot run while a compiled objective holds the interpreter.
        if self._pace.is_due(monotonic()):
            self.save()

    def _save_when_quiet(self) -> None:
        while not self._closing.wait(QUIET_SECONDS):
            if self._pace.is_quiet(monotonic()):
                self._save_quietly()

    def _save_quietly(self) -> None:
        # After a failure the rows stay queued, and the run's next save raises.
        with suppress(OSError):
            self.save()

    def save(self) -> None:
        """Put all queued rows on disk."""
        with self._lock:
            if self._unsaved:
                started = monotonic()
                try:
                    with self._db:
                        self._db.execute("BEGIN")
                        for table, row in self._unsaved:
                            places = ",".join("?" * len(row))
                            self._db.execute(f"REPLACE INTO {table} VALUES ({places})", row)
                except sqlite3.Error as error:
                    raise self._explain(error) from None
                self._unsaved.clear()
                self._pace.count_save(started, monotonic())

    def __enter__(self) -> Self:
        self._timer.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *details: object) -> None:
        try:
            self._closing.set()
            self._timer.join()
            if failure is None:
                self.save()
            else:
                # A failure to save must not hide the exception that ends the run.
                self._save_quietly()
        finally:
            self._close()
