"""The models of a front's objectives and constraints, for many points at once."""

import numpy as np

from skmeta._algorithms.models.kriging import Design, Kriging
from skmeta._algorithms.models.transforms import Scaling, Warp
from skmeta._core.arrays import TINY, Array, clip
from skmeta._strategy.auto.models.data import Data
from skmeta._strategy.auto.models.frame import Frame

FITTED = 80  # points, which bounds the time
_NEWTON_STEPS = 4  # onto the modelled equalities; each costs a prediction with slopes
# In warped values: how far a prediction may miss an equality,
_EQUALITY_BAND = 1e-5
# and how far beyond the noise it must lie inside an inequality, since models err.
_INEQUALITY_MARGIN = 1e-4


class Forecast:
    """The objectives and the constraints, fitted about one evaluation."""

    def __init__(self, frame: Frame, data: Data, values: Array, centre: int) -> None:
        self._frame = frame
        self._levels = [frame.levels_of(axis) for axis in frame.choices]
        ordered, extra = frame.ordered, sum(map(len, self._levels))
        low = np.append(frame.charts.low[ordered], np.zeros(extra))
        high = np.append(frame.charts.high[ordered], np.ones(extra))
        sizes = frame.charts.sizes[:, ordered]
        charts = Scaling(
            low, high, np.hstack((sizes, np.full((len(sizes), extra), np.inf)))
        )
        features = self._features(data.points)
        steps = frame.chart.encode(data.points)
        distances = np.linalg.norm(steps - steps[centre], axis=1)
        order = distances.argsort(kind="stable")

        def about(among: Array) -> tuple[Array, Design]:
            places = order[among[order]][: max(FITTED, 2 * frame.n + 2)]
            # Nearly all count in full, as the front may lie anywhere among them.
            reach = distances[places] / (distances[places].max() + TINY) * np.sqrt(len(low))
            shape = np.eye(len(low))
            return places, Design(charts, features[centre], shape, features[places], reach)

        places, near = about(data.usable)
        outputs = np.hstack((values, data.outputs[:, 1:]))[places]
        self._count = m = values.shape[1]
        self._equal = data.equal[1:]
        limits = np.append(np.full(m, np.nan), np.zeros(len(self._equal)))
        zeros = np.append(np.zeros(m), data.zeros[1:])
        self._kriging = Kriging(near, outputs, Warp.candidates(outputs, limits, zeros))
        self._zeros = self._kriging.warp.apply(np.nan_to_num(limits))[m:]
        self._wall = None
        places, near = about(~data.known.blocked)
        if not data.usable[places].all():
            sides = np.where(data.usable[places], -1.0, 1.0)[:, None]
            self._wall = Kriging(near, sides, Warp.linear(sides))

    def _features(self, points: Array) -> Array:
        """Each choice without order gets an axis of its own."""
        frame = self._frame
        pairs = zip(frame.choices, self._levels, strict=True)
        return np.hstack(
            [points[:, frame.ordered], *(points[:, [axis]] == own for axis, own in pairs)]
        )

    def onto_equalities(self, points: Array) -> Array:
        """Move the real variables by Newton's steps, as no child meets an equality."""
        frame = self._frame
        columns = self._count + np.flatnonzero(self._equal)
        real = np.isin(frame.ordered, frame.real)
        for _ in range(_NEWTON_STEPS if len(columns) and real.any() else 0):
            features = self._features(points)
            units = np.ones(features.shape)
            units[:, : len(real)] = (frame.chart.derivative(points) * np.ones(frame.n))[
                ..., frame.ordered
            ]
            warped, slopes = self._kriging.predict(features, units)
            misses = warped[:, columns] - self._zeros[self._equal]
            steps = (
                np.linalg.pinv(slopes[:, columns][..., np.flatnonzero(real)])
                @ misses[..., None]
            )
            places = frame.chart.encode(points)
            places[:, frame.real] = clip(places[:, frame.real] - steps[..., 0])
            moved = clip(frame.chart.decode(places), frame.chart.low, frame.chart.high)
            points = np.where(frame.variables.levels == 0, moved, points)
        return points

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """Return the objectives, and how far each point lies outside."""
        features = self._features(points)
        warped = self._kriging.predict(features, features)[0]
        excess = warped[:, self._count :] - self._zeros
        excess = np.where(
            self._equal,
            np.abs(excess) - _EQUALITY_BAND,
            excess + self._kriging.noise[self._count :] + _INEQUALITY_MARGIN,
        )
        if self._wall is not None:
            side = self._wall.predict(features, features)[0] - self._wall.warp.apply(
                np.zeros(1)
            )
            excess = np.hstack((excess, side))
        values = self._kriging.warp.invert(warped)[:, : self._count]
        return values, np.maximum(excess, 0).sum(axis=1)
