"""Planning models with their constraints folded into the cost, as most users write them.

Each returns a cost of ``(S, n)`` points, and the bounds.
"""

import numpy as np

PENALTY = 1e5
HOURS = 24


def dispatch(units, rng):
    """Generators with rippled costs share a load near their limit."""
    low = rng.uniform(10, 200, units)
    high = low + rng.uniform(30, 400, units)
    linear = rng.uniform(5, 80, units)
    square = rng.uniform(1e-3, 5e-2, units)
    ripple = rng.uniform(0, 300, units)
    load = low.sum() + 0.75 * (high - low).sum()

    def cost(power):
        fuel = linear * power + square * power**2
        fuel += ripple * np.abs(np.sin(0.05 * (power - low)))
        return fuel.sum(axis=1) + PENALTY * np.abs(power.sum(axis=1) - load)

    return cost, np.column_stack((low, high))


def reservoirs(count, rng):
    """Hourly releases down a chain of reservoirs, which must end where they began."""
    inflow = rng.uniform(2, 5, (HOURS, count))
    inflow[:, 0] += 6
    start = rng.uniform(90, 130, count)
    demand = 200 * count * (1.3 - 0.3 * np.cos(np.linspace(0, 4 * np.pi, HOURS)))

    def cost(points):
        release = points.reshape(-1, HOURS, count)
        from_above = 0.6 * np.pad(release, ((0, 0), (2, 0), (1, 0)))[:, :HOURS, :count]
        level = start + np.cumsum(inflow + from_above - release, axis=1)
        hydro = np.maximum(0.04 * level * release + 8 * release - 0.35 * release**2, 0)
        thermal = demand - hydro.sum(axis=2)
        fuel = 19 * thermal + 2e-3 * thermal**2 + 700 * np.abs(np.sin(0.08 * thermal))
        outside = np.maximum(np.abs(level - start) - 25, 0).sum(axis=(1, 2))
        drift = np.abs(level[:, -1] - start).sum(axis=1)
        return fuel.sum(axis=1) + PENALTY * (outside + drift)

    return cost, np.tile([4.0, 22.0], (HOURS * count, 1))


def ramps(units, rng):
    """A day's dispatch, with limits on each change and a forbidden zone for each unit."""
    low = rng.uniform(20, 60, units)
    high = low + rng.uniform(100, 300, units)
    linear = rng.uniform(10, 40, units)
    zone = rng.uniform(low + 20, high - 20)
    shape = 0.5 - 0.25 * np.cos(np.linspace(0, 2 * np.pi, HOURS))
    load = low.sum() + shape * (high - low).sum()

    def cost(points):
        power = points.reshape(-1, HOURS, units)
        fuel = linear * power + 0.02 * power**2 + 120 * np.abs(np.sin(0.04 * power))
        steep = np.maximum(np.abs(np.diff(power, axis=1)) - 40, 0).sum(axis=(1, 2))
        forbidden = np.maximum(10 - np.abs(power - zone), 0).sum(axis=(1, 2))
        balance = np.abs(power.sum(axis=2) - load).sum(axis=1)
        return fuel.sum(axis=(1, 2)) + 1e3 * (steep + forbidden) + PENALTY * balance

    return cost, np.tile(np.column_stack((low, high)), (HOURS, 1))


def production(products, rng):
    """Lot sizes over twelve periods, with set-up costs, stock and one shared capacity."""
    demand = rng.uniform(10, 60, (12, products))
    set_up = rng.uniform(50, 400, products)
    holding = rng.uniform(0.5, 3, products)
    capacity = 1.3 * demand.sum(axis=1).mean()

    def cost(points):
        made = points.reshape(-1, 12, products)
        stock = np.cumsum(made - demand, axis=1)
        spent = set_up * np.minimum(made / 5, 1) + holding * np.maximum(stock, 0)
        short = np.maximum(-stock, 0).sum(axis=(1, 2))
        excess = np.maximum(made.sum(axis=2) - capacity, 0).sum(axis=1)
        return spent.sum(axis=(1, 2)) + 1e3 * (short + excess)

    return cost, np.tile([0.0, 150.0], (12 * products, 1))
