"""Restarts beside the main search, for the workers that it leaves idle."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NoReturn

from skmeta._run.run import Run
from skmeta._strategy.auto import policy
from skmeta._strategy.auto.policy import AutoOptions
from skmeta._strategy.auto.portfolio import Portfolio
from skmeta._strategy.auto.stopping import Resolution
from skmeta._strategy.auto.subproblem import WholeProblem
from skmeta._strategy.fillers import Fillers


class SideRestarts(Fillers):
    """Each strand restarts one stage again and again. All share the incumbent."""

    def __init__(
        self, run: Run, options: AutoOptions, resolution: Resolution, gradients: bool
    ) -> None:
        super().__init__(run)
        self._options = replace(options, population_factor=policy.SIDE_POPULATION)
        self._resolution = resolution
        self._gradients = gradients

    def search(self, place: int) -> Callable[[], NoReturn]:
        return partial(self._restart, place)

    def _restart(self, place: int) -> NoReturn:
        whole = WholeProblem(self._run, None)
        whole.follow_record()
        turn, kind = divmod(place, len(policy.SIDE_STAGES))
        portfolio = Portfolio(
            whole, self._options, self._gradients, self._resolution, cmaes_runs=turn
        )
        while True:
            portfolio.run_stage(policy.SIDE_STAGES[kind])
