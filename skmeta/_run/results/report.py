"""A result in words. It reads only what the run has recorded."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from skmeta._core.arrays import NEGLIGIBLE
from skmeta._core.tables import array_name
from skmeta._run.minima import SHOWN

_LARGEST_ROUNDING = 1e-5  # of a variable's range, in print
_MOST_ROWS = 100  # of a section; more would bury those that matter
MOST_NAMES = 8  # of variables or constraints in one line, so that it stays readable
_BOUND_PRECISION = 1e-7  # of a bound's size: how closely a search gets to it
_BOUND_SLACK = 10  # times that precision: a variable this near is said to be on the bound


def report(result: Mapping[str, Any], details: Mapping[str, Any]) -> str:
    """`details` holds what the result's keys do not. Older results have none."""
    if result["x"] is None:
        return str(result["message"])
    name = "cost" if "cost" in result else "fun"
    title = details.get("objective") or name
    error = f" ± {result['fun_error']:.2g}" if result.get("fun_error", 0) > 0 else ""
    aim = "maximised" if result.get("maximize") else "minimised"
    failed = f", of which {result['nfail']} failed" if result.get("nfail") else ""
    lines = [
        f"{one_line(title)} = {result[name]:.7g}{error} ({aim}), "
        f"after {result['nfev']} points{failed}",
        result["message"],
        *section("Variables", _variables(result, details)),
        *limits_and_rivals(result, details),
    ]
    return "\n".join(lines)


