"""The one place where a run is built: from a statement, and from how to search it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from skmeta._api.statement import Statement
from skmeta._core.validation import check_batch_size, check_flag, draw_seed, unknown_name
from skmeta._execution.derivatives import Derivatives
from skmeta._execution.failures import Failures
from skmeta._execution.rules import Rules
from skmeta._problem.formulation import Fit, Formulation
from skmeta._problem.handling import parse_handling
from skmeta._problem.lattice import find_region
from skmeta._problem.penalties import Penalty
from skmeta._problem.variables import Variables
from skmeta._run.budget import Budget, Limits, parse_limits
from skmeta._run.run import Run
from skmeta._strategy.estimation import noisy_budget
from skmeta._strategy.plan import Plan, parse_plan

_FRONT_OPTIONS = ("models", "equality_tolerance")


@dataclass(frozen=True)
class Settings:
    """How a run searches.

    `parse_settings` fills the fields from `plan` to `record`, and entry points the rest.
    """

    plan: Plan = field(default_factory=lambda: parse_plan("auto", None))
    seed: int = 0
    limits: Limits = field(default_factory=Limits)
    handling: str | Penalty = "auto"
    noisy: bool = False
    batch_size: int = 1
    record: bool | None = False
    # Returns the points to keep back from a budget of so many, for a step after the search.
    reserve: Callable[[int], int] = lambda total: 0
    cap: int | None = None  # the most points, of which the run need not use all
    open_ended: bool = False  # whether the default budget only paces the search
    repeats: bool = False  # whether a discrete space may have a point evaluated twice
    population: int | None = None  # the number of best points that a result lists
    clock: Callable[[], float] | None = None


@dataclass(frozen=True)
class Calling:
    """What a run may call beside its evaluator, and how."""

    jac: Callable[..., Any] | bool = False
    fit: Fit | None = None
    failures: Failures | None = None
    vectorized: bool = False
    all_cheap: bool = False  # whether every constraint's function is a rule
    opaque: bool = False  # whether to use only the constraints' values, and no matrix


def parse_settings(arguments: Mapping[str, Any], statement: Statement) -> Settings:
    """Check the arguments that steer the search. Any of them may be absent."""
    options, record = arguments.get("options"), arguments.get("record")
    front = bool(statement.goal.objectives)
    for name in options if front and isinstance(options, Mapping) else ():
        if name not in _FRONT_OPTIONS:
            raise unknown_name("option of pareto:", name, _FRONT_OPTIONS)
    ends = {key: arguments.get(key) for key in ("maxfev", "maxiter", "maxtime", "target")}
    settings = Settings(
        parse_plan(arguments.get("method", "auto"), options),
        draw_seed(arguments.get("rng")),
        parse_limits(**ends, goal=statement.goal),
        arguments.get("constraint_handling", "auto"),
        check_flag("noisy", arguments.get("noisy", False)),
        check_batch_size(arguments.get("batch_size"), statement.space.n),
        None if record is None else check_flag("record", record),
    )
    parse_handling(settings.handling)
    single = {
        "method": settings.plan.method != "auto",
        "noisy": settings.noisy,
        "target": settings.limits.target is not None,
    }
    for name in filter(single.__getitem__, single) if front else ():
        raise ValueError(
            f"{name} is for one objective, and cannot be used with objectives."
        )
    return settings


def build_run(
    statement: Statement, settings: Settings, calling: Calling | None = None
) -> Run:
    """Return a run that still needs an evaluator, or strands."""
    calling = calling or Calling()
    space = statement.space
    constraints = statement.constraints(settings.plan.options.equality_tolerance)
    budget = _budget(settings, space.n if isinstance(space, Variables) else space.total)
    polytope = None
    if isinstance(space, Variables) and not calling.opaque:
        polytope = find_region(space, constraints, budget.seconds_left)
    formulation = Formulation(
        space,
        constraints,
        parse_handling(settings.handling),
        calling.fit,
        polytope=polytope,
        gradient=calling.jac is True,
        goal=statement.goal,
        names=statement.names,
    )
    derivatives = Derivatives(calling.jac, statement.args, formulation, calling.failures)
    return Run(
        formulation,
        None,
        budget,
        settings.seed,
        x0=statement.x0,
        batch_size=settings.batch_size,
        elite_size=settings.population,
        allow_repeats=settings.repeats,
        derivatives=None if calling.opaque else derivatives,
        rules=Rules(
            constraints,
            calling.failures,
            vectorized=calling.vectorized,
            every=calling.all_cheap,
        ),
        noisy=settings.noisy,
        record=settings.record,
    )


def _budget(settings: Settings, n: int) -> Budget:
    if settings.noisy:
        return noisy_budget(settings.plan, settings.limits, n, settings.clock)

    def keeping(reserve: int) -> Budget:
        return Budget(
            settings.limits,
            n,
            open_ended=settings.open_ended,
            cap=settings.cap,
            reserve=reserve,
            clock=settings.clock,
        )

    return keeping(settings.reserve(keeping(0).points))
