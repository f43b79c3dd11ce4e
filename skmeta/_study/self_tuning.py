"""`tune`: the self-tuning of Schlauwitz and Musilek (2021), section 3.1."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NoReturn

from skmeta._algorithms import Method
from skmeta._api.builder import Settings, build_run
from skmeta._api.statement import Statement
from skmeta._core.floats import OwnArithmetic, as_user
from skmeta._core.public import public
from skmeta._core.validation import check_flag, check_integer
from skmeta._execution.errors import UnwrapErrors
from skmeta._run.budget import Limits
from skmeta._run.results.result import Interrupted, Result
from skmeta._run.run import Run
from skmeta._run.watching import progress_bar
from skmeta._strategy.plan import parse_plan
from skmeta._strategy.solve import conclude, solve
from skmeta._study.arguments import check_processes, read_problems
from skmeta._study.option_space import OptionSpace
from skmeta._study.runs import draw_seeds
from skmeta._study.training import TrainingEvaluator

# The searching method's population, as in the paper. Each member costs many runs.
_POPULATION = 5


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
        One of `methods`. Of ``"auto"``, ``initial_step`` and ``population_factor`` are
        tuned. It searches with its defaults, and adopts none on the way.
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
    space = OptionSpace(plan, options or {}, constants)
    search_seed, *training_seeds = draw_seeds(rng, check_integer("runs", runs) + 1)
    evaluator = TrainingEvaluator(
        plan.method,
        space,
        list(read_problems(problems).values()),
        check_integer("maxfev", maxfev),
        training_seeds,
        check_processes(workers),
    )
    settings = Settings(seed=search_seed, limits=Limits(check_integer("trials", trials)))
    run = build_run(Statement(space.variables, space.x0), settings)
    run.use_evaluator(as_user(evaluator))
    bar = progress_bar(run, lambda record: f"best={record.fun:.3g}", "set")
    try:
        shown = bar if check_flag("progress", progress) else nullcontext()
        with UnwrapErrors(), OwnArithmetic(), shown:
            if plan.method == "auto":
                # Its constants hardly act within so few trials, so it does not adopt them.
                solve(run, settings.plan)
            else:
                conclude(run, lambda: _search_adopting(run, plan.method, space))
    except KeyboardInterrupt:
        result = Result(success=False, options=_best_options(run, space))
        raise Interrupted(result) from None
    return _best_options(run, space)


def _best_options(run: Run, space: OptionSpace) -> dict[str, Any]:
    return space.options(space.x0[0] if run.record.x is None else run.record.x)


def _search_adopting(run: Run, method: str, space: OptionSpace) -> NoReturn:
    """Search with `method`. After each improvement, go on with the constants just found."""

    def with_best_options(size: int) -> Method[Any]:
        options = _best_options(run, space) | {"population": size, "polish": False}
        # DSA's brood follows from that size too, or one step could take all the trials.
        options.pop("children", None)
        return parse_plan(method, options).build(run)

    searcher = with_best_options(_POPULATION)
    # The starting set, which it has already, is the first point evaluated.
    adopted_at = 1
    searcher.start()
    while True:
        if run.record.improved_at > adopted_at:
            adopted_at = run.record.improved_at
            population = searcher.population()
            searcher = with_best_options(len(population.points))
            searcher.start_from(population)
        searcher.advance(run.budget.progress)
