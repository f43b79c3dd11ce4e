"""`earlier`: evaluations from other runs, tables and checkpoints, judged anew."""

from skmeta._api.earlier.inheritance import Inheritance
from skmeta._api.earlier.sources import Source, sources_in

__all__ = ["Inheritance", "Source", "sources_in"]
