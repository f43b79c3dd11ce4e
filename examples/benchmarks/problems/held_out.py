"""Rugged models of other kinds, in the form of `rugged`. `auto` was not tuned on them."""

import numpy as np


def pulse():
    """The phases of eleven pulses that flip a spin, in spite of errors in their tuning."""
    detuning, strength = np.reshape(
        np.meshgrid([-0.8, -0.4, 0, 0.5], [0.7, 1, 1.3]), (2, -1)
    )
    rate = np.hypot(detuning, strength)
    sine = np.sin(np.pi * rate / 2) / rate
    stay = np.cos(np.pi * rate / 2) - 1j * detuning * sine

    def cost(X):
        up, down = 1.0, 0.0
        for flip in -1j * strength * sine * np.exp(1j * X.T[:, :, None]):
            up, down = stay * up - flip.conj() * down, flip * up + stay.conj() * down
        return np.square(np.abs(up)).mean(axis=1)

    return cost, [(0, 2 * np.pi)] * 11


def gravity():
    """Recover the place, depth and mass of four buried bodies from a gravity survey."""
    stations = np.linspace(0, 100, 60)

    def field(X):
        place, depth, mass = X.reshape(len(X), -1, 3, 1).transpose(2, 0, 1, 3)
        return (mass * depth / (depth**2 + (stations - place) ** 2)).sum(axis=1)

    measured = field(np.array([[18.0, 9, 60, 31, 2, -7, 64, 14, -80, 71, 3, 12]]))
    bounds = [(0, 100), (1, 20), (-100, 100)] * 4
    return lambda X: np.square(field(X) - measured).sum(axis=1), bounds


def seismic():
    """Recover the times and strengths of five echoes that overlap."""
    times = np.linspace(0, 1, 120)

    def trace(X):
        square = np.square(50 * (times - X[:, :5, None]))
        return (X[:, 5:, None] * (1 - 2 * square) * np.exp(-square)).sum(axis=1)

    true = [0.21, 0.26, 0.55, 0.58, 0.83, 0.8, -0.5, 0.4, 0.6, -0.25]
    measured = trace(np.array([true]))
    return lambda X: np.square(trace(X) - measured).sum(axis=1), [(0, 1)] * 5 + [
        (-1, 1)
    ] * 5


def covering():
    """Place seven stations so that the furthest of fifty towns is near to one."""
    towns = np.random.default_rng(11).random((50, 2)) @ [1, 1j]

    def cost(X):
        stations = X[:, ::2] + 1j * X[:, 1::2]
        return np.abs(stations[:, :, None] - towns).min(axis=1).max(axis=1)

    return cost, [(0, 1)] * 14


def tardiness():
    """The weighted lateness of 14 jobs with set-up times, in the order of the variables."""
    rng = np.random.default_rng(12)
    times, due, weights = (
        rng.integers(5, 60, (14, 14)),
        *rng.integers(1, [300, 9], (14, 2)).T,
    )

    def cost(X):
        order = X.argsort(axis=1)
        done = times[np.roll(order, 1, axis=1), order].cumsum(axis=1)
        return (weights[order] * np.maximum(done - due[order], 0)).sum(axis=1, dtype=float)

    return cost, [(0, 1)] * 14


def radar():
    """The energy in the side lobes of a code of 20 phases."""

    def cost(X):
        power = np.square(np.abs(np.fft.fft(np.exp(1j * X), 40)))
        return (np.square(power).mean(axis=1) - 400) / 2

    return cost, [(-np.pi, np.pi)] * 20


def network():
    """Train five tanh units on a wavy curve."""
    inputs = np.linspace(-3, 3, 40)
    wanted = np.sin(2.5 * inputs) * np.exp(-0.1 * inputs**2) + 0.2 * np.abs(inputs)

    def cost(X):
        slope, offset, weight = X[:, 1:].reshape(len(X), 3, 5, 1).swapaxes(0, 1)
        output = X[:, :1] + (weight * np.tanh(slope * inputs + offset)).sum(axis=1)
        return np.square(output - wanted).sum(axis=1)

    return cost, [(-8, 8)] * 16


def arm():
    """Bend a robot's arm of nine links round three obstacles, to reach a point."""
    obstacles = np.array([2 + 1.5j, 3.5 - 0.5j, 1 + 3.8j])

    def cost(X):
        joints = np.exp(1j * X.cumsum(axis=1)).cumsum(axis=1)
        inside = np.maximum(1.3 - np.abs(joints[:, :, None] - obstacles), 0).sum(
            axis=(1, 2)
        )
        return (
            np.abs(joints[:, -1] - (4 + 3j)) + 10 * inside + 0.1 * np.square(X).sum(axis=1)
        )

    return cost, [(-2.5, 2.5)] * 9


# Each model, and the least value that any solver has found in any run.
MODELS = {
    "pulse": (pulse, 0.0028629),
    "gravity": (gravity, 0.0),
    "seismic": (seismic, 0.0),
    "covering": (covering, 0.193975),
    "tardiness": (tardiness, 209.0),
    "radar": (radar, 8.553884),
    "network": (network, 0.00107814),
    "arm": (arm, 0.430049),
}
