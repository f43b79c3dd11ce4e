"""A search by decades whose descents and samples are scripted."""

from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
from auto_helpers import FakeRun, replace, sample

from skmeta._problem.variables import Variables
from skmeta._strategy.auto import decades, polish
from skmeta._strategy.auto.subproblem import WholeProblem

N = 3
ROW = [4.0, 2.0, 1.0]
DRAWN = np.array([[5.0, 5, 5], [3, 3, 3], [6, 6, 6]])
BOX = Variables([(0, 8)] * N)


def script_stages(monkeypatch):
    fakes = SimpleNamespace(
        allocation=replace(monkeypatch, decades, "Allocation").return_value,
        sampler=replace(monkeypatch, decades, "DecadeSampler").return_value,
        descent=replace(monkeypatch, decades, "RelativeDescent"),
        cmaes=replace(monkeypatch, polish, "run_cmaes"),
        linear=replace(monkeypatch, decades, "find_linear", return_value=[]),
        project=replace(monkeypatch, decades, "project", return_value=DRAWN[2:]),
        measure=replace(monkeypatch, decades.Sizes, "measure", return_value=(0.0, [])),
        box=replace(monkeypatch, decades.Sizes, "box_about", return_value=BOX),
        resolution=Mock(gap=lambda value: 0.5),
    )
    monkeypatch.setattr(polish, "RelativeDescent", fakes.descent)
    fakes.sampler.draw.return_value = fakes.sampler.redraw.return_value = DRAWN
    return fakes


class Scene:
    """The incumbent is `ROW`, which ends in an integer. Other points score more."""

    def __init__(self, fakes, gradients=True, fit=None, value=10.0, bounds=(0, 8)):
        self.fakes = fakes
        variables = Variables([bounds] * N, [False, False, True])
        self.run = FakeRun(variables, fit=fit)
        whole = WholeProblem(self.run, None)
        self.search = decades.DecadeSearch(whole, variables, gradients, fakes.resolution)
        self.reach(value, ROW)
        self.rounds(value)

    def reach(self, value, row):
        """Evaluate one point, and give it this value."""
        self.run.objective = lambda row: value
        self.search.problem.measure_rows(np.array([row], dtype=float))
        self.run.objective = lambda row: 100 + sum(row)

    def rounds(self, *values, row=ROW, returned=False):
        """Script the next descent: it reaches these values, and then is finished."""
        remaining = list(values)
        descent = self.fakes.descent.return_value = Mock(returned=returned, outgrown=False)

        def advance(incumbent):
            descent.value = remaining.pop(0)
            descent.best = sample(descent.value, row)
            descent.finished = not remaining
            self.reach(descent.value, row)

        descent.advance.side_effect = advance
        return descent

    def restart(self, stage):
        self.fakes.allocation.next_stage.return_value = stage
        return self.search.restart()
