"""How much each parameter of a finished search mattered."""

from typing import Any

import numpy as np

from skmeta._core.arrays import Array
from skmeta.plot._search_space import Parameter

# Enough that shares vary by a few percent from one forest to the next.
_TREES = 50
_SHUFFLES = 5
# Leaves of one candidate would let an idle parameter explain the noise.
_LEAF_SIZE = 2
# An importance must beat that of so many random columns, as an idle one does once in 100
# times.
_RANDOM_COLUMNS = 99
# To save forests, an importance this many times theirs need beat only so many columns.
_CLEAR_LEAD = 2
_COLUMNS_FOR_CLEAR_LEAD = 20
_TREES_FOR_CHANCE = 10


def importances(parameters: list[Parameter], merits: Array) -> Array:
    """Return each parameter's share of a forest's permutation importance.

    It is zero unless a column of that parameter's values in random order would get less.
    """
    blocks = [_features(parameter) for parameter in parameters]
    # Only among the candidates that have it, or it would get the credit of its branch.
    present = [np.flatnonzero(~np.isnan(parameter.places)) for parameter in parameters]
    rng = np.random.default_rng(0)
    forest = _forest(blocks, merits, _TREES)
    losses = np.zeros(len(parameters))
    for index, rows in enumerate(present):
        loss = _loss(forest, blocks, index, rows, merits, rng)
        chance = 0.0
        # An idle parameter is soon beaten, so few forests are grown for it.
        for tried in range(_RANDOM_COLUMNS):
            clear = tried >= _COLUMNS_FOR_CLEAR_LEAD and loss > _CLEAR_LEAD * chance
            if clear or loss <= chance:
                break
            random = _shuffled(blocks, index, rows, rng)
            rival = _forest(random, merits, _TREES_FOR_CHANCE)
            chance = max(chance, _loss(rival, random, index, rows, merits, rng))
        losses[index] = loss if loss > chance else 0.0
    return losses / losses.sum() if losses.any() else losses


def _forest(blocks: list[Array], merits: Array, trees: int) -> Any:
    from sklearn.ensemble import ExtraTreesRegressor  # slow to import

    forest = ExtraTreesRegressor(trees, min_samples_leaf=_LEAF_SIZE, random_state=0)
    return forest.fit(np.hstack(blocks), merits)


def _shuffled(
    blocks: list[Array], index: int, rows: Array, rng: np.random.Generator
) -> list[Array]:
    shuffled = blocks[index].copy()
    shuffled[rows] = shuffled[rng.permutation(rows)]
    return [*blocks[:index], shuffled, *blocks[index + 1 :]]


def _loss(
    forest: Any,
    blocks: list[Array],
    index: int,
    rows: Array,
    merits: Array,
    rng: np.random.Generator,
) -> float:
    """Return how much worse the forest predicts with one parameter's `rows` shuffled."""
    copies = [blocks, *(_shuffled(blocks, index, rows, rng) for _ in range(_SHUFFLES))]
    predicted = forest.predict(np.vstack(list(map(np.hstack, copies))))
    errors = np.square(predicted.reshape(len(copies), -1) - merits).mean(axis=1)
    return float(errors[1:].mean() - errors[0])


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
