"""An `Optimizer`'s pickle: its settings and its log. The manual gives the format."""

import pickle
from typing import Any

import numpy as np

from skmeta._api.optimizer.exchange import Event, Exchange
from skmeta._api.optimizer.settings import own_objects
from skmeta._core.arrays import Array
from skmeta._core.validation import draw_seed
from skmeta._execution.errors import summarize
from skmeta._problem.limits import Sides
from skmeta._run.checkpoint.format import pack, unpack
from skmeta._run.table import widened

FORMAT_VERSION = 4
# A log of more calls takes over a second to replay.
_LONGEST_REPLAY = 5000
_POINTS_PER_CALL = 10  # so many points take about as long to replay as one call


def dump(exchange: Exchange) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "settings": exchange.settings,
        "outputs": exchange.run.formulation.layout.outputs.slots,
        "seconds": exchange.age,
        "events": [
            (
                kind,
                seconds,
                pack(rows),
                count,
                *(each if each is None else pack(each) for each in told),
            )
            for kind, seconds, rows, count, *told in exchange.events
        ],
        "unanswered": pack(exchange.unanswered),
        "awaited": len(exchange.awaited),
    }


def check_objects(settings: dict[str, Any]) -> None:
    """Say which argument holds an object that cannot be pickled."""
    for name, value in own_objects(settings):
        try:
            pickle.dumps(value)
        except Exception as error:
            raise pickle.PicklingError(
                f"This Optimizer cannot be pickled, because its {name} cannot "
                f"({summarize(error)}). Define functions and classes at the top level of "
                "a module, and use no lambda."
            ) from error


def load(state: dict[str, Any]) -> Exchange:
    if (version := state["version"]) > FORMAT_VERSION:
        raise ValueError(
            f"This Optimizer was pickled in format version {version}, newer than the "
            f"version {FORMAT_VERSION} that this release reads. Upgrade skmeta."
        )
    width = len(state["settings"]["bounds"])
    events = []
    # Before version 3, an event ended with its table.
    for kind, seconds, packed, count, *told in state["events"]:
        rows = unpack(packed).reshape(-1, width)
        tables = (each and unpack(each).reshape(len(rows), -1) for each in told)
        events.append(Event(kind, seconds, rows, count, *tables))
    if version == 1:
        state, events = _from_version_1(state, events)
    if version < 3:
        rules = [rule | {"from_dict": False} for rule in state["settings"]["rules"]]
        state = state | {"settings": state["settings"] | {"rules": rules}}
    if version < 4:
        state = state | {"settings": state["settings"] | {"objectives": None}}
    return _restore(state, events)


def _from_version_1(
    state: dict[str, Any], events: list[Event]
) -> tuple[dict[str, Any], list[Event]]:
    """It had no names and no rules, and its first `tell` declared the constraints."""
    added = dict.fromkeys(["variables", "objective", "earlier", "record"])
    settings = (
        state["settings"] | added | {"output_limits": {}, "maximize": False, "rules": []}
    )
    widths = [event.table.shape[1] for event in events if event.table is not None]
    if widths and widths[0] > 1:
        events = _declared(events, widths[0] - 1)
    return state | {"settings": settings, "outputs": []}, events


def with_columns(exchange: Exchange, limits: Sides, count: int) -> Exchange:
    """Return the exchange as if it had had these limits, and so many told constraints.

    All that it has been told are failures, so their new columns are NaN.
    """
    layout = exchange.run.formulation.layout
    first, end = 1 + exchange.rule_values, layout.unnamed_width
    limited = len(layout.limits.keys)
    wanted = sum(np.size(lower) for lower, _ in limits.values())

    def widen(table: Array) -> Array:
        table = np.insert(table, [end] * count, np.nan, axis=1)
        if wanted == limited:
            return table
        blank = np.full((len(table), wanted), np.nan)
        return np.hstack((table[:, :first], blank, table[:, first + limited :]))

    events = [
        event if event.table is None else event._replace(table=widen(event.table))
        for event in exchange.events
    ]
    state = dump(exchange)
    state["settings"] = state["settings"] | {"output_limits": limits}
    return _restore(state, _declared(events, count) if count else events)


def with_budget(exchange: Exchange, maxfev: int) -> Exchange:
    """Return an exchange that knows all that this one does, and has another budget."""
    state = dump(exchange)
    limits = state["settings"]["limits"] | {"maxfev": maxfev}
    return _restore(
        state | {"settings": state["settings"] | {"limits": limits}}, exchange.events
    )


def _declared(events: list[Event], count: int) -> list[Event]:
    at = next((at for at, event in enumerate(events) if event.kind == "tell"), len(events))
    return [*events[:at], Event("declare", 0.0, np.empty(0), count), *events[at:]]


def _restore(state: dict[str, Any], events: list[Event]) -> Exchange:
    """Replay the log. If it is long, or the search departs from it, start anew."""
    settings = state["settings"]
    asked = [len(event.rows) for event in events if event.kind == "ask"]
    short = max(len(asked), sum(asked) / _POINTS_PER_CALL) <= _LONGEST_REPLAY
    exchange = _replay(settings, state["outputs"], events) if short else None
    if exchange is None:
        # The old seed would draw the first points again.
        seed = draw_seed([settings["seed"], len(events)])
        exchange = _replay(
            settings | {"seed": seed}, state["outputs"], _summary(state, events)
        )
        assert exchange is not None
    exchange.set_age(state["seconds"])
    return exchange


def _replay(settings: dict[str, Any], slots: Any, events: list[Event]) -> Exchange | None:
    """Return the exchange after these events, or None if it departs from them."""
    exchange = Exchange(settings)
    try:
        exchange.run.formulation.layout.outputs.restore(slots)
        exchange.advance()
        followed = all(_repeat(exchange, event) for event in events)
    except BaseException:
        exchange.close()
        raise
    if not followed:
        exchange.close()
    return exchange if followed else None


def _repeat(exchange: Exchange, event: Event) -> bool:
    if event.kind == "ask":
        return np.array_equal(exchange.ask(event.wanted), event.rows)
    if event.table is not None:
        take = exchange.revise if event.kind == "revise" else exchange.tell
        take(event.rows, event.table, event.seconds, event.asked)
    elif event.wanted is not None:
        exchange.declare(event.wanted)
    else:
        exchange.expect(event.rows)
    return True


def _summary(state: dict[str, Any], events: list[Event]) -> list[Event]:
    """Return events that need no search: all that was told, and what is unanswered."""
    seconds = state["seconds"]
    width = len(state["settings"]["bounds"])
    summary = [event for event in events if event.kind == "declare"]
    if told := [event for event in events if event.kind == "tell"]:
        tables = [event.table for event in told if event.table is not None]
        table = np.vstack([widened(table, tables[-1].shape[1]) for table in tables])
        rows = np.vstack([event.rows for event in told])
        summary.append(Event("tell", seconds, rows, table=table))
    summary += [
        event._replace(seconds=seconds) for event in events if event.kind == "revise"
    ]
    unanswered = unpack(state["unanswered"]).reshape(-1, width)
    # The points of the last ask were handed out last.
    older, awaited = np.split(unanswered, [len(unanswered) - state["awaited"]])
    return [*summary, Event("expect", seconds, older), Event("expect", seconds, awaited)]
