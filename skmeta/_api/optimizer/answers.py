"""What each told point is: an answer, a late value, an earlier experiment or a mistake."""

import math
from collections import Counter, defaultdict
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from skmeta._api.optimizer.exchange import Exchange
from skmeta._api.optimizer.pairing import distances, pair
from skmeta._core.arrays import NEGLIGIBLE, ROUNDING, TINY, Array
from skmeta._core.digits import digits_of
from skmeta._problem.variables.named import NamedFamilies
from skmeta._run.visited import key_of, keys_of

_RIG_DIGITS = 6  # no setting has more


class Answers(NamedTuple):
    """Each has an entry for each told row."""

    rows: Array  # as they are recorded
    asked: Array  # the point that each stands for, or else itself
    new: Array  # which are further evaluations
    late: Array  # which replace a NaN. Any others are known already.


def sort_out(exchange: Exchange, rows: Array, outcomes: Array, *, sheet: bool) -> Answers:
    """A `sheet` may hold rows that it held the last time.

    An outcome is the objective's value, the limited outputs and the told constraints.
    """
    fresh = np.ones(len(rows), bool)
    old, late = np.zeros((2, len(rows)), bool)
    if sheet:
        rows = _with_told_digits(exchange, rows)
        old, fresh = _retold(exchange, rows, outcomes)
    keys = keys_of(rows)
    asked = rows.copy()
    new = np.zeros(len(rows), bool)
    seen: Counter[bytes] = Counter()
    for place in np.flatnonzero(fresh).tolist():
        key = keys[place]
        new[place] = seen[key] < exchange.count_unanswered(key)
        seen[key] += int(new[place])
    if not (new | old).all():
        _pair_others(exchange, Answers(rows, asked, new, late), outcomes, old, fresh)
    # Lost digits are no rounding by a rig.
    printed = np.abs(rows / 2 - asked / 2) <= ROUNDING / 2 * np.abs(asked)
    rows = np.where(printed.all(axis=1, keepdims=True), asked, rows)
    taken = set(keys_of(rows[new | late]))
    noisy = exchange.run.estimate is not None
    for place in np.flatnonzero(~(new | late | old)).tolist():
        before = exchange.told.get(keys[place], [])
        if noisy or not (before or keys[place] in taken):
            new[place] = True
            taken.add(keys[place])
        elif not (sheet and any(_is_within(outcomes[place], each) for each in before)):
            names = exchange.statement.names
            shown = rows[place].tolist() if names is None else names.params(rows[place])
            raise ValueError(
                f"{'Row ' + str(place) if sheet else f'points[{place}]'}, {shown}, is told "
                "twice. A point has one value, unless noisy=True."
            )
    return Answers(rows, asked, new, late)


def _is_within(outcome: Array, other: Array) -> bool:
    """Tell whether an outcome has no value but those of the other."""
    return all(
        math.isnan(own) or math.isclose(own, theirs, rel_tol=NEGLIGIBLE)
        for own, theirs in zip_longest(outcome.tolist(), other.tolist(), fillvalue=math.nan)
    )


def _with_told_digits(exchange: Exchange, rows: Array) -> Array:
    """Give rows that were told before any last digit that a file has cost them."""
    strange = [
        key not in exchange.told and not exchange.count_unanswered(key)
        for key in keys_of(rows)
    ]
    if not (exchange.told and any(strange)):
        return rows
    told = exchange.told_rows
    sizes = np.maximum(np.abs(np.vstack((told, rows))).max(axis=0), TINY)
    nearest = told[KDTree(told / sizes).query(rows / sizes)[1]]
    printed = np.isclose(rows, nearest, ROUNDING, 0).all(axis=1) & strange
    return np.where(printed[:, None], nearest, rows)


