"""The search for a front: by models with a small budget, and else by evolution."""

from skmeta._strategy.pareto.search import search_front

__all__ = ["search_front"]
