"""The tables of a checkpoint, their checksums, and its migrations."""

import json
import os
import sqlite3
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skmeta._core.alerts import warn
from skmeta._core.arrays import Array

# The letters "skmt", which tell a checkpoint from any other SQLite file.
APPLICATION_ID = 0x736B6D74
FORMAT_VERSION = 4

# Each table's columns before the checksum, and its key.
_TABLES = {
    "notes": ("name TEXT, value TEXT", "name"),
    "evaluations": (
        "segment INTEGER, position INTEGER, x BLOB, outcome BLOB",
        "segment, position",
    ),
    "fits": ("x BLOB, split INTEGER, record TEXT", "x, split"),
    "candidates": (
        "context TEXT, params TEXT, split INTEGER, record TEXT",
        "context, params, split",
    ),
}
_FIRST_TABLES = ("notes", "evaluations", "fits")  # those of version 1
# Far longer than a reader, or the saves of many searches, keep a file locked.
_PATIENCE_SECONDS = 30
_CLAIM_MILLISECONDS = 100  # enough for a run that is just closing the file
# Little-endian on every machine, so that stored numbers can move between them.
_STORED_FLOAT = "<f8"
BUILD_ON_IT = (
    " To build on its evaluations, pass it as earlier=, and give checkpoint a new path."
)


def checksum(record: Sequence[Any]) -> int:
    """Return the CRC-32 of the values, each led by its length and a colon."""
    parts = (value if isinstance(value, bytes) else str(value).encode() for value in record)
    return zlib.crc32(b"".join([b"%d:%b" % (len(part), part) for part in parts]))


def pack(values: Array) -> bytes:
    return values.astype(_STORED_FLOAT, copy=False).tobytes()


def unpack(packed: bytes) -> Array:
    return np.frombuffer(packed, _STORED_FLOAT).astype(float)


def unpack_evaluations(records: Sequence[Any], width: int) -> tuple[Array, Array]:
    """Return the rows and so many columns of the outcomes; NaN in any learnt later."""
    padding = pack(np.full(width, np.nan))
    joined = b"".join((outcome + padding)[: len(padding)] for *_, outcome in records)
    rows = np.array([unpack(x) for *_, x, _ in records])
    return rows, unpack(joined).reshape(-1, width)


