"""`earlier`: evaluations from other runs, tables and checkpoints, judged anew."""

from skmeta._api.earlier.reading import read_earlier
from skmeta._api.earlier.sources import describe_columns

__all__ = ["describe_columns", "read_earlier"]
