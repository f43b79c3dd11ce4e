"""The algorithms, one to a file. A new one needs its file and a line here."""

from typing import Any

from skmeta._algorithms.base import Method
from skmeta._algorithms.classics.cmaes import Cmaes
from skmeta._algorithms.classics.csde import CsDe
from skmeta._algorithms.classics.de import De
from skmeta._algorithms.classics.ga import Ga
from skmeta._algorithms.classics.hipde import HipDe
from skmeta._algorithms.classics.jso import Jso
from skmeta._algorithms.classics.lshade import LShade
from skmeta._algorithms.classics.lsrtde import Lsrtde
from skmeta._algorithms.classics.pso import Pso
from skmeta._algorithms.classics.tde import Tde
from skmeta._algorithms.papers.dpso import Dpso
from skmeta._algorithms.papers.dsa import Dsa
from skmeta._algorithms.papers.eedspso import Eedspso
from skmeta._algorithms.papers.psa import Psa
from skmeta._algorithms.papers.zde import Zde

__all__ = ["METHODS", "Method"]

METHODS: dict[str, type[Method[Any]]] = {
    "dsa": Dsa,
    "zde": Zde,
    "eedspso": Eedspso,
    "dpso": Dpso,
    "psa": Psa,
    "de": De,
    "pso": Pso,
    "ga": Ga,
    "lshade": LShade,
    "jso": Jso,
    "lsrtde": Lsrtde,
    "cmaes": Cmaes,
    "hipde": HipDe,
    "csde": CsDe,
    "tde": Tde,
}
