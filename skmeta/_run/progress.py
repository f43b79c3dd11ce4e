"""The progress bar."""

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

    with tqdm(total=run.budget.limits.maxfev, unit=unit) as bar:
        run.after_each_batch(show)
        try:
            yield
        finally:
            show()
