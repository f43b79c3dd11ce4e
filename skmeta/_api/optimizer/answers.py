"""What each told point is: an answer, a late value, an earlier experiment or a mistake."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from skmeta._api.optimizer.exchange import Exchange
from skmeta._api.optimizer.pairing import pair
from skmeta._core.arrays import ROUNDING, Array
from skmeta._core.digits import digits_of
from skmeta._run.visited import key_of, keys_of

_RIG_DIGITS = 6  # no setting has more


class Answers(NamedTuple):
    """Each has an entry for each told row."""

    rows: Array  # as they are recorded
    asked: Array  # the point that each stands for, or else itself
    new: Array  # which are further evaluations
    late: Array  # which replace a NaN. Any others are known already.


def sort_out(exchange: Exchange, rows: Array, values: Array, *, sheet: bool) -> Answers:
    """A `sheet` may hold rows that it held the last time. `values` are the objective's."""
    keys = keys_of(rows)
    asked = rows.copy()
    new, late = np.zeros((2, len(rows)), bool)
    seen: Counter[bytes] = Counter()
    for place, key in enumerate(keys):
        new[place] = seen[key] < exchange.count_unanswered(key)
        seen[key] += int(new[place])
    if not new.all():
        _pair_others(exchange, Answers(rows, asked, new, late), values)
    # Lost digits are no rounding by a rig.
    printed = np.abs(rows / 2 - asked / 2) <= ROUNDING / 2 * np.abs(asked)
    rows = np.where(printed.all(axis=1, keepdims=True), asked, rows)
    taken = set(keys_of(rows[new | late]))
    noisy = exchange.run.estimate is not None
    for place in np.flatnonzero(~(new | late)).tolist():
        before = exchange.values_at(keys[place])
        if noisy or not (before or keys[place] in taken):
            new[place] = True
            taken.add(keys[place])
        elif not (sheet and _is_among(values[place], before)):
            names = exchange.statement.names
            shown = rows[place].tolist() if names is None else names.params(rows[place])
            raise ValueError(
                f"{'Row ' + str(place) if sheet else f'points[{place}]'}, {shown}, is told "
                "twice. A point has one value, unless noisy=True."
            )
    return Answers(rows, asked, new, late)


def _is_among(value: float, others: list[float]) -> bool:
    return bool(np.isclose(value, others, ROUNDING, 0, equal_nan=True).any())


def _pair_others(exchange: Exchange, answers: Answers, values: Array) -> None:
    """Pair the rows that are no unanswered point as they stand, in place."""
    rows, asked, new, late = answers
    space = exchange.statement.space
    waiting = _without(exchange.unanswered, rows[new])
    given_up = exchange.given_up
    if not len(waiting) + len(given_up):
        return
    places = np.flatnonzero(~new)
    # A row that was told with all the digits that were asked is no other point, rounded.
    exact = np.array(
        [
            exchange.was_asked(key_of(row)) and max(map(digits_of, row)) > _RIG_DIGITS
            for row in rows[places]
        ]
    )
    repeats = np.array(
        [_is_among(values[at], exchange.values_at(key_of(rows[at]))) for at in places]
    )
    same = (rows[places, None] == given_up).all(axis=2)
    candidates = np.vstack((waiting, given_up))
    lost = np.arange(len(candidates)) >= len(waiting)
    barred = exact[:, None] & ~np.hstack(
        (np.zeros((len(places), len(waiting)), bool), same)
    )
    barred |= lost & (repeats | ~np.isfinite(values[places]))[:, None]
    tolls = np.where(barred, np.inf, 2.0 * repeats[:, None] + 1)
    tolls[:, lost] += np.where(same, -1, 1)
    pairs = pair(space, rows[places], candidates, tolls=tolls)
    if len(pairs) < len(places) and len(rows) == len(exchange.awaited):
        whole = pair(space, rows[places], waiting, reply=True, tolls=tolls[:, ~lost])
        pairs = whole if len(whole) == len(places) else pairs
    for row, candidate in pairs.items():
        asked[places[row]] = candidates[candidate]
        (late if lost[candidate] else new)[places[row]] = True


def _without(rows: Array, others: Array) -> Array:
    """Take one row out for each of the others."""
    left = Counter(keys_of(others))
    kept = []
    for key in keys_of(rows):
        kept.append(not left[key])
        left[key] -= bool(left[key])
    remaining: Array = rows[np.array(kept, bool)]
    return remaining
