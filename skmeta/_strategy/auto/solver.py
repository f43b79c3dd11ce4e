"""The order of `auto`'s stages. docs/auto.md explains it."""

from typing import NoReturn

from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Sample
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.decades import (
    DecadeSearch,
)
from skmeta._strategy.auto.linear import LinearSearch
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.split import Split
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem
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
        self.convergence = 0.0  # the run stops by itself at 1

    def solve(self) -> NoReturn:
        whole = self._whole
        design = self._design()
        tolerance = self._tolerance or policy.BUDGET_TOLERANCE
        may_stop = self._tolerance is not None and tolerance.active
        resolution = Resolution(tolerance, spread_of(design.scores))
        linear = LinearSearch(
            whole, self._options, resolution, gradients=self._gradients, may_stop=may_stop
        )
        search: LinearSearch | Split = linear
        space = self._run.space
        awake = False
        if isinstance(space, Variables) and space.scalable.any():
            decades = DecadeSearch(whole, space, self._gradients, resolution)
            search = split = Split(linear, decades, whole, resolution, may_stop=may_stop)
            awake = split.open(design)
        else:
            linear.open()
        if self._tolerance is None and not (whole.constrained or awake):
            linear.use_large_budget()
        while self.convergence < 1:
            search.restart()
            if may_stop:
                self.convergence = search.convergence
        raise Stop(Reason.CONVERGED)

    def _design(self) -> Sample:
        """Evaluate a small Latin hypercube, with one point next to the centre."""
        whole = self._whole
        self._run.begin_stage("design")
        share = max(policy.LEAST_DESIGN, int(whole.left // policy.DESIGN_DIVISOR))
        size = min(whole.n + policy.DESIGN_EXTRA, share, DEFAULT_CELLS // whole.n)
        design = latin_hypercube(whole.rng, size, whole.n)
        design[0] *= policy.CENTRE_OFFSET
        return whole.populate(design)
