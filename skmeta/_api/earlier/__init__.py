"""`earlier`: evaluations from other runs, tables and checkpoints, judged anew."""

from skmeta._api.earlier.inheritance import Inheritance
from skmeta._api.earlier.sources import Source, describe_columns, sources_in

__all__ = ["Inheritance", "Source", "describe_columns", "sources_in"]
