"""Fingerprints of the user's functions, and of the values that they read.

They tell whether stored evaluations come from the functions at hand. A function is
followed into its defaults, its closure, the globals that it names, and their attributes.
Files and other programs are out of reach.

Each part has its own fingerprint, by its path. A part that counts or grows during a run is
a counter, a log or a cache, and is dropped. Any other that changes, such as a work array,
must later be as it was at the start or at the end.
"""

import dataclasses
import dis
import enum
import functools
import importlib.util
import inspect
import logging
import math
import numbers
import os
import sysconfig
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from types import CodeType, ModuleType, SimpleNamespace
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np

from skmeta._core.fingerprint import fingerprint
from skmeta._problem.constraints import Constraint

# Results and checkpoints hold these, so their form stays. Each part's entry is one of the
# marks below, and a fingerprint; or two such, joined by "|".
Parts: TypeAlias = dict[str, str]
Origin: TypeAlias = dict[str, Parts]  # for "fun", "args", "values", and "c0", "c1", ...
_DATA = "="  # plain data in `args`
_OTHER = "~"
_UNKNOWN = "?"  # too large, or closed to view

_LIBRARIES = (
    *map(sysconfig.get_path, ("stdlib", "purelib", "platlib")),
    f"{Path(__file__).parents[1]}{os.sep}",  # this package, also in an editable install
)
_DEEPEST = 20  # keeps the walk far from Python's limit on recursion
_KEPT_DIGITS = 16  # of a hash: 64 bits
_ITEM = 20  # cells of an array that take as long as one item of a list
_WHOLE = (
    str,
    bytes,
    numbers.Number,
    np.generic,
    enum.Enum,
    set,
    frozenset,
)  # have no parts


class Effort(NamedTuple):
    """The most that is looked at. Beyond that, a point is evaluated again instead."""

    parts: int
    cells: int


QUICK = Effort(300, 200_000)  # a few milliseconds, which any call can spare
THOROUGH = Effort(20_000, 200_000_000)  # for a run with earlier work or a checkpoint


class Provenance:
    """The problem's functions as they are before the run.

    `values` are the variables' names, and the objects among their values.
    """

    def __init__(
        self,
        fun: Any,
        args: tuple[Any, ...],
        values: Any,
        constraints: list[Constraint],
        effort: Effort,
    ) -> None:
        self._roots = {"fun": fun, "args": args, "values": values} | {
            f"c{item.index}": (item.fun, item.args) for item in constraints if item.fun
        }
        self._effort = effort
        self._walks = {
            name: _Walk(effort, name, root) for name, root in self._roots.items()
        }
        self.origin: Final[Origin] = {
            name: walk.parts for name, walk in self._walks.items()
        }

    def settled(self, stored: Origin | None = None) -> Origin:
        """Return the parts after the run. Those `stored` by an earlier one had matched."""
        settled = {}
        for name, before in self._walks.items():
            parts = (stored or self.origin)[name]
            now = _Walk(self._effort, name, self._roots[name], only=parts)
            tallies = {
                path
                for path, count in now.counts.items()
                if before.counts.get(path, count) != count
            }
            # The items of a list that has grown are a log.
            logs = tuple(path[:-1] + "[" for path in tallies if path[-1:] == "#")
            settled[name] = {
                path: _either(mark, now.parts.get(path, mark))
                for path, mark in parts.items()
                if path not in tallies and not path.startswith(logs)
            }
        return settled

    def shares_objective(self, stored: Origin) -> bool:
        names = ("fun", "args", "values")
        return all(_same(stored[name], self.origin[name]) for name in names)

    def twin_of(self, item: Constraint, stored: Origin) -> int | None:
        """Return the index that this very constraint had, its own if possible."""
        own = f"c{item.index}"
        names = sorted((name for name in stored if name[0] == "c"), key=own.__ne__)
        twins = (int(name[1:]) for name in names if _same(stored[name], self.origin[own]))
        return next(twins, None)

    def is_unchanged(self, stored: Origin) -> bool:
        return stored.keys() == self.origin.keys() and all(
            _same(stored[name], parts) for name, parts in self.origin.items()
        )

    def changed_argument(self, stored: Origin) -> str | None:
        """Return the path of any plain data in `args` that differ."""
        now = self.origin["args"]
        for path, mark in stored["args"].items():
            fixed = mark[0] == _DATA and "|" not in mark
            if fixed and now.get(path, _UNKNOWN) not in (mark, _UNKNOWN):
                return "args" + path.removesuffix("#")
        return None


