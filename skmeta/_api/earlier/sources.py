"""Each form of `earlier` as columns by name."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._api.statement import Statement
from skmeta._core.tables import Table, column_of, length_of
from skmeta._problem.constraints import Constraints
from skmeta._problem.goal import Goal
from skmeta._problem.outputs import OutputColumns
from skmeta._run.checkpoint.format import read_checkpoint
from skmeta._run.checkpoint.packing import unpack, unpack_table
from skmeta._run.evaluations import output_columns
from skmeta._run.report import named_point
from skmeta._run.result import details_of


class Source(NamedTuple):
    name: str  # in errors
    columns: Table
    sizes: list[int]  # of the constraints in the user's order, if they are known


def sources_in(
    earlier: Any, constraints: Constraints, name: str = "earlier"
) -> Iterator[Source]:
    if isinstance(earlier, list | tuple):
        if earlier and all(map(_is_row, earlier)):
            found = dict.fromkeys(key for row in earlier for key in row)
            yield _table(name, {key: [row.get(key) for row in earlier] for key in found})
            return
        for index, each in enumerate(earlier):
            yield from sources_in(each, constraints, f"{name}[{index}]")
    elif isinstance(earlier, str | os.PathLike):
        yield _checkpoint(f"{name}, {os.fspath(earlier)!r},", Path(earlier), constraints)
    elif isinstance(earlier, OptimizeResult):
        yield _result(name, earlier)
    elif isinstance(earlier, Mapping):
        yield _table(name, earlier)
    else:
        # A data frame, or an array with named fields.
        keys = getattr(getattr(earlier, "dtype", None), "names", None)
        if (keys := getattr(earlier, "columns", keys)) is None:
            raise TypeError(
                f"{name} must be a result, a dict of columns, a data frame, a checkpoint's "
                f"path or a list of those; got {type(earlier).__name__}."
            )
        yield _table(name, {key: earlier[key] for key in keys})


def _is_row(given: Any) -> bool:
    """Tell a row, as `csv.DictReader` gives it, from a table."""
    if not isinstance(given, Mapping) or isinstance(given, OptimizeResult):
        return False
    return any(isinstance(cell, str) or not np.iterable(cell) for cell in given.values())


def _table(name: str, given: Mapping[Any, Any]) -> Source:
    columns = {}
    for key, cells in given.items():
        if isinstance(cells, list | tuple):
            column = column_of(cells)
        elif isinstance(cells, np.ma.MaskedArray):
            column = column_of(cells.tolist())
        else:
            column = np.atleast_1d(np.array(cells))
        # Spreadsheets start their files with a byte order mark.
        label = str(key).strip("\ufeff \t")
        columns[label] = column
        if column.shape != (length_of(columns),):
            raise ValueError(
                f"{name} must have columns of one length, {length_of(columns)}, but "
                f"{label!r} has shape {column.shape}."
            )
    return Source(name, columns, [])


def _result(name: str, result: OptimizeResult) -> Source:
    sizes = [size for size, keys in details_of(result).get("constraints", ()) if not keys]
    if table := result.get("evaluations", result.get("front")):
        return _table(name, table)._replace(sizes=sizes)
    if result.get("x") is None or "objectives" in result:
        return Source(name, {}, [])
    # Without a table, the best point is all that is known.
    variables = named_point(result)
    outputs = output_columns(result.get("outputs", {}), variables)
    row = variables | {"fun": result.get("cost", result["fun"])} | outputs
    return _table(name, {key: [cell] for key, cell in row.items()})


def describe_columns(statement: Statement, constraints: Constraints) -> dict[str, Any]:
    """Return the note by which a checkpoint can be read without its problem."""
    named = statement.named
    return {
        "variables": None if named is None else named.names.names,
        "choices": {} if named is None else named.labels(),
        "constraints": [None if item.keys else item.index for item in constraints.items],
        "maximize": statement.goal.maximize,
    }


def _checkpoint(name: str, path: Path, constraints: Constraints) -> Source:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        raise ValueError(
            f"{name} is not a skmeta checkpoint. Read a table first, for example with "
            "pandas.read_csv, and pass that."
        )
    notes, records = read_checkpoint(path.expanduser(), name)
    if notes["problem"].get("kind") != "minimize":
        raise ValueError(
            f"{name} is the checkpoint of another kind of run, not of minimize."
        )
    if not records:
        return Source(name, {}, [])
    # Version 1 does not say which constraints came first, so they are taken to be as now.
    order = [item.index for item in constraints.items if not item.keys]
    note = notes.get("columns", {"constraints": order})
    rows = np.array([unpack(x) for _, _, x, _ in records])
    names = note.get("variables") or [f"x{index}" for index in range(rows.shape[1])]
    variables = dict(zip(names, rows.T, strict=True))
    for key, labels in note.get("choices", {}).items():
        variables[key] = column_of(labels)[variables[key].astype(int)]
    outputs = OutputColumns()
    outputs.restore(notes.get("outputs", []))
    sizes = notes.get("sizes", [])
    table = unpack_table(
        [outcome for *_, outcome in records], 1 + sum(sizes) + outputs.width
    )
    fun, *parts, named = np.split(table, np.cumsum([1, *sizes]), axis=1)
    indexed = dict(zip(note["constraints"], parts, strict=False))
    parts = [indexed[index] for index in sorted(indexed.keys() - {None})]
    values = [column for part in parts for column in part.T]
    columns = {
        **variables,
        "fun": Goal(maximize=note.get("maximize", False)).signed(fun[:, 0]),
        **output_columns(outputs.decode(named), variables),
        **{f"c{index}": column for index, column in enumerate(values)},
    }
    return Source(name, columns, [part.shape[1] for part in parts])
