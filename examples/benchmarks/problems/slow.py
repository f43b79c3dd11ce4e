"""Designs that stand for slow simulators. One simulation gives the cost and the limits."""

import zlib

import numpy as np

TARGETS = np.array([1e-1, 3e-2, 1e-2, 3e-3, 1e-3])  # above the best known value
# The lowest feasible values that long runs found. gN is from CEC 2006, in the package
# pygmo. The others are in the package bocode.
DESIGNS = {
    "CEC2020_p3": -4529.1197,
    "CEC2020_p13": 26887.422,
    "CEC2020_p15": 2994.4245,
    "CEC2020_p17": 0.012665233,
    "CEC2020_p19": 1.6702177,
    "CEC2020_p21": 0.23524246,
    "CEC2020_p25": 1616.1198,
    "CEC2020_p27": 524.45076,
    "CEC2020_p29": 2964895.4,
    "CantileverBeam": 63108.748,
    "HelicalSpring": 2.6585592,
    "Sellar": 3.183394,
    "g1": -15,
    "g7": 24.306209,
    "g9": 680.63006,
    "g19": 32.655593,
}
SIMULATORS = {"frame": 2954.8683, "airfoil": 54.552776}
INTEGERS = {"CEC2020_p13": [3, 4]}  # variables that a problem rounds without saying so


class Done(BaseException):
    """Ends a run. It is no Exception, so that no solver swallows it."""


def roughened(x, real=True):
    """Move a point by up to 0.1%, always alike, as remeshing would change a model."""
    rng = np.random.default_rng(zlib.crc32(x.tobytes()))
    return x * (1 + rng.uniform(-1e-3, 1e-3, len(x)) * real)


class Design:
    """Counts simulations, and ends the run at the budget or at the last target."""

    def __init__(self, name, rough, effort):
        self._exact, self.box, kinds = _load(name)
        for index in INTEGERS.get(name, []):
            kinds[index] = "integer"
        self.n = len(self.box)
        self.real = np.array([kind == "continuous" for kind in kinds])
        self.integrality = np.array([kind == "integer" for kind in kinds])
        whole = np.column_stack((np.ceil(self.box[:, 0]), np.floor(self.box[:, 1])))
        self.box[self.integrality] = whole[self.integrality]
        self.discrete = {
            index: np.array(kind, float)
            for index, kind in enumerate(kinds)
            if not isinstance(kind, str)
        }
        self.budget = effort * (self.n + 1)
        self.calls = 0
        self._rough = rough
        best = (DESIGNS | SIMULATORS)[name]
        self._targets = best + TARGETS * abs(best)
        self._lowest = np.inf
        self._known = {}

    @property
    def share(self):
        """The share of the targets that a feasible point has reached."""
        return float(np.mean(self._lowest <= self._targets))

    def simulate(self, x):
        """Return the cost, and then the limits, which hold where they are at most zero."""
        key = np.asarray(x, float).tobytes()
        if key not in self._known:
            if self.calls == self.budget or self.share == 1:
                raise Done
            self.calls += 1
            x = self._snap(x)
            if self._rough:
                x = np.clip(roughened(x, self.real), *self.box.T)
            cost, *limits = outputs = self._exact(x)
            if max(limits) <= 0 and cost < self._lowest:
                self._lowest = cost
            # Solvers ask for the cost and the limits apart, and some ask again later.
            self._known[key] = outputs
        return self._known[key]

    def _snap(self, x):
        x = np.clip(np.where(self.integrality, np.round(x), x), *self.box.T)
        for index, sizes in self.discrete.items():
            x[index] = sizes[np.abs(sizes - x[index]).argmin()]
        return x


def _load(name):
    if name in SIMULATORS:
        simulate, box = {"frame": frame, "airfoil": airfoil}[name]()
        return simulate, np.array(box, float), ["continuous"] * len(box)
    if name.startswith("g"):
        import pygmo

        problem = pygmo.problem(pygmo.cec2006(int(name[1:])))
        box = np.transpose(problem.get_bounds())
        return problem.fitness, box, ["continuous"] * len(box)
    import bocode
    import torch

    problem = bocode.get_problem(name)()

    def simulate(x):
        gain, limits = problem.evaluate(torch.tensor(x[None]))
        return np.r_[-gain.numpy()[0], limits.numpy()[0]]

    return simulate, np.array(problem.bounds, float), problem.resolved_variable_types()


def frame():
    """The lightest three-storey steel frame, by the depths of its box sections."""
    from anastruct import SystemElements

    height, span = 3.5, 7

    def simulate(depths):
        area, inertia = 0.1 * depths**2, 0.016 * depths**4
        model = SystemElements()
        members = []
        for storey in range(3):
            low, high = height * storey, height * (storey + 1)
            for kind, ends in (
                (storey, [[0, low], [0, high]]),
                (storey, [[span, low], [span, high]]),
                (3 + storey, [[0, high], [span, high]]),
            ):
                stiffness = {"EA": 210e9 * area[kind], "EI": 210e9 * inertia[kind]}
                members.append((kind, model.add_element(ends, **stiffness)))
            model.q_load(-40e3, members[-1][1])
            model.point_load(model.find_node_id([0, high]), Fx=25e3)
        model.add_support_fixed([model.find_node_id([0, 0]), model.find_node_id([span, 0])])
        model.solve()
        stress = np.zeros(6)
        for kind, element in members:
            forces = model.get_element_results(element)
            moment = max(abs(forces["Mmin"]), abs(forces["Mmax"]))
            bending = moment * depths[kind] / 2 / inertia[kind]
            stress[kind] = max(stress[kind], bending + abs(forces["Nmin"]) / area[kind])
        nodes = [model.find_node_id([0, height * floor]) for floor in range(4)]
        drift = np.abs(np.diff([model.get_node_displacements(at)["ux"] for at in nodes]))
        mass = 7850 * span * area.sum()
        return np.r_[mass, stress / 235e6 - 1, drift / (height / 300) - 1]

    return simulate, [(0.1, 0.8)] * 6


def airfoil():
    """The least drag at a given lift, moment and thickness, by the shape and the angle."""
    import neuralfoil

    stations = np.array([0.3, 0.8])
    terms = [
        ways * stations**power * (1 - stations) ** (3 - power)
        for power, ways in enumerate((1, 3, 3, 1))
    ]
    shapes = np.sqrt(stations) * (1 - stations) * terms

    def simulate(x):
        upper, lower = (
            np.interp(np.linspace(0, 1, 8), np.linspace(0, 1, 4), weights)
            for weights in (x[:4], x[4:8])
        )
        shape = {
            "upper_weights": upper,
            "lower_weights": lower,
            "leading_edge_weight": 0.0,
            "TE_thickness": 0.0,
        }
        aero = neuralfoil.get_aero_from_kulfan_parameters(
            shape, x[8], 1e6, model_size="large"
        )
        limits = 0.8 - aero["CL"], -0.1 - aero["CM"], 0.9 - aero["analysis_confidence"]
        return np.r_[1e4 * aero["CD"], *limits, [0.12, 0.04] - (x[:4] - x[4:8]) @ shapes]

    return simulate, [(0.05, 0.5)] * 4 + [(-0.3, 0.2)] * 4 + [(-2, 10)]
