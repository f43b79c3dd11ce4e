"""What becomes of a point whose evaluation raises, crashes or takes too long."""

import re
import struct
import warnings
from collections.abc import Callable
from typing import Any, Final

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.threads import in_callers_thread
from skmeta._core.validation import check_choice, check_number
from skmeta._execution.errors import CarriedError, summarize
from skmeta._problem.constraints import ReturnError, ShortReturnError
from skmeta._problem.names import Names

# If so many points fail from the start, the fault is in the code and not in the points.
FIRST_POINTS = 50
# The value of a failed point: a NaN whose spare bits spell "fail". Copies keep them, so
# a checkpoint tells it from a NaN that the objective returned.
FAILURE: Final[float] = struct.unpack("<d", b"fail\0\0\xf8\x7f")[0]
_FAILURE_BYTES = struct.pack("d", FAILURE)
# A longer point is shown by its ends.
_MOST_SHOWN = 100


class TimedOut(CarriedError):
    """An evaluation passed `eval_timeout`. It is a failed point whatever `on_error` is."""


class Breakdown(CarriedError):
    """The workers cannot evaluate any point. It ends the run whatever `on_error` is."""


def count_failures(table: Array) -> int:
    # Several times faster than comparing arrays, and every batch passes here.
    return table[:, 0].tobytes().count(_FAILURE_BYTES)


def format_point(x: Array, names: Names | None = None) -> str:
    """Return a point with all its digits, so that it can be evaluated again."""
    if len(x) > _MOST_SHOWN:
        return f"x = {str(x[:3].tolist())[:-1]}, ..., {str(x[-3:].tolist())[1:]}"
    return f"x = {x.tolist()}" if names is None else format_params(names.params(x), names)


def format_params(params: dict[str, Any], names: Names) -> str:
    # An array prints only eight digits.
    vectors = {key for each in names.families for key in each.vectors}
    params = params | {key: params[key].tolist() for key in vectors & params.keys()}
    return ", ".join(f"{name}={value!r}" for name, value in params.items())


class Failures:
    """Applies `on_error` and `eval_timeout` to the failures of one run.

    `any_success` tells whether the run has counted a point that did not fail, which may
    have come from a checkpoint. An `expected` failure is skipped in silence.
    """

    def __init__(
        self,
        on_error: Any = "raise",
        eval_timeout: Any = None,
        any_success: Callable[[], bool] = lambda: False,
        names: Names | None = None,
        expected: Callable[[CarriedError], bool] = lambda failure: False,
    ) -> None:
        self._expected = expected
        self._names = names
        self._skip = check_choice("on_error", on_error, ("raise", "skip")) == "skip"
        self.timeout: Final = _check_timeout(eval_timeout)
        self._any_success = any_success
        self._points = 0
        self._warned = False
        # The failures among the first points, by place.
        self._early: dict[int, CarriedError] = {}

    @property
    def skip(self) -> bool:
        return self._skip

    def number(self, count: int) -> int:
        """Give the next `count` points their places in the run, and return the first."""
        self._points += count
        return self._points - count

    def tolerates(self, failure: CarriedError) -> bool:
        """Tell whether this only makes a failed point, and does not end the run."""
        if isinstance(failure, TimedOut | Breakdown):
            return isinstance(failure, TimedOut)
        error = failure.error
        misused = isinstance(error, ReturnError) and not isinstance(error, ShortReturnError)
        ordinary = isinstance(error, Exception) and not misused
        return (self._skip and ordinary) or self._expected(failure)

    def record(self, place: int, failure: CarriedError) -> None:
        """Take note of a failure, and raise if it ends the run."""
        if not self.tolerates(failure):
            raise failure
        self.warn(failure)
        # By place and not by arrival: failures are often quicker than successes.
        if place < FIRST_POINTS:
            self._early[place] = failure
            if len(self._early) == FIRST_POINTS and not self._any_success():
                raise self._early[0]

    def warn(self, failure: CarriedError) -> None:
        """Show a tolerated failure, if it is the run's first."""
        if self._warned or self._expected(failure):
            return
        self._warned = True
        assert failure.rows is not None
        warnings.warn(
            f"The evaluation at {format_point(failure.rows[0], self._names)} failed with "
            f"{summarize(failure.error)}\nThe run goes on. Further failures are not "
            "shown; the result's nfail counts the failed points.",
            RuntimeWarning,
            stacklevel=2,
        )

    def call_jac(
        self, jac: Callable[..., Any], x: Array, args: Any, shape: tuple[int, ...]
    ) -> Any:
        """Return what a user's `jac` returns, or NaN if its exception is skipped."""
        try:
            return in_callers_thread(jac, x.copy(), *args)
        except Exception as error:
            failure = CarriedError(error, x[None])
        if not self.tolerates(failure):
            raise failure
        self.warn(failure)
        return np.full(shape, np.nan)


def is_overflow(
    failure: CarriedError, guesses: Array | None, errors: dict[str, Any]
) -> bool:
    """Tell whether `math` has raised where NumPy would give NaN, away from any `guesses`.

    `errors` is the user's `numpy.errstate`. What that asks for is raised.
    """
    error = failure.error
    if isinstance(error, FloatingPointError) and "raise" in errors.values():
        return False
    # The second wording is that of Python 3.14.
    domain = re.match(r"math domain error|expected an? .*, got -?\d", str(error))
    if not (isinstance(error, ArithmeticError) or (type(error) is ValueError and domain)):
        return False
    # The points of a vectorized call are tried again one by one.
    alone = failure.rows is not None and len(failure.rows) == 1
    return not (
        alone and guesses is not None and (guesses == failure.rows).all(axis=1).any()
    )


def _check_timeout(eval_timeout: Any) -> float | None:
    if eval_timeout is None:
        return None
    seconds = check_number("eval_timeout", eval_timeout)
    if seconds <= 0:
        raise ValueError(f"eval_timeout must be above 0 seconds, got {eval_timeout!r}.")
    return seconds
