"""The library's logger. It has no handler, so it is silent until the user adds one."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from skmeta._run.run import Run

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
