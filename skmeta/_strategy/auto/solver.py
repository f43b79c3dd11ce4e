"""The order of `auto`'s stages. docs/auto.md explains it."""

from typing import NoReturn

import numpy as np

from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Sample
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.decades import DecadeSearch
from skmeta._strategy.auto.gauge import NoiseGauge
from skmeta._strategy.auto.linear import LinearSearch
from skmeta._strategy.auto.noisy import NoisySearch
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.sides import SideRestarts
from skmeta._strategy.auto.split import Split
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem
from skmeta._strategy.fillers import Fillers
from skmeta._strategy.stopping import Tolerance, spread_of


class Auto:
    """Evaluates a design, and then lets two searches take turns until the end.

    With a `tolerance` it plans for no budget, and stops once restarts agree.
    """

    def __init__(
        self,
        run: Run,
        options: AutoOptions,
        tolerance: Tolerance | None,
        *,
        iteration_length: int | None = None,
        gradients: bool = True,
    ) -> None:
        self._run = run
        self._options = options
        self._tolerance = tolerance
        self._gradients = gradients
        self._whole = WholeProblem(run, iteration_length)
        self._may_stop = tolerance is not None and tolerance.active
        self._split: Split | None = None
        self.convergence = 0.0  # the run stops by itself at 1

    def solve(self) -> NoReturn:
        whole = self._whole
        tolerance = self._tolerance or policy.BUDGET_TOLERANCE
        # One point of the design may take very long, or never come back.
        self._offer_restarts(Resolution(tolerance, 0.0), policy.DESIGN_PATIENCE * whole.n)
        design = self._design()
        resolution = Resolution(tolerance, spread_of(design.scores))
        if self._run.estimate is not None:
            self._run.offer(Fillers(self._run))
            self._solve_noisy(resolution)
        self._offer_restarts(resolution)
        gauge = NoiseGauge(whole, resolution)
        # Two values can be close by chance, so the test is made before and after.
        misleading = gauge.exceeds(policy.MISLEADING_NOISE)
        search = None if misleading else self._open(design, resolution)
        if search is None or gauge.exceeds(policy.SLIGHT_NOISE):
            self._run.offer(Fillers(self._run))
            gauge.note(self._reach_noise_floor(resolution))
            self._offer_restarts(resolution)
            search = self._open(design, resolution)
        if self._tolerance is None and not whole.constrained:
            search.use_large_budget()
        while self.convergence < 1:
            gauge.follow()
            search.restart()
            if self._may_stop:
                self.convergence = search.convergence
        raise Stop(Reason.CONVERGED)

    def _open(self, design: Sample, resolution: Resolution) -> LinearSearch | Split:
        whole = self._whole
        space = self._run.space
        gradients = self._gradients
        linear = LinearSearch(
            whole, self._options, resolution, gradients=gradients, may_stop=self._may_stop
        )
        if not (isinstance(space, Variables) and space.scalable.any()):
            linear.open()
            return linear
        decades = DecadeSearch(whole, space, gradients, resolution)
        self._split = split = Split(
            linear, decades, whole, resolution, may_stop=self._may_stop
        )
        split.open(design)
        return split

    def _offer_restarts(self, resolution: Resolution, delay: int = 0) -> None:
        sides = SideRestarts(
            self._run,
            self._options,
            resolution,
            delay=delay,
            gradients=self._gradients,
            by_decades=lambda: self._split is not None and self._split.awake,
        )
        self._run.offer(sides)

    def _solve_noisy(self, resolution: Resolution) -> NoReturn:
        search = NoisySearch(self._whole, self._options, resolution)
        search.open()
        if self._may_stop:
            search.converge()
        search.spend()

    def _reach_noise_floor(self, resolution: Resolution) -> float:
        """Stop at the floor if there is one basin. Otherwise return the noise there."""
        search = NoisySearch(self._whole, self._options, resolution)
        search.open()
        if self._may_stop and search.is_confirmed():
            self.convergence = 1.0
            raise Stop(Reason.CONVERGED)
        # Differences of a noisy objective mislead, but only they meet an equality.
        self._gradients = self._gradients and self._whole.value == np.inf
        return search.noise

    def _design(self) -> Sample:
        """Evaluate a small Latin hypercube, with one point next to the centre."""
        whole = self._whole
        self._run.begin_stage("design")
        share = max(policy.LEAST_DESIGN, int(whole.left // policy.DESIGN_DIVISOR))
        size = min(whole.n + policy.DESIGN_EXTRA, share, DEFAULT_CELLS // whole.n)
        design = latin_hypercube(whole.rng, size, whole.n)
        design[0] *= policy.CENTRE_OFFSET
        return whole.populate(design)