def locate(path: Any) -> tuple[Path, str]:
    """Return the full path of a checkpoint, and what errors call it."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, got {path!r}.")
    return Path(path).expanduser().absolute(), f"checkpoint {os.fspath(path)!r}"


def refuse_other(name: str, stored: Mapping[str, Any], problem: Mapping[str, Any]) -> None:
    """Raise if the fingerprint of any aspect of the problem is not the stored one."""
    aspects = {**problem, **stored}
    if differing := [each for each in aspects if stored.get(each) != problem.get(each)]:
        what = "kind of run" if "kind" in differing else " and ".join(differing)
        message = f"{name} is from another problem: it differs in {what}."
        if stored.get("kind") == problem.get("kind") == "minimize":
            message += BUILD_ON_IT
        elif problem.get("kind") == "search" and not {"kind", "estimator", "scoring"} & {
            *differing
        }:
            message += " With warm_start=True, those of its fits that apply are used."
        raise ValueError(message)


class Database(sqlite3.Connection):
    """A connection to one file. `name` is what its errors call it."""

    def __init__(self, path: Path, name: str) -> None:
        self.path = path
        self.name = name
        self._version = FORMAT_VERSION
        try:
            super().__init__(
                path,
                timeout=_PATIENCE_SECONDS,
                isolation_level=None,
                check_same_thread=False,
            )
        except sqlite3.Error as error:
            raise self.explain(error) from None

    def begin(self) -> None:
        """Start a transaction that lets others read, but not write."""
        if not self.in_transaction:
            self.execute("BEGIN IMMEDIATE")

    def claim(self) -> None:
        """Like `begin`, but do not wait: another run keeps its claim until it ends."""
        self.execute(f"PRAGMA busy_timeout = {_CLAIM_MILLISECONDS}")
        self.begin()
        self.execute(f"PRAGMA busy_timeout = {1000 * _PATIENCE_SECONDS}")

    def prepare(self, problem: Mapping[str, str], seed: int) -> dict[str, Any]:
        """Fill an empty file, or check another, and return its notes."""
        if self.path.stat().st_size:
            self.check()
        else:
            self.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            for table in _TABLES:
                self._create(table)
            for name, value in {"problem": dict(problem), "seed": str(seed)}.items():
                self.insert("notes", (name, json.dumps(value)))
        return self.read_notes()

    def _create(self, table: str) -> None:
        columns, key = _TABLES[table]
        self.execute(
            f"CREATE TABLE {table} ({columns}, checksum INTEGER, PRIMARY KEY ({key}))"
        )

    def check(self) -> None:
        """Refuse a file that this release cannot read."""

        def pragma(name: str) -> Any:
            return self.execute(f"PRAGMA {name}").fetchone()[0]

        if pragma("application_id") != APPLICATION_ID:
            raise ValueError(f"{self.name} is not a skmeta checkpoint.")
        self._version = version = pragma("user_version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{self.name} has format version {version}, newer than the version "
                f"{FORMAT_VERSION} that this release reads. Upgrade skmeta."
            )
        cut = self.path.stat().st_size % pragma("page_size")
        if version < 1 or cut or pragma("integrity_check") != "ok":
            raise self.damaged()
        for table in _FIRST_TABLES if version == 1 else _TABLES:
            found = self.execute(f"PRAGMA table_info({table})").fetchall()
            expected = _TABLES[table][0] + ", checksum INTEGER" * (version > 1)
            if ", ".join(f"{column[1]} {column[2]}" for column in found) != expected:
                raise self.damaged()

    def upgrade(self) -> None:
        """Bring the file to the present version, within the caller's transaction."""
        # Versions 3 and 4 only added notes.
        if self._version == 1:
            self.create_function("crc", -1, lambda *record: checksum(record))
            self._create("candidates")
            for table in _FIRST_TABLES:
                columns = _TABLES[table][0].split(", ")
                names = ", ".join(column.split()[0] for column in columns)
                self.execute(f"ALTER TABLE {table} ADD COLUMN checksum INTEGER")
                self.execute(f"UPDATE {table} SET checksum = crc({names})")
        self.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        self._version = FORMAT_VERSION

    def insert(self, table: str, record: Sequence[Any]) -> None:
        places = "?, " * len(record)
        self.execute(
            f"REPLACE INTO {table} VALUES ({places}?)", (*record, checksum(record))
        )

    def read(self, table: str) -> list[Any]:
        """Return the sound records. Only an evaluation can be made again if it is not."""
        try:
            stored = self.execute(f"SELECT * FROM {table}").fetchall()
        except sqlite3.Error as error:
            raise self.explain(error) from None
        if self._version == 1:
            return stored
        sound = [record[:-1] for record in stored if checksum(record[:-1]) == record[-1]]
        if lost := len(stored) - len(sound):
            if table != "evaluations":
                raise self.damaged()
            warn(
                f"{self.name} is damaged: {lost} of its {len(stored)} evaluations fail "
                "their checksums, and are left out.",
                RuntimeWarning,
            )
        return sound

    def read_notes(self) -> dict[str, Any]:
        try:
            notes = {name: json.loads(value) for name, value in self.read("notes")}
        except (json.JSONDecodeError, TypeError):
            raise self.damaged() from None
        if not {"problem", "seed"} <= notes.keys():
            raise self.damaged()
        return notes

    def in_use(self) -> ValueError:
        return ValueError(f"{self.name} is in use by another run.")

    def damaged(self) -> ValueError:
        return ValueError(
            f"{self.name} is damaged or was cut short. If it is a copy from a run that "
            f"was killed, copy it again together with {self.path.name + '-journal'!r}, "
            "which lies beside the original and undoes an unfinished save."
        )

    def explain(self, error: sqlite3.Error | UnicodeError) -> Exception:
        # Text that cannot be decoded fails in Python, and so has no such name.
        cause = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
        if cause.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
            return self.in_use()
        if cause == "SQLITE_NOTADB":
            return ValueError(f"{self.name} is not a skmeta checkpoint.")
        if cause.startswith(("SQLITE_CORRUPT", "SQLITE_ERROR")):
            return self.damaged()
        return OSError(f"{self.name} cannot be written: {error}.")


def read_checkpoint(path: Path, name: str) -> tuple[dict[str, Any], list[Any]]:
    """Return a file's notes and its evaluations in order, and leave it as it is."""
    if not path.is_file():
        raise FileNotFoundError(f"{name} does not exist.")
    database = Database(path, name)
    try:
        database.check()
        # A run may save in between, so the notes that describe the records come second.
        records = sorted(database.read("evaluations"))
        return database.read_notes(), records
    except (sqlite3.Error, UnicodeError) as error:
        raise database.explain(error) from None
    finally:
        database.close()
