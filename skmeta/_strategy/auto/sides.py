"""Restarts beside the main search, for the workers that it leaves idle."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.decades import DecadeSearch
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.portfolio import Portfolio
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem
from skmeta._strategy.fillers import Fillers


class SideRestarts(Fillers):
    """Strands of descents and of CMA-ES in turn, each CMA-ES twice as large as the last.

    All share the incumbent. While `by_decades` is true, the descents start by decades.
    No strand starts before the run has counted `delay` points.
    """

    def __init__(
        self,
        run: Run,
        options: AutoOptions,
        resolution: Resolution,
        *,
        delay: int,
        gradients: bool,
        by_decades: Callable[[], bool],
    ) -> None:
        super().__init__(run)
        self._options = replace(options, population_factor=policy.SIDE_POPULATION)
        self._resolution = resolution
        self._delay = delay
        self._gradients = gradients
        self._by_decades = by_decades

    def search(self, place: int) -> Callable[[], NoReturn] | None:
        if self._run.budget.nfev < self._delay:
            return None
        if not self._gradients:
            return partial(self._evolve, place)
        return partial(self._evolve, place // 2) if place % 2 else self._descend

    def _whole(self) -> WholeProblem:
        whole = WholeProblem(self._run, None)
        whole.follow_record()
        return whole

    def _evolve(self, doublings: int) -> NoReturn:
        portfolio = Portfolio(
            self._whole(),
            self._options,
            self._gradients,
            self._resolution,
            cmaes_runs=doublings,
        )
        while True:
            portfolio.run_stage("cmaes")

    def _descend(self) -> NoReturn:
        whole = self._whole()
        portfolio = Portfolio(whole, self._options, True, self._resolution)
        while not self._by_decades():
            portfolio.run_stage("multistart")
        assert isinstance(self._run.space, Variables)
        decades = DecadeSearch(whole, self._run.space, True, self._resolution)
        while True:
            decades.restart(polish=False)
