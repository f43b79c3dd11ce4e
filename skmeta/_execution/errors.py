"""Carrying a user's exception from a worker process to the caller."""

import pickle
import traceback
from typing import Any


def pack_exception(error: Exception) -> tuple[Any, str]:
    """Prepare an exception for the trip, even one whose constructor pickle cannot call."""
    from joblib import wrap_non_picklable_objects

    def survives(value: Any) -> bool:
        try:
            copy = pickle.loads(
                pickle.dumps(wrap_non_picklable_objects(value, keep_wrapper=False))
            )
        except Exception:
            return False
        return value is not error or str(copy) == str(error)

    trace = "".join(traceback.format_exception(error))
    if survives(error):
        return error, trace
    state = {name: value for name, value in vars(error).items() if survives(value)}
    return (
        type(error),
        error.args if survives(error.args) else (str(error),),
        state,
    ), trace


class _WorkerTraceback(Exception):
    """Shows where in a worker an exception was raised."""


def unpack_exception(error: Any, trace: str) -> BaseException:
    if isinstance(error, tuple):
        kind, args, state = error
        error = kind.__new__(kind)
        error.args = args
        vars(error).update(state)
    error.__cause__ = _WorkerTraceback(f"\n{trace}")
    assert isinstance(error, BaseException)
    return error