def _same(stored: Parts, now: Parts) -> bool:
    return all(
        now.get(path, _UNKNOWN) in set(mark.split("|")) - {_UNKNOWN}
        for path, mark in stored.items()
    )


def _either(stored: str, now: str) -> str:
    marks = stored.split("|")
    return stored if now in marks else f"{marks[0]}|{now}"


class _Walk:
    """The parts of one object, or `only` some."""

    def __init__(
        self, effort: Effort, name: str, root: Any, only: Collection[str] | None = None
    ) -> None:
        self._parts_left, self._cells_left = effort
        self._only = only
        self.parts: Parts = {}
        self.counts: dict[str, int] = {}  # of the parts that may count or grow
        # Each object's first path. It is kept too, so that no other gets its id.
        self._seen: dict[int, tuple[str, Any]] = {}
        self._visit("", root, name == "args", 0)

    def _visit(self, path: str, value: Any, data: bool, depth: int) -> None:
        # A list's own part is its length.
        own = path + "#" * isinstance(value, list | tuple)
        if self._only is not None and own not in self._only:
            return
        data = data and _is_data(value)
        self._parts_left -= 1
        self.parts[own] = _UNKNOWN
        if self._parts_left < 0 or depth > _DEEPEST:
            return
        # The user's objects may do anything when they are looked at.
        try:
            if (count := _count_in(value)) is not None:
                self.counts[own] = count
            content, members = self._open(value)
            if members and id(value) in self._seen:
                content, members = self._seen[id(value)][0], {}
            digest = fingerprint(content)[:_KEPT_DIGITS]
        except Exception:
            return
        self.parts[own] = (_DATA if data else _OTHER) + digest
        if members:
            self._seen[id(value)] = path, value
            for step, member in members.items():
                self._visit(path + step, member, data, depth + 1)
                if self._parts_left < 0:
                    break

    def _open(self, value: Any) -> tuple[Any, dict[str, Any]]:
        """Return what a value is itself, and its members by their steps in a path."""
        if isinstance(value, float):
            return _whole_if_it_is(value), {}
        if isinstance(value, os.PathLike):
            return os.fspath(value), {}
        if value is None or isinstance(value, _WHOLE):
            return self._within_effort(value), {}
        if isinstance(value, list | tuple):
            members = _instance(value)[1] if hasattr(value, "__dict__") else {}
            if set(map(type, self._within_effort(value))) <= {str, int, float}:
                return list(map(_whole_if_it_is, value)), members
            return len(value), members | {f"[{at}]": each for at, each in enumerate(value)}
        if isinstance(value, Mapping):
            members = {
                f"[{_key(key)}]": each for key, each in self._within_effort(value).items()
            }
            own = _instance(value)[1] if callable(value) else {}
            return sorted(members), own | members
        if inspect.isfunction(value):
            own = {f".vars.{name}": each for name, each in vars(value).items()}
            return _code(value.__code__), dict(_read_by(value)) | own
        if inspect.ismethod(value):
            return None, {".function": value.__func__, ".self": value.__self__}
        if isinstance(value, functools.partial):
            return None, {".func": value.func, ".args": value.args, ".keys": value.keywords}
        if isinstance(value, property):
            return None, {".get": value.fget}
        if isinstance(value, staticmethod | classmethod):
            return None, {".function": value.__func__}
        if isinstance(value, type):
            return value.__name__, _attributes_of_class(value)
        if _is_own_module(value):
            raise TypeError("There is no telling which of its names are read.")
        if isinstance(value, ModuleType | np.ufunc):
            return value.__name__, {}
        if inspect.isbuiltin(value):
            return value.__name__, {".self": value.__self__}
        if isinstance(value, logging.Logger | np.random.Generator | np.random.RandomState):
            return type(value).__name__, {}
        if hasattr(value, "__array__") or hasattr(value, "nnz"):
            found = (getattr(value, name, None) for name in ("index", "columns", "mask"))
            labels = (np.asarray(each) for each in found if not callable(each))
            return (self._within_effort(value), *labels), {}
        return _instance(value)

    def _within_effort(self, value: Any) -> Any:
        if hasattr(value, "shape"):
            self._cells_left -= getattr(value, "nnz", math.prod(value.shape))
        elif isinstance(value, Collection):
            self._cells_left -= len(value) * (
                1 if isinstance(value, str | bytes) else _ITEM
            )
        if self._cells_left < 0:
            raise OverflowError
        return value


