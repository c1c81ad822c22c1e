"""Each series' own level and trend."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int, Shaped

from jggm._data.pooling import members, ratio

# From this length on, a series can spare a degree of freedom for a trend that it may not have.
LONG = 8


class Levels(NamedTuple):
    """Rows of one `label` share a level and, if there is a `time`, a linear trend."""

    label: Int[np.ndarray, " row"]
    time: Float[np.ndarray, " row"] | None = None

    def of(self, rows: slice | Int[np.ndarray, " some"]) -> "Levels":
        return Levels(self.label[rows], None if self.time is None else self.time[rows])

    def basis(self, known: Shaped[np.ndarray, "row *column"]) -> list[Float[np.ndarray, "row *column"]]:
        """The orthonormal vectors of each label's level and trend.

        `known` marks the rows that count, or holds the square roots of their weights.
        """
        add = members(self.label)
        level = ratio(known, np.sqrt(add @ known.astype(float) ** 2)[self.label])
        if self.time is None:
            return [level]
        time = (self.time * known.T).T
        time = time - level * (add @ (level * time))[self.label]
        length = np.sqrt(add @ time**2)[self.label]
        return [level, ratio(time, length * (length > 1e-6))]

    def leverage(self, known: Shaped[np.ndarray, " row"]) -> Float[np.ndarray, " row"]:
        return np.square(self.basis(known)).sum(axis=0)

    def residual(
        self, x: Float[np.ndarray, "row column"], known: Shaped[np.ndarray, "row #column"]
    ) -> Float[np.ndarray, "row column"]:
        """`x` is 0 where it is not known. With weights, it is multiplied by their roots already."""
        add = members(self.label)
        for vector in self.basis(known):
            x = x - vector * (add @ (vector * x))[self.label]
        return x

    def removed(self, x: Float[np.ndarray, "row column"]) -> Float[np.ndarray, "row column"]:
        """NaN stays. A column that holds nothing else becomes exactly 0."""
        known = ~np.isnan(x)
        # Taking off one of its own values first loses no digits, however large a level is.
        left = np.nan_to_num(x - pd.DataFrame(x).groupby(self.label).transform("first").to_numpy(float))
        size = np.abs(left).max(axis=0, initial=0)
        left = self.residual(left, known)
        return np.where(known, left * (np.abs(left).max(axis=0, initial=0) > 1e-12 * size), np.nan)
