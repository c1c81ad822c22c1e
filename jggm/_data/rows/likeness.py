"""Whether rows resemble each other: those with one label, or those that are near in a series."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jggm._data.pooling import members, ratio
from jggm._data.rows.links import Series
from jggm._read.labels import combined

_LAGS = 56
# The start of a longer table shows its autocorrelation well enough.
_MOST_ENTRIES = 10**6
_MOST_COMPARED = 300


def shared_noise(x: Float[np.ndarray, "row node"]) -> float:
    """The variance of a mean over variables, next to that of one: 1/p if they are independent."""
    x = x[:: -(-len(x) // 5000), :: -(-x.shape[1] // _MOST_COMPARED)]
    unit = ratio(x, np.linalg.norm(x, axis=0))
    p = max(int(unit.any(axis=0).sum()), 1)
    return max(float(((unit.T @ unit) ** 2).sum() / p**2 - 1 / len(x)), 1 / p)


def of_labels(
    x: Float[np.ndarray, "row node"], label: Int[np.ndarray, " row"], unit: Int[np.ndarray, " row"]
) -> tuple[float, float]:
    """The mean correlation of rows that have one label but not one unit, and that in standard errors.

    Removing the means lowers it a little, which errs toward finding none.
    """
    part = combined([label, unit])
    parts, whole = members(part), members(label[np.unique(part, return_index=True)[1]])
    sums, nodes = parts @ x, max(np.count_nonzero(x.any(axis=0)), 1)
    sizes, squares = parts.sum(axis=1), (sums**2).sum(axis=1) / nodes

    def over_pairs(each: Float[np.ndarray, " part"]) -> float:
        return float(((whole @ each) ** 2).sum() - each @ each)

    products = ((whole @ sums) ** 2).sum() / nodes - squares.sum()
    variance = 2 * shared_noise(x) * over_pairs(squares)
    if over_pairs(sizes) < 1 or variance <= 0:
        return 0.0, 0.0
    return products / over_pairs(sizes) / ((x**2).mean() * x.shape[1] / nodes), products / np.sqrt(variance)


class Serial(NamedTuple):
    """Bartlett's factor, and the mean correlation at the clearest lag, also in standard errors."""

    factor: float = 1.0
    correlation: float = 0.0
    certainty: float = 0.0
    lag: int = 1


def autocorrelations(
    x: Float[np.ndarray, "row node"], series: Series, means: int
) -> Iterator[tuple[int, Float[np.ndarray, " measured"], int]]:
    """Each lag, the variables' correlations at it, and the pairs of rows behind them.

    Args:
        means: How many were subtracted, each of which makes its rows correlate negatively.
    """
    centring = means / max(len(x) - means, 1)
    x, rank = (each[: max(_MOST_ENTRIES // x.shape[1], 500)] for each in (x, series.rank))
    present = x != 0
    squares = ratio((x**2).sum(axis=0), present.sum(axis=0))
    for lag in range(1, min(_LAGS, max(1, 2 * rank.max() // 3), rank.max()) + 1):
        later = (rank[lag:] >= lag)[:, None]
        pairs = (later & present[lag:] & present[:-lag]).sum(axis=0)
        each = ratio(np.einsum("rj,rj->j", x[lag:] * later, x[:-lag]), pairs * squares)
        yield lag, each[pairs > 0] + centring, int(later.sum())


def of_series(x: Float[np.ndarray, "row node"], series: Series, means: int) -> Serial:
    """For standardised series. Lags are not taken in turn, since a season shows at a long one alone."""
    noise, times, clearest, rows = shared_noise(x), 1.0, Serial(), 0
    for lag, each, pairs in autocorrelations(x, series, means):
        rows = rows or pairs + min(int(series.first.sum()), pairs)
        # One variable alone, such as the one that the table is sorted by, makes no false edge.
        second = np.sort(np.abs(each))[-2:].min(initial=1.0)
        each = each.clip(-second, second)
        product = (each.sum() ** 2 - each @ each) / max(len(each) * (len(each) - 1), 1)
        certainty = float(np.sqrt(max(product, 0) * pairs / noise))
        if certainty > (3 if lag == 1 else 4):
            times += 2 * product * pairs / rows
            if certainty > clearest.certainty:
                clearest = Serial(1.0, float(each.mean()), certainty, lag)
    return clearest._replace(factor=float(times))
