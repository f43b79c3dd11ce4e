"""Each form of `earlier` as a sheet, with what is known of where its rows come from."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from skmeta._api.provenance import Origin
from skmeta._api.sheets import Sheet, is_frame, is_rows
from skmeta._api.sheets.cells import is_blank
from skmeta._api.stored import read_stored
from skmeta._core.fingerprint import describe
from skmeta._run.checkpoint.format import locate
from skmeta._run.record import EARLIER
from skmeta._run.results.columns import output_columns, table_of
from skmeta._run.results.report import named_point
from skmeta._run.results.result import details_of
from skmeta._run.table import Evaluations


class Source(NamedTuple):
    sheet: Sheet
    sizes: list[int]  # of the constraints in the user's order, if they are known
    origin: Origin | None = None  # of the functions that gave every row, if that is known

    def as_note(self) -> dict[str, Any]:
        """Return it as JSON can hold it."""
        columns = {
            name: list(map(_plain, cells.tolist()))
            for name, cells in self.sheet.columns.items()
        }
        return {
            "columns": columns,
            "exact": self.sheet.exact,
            "sizes": self.sizes,
            "origin": self.origin,
        }

    @classmethod
    def from_note(cls, name: str, note: Mapping[str, Any]) -> "Source":
        sheet = Sheet.of(name, note["columns"], exact=note["exact"])
        return cls(sheet, note["sizes"], note["origin"])


def _plain(cell: Any) -> Any:
    if cell is None or type(cell) in (str, bool, int, float):
        return cell
    if isinstance(cell, np.generic):
        return _plain(cell.item())
    return None if is_blank(cell) else describe(cell)


def sources_in(
    earlier: Any, checkpoint: Any = None, name: str = "earlier"
) -> Iterator[Source]:
    """The run's own `checkpoint` is passed over, since the run replays it."""
    if isinstance(earlier, OptimizeResult):
        yield from _result(name, earlier)
    elif is_rows(earlier) or is_frame(earlier) or isinstance(earlier, Mapping):
        yield Source(Sheet.of(name, earlier).without_blank_rows(), [])
    elif isinstance(earlier, list | tuple):
        for index, each in enumerate(earlier):
            yield from sources_in(each, checkpoint, f"{name}[{index}]")
    elif isinstance(earlier, str | os.PathLike):
        path = Path(earlier).expanduser()
        if checkpoint is None or path.resolve() != locate(checkpoint)[0].resolve():
            yield from _checkpoint(f"{name} ({os.fspath(earlier)!r})", path)
    elif earlier is not None:
        raise TypeError(
            f"{name} must be a result, a dict of columns, a data frame, a checkpoint's "
            f"path or a list of those; got {type(earlier).__name__}."
        )


def _result(name: str, result: OptimizeResult) -> Iterator[Source]:
    details = details_of(result)
    sizes = [size for size, keys in details.get("constraints", ()) if not keys]
    origin = details.get("origin")
    if table := result.get("evaluations", result.get("front")):
        sheet = Sheet.of(name, table, exact=True)
        inherited = sheet.columns.get("stage", np.zeros(sheet.length)) == EARLIER
        if origin is None or not details["inherits_unchecked"]:
            yield Source(sheet, sizes, origin)
        else:
            yield Source(sheet.take(inherited), sizes)
            yield Source(sheet.take(~inherited), sizes, origin)
    elif result.get("x") is not None and "objectives" not in result:
        # Without a table, the best point is all that is known.
        variables = named_point(result, details)
        outputs = output_columns(result.get("outputs", {}), variables)
        values = enumerate(details.get("margins", {}).get("value", ())[: sum(sizes)])
        row = variables | {"fun": result.get("cost", result["fun"])} | outputs
        row |= {f"c{index}": value for index, value in values}
        yield Source(Sheet.of(name, [row], exact=True), sizes)


def _checkpoint(name: str, path: Path) -> Iterator[Source]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls", ".ods"):
        raise ValueError(
            f"{name} is not a skmeta checkpoint. Read a table first, for example with "
            "pandas.read_csv, and pass that."
        )
    notes, _, run, rows, table, _ = read_stored(path, name)
    if run.formulation.fit is not None:
        raise ValueError(
            f"{name} is the checkpoint of another kind of run, not of minimize."
        )
    for note in notes.get("earlier", ()):
        yield Source.from_note(name, note)
    if len(rows):
        formulation = run.formulation
        stored = Evaluations(rows, formulation.layout.brief(table), np.full(len(rows), ""))
        places = formulation.constraints.places()
        functions = notes.get("functions", {})
        yield Source(
            Sheet(name, table_of(formulation, stored), exact=True),
            [len(own) for item, own in places if not item.keys],
            functions["origin"] if functions.get("gave_all") else None,
        )
