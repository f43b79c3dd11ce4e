"""The algorithms, one to a file. A new one needs its file and a line here."""

from typing import Any

from .base import Method
from .cmaes import Cmaes
from .de import De
from .dpso import Dpso
from .dsa import Dsa
from .eedspso import Eedspso
from .ga import Ga
from .jso import Jso
from .lshade import LShade
from .lsrtde import Lsrtde
from .psa import Psa
from .pso import Pso
from .zde import Zde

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
}
