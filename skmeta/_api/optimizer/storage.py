"""An `Optimizer`'s pickle: its settings and its log. The manual gives the format."""

from typing import Any

import numpy as np

from skmeta._api.optimizer.exchange import Event, Exchange
from skmeta._core.validation import draw_seed
from skmeta._run.checkpoint.packing import pack, unpack

FORMAT_VERSION = 1


def dump(exchange: Exchange) -> dict[str, Any]:
    return {
        "version": FORMAT_VERSION,
        "settings": exchange.settings,
        "seconds": exchange.age,
        "events": [
            (kind, seconds, pack(rows), count, None if table is None else pack(table))
            for kind, seconds, rows, count, table in exchange.events
        ],
        "unanswered": pack(exchange.unanswered),
        "awaited": len(exchange.awaited),
    }


def load(state: dict[str, Any]) -> Exchange:
    """Replay the log. If the search asks other points now, start it from those told."""
    if (version := state["version"]) > FORMAT_VERSION:
        raise ValueError(
            f"This Optimizer was pickled in format version {version}, newer than the "
            f"version {FORMAT_VERSION} that this release reads. Upgrade skmeta."
        )
    settings = state["settings"]
    width = len(settings["bounds"])
    events = []
    for kind, seconds, packed, count, told in state["events"]:
        rows = unpack(packed).reshape(-1, width)
        table = None if told is None else unpack(told).reshape(len(rows), -1)
        events.append(Event(kind, seconds, rows, count, table))
    exchange = _replay(settings, events)
    if exchange is None:
        # The old seed would draw the first points again.
        seed = draw_seed([settings["seed"], len(events)])
        exchange = _replay(settings | {"seed": seed}, _summary(state, events))
        assert exchange is not None
    exchange.set_age(state["seconds"])
    return exchange


def _replay(settings: dict[str, Any], events: list[Event]) -> Exchange | None:
    """Return the exchange after these events, or None if it departs from them."""
    exchange = Exchange(settings)
    try:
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
    if event.table is None:
        exchange.expect(event.rows)
    else:
        exchange.tell(event.rows, event.table, event.seconds)
    return True


def _summary(state: dict[str, Any], events: list[Event]) -> list[Event]:
    """Return events that need no search: all that was told, and what is unanswered."""
    seconds = state["seconds"]
    width = len(state["settings"]["bounds"])
    summary = []
    if told := [(event.rows, event.table) for event in events if event.table is not None]:
        rows, table = map(np.concatenate, zip(*told, strict=True))
        summary.append(Event("tell", seconds, rows, table=table))
    unanswered = unpack(state["unanswered"]).reshape(-1, width)
    # The points of the last ask were handed out last.
    older, awaited = np.split(unanswered, [len(unanswered) - state["awaited"]])
    return [*summary, Event("expect", seconds, older), Event("expect", seconds, awaited)]
