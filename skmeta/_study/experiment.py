"""`compare`: seeded runs of several methods on several problems."""

import itertools
from typing import Any

from skmeta._core.public import public
from skmeta._core.validation import check_choice, check_flag, check_integer, check_number
from skmeta._execution.errors import UnwrapErrors
from skmeta._study.arguments import check_processes, read_methods, read_problems
from skmeta._study.comparison import Comparison
from skmeta._study.pairwise import TESTS
from skmeta._study.runs import draw_seeds, run_many


@public()
def compare(
    problems: Any,
    methods: Any,
    runs: int = 25,
    maxfev: int = 10_000,
    *,
    alpha: float = 0.05,
    test: str = "rank-sum",
    workers: int = 1,
    progress: bool = False,
    rng: Any = None,
) -> Comparison:
    """Run methods on problems over seeded runs, and test their differences.

    Parameters
    ----------
    problems : list or dict
        `~skmeta.problems.Problem` objects, names from `skmeta.problems.names`, or
        ``(fun, bounds)`` pairs. A dict's keys are the labels. For open bounds or a
        ``scale``, use a `~skmeta.problems.Problem`.
    methods : list or dict
        Names, ``(name, options)`` pairs, or callables. The first is the one that the
        others are tested against. A callable is called as ``method(fun, bounds)``, with
        those of ``rng`` (or ``seed``), ``maxfev``, ``maxfun``, ``x0``, ``constraints``
        and ``integrality`` that its signature names, so SciPy's global optimizers fit as
        they are; ``**kwargs`` takes all but the budget. It is stopped after `maxfev`
        points, whether it asked for their objective or only their constraints, and is
        scored by the best of them.
    runs : int, default 25
        Runs of each method on each problem. All methods get the same seeds.
    maxfev : int, default 10000
        The budget of one run.
    alpha : float, default 0.05
        The level at which a difference counts as a win or a loss.
    test : {"rank-sum", "signed-rank", "t-test"}, default "rank-sum"
        How the first method is tested against each other one on a problem: by Wilcoxon's
        rank-sum test, by his signed-rank test on runs with the same seed, or by Welch's
        t-test. Where a run is infeasible, the rank-sum test stands in for the t-test.
    workers : int, default 1
        Runs to make at once; -1 for all cores. It never changes the result.
    progress : bool, default False
        Show a bar.
    rng : None, int, SeedSequence, Generator or RandomState, optional
        Source of the seeds.

    Returns
    -------
    Comparison
        Prints as a table; its ``rows`` go straight into `pandas.DataFrame`.

    Examples
    --------
    >>> import skmeta
    >>> problem = skmeta.problems.get("elliptic", 4)
    >>> comparison = skmeta.compare([problem], ["cmaes", "psa"], 6, 1000, rng=0)
    >>> comparison.wilcoxon
    {'psa': (1, 0, 0)}
    """
    problems = read_problems(problems)
    methods = read_methods(methods)
    seeds = draw_seeds(rng, check_integer("runs", runs))
    maxfev = check_integer("maxfev", maxfev)
    alpha = check_number("alpha", alpha, 0, 1)
    test = check_choice("test", test, TESTS)
    jobs = list(itertools.product(problems.values(), methods.values(), [maxfev], seeds))
    finished = run_many(jobs, check_processes(workers))
    if check_flag("progress", progress):
        from tqdm.auto import tqdm

        finished = iter(tqdm(finished, total=len(jobs), unit="run"))
    # Reading to the end closes the progress bar and releases the workers.
    with UnwrapErrors():
        flat = iter(list(finished))
    results = {
        problem: {method: list(itertools.islice(flat, len(seeds))) for method in methods}
        for problem in problems
    }
    return Comparison(results, alpha, test=test)
