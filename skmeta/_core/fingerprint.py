"""Descriptions of objects that are equal across processes and library versions.

Checkpoints hold their hashes, so any change to a description needs a format migration.
"""

import functools
import hashlib
import inspect
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

# Deeper parts are described by their type alone, which ends any cycle of references.
_MAX_DEPTH = 12


def fingerprint(value: Any) -> str:
    return hashlib.sha256(describe(value).encode(errors="backslashreplace")).hexdigest()


def describe(value: Any, depth: int = 0) -> str:
    """Return a text that is the same for equal values, and holds no memory address."""

    def inner(part: Any) -> str:
        return describe(part, depth + 1)

    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | numbers.Number):
        return repr(value)
    if depth > _MAX_DEPTH or isinstance(value, np.random.RandomState | np.random.Generator):
        return type(value).__name__
    if isinstance(value, Mapping):
        pairs = (f"{inner(key)}:{inner(part)}" for key, part in value.items())
        return "{" + ",".join(sorted(pairs)) + "}"
    if isinstance(value, set | frozenset):
        return "{" + ",".join(sorted(map(inner, value))) + "}"
    if isinstance(value, list | range):
        # The same text, far sooner for a long column.
        if set(map(type, value)) <= {str, int, float}:
            return "[" + ",".join(map(repr, value)) + "]"
        return "[" + ",".join(map(inner, value)) + "]"
    if isinstance(value, tuple):
        return "(" + ",".join(map(inner, value)) + ")"
    if inspect.isroutine(value) or isinstance(value, type):
        # Lambdas all have one name, so they are told apart by the names that they use.
        code = getattr(value, "__code__", None)
        used = () if code is None or value.__name__ != "<lambda>" else code.co_names
        return str(value.__name__) + "".join(f" {name}" for name in used)
    name, state = _state_of(value)
    return name if state is None else f"{name}{inner(state)}"


def _state_of(value: Any) -> tuple[str, Any]:
    """Return an object's kind, and the plainer values that tell it from others."""
    name = type(value).__name__
    if sparse.issparse(value):
        matrix = sparse.csr_array(value, copy=True)
        matrix.sum_duplicates()
        return "sparse", (matrix.shape, matrix.indptr, matrix.indices, matrix.data)
    if hasattr(value, "columns") and hasattr(value, "__array__"):
        return "frame", (list(value.columns), np.asarray(value))
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            return "array", array.tolist()
        digest = hashlib.sha256(np.ascontiguousarray(array, dtype="<f8").data).hexdigest()
        return "array", (array.shape, digest)
    if isinstance(value, functools.partial):
        return name, (value.func, value.args, value.keywords)
    if hasattr(value, "get_params"):
        # Defaults are left out, so that a parameter added by an upgrade changes nothing.
        declared = inspect.signature(type(value)).parameters
        return name, {
            key: given
            for key, given in value.get_params(deep=False).items()
            if key not in declared or describe(given) != describe(declared[key].default)
        }
    if repr(value) == object.__repr__(value) and hasattr(value, "__dict__"):
        return name, {key: part for key, part in vars(value).items() if key[0] != "_"}
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)), None


def code_of(value: Any, depth: int = 0) -> list[Any]:
    """Return the code of the Python functions in a value, which `describe` leaves out.

    It differs between releases of Python. Values that a function reads from outside are
    not in it, as those may well be counters.
    """
    parts: Iterable[Any] = ()
    if inspect.isfunction(value):
        code = value.__code__
        constants = [*code.co_consts, *(value.__defaults__ or ())]
        plain = [each for each in constants if isinstance(each, str | numbers.Number)]
        return [code.co_code, code.co_names, plain]
    if isinstance(value, Mapping):
        parts = value.values()
    elif isinstance(value, list | tuple):
        parts = value
    elif isinstance(value, functools.partial):
        parts = [value.func]
    elif hasattr(value, "get_params") and not isinstance(value, type):
        parts = value.get_params(deep=False).values()
    elif hasattr(value, "_score_func"):  # what scikit-learn's make_scorer returns
        parts = [value._score_func]
    found = (code_of(part, depth + 1) for part in parts if depth < _MAX_DEPTH)
    return [each for code in found for each in code]
