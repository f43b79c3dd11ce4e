"""A checkpoint that several searches use at once, so each save locks it only briefly."""

import json
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from typing import Any

from skmeta._core.alerts import warn
from skmeta._run.checkpoint.format import Database, locate, refuse_other

# Far longer than the saves of many searches take. Then a whole run must hold the file.
_PATIENCE_MILLISECONDS = 10_000


class SharedStore:
    """Like `Store`, but the file's problem may differ in the aspects that `free` names."""

    def __init__(
        self,
        path: Any,
        problem: Mapping[str, str],
        seed: int,
        free: Callable[[Mapping[str, str]], list[str]],
    ) -> None:
        self._path, self._name = locate(path)
        self._written: list[tuple[str, tuple[Any, ...]]] = []
        self._origin = (problem, seed)
        with self._transaction() as db:
            self.notes = db.prepare(problem, seed)
            stored = self.notes["problem"]
            refuse_other(
                self._name, stored, {**problem, **{a: stored.get(a) for a in free(stored)}}
            )
            db.upgrade()

    @contextmanager
    def _transaction(self) -> Iterator[Database]:
        with closing(Database(self._path, self._name)) as db:
            try:
                db.execute(f"PRAGMA busy_timeout = {_PATIENCE_MILLISECONDS}")
                db.execute("BEGIN IMMEDIATE")
                yield db
                db.execute("COMMIT")
            except (sqlite3.Error, UnicodeError) as error:
                raise db.explain(error) from None

    def read(self, table: str) -> list[Any]:
        with self._transaction() as db:
            return db.read(table)

    def note(self, name: str, value: Any) -> None:
        if self.notes.get(name) != value:
            self.notes[name] = value
            self.write("notes", [(name, json.dumps(value))])

    def write(self, table: str, rows: Iterable[tuple[Any, ...]]) -> None:
        unsaved = [(table, row) for row in rows]
        self._written += unsaved
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._transaction() as db:
            if lost := not self._path.stat().st_size:
                db.prepare(*self._origin)
                db.upgrade()
            for entry in self._written if lost else unsaved:
                db.insert(*entry)
        if lost:
            warn(
                f"{self._name} was deleted or moved. This run's fits are written again.",
                RuntimeWarning,
            )
