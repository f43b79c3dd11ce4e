"""Starting points for the search by decades, in the user's variables."""

import numpy as np

from skmeta._core.arrays import Array
from skmeta._problem.variables import Variables
from skmeta._strategy.auto import policy


class DecadeSampler:
    """Draws the scalable variables by magnitude, and reuses the local minima found."""

    def __init__(self, variables: Variables, rng: np.random.Generator) -> None:
        self._variables = variables
        self._rng = rng
        self._minima: list[tuple[float, Array]] = []  # best first

    def remember(self, value: float, row: Array) -> None:
        """Keep a local minimum, in place of any worse one of nearly the same value."""
        if value == np.inf:
            return
        kept: list[tuple[float, Array]] = []
        for entry in sorted([*self._minima, (value, row)], key=lambda entry: entry[0]):
            if not kept or entry[0] - kept[-1][0] > policy.DISTINCT_MINIMA * abs(entry[0]):
                kept.append(entry)
        self._minima = kept[: policy.KEPT_MINIMA]

    def draw(self, count: int) -> Array:
        """Return rows from all over the box."""
        variables = self._variables
        rng = self._rng
        shape = (count, variables.n)
        even = variables.decode(rng.uniform(-1, 1, shape))[:, variables.free]
        # Some rows are mostly even and some not at all, as the variables may be.
        by_decades = rng.random(shape) > 2 * policy.EVEN_SHARE * rng.random((count, 1))
        return variables.complete(self._choose(self._by_decades(shape), even, by_decades))

    def redraw(self, incumbent: Array, count: int, candidates: Array) -> Array:
        """Return copies of a good row in which a few of the `candidates` have changed.

        The new values are drawn afresh, or lie near those that the same variable has in
        other minima, or near those of other variables: a model's terms often resemble each
        other.
        """
        variables = self._variables
        rng = self._rng
        minima = np.array([incumbent, *(row for _, row in self._minima[1:])])[
            :, variables.free
        ]
        parent = minima[0]
        if rng.random() < policy.PARENT_SHARE:
            parent = rng.choice(minima[: policy.PARENT_MINIMA])
        new = self.draw(count)[:, variables.free]
        source = rng.choice(["afresh", "minima", "variables"])
        if source == "minima":
            picks = rng.integers(len(minima), size=new.shape)
            new = self._near(np.take_along_axis(minima, picks, axis=0), new)
        elif source == "variables":
            new = self._near(parent[rng.choice(candidates, new.shape)], new)
        changed = rng.permutation(candidates)[: 1 + rng.integers(policy.REDRAWN_VARIABLES)]
        rows = np.tile(parent, (count, 1))
        rows[:, changed] = new[:, changed]
        return variables.complete(rows)

    def _by_decades(self, shape: tuple[int, int]) -> Array:
        variables = self._variables
        rng = self._rng
        low = variables.low
        high = variables.high
        negative = (high <= 0) | ((low < 0) & (rng.random(shape) < 0.5))
        largest = np.where(negative, -low, high)
        least = np.maximum(np.where(negative, -high, low), 0.0)
        depth = min(policy.LEAST_DEPTH * (1 + rng.pareto(1)), policy.MOST_DEPTH)
        place = rng.random(shape)
        with np.errstate(over="ignore", under="ignore"):
            between_bounds = least**place * largest ** (1 - place)
            # Next to zero there is no last decade, so deep ones are drawn seldom.
            below_bound = largest * 10 ** -rng.gamma(2, depth / 2, shape)
            about_x0 = variables.sizes * 10 ** (depth * (2 * place - 1))
        sizes = np.select(
            [variables.opened, least > 0], [about_x0, between_bounds], below_bound
        )
        return np.where(negative, -sizes, sizes)

    def _near(self, values: Array, fallback: Array) -> Array:
        """Return `values` times random factors, with the sign that the bounds allow."""
        variables = self._variables
        rng = self._rng
        deviation = 10 ** rng.uniform(*policy.LOG_DEVIATIONS)
        with np.errstate(over="ignore", under="ignore"):
            near = values * 10 ** (deviation * rng.standard_normal(values.shape))
        near[rng.random(values.shape) < policy.SIGN_CHANGES] *= -1
        near = np.where((near < variables.low) | (near > variables.high), -near, near)
        return self._choose(near, fallback, near != 0)

    def _choose(self, values: Array, fallback: Array, wanted: Array) -> Array:
        """Take `values` where they are wanted, scalable and within the bounds."""
        variables = self._variables
        inside = (variables.low <= values) & (values <= variables.high)
        return np.where(wanted & inside & variables.scalable, values, fallback)
