"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skmeta._run.record import Record
from skmeta._run.run import Run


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
