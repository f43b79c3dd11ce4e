"""The searches of `auto`, one to a file."""

from skmeta._strategy.auto.noisy import Leader
from skmeta._strategy.auto.search import Search
from skmeta._strategy.auto.searches.axes import Axes
from skmeta._strategy.auto.searches.cmaes import Cmaes
from skmeta._strategy.auto.searches.decades import Decades
from skmeta._strategy.auto.searches.decades_cmaes import DecadesCmaes
from skmeta._strategy.auto.searches.evolution import Evolution
from skmeta._strategy.auto.searches.explore import Explore
from skmeta._strategy.auto.searches.finish import Finish
from skmeta._strategy.auto.searches.groups import Groups
from skmeta._strategy.auto.searches.local import Local
from skmeta._strategy.auto.searches.models import Models
from skmeta._strategy.auto.searches.multistart import Multistart
from skmeta._strategy.auto.searches.recombine import (
    Recombine,
    RecombineCmaes,
    RecombineDecades,
)
from skmeta._strategy.auto.searches.refine import Refine
from skmeta._strategy.auto.searches.relative import Relative
from skmeta._strategy.auto.searches.scan import Scan
from skmeta._strategy.auto.task import Task

__all__ = ["Models", "all_searches"]


def all_searches(task: Task, models: Models) -> list[Search]:
    """Return new searches for one run. Among equal shares, the earlier one goes first."""
    leader = Leader()
    searches: list[Search] = [models, Refine(leader), Explore(leader)]
    # The others compare single values, which declared noise makes useless.
    if task.run.estimate is None:
        if task.facts.scalable:
            searches += [Relative(), RecombineDecades(), Decades(), DecadesCmaes()]
        searches += _in_the_box(Groups(_in_the_box))
        if task.is_fit:
            searches.append(Scan())
    return searches


def _in_the_box(*groups: Search) -> list[Search]:
    return [
        Axes(),
        Local(),
        Finish(),
        *groups,
        Evolution(),
        Cmaes(),
        Multistart(),
        Recombine(),
        RecombineCmaes(),
    ]
