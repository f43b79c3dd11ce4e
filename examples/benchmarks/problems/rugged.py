"""Rugged models of the kinds for which people pick differential evolution.

Each returns the cost of some rows, and the bounds. The missions are ESA's GTOP
trajectories, from the package fcmaes. `auto` was developed on all of these.
"""

from functools import partial

import numpy as np
from fcmaes import astro


def mission(name):
    problem = getattr(astro, name)()
    return lambda X: np.array([problem.fun(x) for x in X]), np.column_stack(
        [problem.bounds.lb, problem.bounds.ub]
    )


def distances(X, dim):
    P = X.reshape(len(X), -1, dim)
    i, j = np.triu_indices(P.shape[1], 1)
    return np.sqrt(((P[:, i] - P[:, j]) ** 2).sum(axis=2)) + 1e-12


def reflectance(indices, thickness, wavelengths, substrate):
    admittance = np.full((len(thickness), len(wavelengths)), substrate, complex)
    tangents = np.tan(2 * np.pi * (indices * thickness).T[:, :, None] / wavelengths) * 1j
    for index, t in zip(indices[::-1], tangents[::-1], strict=True):
        admittance = index * (admittance + index * t) / (index + admittance * t)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def reflectivity(layers, seed):
    """Fit an X-ray curve's logarithm. A layer has a thickness, density and roughness."""
    layers, rng, q = (
        np.array(layers, float),
        np.random.default_rng(seed),
        np.linspace(0.02, 0.4, 100),
    )

    def curve(X):
        thickness, density, rough = X.reshape(len(X), -1, 3, 1).transpose(2, 1, 0, 3)
        k = [
            q / 2,
            *np.sqrt(q**2 / 4 - 4e-6 * np.pi * density * (1 - 0.03j)),
            np.sqrt(q**2 / 4 - 4e-6 * np.pi * (20.1 - 0.5j)),
        ]
        r = 0
        for j in range(len(layers), -1, -1):
            fresnel = (
                (k[j] - k[j + 1])
                / (k[j] + k[j + 1])
                * np.exp(-2 * k[j] * k[j + 1] * (rough[j] if j < len(layers) else 3) ** 2)
            )
            r = (
                (fresnel + r)
                / (1 + fresnel * r)
                * (np.exp(-2j * k[j] * thickness[j - 1]) if j else 1)
            )
        return np.log(np.abs(r) ** 2 + 1e-8)

    measured = curve(layers.reshape(1, -1)) + rng.normal(0, 0.03, len(q))
    bounds = [
        pair
        for d, rho, _ in layers
        for pair in ((0.2 * d, rng.uniform(1.8, 2.8) * d), (0.3 * rho, 1.7 * rho), (1, 10))
    ]
    return lambda X: (((curve(X) - measured) / 0.03) ** 2).sum(axis=1), bounds


def cluster():
    """Thirteen Lennard-Jones atoms."""

    def cost(X):
        inverse = distances(X, 3) ** -6
        return 4 * (inverse**2 - inverse).sum(axis=1)

    return cost, [(-2, 2)] * 39


def packing():
    """Spread eleven points in a square."""
    return lambda X: -distances(X, 2).min(axis=1), [(0, 1)] * 22


def antireflection():
    """Twelve layers that stop glass reflecting."""
    indices, wavelengths = np.tile([1.38, 2.3], 6), np.linspace(400, 900, 30)
    return lambda X: 100 * reflectance(indices, X, wavelengths, 1.52).mean(axis=1), [
        (0, 300)
    ] * 12


def film_stack():
    """Recover five thicknesses from a spectrum."""
    indices, wavelengths = np.array([1.46, 2.0, 1.46, 2.4, 1.7]), np.linspace(400, 900, 60)
    measured = reflectance(
        indices, np.array([[612.0, 183, 947, 331, 755]]), wavelengths, 3.9
    )
    return lambda X: ((reflectance(indices, X, wavelengths, 3.9) - measured) ** 2).sum(
        axis=1
    ), [(20, 1200)] * 5


def xray():
    return reflectivity([(35, 25, 4), (212, 62, 5), (78, 36, 3.5)], 0)


def antenna():
    """The highest side lobe, in dB, of an array with twelve uneven gaps."""
    u = np.linspace(0.09, 1, 150)

    def cost(X):
        field = np.cos(
            2 * np.pi * (np.cumsum(X, axis=1) - X[:, :1] / 2)[:, :, None] * u
        ).mean(axis=1)
        return 20 * np.log10(np.abs(field).max(axis=1))

    return cost, [(0.4, 1.5)] * 12


