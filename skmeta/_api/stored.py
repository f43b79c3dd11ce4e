"""The problem as a checkpoint notes it, by which the file is read without its functions."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, permutations, product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skmeta._api.builder import Calling, Settings, build_run
from skmeta._api.statement import Statement, parse_statement
from skmeta._core.arrays import Array
from skmeta._core.fingerprint import fingerprint
from skmeta._problem.constraints import Constraint
from skmeta._problem.formulation import Fit, Formulation
from skmeta._problem.goal import NUMBERED
from skmeta._problem.loss import parse_loss
from skmeta._problem.variables import Variables
from skmeta._run.checkpoint.format import read_checkpoint, unpack_evaluations
from skmeta._run.run import Run

_MOST_GUESSED_OUTPUTS = 8  # among which an old file's objectives are looked for


class Stored(NamedTuple):
    """What a file holds. Its evaluations are not yet counted in the `run`."""

    notes: dict[str, Any]
    statement: Statement
    run: Run
    rows: Array
    table: Array
    judged: bool  # whether it says which rows are feasible, and what the objectives are


def stated(statement: Statement, formulation: Formulation, noisy: bool) -> dict[str, Any]:
    """Return the note ``statement``. Most keys are named after arguments of `minimize`."""
    space, goal, names = statement.space, statement.goal, statement.names
    note: dict[str, Any] = {
        "limits": statement.limits,
        "constraints": [
            [item.lower.tolist(), item.upper.tolist(), item.guard.tolist()]
            for item in statement.given
        ],
        "noisy": noisy,
        "fit": formulation.fit is not None,
        "gradient": formulation.gradient,
    }
    if goal.objectives:
        note["objectives"] = None if goal.numbered else goal.objectives
        note["maximize"] = goal.maximized is None or goal.maximized
    else:
        note |= {"objective": goal.key, "maximize": goal.maximize}
    if statement.x0 is not None:
        note["x0"] = statement.x0.tolist()
    if statement.named is not None:
        return note | {"variables": statement.named.plain_forms()}
    assert isinstance(space, Variables)
    return note | {
        "bounds": np.column_stack((space.lower, space.upper)).tolist(),
        "integrality": space.integer.tolist(),
        "discrete": [[index, values.tolist()] for index, values in space.listed.items()],
        "labels": names and names.names,
    }


def read_stored(path: Path, name: str) -> Stored:
    """Open a checkpoint of `minimize`, `pareto` or a fit, and leave it as it is."""
    notes, records = read_checkpoint(path, name)
    if notes["problem"].get("kind") == "search":
        raise ValueError(
            f"{name} is the checkpoint of another kind of run, a MetaSearchCV. To read "
            "that, fit the same search again."
        )
    note = notes.get("statement") or _inferred(notes, unpack_evaluations(records, 1)[0])
    statement = _statement(note)
    fit = Fit(parse_loss("linear", 1.0)) if note["fit"] else None
    run = build_run(
        statement,
        Settings(noisy=note["noisy"], record=True, repeats=True),
        Calling(note["gradient"], fit, opaque=True),
    )
    layout = run.formulation.layout
    layout.restore(notes)
    if "tolerances" in notes:
        run.formulation.constraints.restore(notes["tolerances"])
    rows, table = unpack_evaluations(records, layout.width)
    return Stored(notes, statement, run, rows, table, note.get("judged", True))


def _statement(note: Mapping[str, Any]) -> Statement:
    arguments = {key: value for key, value in note.items() if key != "constraints"}
    arguments |= {"discrete": dict(note.get("discrete", ())) or None}
    statement = parse_statement(
        arguments, forms=note.get("variables"), labels=note.get("labels"), as_rows=True
    )
    given = [
        Constraint(index, np.array(lower), np.array(upper), np.array(guard))
        for index, (lower, upper, guard) in enumerate(note["constraints"])
    ]
    return replace(statement, given=given)


def _inferred(notes: Mapping[str, Any], rows: Array) -> dict[str, Any]:
    """Return the note for a file before version 4, which has only fingerprints of it.

    The bounds are unknown, and so are left open, as are those of any constraints.
    """
    problem, sizes = notes["problem"], notes.get("sizes", [])
    fit = problem["kind"] != "minimize"
    # Version 1 has only the order of calling. Evaluating a row sorts the columns out.
    columns = notes.get("columns", {"constraints": range(max(len(sizes) - fit, 0))})
    order = [index for index in columns["constraints"] if index is not None]
    # A guard is called before the constraints that the user has put in front of it.
    guards = {
        index
        for at, index in enumerate(order)
        if any(other < index for other in order[at:])
    }
    guards |= set(order[: max(map(order.index, guards), default=0)])
    outputs = list(dict.fromkeys(key for key, _ in notes.get("outputs", [])))
    note = _goal_by_fingerprint(problem, outputs, columns.get("maximize", False))
    opened = [-np.inf, np.inf]
    limited = dict.fromkeys(note.get("objectives") or (), opened)
    if "objectives" in note and not limited:
        limited = dict.fromkeys(NUMBERED, opened)
    judged = not order and problem.get("limits") == (
        fingerprint(list(limited.items())) if limited else None
    )
    if None in columns["constraints"] and len(sizes) > len(order):
        # These columns repeat some outputs, but which is not known.
        unknown = (f"limit {at}" for at in range(sizes[len(order)] - len(limited)))
        limited |= dict.fromkeys(unknown, opened)
    count = rows.shape[1] if len(rows) else len(columns.get("variables") or [None])
    forms: dict[str, Any] = dict.fromkeys(columns.get("variables") or (), ("real", opened))
    for key, labels in columns.get("choices", {}).items():
        forms[key] = "choice", labels
    starts = rows if len(rows) else np.zeros((1, count))
    return note | {
        "bounds": [opened] * count,
        "variables": forms or None,
        "x0": starts[np.unique(np.abs(starts).argmax(axis=0))].tolist(),
        "limits": limited,
        "constraints": [[[-np.inf], [np.inf], [at in guards]] for at in sorted(order)],
        "noisy": False,
        "fit": fit,
        "gradient": not fit and len(sizes) > len(columns["constraints"]),
        "judged": judged,
    }


def _goal_by_fingerprint(
    problem: Mapping[str, str], outputs: list[str], maximize: bool
) -> dict[str, Any]:
    """Find the objective among the outputs, and for a front the others and their signs."""
    key = next((k for k in outputs if fingerprint(k) == problem.get("objective")), None)
    wanted = problem.get("objectives (objectives, maximize)")
    if wanted is not None and key is not None:
        others = [each for each in outputs if each != key][:_MOST_GUESSED_OUTPUTS]
        lists = (
            (key, *rest)
            for count in range(1, len(NUMBERED))
            for rest in permutations(others, count)
        )
        for keys in chain([NUMBERED], lists):
            flags = product((False, True), repeat=len(keys))
            for indices in (
                None,
                *(tuple(np.flatnonzero(each).tolist()) for each in flags),
            ):
                if fingerprint((keys, indices)) == wanted:
                    named = None if keys is NUMBERED else keys
                    return {"objectives": named, "maximize": indices is None or indices}
    return {"objective": key, "maximize": maximize}
