"""Why a run ends, and the signals that unwind a search."""

import enum

from skmeta._core.arrays import Array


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
    INFEASIBLE = 10
    STORED = 11


MESSAGES = {
    Reason.CONVERGED: "The search has converged.",
    Reason.MAXFEV: "The budget of evaluations (maxfev) is spent.",
    Reason.MAXITER: "The limit on iterations (maxiter) is reached.",
    Reason.MAXTIME: "The time limit (maxtime) is reached.",
    Reason.TARGET: "The target is reached.",
    Reason.EXHAUSTED: "The space is exhausted: every possible point was evaluated.",
    Reason.CALLBACK: "The callback asked to stop.",
    Reason.INTERRUPTED: "The run was interrupted.",
    Reason.RUNNING: "The run is in progress.",
    Reason.ERROR: "An error ended the run.",
    Reason.INFEASIBLE: "The problem is infeasible: no integer or listed values within the "
    "bounds meet the linear constraints. Nothing was evaluated.",
    Reason.STORED: "This is the best that the checkpoint holds so far.",
}


class Stop(BaseException):
    """Ends a search from any depth. No `except Exception` in between can swallow it."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class Diverged(BaseException):
    """The search no longer proposes what a checkpoint holds; these rows still count."""

    def __init__(self, rows: Array, table: Array) -> None:
        self.rows, self.table = rows, table
