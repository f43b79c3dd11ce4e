"""The search for a front: by models on a small budget, and otherwise by evolution."""

from skmeta._strategy.pareto.search import search_front

__all__ = ["search_front"]
