"""A bar by name, whose lightest design is known: aluminium, with a side of 2."""

import skmeta

ALLOYS = {"steel": (7.8, 210), "aluminium": (2.7, 70), "brass": (8.5, 100)}
SPACE = {"side": (0.5, 5), "holes": range(4), "alloy": list(ALLOYS)}
GOAL = {"objective": "mass", "limits": {"stiffness": (1120, None)}}
LIGHTEST = 2.7 * 4 * 0.7


def bar(side, holes, alloy):
    density, modulus = ALLOYS[alloy]
    return {
        "mass": density * side**2 * (1 - holes / 10),
        "stiffness": modulus * side**4,
        "cells": 100 + holes,
        "solid": not holes,
        "solver": "direct" if side < 3 else "itérative",
        "field": [side] * 3,
    }


def design(method="auto", fun=bar, bounds=SPACE, **settings):
    """Without models, so that it is quick."""
    options = {"models": False} if method == "auto" else None
    defaults = GOAL | {"maxfev": 60, "rng": 0, "options": options}
    return skmeta.minimize(fun, bounds, method, **defaults | settings)


class Calls(list):
    """A simulator that keeps the parameters of each call."""

    def __init__(self, fun=bar):
        super().__init__()
        self.fun = fun

    def __call__(self, *args, **params):
        self.append(params)
        return self.fun(*args, **params)
