"""Constrained engineering designs. Each function takes shape ``(n,)`` or ``(n, S)``.

The first six are those of Gao (2023), section 6, with its misprints corrected.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from skmeta._core.arrays import Array
from skmeta.problems._problem import Problem

_ROOT2 = np.sqrt(2.0)


class _Formula:
    """A design's objective or constraints. It is pickled by name, so any pool takes it."""

    def __init__(self, design: str, fun: Callable[[Array], Any], *, limits: bool) -> None:
        self._design = design
        self._fun = fun
        self._limits = limits

    def __call__(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        if not self._limits:
            return self._fun(x)
        # Some denominators are zero on a bound.
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array(self._fun(x))

    def __reduce__(self) -> tuple[Any, ...]:
        return _formula_of, (self._design, self._limits)


def _formula_of(design: str, limits: bool) -> Any:
    problem = DESIGNS[design]()
    return problem.constraints[0].fun if limits else problem.fun


def _design(
    fun: Callable[[Array], Any],
    limits: Callable[[Array], Any],
    variables: list[tuple[str, str, float, float]],
    **details: Any,
) -> Problem:
    """Build a problem from `limits` that are feasible where at most zero."""
    values = _Formula(details["name"], limits, limits=True)
    return Problem(
        _Formula(details["name"], fun, limits=False),
        [(low, high) for _, _, low, high in variables],
        (NonlinearConstraint(values, -np.inf, 0.0),),
        vectorized=True,
        variables=[name for name, *_ in variables],
        units=[unit for _, unit, *_ in variables],
        **details,
    )


def three_bar_truss() -> Problem:
    def limits(x: Array) -> Any:
        outer, middle = x
        load = 2.0
        strength = 2.0
        stiffness = _ROOT2 * outer * outer + 2 * outer * middle
        return [
            load * (_ROOT2 * outer + middle) / stiffness - strength,
            load * middle / stiffness - strength,
            load / (_ROOT2 * middle + outer) - strength,
        ]

    return _design(
        lambda x: 100 * (2 * _ROOT2 * x[0] + x[1]),
        limits,
        [("outer bar area", "cm^2", 0, 1), ("middle bar area", "cm^2", 0, 1)],
        name="three_bar_truss",
        objective="volume (cm^3)",
        constraint_names=[f"stress in bar {bar}" for bar in (1, 2, 3)],
        best_known=263.8958433764,
        best_x=[0.78867514, 0.40824829],
    )


def speed_reducer() -> Problem:
    def weight(x: Array) -> Any:
        b, m, z, l1, l2, d1, d2 = x
        return (
            0.7854 * b * m * m * (3.3333 * z * z + 14.9334 * z - 43.0934)
            - 1.508 * b * (d1 * d1 + d2 * d2)
            + 7.4777 * (d1 * d1 * d1 + d2 * d2 * d2)
            + 0.7854 * (l1 * d1 * d1 + l2 * d2 * d2)
        )

    def limits(x: Array) -> Any:
        b, m, z, l1, l2, d1, d2 = x
        return [
            27 / (b * m**2 * z) - 1,
            397.5 / (b * m**2 * z**2) - 1,
            1.93 * l1**3 / (m * z * d1**4) - 1,
            1.93 * l2**3 / (m * z * d2**4) - 1,
            np.sqrt((745 * l1 / (m * z)) ** 2 + 16.9e6) / (110 * d1 * d1 * d1) - 1,
            np.sqrt((745 * l2 / (m * z)) ** 2 + 157.5e6) / (85 * d2 * d2 * d2) - 1,
            m * z / 40 - 1,
            5 * m / b - 1,
            b / (12 * m) - 1,
            (1.5 * d1 + 1.9) / l1 - 1,
            (1.1 * d2 + 1.9) / l2 - 1,
        ]

    return _design(
        weight,
        limits,
        [
            ("face width", "cm", 2.6, 3.6),
            ("tooth module", "cm", 0.7, 0.8),
            ("pinion teeth", "teeth", 17, 28),
            ("shaft 1 length", "cm", 7.3, 8.3),
            ("shaft 2 length", "cm", 7.3, 8.3),
            ("shaft 1 diameter", "cm", 2.9, 3.9),
            ("shaft 2 diameter", "cm", 5.0, 5.5),
        ],
        integrality=[False, False, True, False, False, False, False],
        name="speed_reducer",
        objective="weight",
        constraint_names=[
            "tooth bending stress",
            "tooth surface stress",
            "shaft 1 deflection",
            "shaft 2 deflection",
            "shaft 1 stress",
            "shaft 2 stress",
            "pinion size",
            "least face width",
            "greatest face width",
            "shaft 1 proportion",
            "shaft 2 proportion",
        ],
        best_known=2994.4710661,
        best_x=[3.50000000007, 0.7, 17.0, 7.3, 7.71531991152, 3.35021466612, 5.28665446499],
    )


def tubular_column() -> Problem:
    def limits(x: Array) -> Any:
        d, t = x
        load = 2500
        length = 250
        strength = 500
        elasticity = 0.85e6
        return [
            load / (np.pi * d * t * strength) - 1,
            8 * load * length**2 / (np.pi**3 * elasticity * d * t * (d * d + t * t)) - 1,
        ]

    return _design(
        lambda x: 9.8 * x[0] * x[1] + 2 * x[0],
        limits,
        [("mean diameter", "cm", 2, 14), ("wall thickness", "cm", 0.2, 0.8)],
        name="tubular_column",
        objective="cost",
        constraint_names=["yield", "buckling"],
        best_known=26.4994969,
        best_x=[5.45115623, 0.29196548],
    )


def _car_limits(x: Array) -> Any:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11 = x
    # fmt: off
    return [
        1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10 - 1,
        46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10 - 32,
        33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11.0*x2*x8 - 0.0215*x5*x10
        - 9.98*x7*x8 + 22.0*x8*x9 - 32,
        28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.7*x7*x8
        + 0.32*x9*x10 - 32,
        0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5
        + 0.0008757*x5*x10 + 0.08045*x6*x9 + 0.00139*x8*x11 + 0.00001575*x10*x11 - 0.32,
        0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6 - 0.018*x2*x7
        + 0.0208*x3*x8 + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10
        - 0.0005354*x6*x10 + 0.00121*x8*x11 + 0.00184*x9*x10 - 0.02*x2*x2 - 0.32,
        0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2*x2 - 0.32,
        4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10
        + 0.000191*x11*x11 - 4,
        10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10
        + 0.028*x6*x10 - 9.9,
        16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11
        - 0.000786*x11*x11 - 15.7,
    ]
    # fmt: on


def car_side_impact() -> Problem:
    def weight(x: Array) -> Any:
        x1, x2, x3, x4, x5, _, x7 = x[:7]
        return 1.98 + 4.90 * x1 + 6.67 * x2 + 6.98 * x3 + 4.01 * x4 + 1.78 * x5 + 2.73 * x7

    panels = ["B-pillar inner", "B-pillar reinforcement", "floor side inner"]
    panels += ["cross members", "door beam", "door beltline", "roof rail"]
    ribs = ["lower", "middle", "upper"]
    return _design(
        weight,
        _car_limits,
        [
            *[(panel, "mm", 0.5, 1.5) for panel in panels],
            ("B-pillar material", "GPa", 0.192, 0.345),
            ("floor side material", "GPa", 0.192, 0.345),
            ("barrier height", "mm", -30, 30),
            ("hitting position", "mm", -30, 30),
        ],
        discrete={7: [0.192, 0.345], 8: [0.192, 0.345]},
        name="car_side_impact",
        objective="weight (kg)",
        constraint_names=[
            "abdomen load",
            *[f"{rib} rib deflection" for rib in ribs],
            *[f"{rib} viscous criterion" for rib in reversed(ribs)],
            "pubic force",
            "B-pillar velocity",
            "front door velocity",
        ],
        best_known=22.8429692,
        best_x=[
            0.5,
            1.11636559,
            0.5,
            1.30219719,
            0.5,
            1.5,
            0.5,
            0.345,
            0.192,
            -19.56153,
            0,
        ],
    )


def pressure_vessel() -> Problem:
    def cost(x: Array) -> Any:
        shell, head, radius, length = x
        return (
            0.6224 * shell * radius * length
            + 1.7781 * head * radius * radius
            + 3.1661 * shell * shell * length
            + 19.84 * shell * shell * radius
        )

    def limits(x: Array) -> Any:
        shell, head, radius, length = x
        volume = np.pi * radius * radius * (length + 4 / 3 * radius)
        return [
            0.0193 * radius - shell,
            0.00954 * radius - head,
            1296000 - volume,
            length - 240,
        ]

    plates = 0.0625 * np.arange(1, 100)
    return _design(
        cost,
        limits,
        [
            ("shell thickness", "in", 0.0625, 6.1875),
            ("head thickness", "in", 0.0625, 6.1875),
            ("inner radius", "in", 10, 200),
            ("length", "in", 10, 200),
        ],
        discrete={0: plates, 1: plates},
        name="pressure_vessel",
        objective="cost",
        constraint_names=["shell stress", "head stress", "volume", "greatest length"],
        best_known=6059.7143350,
        best_x=[0.8125, 0.4375, 42.0984455857, 176.636596019],
    )


def g10() -> Problem:
    def limits(x: Array) -> Any:
        x1, x2, x3, x4, x5, x6, x7, x8 = x
        return [
            0.0025 * (x4 + x6) - 1,
            0.0025 * (x5 + x7 - x4) - 1,
            0.01 * (x8 - x5) - 1,
            -x1 * x6 + 833.33252 * x4 + 100 * x1 - 83333.333,
            -x2 * x7 + 1250 * x5 + x2 * x4 - 1250 * x4,
            -x3 * x8 + 1250000 + x3 * x5 - 2500 * x5,
        ]

    return _design(
        lambda x: x[0] + x[1] + x[2],
        limits,
        [
            ("area 1", "ft^2", 100, 10000),
            ("area 2", "ft^2", 1000, 10000),
            ("area 3", "ft^2", 1000, 10000),
            *[(f"temperature {stream}", "F", 10, 1000) for stream in range(1, 6)],
        ],
        name="g10",
        objective="heat exchanger area (ft^2)",
        constraint_names=[
            f"{kind} {unit}"
            for kind in ("heat balance", "heat transfer")
            for unit in (1, 2, 3)
        ],
        best_known=7049.2480205,
        best_x=[
            579.306673659,
            1359.97071133,
            5109.97063862,
            182.017698642,
            295.601174527,
            217.98230135,
            286.416524107,
            395.601174525,
        ],
    )


def welded_beam() -> Problem:
    def limits(x: Array) -> Any:
        weld, seam, height, width = x
        load = 6000
        span = 14
        elasticity = 30e6
        rigidity = 12e6
        direct = load / (_ROOT2 * weld * seam)
        offset = ((weld + height) / 2) ** 2
        arm = np.sqrt(seam * seam / 4 + offset)
        inertia = 2 * _ROOT2 * weld * seam * (seam * seam / 12 + offset)
        torsion = load * (span + seam / 2) * arm / inertia
        buckling = 4.013 * elasticity * height * width * width * width / (6 * span**2)
        buckling *= 1 - height / (2 * span) * np.sqrt(elasticity / (4 * rigidity))
        shear = np.sqrt(direct * direct + direct * torsion * seam / arm + torsion * torsion)
        return [
            shear - 13600,
            6 * load * span / (width * height * height) - 30000,
            weld - width,
            0.10471 * weld**2 + 0.04811 * height * width * (span + seam) - 5,
            0.125 - weld,
            4 * load * span**3 / (elasticity * height**3 * width) - 0.25,
            load - buckling,
        ]

    return _design(
        lambda x: 1.10471 * x[0] * x[0] * x[1] + 0.04811 * x[2] * x[3] * (14 + x[1]),
        limits,
        [
            ("weld thickness", "in", 0.1, 2),
            ("weld length", "in", 0.1, 10),
            ("bar height", "in", 0.1, 10),
            ("bar width", "in", 0.1, 2),
        ],
        name="welded_beam",
        objective="cost",
        constraint_names=[
            "weld shear stress",
            "bar bending stress",
            "weld within bar",
            "material cost",
            "least weld",
            "deflection",
            "buckling",
        ],
        best_known=1.7248523086,
        best_x=[0.20572964, 3.47048867, 9.03662391, 0.20572964],
    )


def tension_spring() -> Problem:
    def limits(x: Array) -> Any:
        wire, coil, turns = x
        cube = wire * wire * wire
        shear = (4 * coil * coil - wire * coil) / (12566 * cube * (coil - wire))
        return [
            1 - coil * coil * coil * turns / (71785 * cube * wire),
            shear + 1 / (5108 * wire * wire) - 1,
            1 - 140.45 * wire / (coil * coil * turns),
            (wire + coil) / 1.5 - 1,
        ]

    return _design(
        lambda x: (x[2] + 2) * x[1] * x[0] * x[0],
        limits,
        [
            ("wire diameter", "in", 0.05, 2),
            ("coil diameter", "in", 0.25, 1.3),
            ("active coils", "coils", 2, 15),
        ],
        name="tension_spring",
        objective="weight",
        constraint_names=[
            "deflection",
            "shear stress",
            "surge frequency",
            "outer diameter",
        ],
        best_known=0.0126652328,
        best_x=[0.0516890557865, 0.356717611426, 11.2889733489],
    )


DESIGNS = {
    build.__name__: build
    for build in (
        three_bar_truss,
        speed_reducer,
        tubular_column,
        car_side_impact,
        pressure_vessel,
        g10,
        welded_beam,
        tension_spring,
    )
}
