"""Users' callbacks, in SciPy's conventions."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from skmeta._run.stop import Reason, Stop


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
