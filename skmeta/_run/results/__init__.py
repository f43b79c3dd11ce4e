"""From a run to its `Result`: the keys, the table of evaluations, and the report."""
