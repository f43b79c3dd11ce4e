"""Workers on a simulated clock, so that runs with uneven evaluation times repeat."""

import heapq
import itertools
from contextlib import nullcontext

import numpy as np

import skmeta
from skmeta._execution.dispatch import InlinePool, PoolDispatcher


def uneven_times(seed=0, sigma=1.0):
    """Yield lognormal times whose mean is 1."""
    rng = np.random.default_rng(seed)
    while True:
        yield rng.lognormal(-(sigma**2) / 2, sigma)


class ClockedPool(InlinePool):
    """Finishes points in the order of their simulated times."""

    def __init__(self, functions, times):
        super().__init__(functions)
        self.now = 0.0
        self.most_running = 0
        self._times = times
        self._running = []

    @property
    def busy(self):
        return bool(self._running)

    def submit(self, place, rows):
        heapq.heappush(self._running, (self.now + next(self._times), place, rows))
        self.most_running = max(self.most_running, len(self._running))

    def poll(self, *, block):
        if block:
            self.now, place, rows = heapq.heappop(self._running)
            super().submit(place, rows)
            super().poll(block=True)


def clocked(monkeypatch, times=None):
    """Put all later asynchronous runs on a simulated clock; return the list of pools."""
    pools = []

    def open_dispatcher(functions, layout, workers, failures):
        pools.append(ClockedPool(functions, times or uneven_times(len(pools))))
        return nullcontext(PoolDispatcher(pools[-1], layout, failures))

    monkeypatch.setattr("skmeta._api.call.open_dispatcher", open_dispatcher)
    return pools


def drive(optimizer, fun, workers, times=None, clock=np.inf):
    """Keep so many workers busy through ask and tell; return the points that were told."""
    times = times or uneven_times()
    tickets = itertools.count()
    running, told, now = [], [], 0.0
    while not optimizer.done:
        for x in optimizer.ask(workers - len(running)):
            heapq.heappush(running, (now + next(times), next(tickets), x))
        now, _, x = heapq.heappop(running)
        if now > clock:
            break
        optimizer.tell(fun(x), points=x)
        told.append(x)
    return np.array(told)


def best_at(clock, workers, fun, bounds, seed=0):
    optimizer = skmeta.Optimizer(bounds, maxfev=clock * workers, rng=seed)
    drive(optimizer, fun, workers, uneven_times(seed), clock)
    return optimizer.result().fun
