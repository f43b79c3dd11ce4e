"""The user's `func`, in each form in which SciPy calls it or hands it on."""

from collections.abc import Callable
from typing import Any

from skmeta._execution.errors import CarriedError
from skmeta._problem.constraints import unmasked


def as_reals(returned: Any) -> Any:
    """Convert what SciPy takes for numbers. Anything else is left for the usual checks."""
    if isinstance(returned, float):
        return returned
    try:
        values = unmasked(returned)
    except (TypeError, ValueError, RuntimeError):
        return returned
    if values.dtype.kind == "c":
        # NumPy warns that this drops the imaginary part, as it does under SciPy.
        return values.astype(float)
    return values if values.dtype.kind in "fiub" else returned


class Objective:
    """Counts calls, and converts what they return."""

    def __init__(self, func: Callable[..., Any]) -> None:
        self._func = func
        self.calls = 0

    def __call__(self, *arguments: Any) -> Any:
        self.calls += 1
        value = self._func(*arguments)
        return value if isinstance(value, float) else as_reals(value)


class MappedObjective:
    """What a user's map gets. It may pass this anything, and make anything of the reply."""

    def __init__(self, func: Callable[..., Any], args: tuple[Any, ...]) -> None:
        # SciPy's names, which a map that sends the two apart reads.
        self.f = func
        self.args = args

    def __call__(self, x: Any) -> Any:
        try:
            return self.f(x, *self.args)
        except StopIteration as error:
            raise CarriedError(error) from None


class OutOfPoints(Exception):
    """Ends a user's polish at `maxfev`. Unlike `Stop`, it passes through a thread pool."""


class PolishedObjective:
    """What a user's polish gets: `func` with its attributes, counted and capped."""

    def __init__(self, func: Callable[..., Any], args: tuple[Any, ...], most: int) -> None:
        self._func = func
        self._args = args
        self._most = most
        self._calls = 0

    def __call__(self, x: Any, *args: Any, **kwargs: Any) -> Any:
        if self._calls >= self._most:
            raise OutOfPoints
        self._calls += 1
        # SciPy leaves it to the polish to pass `args` on, so it may have done so.
        return self._func(x, *(args if args or kwargs else self._args), **kwargs)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name != "__name__":
            raise AttributeError(name)
        return getattr(self._func, name)

    def calls_made(self) -> int:
        """Return the calls in this process."""
        return self._calls