def linkage():
    """A four-bar linkage that passes through eight points. One that jams costs 1e3."""
    crank = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    path = (
        2 * np.cos(crank)
        + 0.4 * np.cos(2 * crank)
        + 1j * (0.7 * np.sin(crank) + 0.5 * np.sin(2 * crank + 1))
    )

    def cost(X):
        ground, a, b, c, px, py, x, y, turn, start = X.T[:, :, None]
        pin = a * np.exp(1j * (crank + start))
        span = ground - pin
        cosine = (b**2 + np.abs(span) ** 2 - c**2) / (2 * b * np.abs(span) + 1e-12)
        coupler = np.exp(1j * (np.angle(span) + np.arccos(np.clip(cosine, -1, 1))))
        error = (
            np.abs(x + 1j * y + np.exp(1j * turn) * (pin + (px + 1j * py) * coupler) - path)
            ** 2
        ).sum(axis=1)
        return np.where(np.abs(cosine).max(axis=1) > 1, 1e3, error)

    return cost, [(0.1, 10)] * 4 + [(-10, 10)] * 4 + [(-np.pi, np.pi)] * 2


def wind_farm():
    """The percentage of power that twelve turbines lose to wakes. The unit is a rotor."""
    winds, often = (
        np.exp(2j * np.pi * np.arange(8) / 8 + 0.2j),
        np.array([3, 5, 10, 6, 4, 14, 30, 8]) / 80,
    )

    def cost(X):
        place = X[:, ::2] + 1j * X[:, 1::2]
        apart = (place[:, :, None] - place[:, None, :])[:, None] * winds[:, None, None]
        width = 0.05 * np.abs(apart.real) + 0.354
        deficit = (
            (apart.real > 0)
            * (1 - np.sqrt(1 - 0.1 / width**2))
            * np.exp(-0.5 * (apart.imag / width) ** 2)
        )
        power = (np.clip(1 - np.sqrt((deficit**2).sum(axis=3)), 0, 1) ** 3).mean(
            axis=2
        ) @ often
        return 100 * (1 - power) + 10 * np.maximum(2 - distances(X, 2), 0).sum(axis=1)

    return cost, [(0, 10)] * 24


def flow_shop():
    """The time to pass 15 jobs through 8 machines, in the order of the variables."""
    times = np.random.default_rng(3).integers(1, 100, (15, 8)).astype(float)

    def cost(X):
        done = np.zeros(X.shape)
        for work in np.moveaxis(times[np.argsort(X, axis=1)], 2, 0):
            total = np.cumsum(work, axis=1)
            done = total + np.maximum.accumulate(done - total + work, axis=1)
        return done[:, -1]

    return cost, [(0, 1)] * 15


def mixture():
    """Minus the log likelihood of five normal components: weights, means and widths."""
    rng = np.random.default_rng(2)
    data = np.concatenate(
        [
            rng.normal(m, s, k)
            for m, s, k in [
                (-6, 1, 60),
                (-3.5, 0.2, 15),
                (0, 2, 80),
                (1, 0.15, 20),
                (7, 0.4, 25),
            ]
        ]
    )

    def cost(X):
        weight, mean, width = X.reshape(len(X), 3, 5, 1).swapaxes(0, 1)
        density = (weight / width * np.exp(-0.5 * ((data - mean) / width) ** 2)).sum(
            axis=1
        ) / weight.sum(axis=1)
        return -np.log(density + 1e-300).sum(axis=1)

    return cost, [(0.01, 1)] * 5 + [(-10, 10)] * 5 + [(0.1, 5)] * 5


# Each model and its best known value. Those of the missions are the GTOP records.
MODELS = {
    "Cassini1": (partial(mission, "Cassini1"), 4.9307),
    "Sagas": (partial(mission, "Sagas"), 18.188),
    "Rosetta": (partial(mission, "Rosetta"), 1.3433),
    "cluster": (cluster, -44.3268),
    "packing": (packing, -0.3982073),
    "antireflection": (antireflection, 0.1920239),
    "film stack": (film_stack, 0.0),
    "X-ray curve": (xray, 84.42593),
    "antenna": (antenna, -24.16378),
    "linkage": (linkage, 0.2426346),
    "wind farm": (wind_farm, 5.836288),
    "flow shop": (flow_shop, 1130.0),
    "mixture": (mixture, 315.7872),
}
