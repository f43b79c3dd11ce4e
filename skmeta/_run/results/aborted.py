"""Giving the work done so far to an exception that ends a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from skmeta._core.arrays import Array
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import format_params, format_point
from skmeta._problem.names import FamilyNames, Names
from skmeta._run.results.result import Interrupted, Result
from skmeta._run.stop import Reason

_PREFIX = "skmeta: "


@contextmanager
def keep_result(
    describe: Callable[[Reason], Result], names: Names | None
) -> Iterator[None]:
    """Let any exception leave with the result that `describe` then gives."""
    try:
        yield
    except (Exception, KeyboardInterrupt) as caught:
        carrier = caught if isinstance(caught, CarriedError) else CarriedError(caught)
        if isinstance(carrier.error, KeyboardInterrupt):
            raise Interrupted(describe(Reason.INTERRUPTED)) from None
        result = describe(Reason.ERROR)
        # Anything else is a refusal to start.
        if carrier is caught or result.nfev:
            _annotate(carrier.error, carrier.rows, result, names)
        raise


def _annotate(
    error: BaseException, rows: Array | None, result: Result, names: Names | None
) -> None:
    """Attach the result and a note, in place of those from any earlier run."""
    # Unlike `setattr` and `add_note`, this works on a frozen exception.
    attributes = vars(error)
    notes = list(attributes.get("__notes__", ()))
    ours = [note for note in notes if str(note).startswith(_PREFIX)]
    taken = hasattr(type(error), "result") or "result" in attributes
    reusable = any("`.result`" in note for note in ours)
    name = "skmeta_result" if taken and not reusable else "result"
    attributes[name] = result
    note = f"{_PREFIX}{_where(rows, names)}\n{_best(result, names)} "
    note += f"The result is in `.{name}`."
    attributes["__notes__"] = [*(other for other in notes if other not in ours), note]


def _where(rows: Array | None, names: Names | None) -> str:
    if rows is None:
        return "this error ended the run."
    if len(rows) > 1:
        return (
            f"a vectorized call of {len(rows)} points failed, of which the first is "
            f"{format_point(rows[0], names)}."
        )
    return f"the evaluation failed at {format_point(rows[0], names)}."


def _best(result: Result, names: Names | None) -> str:
    if "objectives" in result:
        count = np.count_nonzero(result.get("front", {}).get("feasible", ()))
        return f"After {result.nfev} points, the front so far has {count}."
    name = "cost" if "cost" in result else "fun"
    if result.nfev == result.nfail and not np.isfinite(result[name]):
        if result.nfail:
            return f"All {result.nfail} points so far have failed, so there is no best one."
        return "No value had come back, so there is no best point."
    violation = f", maxcv = {result.maxcv:.3g}" if result.get("maxcv") else ""
    # With families, x does not say whose it is.
    if isinstance(names, FamilyNames):
        place = format_params(result.params, names)
    else:
        place = format_point(result.x, names)
    return (
        f"The best so far, after {result.nfev} points, has "
        f"{name} = {result[name]}{violation} at {place}."
    )