def limits_and_rivals(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[str]:
    rows = list(_limits(details, result.get("cost", result["fun"])))
    return [
        *section("Limits", rows),
        *section("This minimum", _hits(result, details)),
        *section("Other minima", _rivals(result, details)),
    ]


def section(title: str, rows: Sequence[Sequence[str]]) -> list[str]:
    """Align rows under a title. Of a long list, only rows with a last cell are shown."""
    shown = (
        rows if len(rows) <= _MOST_ROWS else [row for row in rows if row[-1]][:_MOST_ROWS]
    )
    cells = [list(map(one_line, row)) for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "   ".join(map(str.ljust, row, widths)) for row in cells]
    if len(shown) < len(rows):
        lines.append(f"  ({len(rows) - len(shown)} of {len(rows)} are not shown)")
    return ["", title, *map(str.rstrip, lines)] if rows else []


def named_point(point: Mapping[str, Any], details: Mapping[str, Any]) -> dict[str, Any]:
    """Return the variables of a result or of a minimum by their columns in a table."""
    params = point.get("params") or {f"x{at}": each for at, each in enumerate(point["x"])}
    columns = enumerate(details.get("variables", params))
    # A vector's entries are numbers, and the variables of other families are left out.
    return {
        name: params[name] if name in params else point["x"][at].item()
        for at, name in columns
        if name in params or array_name(name) in params
    }


def shown(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def exactly(value: Any) -> str:
    """Return a value with all its digits. Rounded, a design may break a limit."""
    return repr(float(value)).removesuffix(".0") if isinstance(value, float) else str(value)


def shown_variable(value: Any, details: Mapping[str, Any], index: int) -> str:
    """Return a variable with enough digits to be typed in again."""
    if "bounds" not in details or not isinstance(value, float):
        return shown(value)
    lower, upper = details["bounds"][index].tolist()
    rounded = float(shown(value))
    # A narrow range far from zero, as of a timestamp, needs more digits too.
    faithful = lower <= rounded <= upper and (
        abs(rounded - value) <= _LARGEST_ROUNDING * (upper - lower)
    )
    return shown(value) if faithful and not is_constrained(details) else exactly(value)


def is_constrained(details: Mapping[str, Any]) -> bool:
    margins = details.get("margins", {"lower": [], "upper": []})
    return bool(np.isfinite([margins["lower"], margins["upper"]]).any())


def bound_reached(value: float, lower: float, upper: float) -> str:
    """Return "lower" or "upper" if a variable lies on that bound, and else nothing."""
    width = upper / 2 - lower / 2
    for side, bound in (("lower", lower), ("upper", upper)):
        # A bound of zero has no digits to agree with.
        near = _BOUND_PRECISION * min(abs(bound), width) or NEGLIGIBLE * min(width, 1)
        if abs(bound) < np.inf and abs(value - bound) <= _BOUND_SLACK * near:
            return side
    return ""


def _variables(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[list[str]]:
    rows = []
    point = named_point(result, details)
    places = {name: at for at, name in enumerate(details.get("variables", point))}
    for name, value in point.items():
        index = places[name]
        note = ""
        if "bounds" in details:
            lower, upper = details["bounds"][index].tolist()
            if lower == upper:
                note = "fixed"
            elif side := bound_reached(result["x"][index], lower, upper):
                note = f"on its {side} bound"
        rows.append([name, shown_variable(value, details, index), note])
    return rows


def limit_names(details: Mapping[str, Any]) -> list[str]:
    """Return a name for each entry of the margins, as in the table of evaluations."""
    names: list[str] = []
    count = 0
    for size, keys in details["constraints"]:
        names += keys or [f"c{count + at}" for at in range(size)]
        count += 0 if keys else size
    return names


def _limits(details: Mapping[str, Any], fun: float) -> Iterator[list[str]]:
    if "margins" not in details:
        return
    for at, name in enumerate(limit_names(details)):
        own = {key: cells[at] for key, cells in details["margins"].items()}
        sides = {"at least": own["lower"], "at most": own["upper"]}
        if own["lower"] == own["upper"]:
            sides = {"equal to": own["lower"]}
        wanted = [
            f"{words} {side:.7g}" for words, side in sides.items() if abs(side) < np.inf
        ]
        slack, state = "", "binds" + _gain(own, fun) if own["binds"] else ""
        if np.isnan(own["value"]):
            state = "has no value"
        elif own["slack"] < 0:
            state = f"violated by {-own['slack']:.3g}"
        elif "equal to" not in sides and wanted:
            slack = f"slack {own['slack']:.3g}"
        yield [name, shown(own["value"]), ", ".join(wanted), slack, state]


def _gain(margin: Mapping[str, Any], fun: float) -> str:
    if np.isnan(price := margin["price"]):
        return ""
    bound = margin["upper" if price > 0 else "lower"]
    move = "raising" if price > 0 else "lowering"
    text = f": {move} it gains about {abs(price):.3g} per unit"
    return f"{text}, or {abs(price * bound / fun):.2g}% for 1%" if bound and fun else text


def _hits(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[list[str]]:
    if "minima" not in result or result.get("maxcv", 0) > 0 or details.get("linear"):
        return []
    best, *others = result["minima"]
    if best["hits"] > 1:
        return [[f"{best['hits']} independent searches ended at this one."]]
    return [["It was found only once, so a better one may exist."]] * bool(others)


def _rivals(result: Mapping[str, Any], details: Mapping[str, Any]) -> list[list[str]]:
    if "minima" not in result or result.get("maxcv", 0) > 0:
        return []
    best, *others = result["minima"]
    if details.get("linear"):
        return [["None: the model is linear."]]
    if not others:
        if best["hits"] > 1:
            return [["None was found."]]
        return [["Not known: no second search came to an end."]]
    title = details.get("objective") or ("cost" if "cost" in result else "fun")
    own = {name: shown(value) for name, value in named_point(best, details).items()}
    rows = []
    for other in others[:SHOWN]:
        cells = {name: shown(value) for name, value in named_point(other, details).items()}
        changed = [
            f"{name}={cell}" for name, cell in cells.items() if cell != own.get(name)
        ]
        place = ", ".join(changed[:MOST_NAMES] + ["..."] * (len(changed) > MOST_NAMES))
        rows.append([f"{title} = {other['fun']:.7g}", place])
    return rows + [[f"and {len(others) - SHOWN} more", ""]] * (len(others) > SHOWN)


def one_line(name: object) -> str:
    """Return a name without the line breaks and tabs that would split a table's row."""
    return " ".join(str(name).splitlines()).replace("\t", " ")