def _retold(exchange: Exchange, rows: Array, outcomes: Array) -> tuple[Array, Array]:
    """Tell which rows of a growing sheet are as they were, and which have been added.

    A rig may round two points alike, so a row that was told before can also be an answer.
    It is one if the sheet holds it more often than it was told, or holds only answers.
    """
    places = defaultdict(list)
    for place, key in enumerate(keys_of(rows)):
        places[key].append(place)
    old, changed = np.zeros((2, len(rows)), bool)
    repeated = 0
    for key in places.keys() & exchange.told.keys():
        free, unmatched = places[key], 0
        for before in exchange.told[key]:
            same = (
                at
                for at in free
                if _is_within(outcomes[at], before) and _is_within(before, outcomes[at])
            )
            if (match := next(same, None)) is None:
                unmatched += 1
            else:
                free.remove(match)
                old[match] = True
                repeated += not np.isnan(before).any()
        changed[free[:unmatched]] = True
    whole = old.any() and repeated >= exchange.complete_count
    longer = exchange.run.estimate is None and len(rows) > len(exchange.unanswered)
    awaited = exchange.awaited
    reply = len(rows) == len(awaited) == len(pair(exchange.statement.space, rows, awaited))
    if (whole or longer) and not reply:
        return old, ~(old | changed)
    return np.zeros(len(rows), bool), np.ones(len(rows), bool)


def _pair_others(
    exchange: Exchange, answers: Answers, outcomes: Array, old: Array, fresh: Array
) -> None:
    """Pair the rows that are no unanswered point as they stand, in place.

    Only `fresh` ones may answer a point that is waiting.
    """
    rows, asked, new, late = answers
    space = exchange.statement.space
    waiting = _without(exchange.unanswered, rows[new])
    given_up, partial = exchange.given_up
    if not len(waiting) + len(given_up):
        return
    places = np.flatnonzero(~(new | old))
    # A row that was told with all the digits that were asked is no other point, rounded.
    exact = np.array(
        [
            exchange.was_asked(key_of(row)) and max(map(digits_of, row)) > _RIG_DIGITS
            for row in rows[places]
        ]
    )
    to_waiting = np.where(exact | ~fresh[places], np.inf, 1.0)[:, None]
    same = (rows[places, None] == given_up).all(axis=2)
    adds = np.array(
        [
            [
                _is_within(each, outcome) and not _is_within(outcome, each)
                for each in partial
            ]
            for outcome in outcomes[places]
        ],
        bool,
    )
    to_given_up = np.where(adds, np.where(same, 0.0, to_waiting + 1), np.inf)
    # What was told of one point before is no late value of another.
    to_given_up[~same & [[key in exchange.told] for key in keys_of(rows[places])]] = np.inf
    tolls = np.hstack((to_waiting.repeat(len(waiting), axis=1), to_given_up))
    candidates = np.vstack((waiting, given_up))
    pairs = pair(space, rows[places], candidates, tolls=tolls)
    if len(pairs) < len(places) and np.count_nonzero(fresh) == len(exchange.awaited):
        tolls[:, len(waiting) :][~same] = np.inf
        whole = pair(space, rows[places], candidates, reply=True, tolls=tolls)
        pairs = whole if len(whole) == len(places) else pairs
    for row, candidate in pairs.items():
        asked[places[row]] = candidates[candidate]
        (new if candidate < len(waiting) else late)[places[row]] = True


def _without(rows: Array, others: Array) -> Array:
    """Take one row out for each of the others."""
    left = Counter(keys_of(others))
    kept = []
    for key in keys_of(rows):
        kept.append(not left[key])
        left[key] -= bool(left[key])
    remaining: Array = rows[np.array(kept, bool)]
    return remaining


def in_asked_families(exchange: Exchange, rows: Array) -> Array:
    """Where several families hold a point, read it in the one that it was asked from."""
    named, space = exchange.statement.named, exchange.statement.space
    if not isinstance(named, NamedFamilies):
        return rows
    rows = rows.copy()
    waiting = exchange.unanswered
    for row in rows:
        params = named.names.params(row)
        fitting = [each for each in named.families if not each.misfits(params)]
        if len(fitting) > 1:
            readings = np.array([each.row("points", params) for each in fitting])
            known = np.vstack((waiting, *exchange.told_rows))
            gaps, near = distances(space, readings, known, reply=True)
            if near.any():
                # Among equals an unanswered point comes first, and it is answered once.
                place, reading = divmod(
                    np.where(near, gaps, np.inf).T.argmin(), len(fitting)
                )
                row[:] = readings[reading]
                waiting = waiting[np.arange(len(waiting)) != place]
    return rows
