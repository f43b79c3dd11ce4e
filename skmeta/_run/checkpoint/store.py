"""The checkpoint file: one SQLite database, which others may read while a run writes it."""

import json
import os
import sqlite3
import threading
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from typing import Any, Self, TypeAlias

from skmeta._core.alerts import warn
from skmeta._core.clock import monotonic
from skmeta._run.checkpoint.format import Database, locate, refuse_other
from skmeta._run.checkpoint.lock import FileLock
from skmeta._run.checkpoint.pace import QUIET_SECONDS, Pace

# Gets a file's notes, and the file to read.
Admit: TypeAlias = Callable[[dict[str, Any], Database], None]


class Store:
    """Opens or creates the checkpoint of one problem, and saves rows as they come.

    `problem` maps each aspect of the problem to its fingerprint. A file that differs in
    any of them is refused before anything is written, and so is one for which `admit`
    raises.

    A run claims the file for as long as it uses it. With `free`, several may share it
    instead, and their problems may differ in the aspects that `free` names.
    """

    def __init__(
        self,
        path: Any,
        problem: Mapping[str, str],
        seed: int,
        admit: Admit = lambda notes, database: None,
        *,
        free: Callable[[Mapping[str, str]], list[str]] | None = None,
    ) -> None:
        self._path, self._name = locate(path)
        self._free = free
        self._unsaved: list[tuple[str, tuple[Any, ...]]] = []
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._timer = threading.Thread(target=self._save_when_quiet, daemon=True)
        self._pace = Pace(monotonic())
        self.notes: dict[str, Any] = {}
        self._db = Database(self._path, self._name)
        self._file_lock: FileLock | None = None
        try:
            self._lock_file()
            self._open(problem, seed, admit)
        except BaseException as error:
            self._close()
            if isinstance(error, sqlite3.Error | UnicodeError):
                raise self._db.explain(error) from None
            raise

    @property
    def seed(self) -> int:
        return int(self.notes["seed"])

    def _lock_file(self) -> None:
        if self._free is not None:
            return
        try:
            self._file_lock = FileLock(self._path)
        except BlockingIOError:
            raise self._db.in_use() from None
        except OSError as error:
            raise OSError(f"{self._name} cannot be written: {error.strerror}.") from None

    def _close(self) -> None:
        self._db.close()
        if self._file_lock is not None:
            self._file_lock.release()

    def _open(self, problem: Mapping[str, str], seed: int, admit: Admit) -> None:
        db = self._db
        if self._free is None:
            db.claim()
        db.begin()
        self.notes = db.prepare(problem, seed)
        stored = self.notes["problem"]
        free = (
            {aspect: stored.get(aspect) for aspect in self._free(stored)}
            if self._free
            else {}
        )
        refuse_other(self._name, stored, {**problem, **free})
        admit(self.notes, db)
        # Writing now shows at once whether the file can be written.
        db.upgrade()
        self._commit()
        self._status = self._path.stat()

    def _commit(self) -> None:
        self._db.execute("COMMIT")
        if self._free is None:
            self._db.begin()

    def _write_again(self) -> str:
        """If the file has gone, copy what it held to a new one, and say so."""
        with suppress(FileNotFoundError, NotADirectoryError):
            if os.path.samestat(self._path.stat(), self._status):
                return ""
        # Whatever has taken its place is not ours to overwrite.
        replaced = self._path.exists()
        path = self._path
        while path.exists():
            path = path.with_name(f"{path.stem}-again{path.suffix}")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with closing(sqlite3.connect(":memory:")) as copy:
                self._db.rollback()
                self._db.backup(copy)
                # The old connection would take the new one's journal with it.
                self._close()
                self._path, self._db = path, Database(path, self._name)
                self._lock_file()
                copy.backup(self._db)
                self._db.begin()
                self._commit()
        except sqlite3.Error as error:
            raise self._db.explain(error) from None
        self._status = path.stat()
        what = "replaced by another file" if replaced else "deleted or moved"
        return f"{self._name} was {what}. It is written again, to {str(path)!r}."

    def read(self, table: str) -> list[Any]:
        with self._lock:
            return self._db.read(table)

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
            # After a failure the rows stay queued, and the run's next save raises.
            with suppress(OSError, ValueError):
                if self._pace.is_quiet(monotonic()):
                    self._flush()

    def save(self) -> None:
        """Put all queued rows on disk."""
        with self._lock:
            news = self._write_again()
        self._flush()
        if news:
            warn(news, RuntimeWarning)

    def _flush(self) -> None:
        with self._lock:
            if self._unsaved:
                started = monotonic()
                try:
                    self._db.begin()
                    for table, row in self._unsaved:
                        self._db.insert(table, row)
                    self._commit()
                except sqlite3.Error as error:
                    self._db.rollback()
                    raise self._db.explain(error) from None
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
                with suppress(OSError, ValueError, RuntimeWarning):
                    self.save()
        finally:
            self._close()
