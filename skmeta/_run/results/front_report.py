"""A front in words: its ends and its knee."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skmeta._core.arrays import TINY, Array
from skmeta._run.results.report import section, shown, shown_variable

# A knee's sum is below this share of the ends'. On a straight front, rounding alone would
# otherwise pick one.
_KNEE_RATIO = 0.99


def knee_of(signed: Array) -> int | None:
    """Return the point that bulges furthest beyond the ends, if one does.

    Each objective counts as a share of its range on the front.
    """
    sums = ((signed - signed.min(axis=0)) / (np.ptp(signed, axis=0) + TINY)).sum(axis=1)
    knee = int(sums.argmin())
    return knee if sums[knee] < _KNEE_RATIO * sums[signed.argmin(axis=0)].min() else None


def front_report(result: Mapping[str, Any], details: Mapping[str, Any]) -> str:
    if "front" not in result:
        return str(result["message"])
    front, names = result["front"], result["objectives"]
    signed = result["fun"] * details["signs"]
    count = len(signed)
    aims = [
        f"{name} ({'minimised' if sign > 0 else 'maximised'})"
        for name, sign in zip(names, details["signs"], strict=True)
    ]
    failed = f", of which {result['nfail']} failed" if result["nfail"] else ""
    lines = [
        f"{np.count_nonzero(front['feasible'])} on the front of {', '.join(aims)}, "
        f"after {result['nfev']} points{failed}",
        result["message"],
    ]
    if not front["feasible"].all():
        picks = {"nearest": 0}
    elif count == 1:
        lines.append("One point is the best in every objective.")
        picks = {"best": 0}
    else:
        ends = zip(names, signed.argmin(axis=0).tolist(), strict=True)
        picks = {f"best {name}": place for name, place in ends}
        if (knee := knee_of(signed)) is None:
            lines.append("It has no knee: no point of it bulges beyond its ends.")
        else:
            picks["knee"] = knee
    places = list(picks.values())
    rows = [["", *picks], ["row", *map(str, places)]]
    rows += [
        [name, *map(shown, front[name][places].tolist())] for name in details["columns"]
    ]
    for index, name in enumerate(list(front)[: result["x"].shape[1]]):
        values = front[name][places].tolist()
        absent = np.isnan(result["x"][places, index]).tolist()  # in another family
        cells = [
            "" if gap else shown_variable(value, details, index)
            for value, gap in zip(values, absent, strict=True)
        ]
        rows += [[name, *cells]] * any(cells)
    return "\n".join([*lines, *section("Designs", rows)])
