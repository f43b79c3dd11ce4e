"""`tune`: the self-tuning of Schlauwitz and Musilek (2021), section 3.1."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NoReturn

import numpy as np

from skmeta._core.arrays import Array
from skmeta._core.options import Options, Range
from skmeta._core.public import public
from skmeta._core.validation import check_flag, check_integer, unknown_name
from skmeta._execution.evaluator import Deliver
from skmeta._problem.formulation import Formulation
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits
from skmeta._run.progress import progress_bar
from skmeta._run.result import Interrupted, Result
from skmeta._run.run import Run
from skmeta._strategy.plan import Plan, parse_plan
from skmeta._strategy.solve import conclude, solve
from skmeta._study.entrants import final_value, read_problems
from skmeta._study.experiment import check_processes, draw_seeds, run_many
from skmeta.problems import Problem

_TUNERS = 5  # the tuning population, as in the paper
_INFEASIBLE = 1e3  # outweighs any gain on the logarithmic scale of `_relative`


@public()
def tune(
    method: str,
    problems: Any,
    *,
    maxfev: int = 2000,
    runs: int = 5,
    trials: int = 100,
    options: Mapping[str, Any] | None = None,
    constants: Sequence[str] | None = None,
    workers: int = 1,
    progress: bool = False,
    rng: Any = None,
) -> dict[str, Any]:
    """Let a method search for its own constants on training problems.

    A set of constants is scored by the mean plus the standard deviation of its runs,
    relative to the starting set's and averaged over the problems. The searching method
    adopts each better set as it goes. The cost is ``trials * runs * maxfev`` points per
    problem, so train on cheap problems that resemble the real one.

    Parameters
    ----------
    method : str
        One of `methods`.
    problems : list or dict
        As in `compare`.
    maxfev : int, default 2000
        The budget of one training run. The constants are tuned for this budget.
    runs : int, default 5
        Runs per problem, on the same seeds for every set.
    trials : int, default 100
        Sets to score, the starting one included.
    options : dict, optional
        The starting constants; the method's defaults otherwise.
    constants : list of str, optional
        Which options to tune. By default, all the numeric ones that shape the search.
    workers, progress, rng
        As in `compare`.

    Returns
    -------
    dict
        ``options`` for `minimize`; on the training runs never worse than the start.

    Raises
    ------
    Interrupted
        On Ctrl-C. ``result.options`` holds the best set so far.

    Examples
    --------
    >>> import skmeta
    >>> training = [skmeta.problems.get("ackley", 3)]
    >>> start = {"inertia": 1.0, "population": 10}
    >>> tuned = skmeta.tune(
    ...     "pso", training, options=start, constants=["inertia"], maxfev=300,
    ...     trials=15, rng=0,
    ... )
    >>> tuned["inertia"] < 0.9
    True
    """
    plan = parse_plan(method, options)
    layout = _Constants(plan, dict(options or {}), constants)
    seeds = draw_seeds(rng, check_integer("runs", runs) + 1)
    judge = _Judge(
        plan.method,
        layout,
        list(read_problems(problems).values()),
        check_integer("maxfev", maxfev),
        seeds[1:],
        check_processes(workers),
    )
    budget = Budget(Limits(check_integer("trials", trials)), layout.space.n)
    run = Run(Formulation(layout.space), judge, budget, seeds[0], x0=layout.x0)

    def best() -> dict[str, Any]:
        return layout.options(layout.x0[0] if run.record.x is None else run.record.x)

    def adopted(size: int = _TUNERS) -> Plan:
        return parse_plan(plan.method, best() | {"population": size, "polish": False})

    def search() -> NoReturn:
        tuner, improved_at = adopted().build(run), 1
        tuner.start()
        while True:
            if run.record.improved_at > improved_at:
                improved_at, population = run.record.improved_at, tuner.population()
                tuner = adopted(len(population.points)).build(run)
                tuner.start_from(population)
            tuner.advance(budget.progress)

    bar = progress_bar(run, lambda record: f"best={record.fun:.3g}", "set")
    try:
        with bar if check_flag("progress", progress) else nullcontext():
            if plan.method == "auto":  # its constants hardly act within so few trials
                solve(run, plan)
            else:
                conclude(run, search)
    except KeyboardInterrupt:
        raise Interrupted(Result(success=False, options=best())) from None
    return best()


class _Constants:
    """The tuned options as variables."""

    def __init__(
        self, plan: Plan, start: dict[str, Any], names: Sequence[str] | None
    ) -> None:
        ranges = _tunable(plan.options)
        self._names = (
            [names] if isinstance(names, str) else list(ranges if names is None else names)
        )
        if not self._names:
            raise ValueError("constants is empty.")
        bounds, x0 = [], []
        for name in self._names:
            if name not in ranges:
                raise unknown_name(f"tunable constant of {plan.method}", name, ranges)
            useful, given = ranges[name].useful or (), getattr(plan.options, name)
            value = float(np.mean(useful if given is None else given))
            x0.append(round(value) if ranges[name].whole else value)
            bounds.append((min(x0[-1], *useful), max(x0[-1], *useful)))
        self._whole = [ranges[name].whole for name in self._names]
        self.space, self.x0 = Variables(bounds, self._whole), np.array([x0], dtype=float)
        given = {name: getattr(plan.options, name) for name in self._names}
        self._start = start | {
            name: value for name, value in given.items() if value is not None
        }

    def options(self, row: Array) -> dict[str, Any]:
        if (
            row == self.x0
        ).all():  # which stands for defaults that are no single number too
            return dict(self._start)
        values = (
            int(v) if whole else v
            for v, whole in zip(row.tolist(), self._whole, strict=True)
        )
        return self._start | dict(zip(self._names, values, strict=True))


def _tunable(options: Options) -> dict[str, Range]:
    ranges = {
        field.name: field.metadata.get("range") for field in dataclasses.fields(options)
    }
    return {name: span for name, span in ranges.items() if span and span.useful}


@dataclasses.dataclass
class _Judge:
    """The evaluator of sets of constants. The first set it sees is the yardstick."""

    method: str
    layout: _Constants
    problems: list[Problem]
    maxfev: int
    seeds: list[int]
    processes: int
    yardsticks: dict[int, tuple[float, float]] = dataclasses.field(default_factory=dict)

    def __call__(self, rows: Array, deliver: Deliver) -> None:
        for at, row in enumerate(rows):
            entrant = self.method, self.layout.options(row)
            jobs = itertools.product(self.problems, [entrant], [self.maxfev], self.seeds)
            values = [final_value(result) for result in run_many(jobs, self.processes)]
            by_problem = enumerate(np.reshape(values, (len(self.problems), -1)))
            deliver(
                at, np.array([[np.mean([self._relative(*pair) for pair in by_problem])]])
            )

    def _relative(self, index: int, values: Array) -> float:
        """Put one problem's mean plus deviation on a scale that all problems share."""
        failed, values = float(np.mean(values == np.inf)), values[values < np.inf]
        if not len(values):
            return 2 * _INFEASIBLE
        score = float(values.mean() + values.std())
        start, unit = self.yardsticks.setdefault(
            index, (score, float(values.std()) or abs(score) or 1.0)
        )
        optimum = self.problems[index].best_known
        if optimum is None or start <= optimum:
            return float(np.arcsinh((score - start) / unit)) + _INFEASIBLE * failed
        return (
            float(np.log(max((score - optimum) / (start - optimum), 1e-8)))
            + _INFEASIBLE * failed
        )
