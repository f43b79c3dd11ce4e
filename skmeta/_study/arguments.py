"""Problems, methods and workers, in every form that a study accepts."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from skmeta import problems as catalogue
from skmeta._core.validation import check_callable
from skmeta._execution.workers import check_workers
from skmeta._strategy.plan import parse_plan
from skmeta._study.runs import Solver
from skmeta.problems import Problem
from skmeta.problems._problem import statement_of

T = TypeVar("T")


def read_problems(given: Any) -> dict[str, Problem]:
    """Return checked problems by label."""
    if not _is_collection(given) or _is_fun_and_bounds(given):
        given = [given]
    return _by_label("problems", given, _read_problem)


def read_methods(given: Any) -> dict[str, Solver]:
    """Return checked methods by label."""
    if not _is_collection(given) or _is_name_and_options(given):
        given = [given]
    return _by_label("methods", given, _read_method)


def check_processes(workers: Any) -> int:
    processes = check_workers(workers)
    if not isinstance(processes, int):
        raise TypeError(f"workers must be an int here, got {workers!r}.")
    return processes


def _by_label(
    argument: str, given: Any, read: Callable[[Any], tuple[str, T]]
) -> dict[str, T]:
    """Return the entries of a dict or list by label; repeated labels are numbered."""
    if isinstance(given, Mapping):
        found = {str(label): read(entry)[1] for label, entry in given.items()}
    else:
        found = {}
        for entry in given:
            name, value = read(entry)
            found[_unused_label(name, found)] = value
    if not found:
        raise ValueError(f"{argument} is empty.")
    return found


def _unused_label(name: str, used: Mapping[str, Any]) -> str:
    label = name
    number = 1
    while label in used:
        number += 1
        label = f"{name} {number}"
    return label


def _is_collection(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _is_fun_and_bounds(entry: Any) -> bool:
    return isinstance(entry, tuple) and len(entry) == 2 and callable(entry[0])


def _is_name_and_options(entry: Any) -> bool:
    is_pair = isinstance(entry, tuple) and len(entry) == 2
    return is_pair and isinstance(entry[0], str) and isinstance(entry[1], Mapping)


def _read_problem(entry: Any) -> tuple[str, Problem]:
    if isinstance(entry, str):
        entry = catalogue.get(entry)
    elif _is_fun_and_bounds(entry):
        fun, bounds = entry
        entry = Problem(fun, bounds, name=getattr(fun, "__name__", "problem"))
    elif not isinstance(entry, Problem):
        raise TypeError(
            "problems must hold Problem objects, names or (fun, bounds) pairs, "
            f"got {entry!r}."
        )
    # A faulty problem is refused now, before runs are spent on the others.
    check_callable(f"fun of {entry.name}", entry.fun)
    statement_of(entry)
    return entry.name, entry


def _read_method(entry: Any) -> tuple[str, Solver]:
    if callable(entry):
        # A `functools.partial` is named after the function in it.
        function = getattr(entry, "func", entry)
        return getattr(function, "__name__", "callable"), entry
    name, options = entry if _is_name_and_options(entry) else (entry, {})
    name = parse_plan(name, options).method
    settings = ", ".join(f"{key}={value}" for key, value in options.items())
    label = f"{name}({settings})" if settings else name
    return label, (name, options)
