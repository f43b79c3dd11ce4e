"""Tables as users hand them over: for `earlier`, `x0` and `Optimizer.tell`."""

from skmeta._api.sheets.points import (
    fault_in,
    placed,
    points_in,
    readable_points,
    variables_in,
    with_variables,
)
from skmeta._api.sheets.sheet import Sheet, is_frame, is_rows

__all__ = [
    "Sheet",
    "fault_in",
    "is_frame",
    "is_rows",
    "placed",
    "points_in",
    "readable_points",
    "variables_in",
    "with_variables",
]
