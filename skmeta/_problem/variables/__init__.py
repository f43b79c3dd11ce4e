"""Variables, from the ways in which users write them to the space that a run searches.

`forms` reads an entry of a dict, `dimensions` says what its values are, and `named` joins
them into a space. `numbered` reads the arrays that stand for the same in SciPy's style.
"""

from skmeta._problem.variables.families import Families
from skmeta._problem.variables.space import Variables

__all__ = ["Families", "Variables"]
