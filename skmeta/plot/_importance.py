"""How much each parameter of a finished search mattered."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta.plot._search_space import Parameter

# Enough that shares vary by a few percent from one forest to the next.
_TREES = 50
_SHUFFLES = 5
# Leaves of one candidate would let an idle parameter explain the noise.
_LEAF_SIZE = 2


def importances(parameters: list[Parameter], merits: Array) -> Array:
    """Return each parameter's share of a forest's permutation importance."""
    from sklearn.ensemble import ExtraTreesRegressor  # slow to import

    blocks = [_features(parameter) for parameter in parameters]
    forest = ExtraTreesRegressor(_TREES, min_samples_leaf=_LEAF_SIZE, random_state=0)
    forest.fit(np.hstack(blocks), merits)
    error = np.mean((forest.predict(np.hstack(blocks)) - merits) ** 2)
    rng = np.random.default_rng(0)
    losses = np.zeros(len(parameters))
    for index, parameter in enumerate(parameters):
        # Only among the candidates that have it, or it would get the credit of its branch.
        present = np.flatnonzero(~np.isnan(parameter.places))
        copies = []
        for _ in range(_SHUFFLES):
            shuffled = blocks[index].copy()
            shuffled[present] = shuffled[rng.permutation(present)]
            copies.append(np.hstack([*blocks[:index], shuffled, *blocks[index + 1 :]]))
        predicted = forest.predict(np.vstack(copies)).reshape(_SHUFFLES, -1)
        losses[index] = max(np.mean((predicted - merits) ** 2) - error, 0)
    return losses / losses.sum() if losses.any() else losses


def _features(parameter: Parameter) -> Array:
    """Return a column for a number, or one for each choice.

    A candidate that lacks the parameter gets another's value, so that its absence tells
    the forest nothing that belongs to the parameter which chose the branch.
    """
    places = parameter.places.copy()
    absent = np.isnan(places)
    places[absent] = np.random.default_rng(0).choice(places[~absent], absent.sum())
    if parameter.ordered:
        return places[:, None]
    indicators: Array = places[:, None] == np.unique(places)
    return indicators
