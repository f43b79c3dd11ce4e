"""SciPy's `differential_evolution`, answered by skmeta's methods."""

from skmeta._api.drop_in.function import differential_evolution

__all__ = ["differential_evolution"]
