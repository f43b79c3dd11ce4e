"""Carrying a user's exception to the caller: through the search, and between processes."""

import pickle
import traceback
from contextlib import suppress
from types import MemberDescriptorType
from typing import Any, NamedTuple

from skmeta._core.arrays import Array


class CarriedError(Exception):
    """Holds a user's exception, and the rows at which it was raised if they are known.

    On its own a `StopIteration` would end an iterator, a frozen exception would break
    `contextlib`, and many others would not survive pickling.
    """

    def __init__(self, error: BaseException, rows: Array | None = None) -> None:
        if isinstance(error, CarriedError):
            error = error.error
        super().__init__(error)
        self.error: BaseException = error
        self.rows = rows

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (type(self), _pack(self.error), self.rows)


class UnwrapErrors:
    """Lets a carried exception leave a ``with`` block as itself."""

    def __enter__(self) -> None:
        return

    def __exit__(self, kind: object, carrier: BaseException | None, trace: object) -> None:
        if isinstance(carrier, CarriedError):
            context = carrier.error.__context__
            try:
                raise carrier.error
            finally:
                # Raising has made the carrier its context.
                _force(carrier.error, "__context__", context)


def summarize(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def survives_pickling(error: BaseException) -> bool:
    """Tell whether plain pickle, which calls the constructor with `args`, copies it."""
    try:
        return summarize(pickle.loads(pickle.dumps(error))) == summarize(error)
    except Exception:
        return False


class _WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


class _Packed(NamedTuple):
    """An exception in parts, each pickled alone, or None if it cannot be."""

    whole: bytes | None
    kind: bytes | None
    args: bytes | None
    attributes: dict[str, bytes | None]
    summary: str
    trace: str


def _pack(error: BaseException) -> _Packed:
    whole = _dump(error)
    # Pickle calls the constructor with `args`, which need not be what it takes.
    if whole is not None and summarize(_load(whole)) != summarize(error):
        whole = None
    return _Packed(
        whole,
        _dump(type(error)),
        _dump(error.args) or _dump((str(error),)),
        {name: _dump(value) for name, value in _attributes(error).items()},
        summarize(error),
        "".join(traceback.format_exception(error)),
    )


def _attributes(error: BaseException) -> dict[str, Any]:
    """Return all attributes, with those that `vars` lacks, such as `errno` and slots."""
    slots = {
        name: getattr(error, name, None)
        for kind in type(error).__mro__
        # An AttributeError's slot holds the whole object that lacked the attribute.
        if kind not in (BaseException, AttributeError)
        for name, member in vars(kind).items()
        if isinstance(member, MemberDescriptorType)
    }
    return {name: value for name, value in slots.items() if value is not None} | vars(error)


def _dump(value: Any) -> bytes | None:
    from joblib import wrap_non_picklable_objects

    # By name if possible, since a class that is sent by value may arrive as a copy.
    for form in ([value], wrap_non_picklable_objects([value], keep_wrapper=False)):
        with suppress(Exception):
            data = pickle.dumps(form)
            _load(data)
            return data
    return None


def _load(data: bytes | None) -> Any:
    if data is None:
        raise pickle.UnpicklingError
    return pickle.loads(data)[0]


def _arrive(carrier: type[CarriedError], packed: _Packed, rows: Array | None) -> Any:
    try:
        error = _rebuild(packed)
    except Exception:
        # Its class exists in the worker only.
        error = RuntimeError(packed.summary)
    for name, data in packed.attributes.items():
        with suppress(Exception):
            _force(error, name, _load(data))
    _force(error, "__cause__", _WorkerTraceback(f"\n{packed.trace}"))
    return carrier(error, rows)


def _rebuild(packed: _Packed) -> Any:
    with suppress(Exception):
        return _load(packed.whole)
    kind = _load(packed.kind)
    args = _load(packed.args)
    built_in: Any = next(base for base in kind.__mro__ if base.__module__ == "builtins")
    error = built_in.__new__(kind, *args)
    _force(error, "args", args)
    return error


def _force(error: BaseException, name: str, value: Any) -> None:
    """Set an attribute, even of an exception that forbids it."""
    BaseException.__setattr__(error, name, value)
