"""Models with many equalities. Each returns an objective, bounds and constraints."""

import numpy as np
from scipy.optimize import NonlinearConstraint


def grid(buses, rng):
    """Dispatch on a ring of buses with cross lines, whose flows follow the angles."""
    ends = np.column_stack((np.arange(buses), np.roll(np.arange(buses), 1)))
    ends = np.vstack((ends, rng.permutation(buses)[: buses // 4 * 2].reshape(-1, 2)))
    lines = np.eye(buses)[ends[:, 0]] - np.eye(buses)[ends[:, 1]]
    strength = rng.uniform(3, 10, len(lines))
    load = rng.uniform(0.3, 1, buses)
    price = rng.uniform(1, 3, buses)

    def balances(x):
        turn = lines @ np.append(0, x[buses:])
        losses = np.abs(lines).T @ (strength * (1 - np.cos(turn)))
        return x[:buses] - load - lines.T @ (strength * np.sin(turn)) - losses

    bounds = [(0, 2)] * buses + [(-0.6, 0.6)] * (buses - 1)
    return (
        lambda x: price @ x[:buses] + 0.3 * x[:buses] @ x[:buses],
        bounds,
        NonlinearConstraint(balances, 0, 0),
    )


def chain(links, rng):
    """Weights hang on rigid links between two hooks, as low as they can."""
    weights = rng.uniform(0.5, 2, links - 1)

    def lengths(x):
        joints = np.vstack(([0, 0], x.reshape(-1, 2), [1, 0]))
        return np.square(np.diff(joints, axis=0) * links).sum(axis=1)

    return (
        lambda x: weights @ (1 + x[1::2]),
        [(0, 1), (-1, 0.2)] * (links - 1),
        NonlinearConstraint(lengths, 2, 2),
    )


def portfolio(assets, rng):
    """Shares that add up to 1, with the least risk for each unit of return."""
    factors = rng.normal(0, 0.05, (assets, 3))
    covariance = factors @ factors.T + np.diag(rng.uniform(0.02, 0.05, assets))
    returns = rng.uniform(0.01, 0.1, assets)
    return (
        lambda w: np.sqrt(w @ covariance @ w + 1e-12) / (returns @ w + 1e-12),
        [(0, 1)] * assets,
        NonlinearConstraint(np.sum, 1, 1),
    )
