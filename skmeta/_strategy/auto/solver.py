"""One run of `auto`: a design, and then searches that take turns until the end."""

from typing import NoReturn

from skmeta._algorithms.local.steps import DENSE_VARIABLES
from skmeta._algorithms.operators import latin_hypercube
from skmeta._core.arrays import DEFAULT_CELLS, Array
from skmeta._problem.variables import Variables
from skmeta._run.run import Run
from skmeta._run.stop import Reason, Stop
from skmeta._run.watching import stage
from skmeta._strategy.auto.observer import Observer
from skmeta._strategy.auto.pool import Pool
from skmeta._strategy.auto.searches import Models, all_searches
from skmeta._strategy.auto.searches.local import CENTRE_OFFSET
from skmeta._strategy.auto.sides import SideStrands
from skmeta._strategy.auto.task import AutoOptions, Facts, Meter, Task
from skmeta._strategy.auto.turns import Turns
from skmeta._strategy.stopping import Tolerance

# With a budget, this ends one restart, and the run goes on with the next.
_BUDGET_TOLERANCE = Tolerance(1e-5)
_NEARLY = 0.99  # the convergence that is reported while a last search is owed

# The first design is small, as a descent gains more from each point than sampling does.
_DESIGN_EXTRA = 3  # points beyond one per variable
_DESIGN_DIVISOR = 10  # of the budget, which caps it
_LEAST_DESIGN = 4  # points: enough to see the objective's spread
_JAC_DESIGN = 5  # with the user's `jac` in many variables, where a descent takes few


def whole_task(
    run: Run,
    options: AutoOptions,
    tolerance: Tolerance | None = None,
    iteration_length: int | None = None,
) -> Task:
    facts = Facts(
        tolerance or _BUDGET_TOLERANCE,
        Pool(run.space),
        may_stop=tolerance is not None and tolerance.active,
        scalable=isinstance(run.space, Variables) and bool(run.space.scalable.any()),
    )
    return Task(run, Meter(run, iteration_length), facts, options, run.space)


class Auto:
    """With a `tolerance` it plans for no budget, and stops by the rule in `stop`."""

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
        self._settings = options, tolerance, iteration_length
        self._gradients = gradients
        self.convergence = 0.0  # the run stops by itself at 1

    def solve(self) -> NoReturn:
        run = self._run
        task = whole_task(run, *self._settings)
        task.facts.gradients = self._gradients
        task.facts.guess = next(iter(run.starts), None)
        models = Models(task)
        turns = Turns(task, all_searches(task, models))
        run.offer(SideStrands(task, turns, models))
        if models.leads:
            _lead(task, models)
        observer = Observer(task, _design(task))
        while True:
            owed = None
            if task.facts.may_stop:
                if run.archive.minima.is_unique:
                    raise Stop(Reason.CONVERGED)
                convergence = turns.rule.convergence
                if convergence >= 1 and not (owed := turns.owed):
                    self.convergence = convergence
                    raise Stop(Reason.CONVERGED)
                self.convergence = min(convergence, _NEARLY)
            search = turns.take(owed)
            assert search is not None
            observer.update(descended=search.descends)


def _lead(task: Task, models: Models) -> None:
    """Let the models choose every point, from the first one on."""
    turns = Turns(task, [models])
    while models.leads:
        turns.take()
    task.run.drop_starts()


def _design(task: Task) -> Array:
    """Evaluate a Latin hypercube with one point next to the centre; return its scores."""
    size = min(
        task.n + _DESIGN_EXTRA,
        max(_LEAST_DESIGN, int(task.left // _DESIGN_DIVISOR)),
        DEFAULT_CELLS // task.n,
    )
    if task.run.has_jac and task.n > DENSE_VARIABLES:
        # A whole descent takes fewer points than that.
        size = min(size, _JAC_DESIGN)
    design = latin_hypercube(task.rng, size, task.n)
    design[0] *= CENTRE_OFFSET
    with stage(task.run, "design"):
        return task.populate(design).scores
