"""Carrying a user's exception from a worker process to the caller."""

import pickle
import traceback
from typing import Any


def pack_exception(error: Exception) -> tuple[Any, str]:
    """Prepare an exception for pickling, even one whose constructor pickle cannot call."""
    from joblib import wrap_non_picklable_objects

    def can_pickle(value: Any) -> bool:
        try:
            wrapped = wrap_non_picklable_objects(value, keep_wrapper=False)
            copy = pickle.loads(pickle.dumps(wrapped))
        except Exception:
            return False
        return value is not error or str(copy) == str(error)

    trace = "".join(traceback.format_exception(error))
    if can_pickle(error):
        return error, trace
    state = {name: value for name, value in vars(error).items() if can_pickle(value)}
    args = error.args if can_pickle(error.args) else (str(error),)
    return (type(error), args, state), trace


class _WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def unpack_exception(error: Any, trace: str) -> BaseException:
    """Rebuild a packed exception, with the worker's traceback as its cause."""
    if isinstance(error, tuple):
        kind, args, state = error
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(state)
    error.__cause__ = _WorkerTraceback(f"\n{trace}")
    assert isinstance(error, BaseException)
    return error