def _count_in(value: Any) -> int | None:
    """Return what changes with a counter, a log or a cache."""
    if isinstance(value, int):
        return value
    if isinstance(value, list) and set(map(type, value)) == {int}:
        return hash(tuple(value))
    return len(value) if isinstance(value, list | set | deque | Mapping) else None


def _whole_if_it_is(value: Any) -> Any:
    """So 4 and 4.0 are the same argument."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _key(key: Any) -> str:
    return repr(key) if isinstance(key, str | int) else fingerprint(key)[:_KEPT_DIGITS]


def _is_data(value: Any) -> bool:
    plain = (*_WHOLE, os.PathLike, list, tuple, Mapping, SimpleNamespace)
    record = dataclasses.is_dataclass(value) and not isinstance(value, type)
    return (
        value is None or isinstance(value, plain) or record or hasattr(type(value), "shape")
    )


def _code(code: CodeType) -> tuple[Any, ...]:
    constants = [_code(c) if isinstance(c, CodeType) else c for c in code.co_consts]
    # By name, the order of the parameters tells which variable is which.
    return code.co_code, code.co_names, code.co_varnames, fingerprint(constants)


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def _is_library(path: str | None) -> bool:
    return path is None or path.startswith(_LIBRARIES) or path.startswith("<frozen")


def _is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not _is_library(
        getattr(value, "__file__", None)
    )


def _imports_own_module(code: CodeType) -> bool:
    if dis.opmap["IMPORT_NAME"] not in code.co_code[::2]:
        return False
    imports = (each for each in dis.get_instructions(code) if each.opname == "IMPORT_NAME")
    specs = (importlib.util.find_spec(each.argval.partition(".")[0]) for each in imports)
    return any(
        spec is None or (spec.has_location and not _is_library(spec.origin))
        for spec in specs
    )


def _read_by(function: Any) -> Iterable[tuple[str, Any]]:
    """Yield what a function reads from outside. A library's own globals are left out."""
    code = function.__code__
    yield ".defaults", (function.__defaults__, function.__kwdefaults__)
    names = dict.fromkeys(_names_in(code))
    scope = {} if _is_library(code.co_filename) else function.__globals__
    if scope and _imports_own_module(code):
        raise TypeError("The module may not even be loaded yet.")
    found = [(f".{name}", scope[name]) for name in names if name in scope]
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        found.append((f".{name}", cell.cell_contents))
    modules = set()
    for step, value in found:
        own = _is_own_module(value)
        yield step, value.__name__ if own else value
        if own and value not in modules:
            modules.add(value)
            inside = vars(value)
            found += [(f"{step}.{name}", inside[name]) for name in names if name in inside]


def _attributes_of_class(kind: type) -> dict[str, Any]:
    """Return the methods and constants of the user's own classes."""
    members: dict[str, Any] = {}
    for base in kind.__mro__[::-1]:
        module = inspect.getmodule(base)
        if base.__module__ == "__main__" or not _is_library(
            getattr(module, "__file__", None)
        ):
            members |= {
                f".{name}": member
                for name, member in vars(base).items()
                if inspect.isfunction(member)
                or not (
                    name.startswith(("__", "_abc")) or inspect.ismemberdescriptor(member)
                )
            }
    return members


def _instance(value: Any) -> tuple[Any, dict[str, Any]]:
    kind = type(value)
    slots = (
        name
        for base in kind.__mro__
        for name, member in vars(base).items()
        if "__slots__" in vars(base) and inspect.ismemberdescriptor(member)
    )
    state = getattr(value, "__dict__", {}) | {
        name: getattr(value, name, None) for name in slots
    }
    members = {f".{name}": member for name, member in state.items()} | {".type": kind}
    if state or hasattr(value, "__dict__"):
        return None, members
    if repr(value) == object.__repr__(value):
        raise TypeError("A compiled object shows nothing of its state.")
    return value, members
