"""Giving the work done so far to an exception that ends a run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skmeta._core.arrays import Array
from skmeta._execution.errors import CarriedError
from skmeta._execution.failures import format_point
from skmeta._run.result import Interrupted, Result
from skmeta._run.stop import Reason

_PREFIX = "skmeta: "


@contextmanager
def keep_result(describe: Callable[[Reason], Result]) -> Iterator[None]:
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
            _annotate(carrier.error, carrier.rows, result)
        raise


def _annotate(error: BaseException, rows: Array | None, result: Result) -> None:
    """Attach the result and a note, in place of those from any earlier run."""
    # Unlike `setattr` and `add_note`, this works on a frozen exception.
    attributes = vars(error)
    notes = list(attributes.get("__notes__", ()))
    ours = [note for note in notes if str(note).startswith(_PREFIX)]
    taken = hasattr(type(error), "result") or "result" in attributes
    reusable = any("`.result`" in note for note in ours)
    name = "skmeta_result" if taken and not reusable else "result"
    attributes[name] = result
    note = f"{_PREFIX}{_where(rows)}\n{_best(result)} The result is in `.{name}`."
    attributes["__notes__"] = [*(other for other in notes if other not in ours), note]


def _where(rows: Array | None) -> str:
    if rows is None:
        return "this error ended the run."
    if len(rows) > 1:
        return (
            f"a vectorized call of {len(rows)} points failed, of which the first is "
            f"x = {format_point(rows[0])}."
        )
    return f"the evaluation failed at x = {format_point(rows[0])}."


def _best(result: Result) -> str:
    if result.nfev == result.nfail:
        if result.nfail:
            return f"All {result.nfail} points so far have failed, so there is no best one."
        return "No value had come back, so there is no best point."
    name = "cost" if "cost" in result else "fun"
    violation = f", maxcv = {result.maxcv:.3g}" if result.get("maxcv") else ""
    return (
        f"The best so far, after {result.nfev} points, has "
        f"{name} = {result[name]}{violation} at x = {format_point(result.x)}."
    )
