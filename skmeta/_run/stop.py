"""Why a run ends, and the signals that unwind a search."""

import enum

from skmeta._core.arrays import (
    Array,
)


class Reason(enum.IntEnum):
    """Why a run ended. The numbers are the result's `status`."""

    CONVERGED = 0
    MAXFEV = 1
    MAXITER = 2
    MAXTIME = 3
    TARGET = 4
    EXHAUSTED = 5
    CALLBACK = 6
    INTERRUPTED = 7
    RUNNING = 8
    ERROR = 9


class Stop(BaseException):
    """Ends a search from any depth. No `except Exception` in between can swallow it."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Diverged(BaseException):
    """The search no longer proposes what a checkpoint holds; these rows still count."""

    def __init__(self, rows: Array, table: Array) -> None:
        self.rows, self.table = rows, table
