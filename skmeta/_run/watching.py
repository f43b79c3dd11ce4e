"""What a user sees of a run in progress: the log, the progress bar and callbacks."""

import inspect
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from scipy.optimize import OptimizeResult

from skmeta._run.record import Record
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop

# It has no handler, so it is silent until the user adds one.
LOG = logging.getLogger("skmeta")


@contextmanager
def stage(run: Run, name: str) -> Iterator[None]:
    """Credit the points of a block to a stage, and log its start and its end."""
    run.check_limits()
    run.begin_stage(name)
    LOG.debug("%s starts after %d points", name, run.budget.nfev)
    try:
        yield
    finally:
        best = run.formulation.goal.signed(run.record.value)
        LOG.debug("%s ends after %d points, at %.10g", name, run.budget.nfev, best)


@contextmanager
def progress_bar(
    run: Run, describe: Callable[[Record], str], unit: str = "point"
) -> Iterator[None]:
    """Show a bar that follows `run`, with its record described beside it."""
    from tqdm.auto import tqdm  # slow to import, and rarely wanted

    def show() -> None:
        if run.record.x is not None:
            bar.set_postfix_str(describe(run.record), refresh=False)
        bar.update(run.budget.nfev - bar.n)

    # tqdm's monitor is a thread that would outlive the run. With miniters=1 it has no job.
    unmonitored = type("tqdm", (tqdm,), {"monitor_interval": 0})
    total = None if run.budget.points == sys.maxsize else run.budget.limits.maxfev
    with unmonitored(total=total, unit=unit, miniters=1) as bar:
        run.after_each_batch(show)
        try:
            yield
        finally:
            show()


def notify(callback: Callable[[OptimizeResult], Any], state: OptimizeResult) -> None:
    """Call a user's callback, and stop the run if it asks."""
    try:
        stop = callback(state)
    except StopIteration:
        stop = True
    if stop:
        raise Stop(Reason.CALLBACK)


def wants_result(callback: Callable[..., Any]) -> bool:
    """Tell SciPy's newer callback form from its older one, as SciPy does: by name."""
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # some built-ins have no signature
        return False
