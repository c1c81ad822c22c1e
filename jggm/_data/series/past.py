"""The values that lie some steps before each row, with a prediction in place of those that are unknown."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from jggm._data.pooling import ratio
from jggm._data.rows.links import Series

# The steps between two series, after which nothing is left of any autocorrelation
_FAR = 10**6


class Lag(NamedTuple):
    """`unknown` is the share of a variable's variance that the prediction misses: 0 for a known value."""

    value: Float[np.ndarray, "row node"]
    unknown: Float[np.ndarray, "row node"]


def recorded(series: Series, lag: int) -> Bool[np.ndarray, " row"]:
    """Whether the table has the row that lies `lag` steps before each."""
    step = _steps(series)
    return np.isin(step - lag, step)


def _steps(series: Series) -> np.ndarray:
    return np.cumsum(np.minimum(series.steps, _FAR)).astype(np.int64)


class Past:
    """An unknown value is predicted from the nearest known ones before the row, as in an AR(1) process.

    If those lie a steps before it and b steps after it, their weights are ρᵃ(1 − ρ²ᵇ) and ρᵇ(1 − ρ²ᵃ), over
    1 − ρ²⁽ᵃ⁺ᵇ⁾. That serves a missing value, a skipped row and the start of a series alike.
    """

    def __init__(self, y: Float[np.ndarray, "row node"], series: Series) -> None:
        # A row of zeros at each end stands for "no known value".
        step, seen = _steps(series), np.pad(~np.isnan(y), ((1, 1), (0, 0)), constant_values=True)
        self._y, self._step = np.pad(np.nan_to_num(y), ((1, 1), (0, 0))), np.r_[-_FAR, step, step[-1] + _FAR]
        row = np.arange(len(seen), dtype=np.int32)[:, None]
        self._before = np.maximum.accumulate(np.where(seen, row, 0))
        self._after = np.minimum.accumulate(np.where(seen, row, len(seen) - 1)[::-1])[::-1]
        last = self._y[:-2] * seen[1:-1] * series.follows[:, None]
        self._rho = ratio((last * self._y[1:-1]).sum(axis=0), (last**2).sum(axis=0)).clip(-0.999, 0.999)

    def at(self, lag: int) -> Lag:
        wanted = self._step[1:-1] - lag
        place = np.searchsorted(self._step, wanted, "right") - 1
        before = self._before[place]
        value, unknown = self._y[place], np.zeros(before.shape)
        row, node = np.nonzero(self._step[before] != wanted[:, None])
        before, after = before[row, node], self._after[place[row] + 1, node]
        early = self._rho[node] ** (wanted[row] - self._step[before])
        late = self._rho[node] ** (self._step[after] - wanted[row]) * (after <= row)
        both = 1 - (early * late) ** 2
        value[row, node] = (
            early * (1 - late**2) * self._y[before, node] + late * (1 - early**2) * self._y[after, node]
        ) / both
        unknown[row, node] = (1 - early**2) * (1 - late**2) / both
        return Lag(value, unknown)
