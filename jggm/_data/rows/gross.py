"""Find rows so far out that they must have no say at all.

A t distribution gives way once more than about one row in p is bad in the same direction, since such rows
vouch for each other. Medians, variable by variable, do not.
"""

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jggm._data.pooling import OWN_SCALE, ratio
from jggm._data.rows.distances import from_rest
from jggm._data.rows.stack import Stack

_FEWEST_ROWS = 8
# A gross row's distance is at least this many times the usual one, and its logarithm this many deviations up.
_TIMES, _DEVIATIONS = 4.0, 5.0
# A rare value of a mostly equal variable counts as this many deviations at most.
_RARE = 5.0
_NORMAL_MEDIAN = 0.6745


def gross_weights(stack: Stack, untied: Bool[np.ndarray, "cell node"]) -> Float[np.ndarray, " row"]:
    """1 for an ordinary row, and next to nothing for a gross one."""
    weight, known = np.ones(len(stack.values)), ~np.isnan(stack.values)
    rows = known.any(axis=1) & stack.used & (stack.sizes[stack.cell] > 2)
    if rows.sum() < _FEWEST_ROWS:
        return weight
    cell, values = stack.cell[rows], pd.DataFrame(stack.values[rows])
    values -= values.groupby(cell).transform("median")
    size = values.abs()
    # A cell's middle row has no deviation, which in a tiny cell would halve the median.
    spread = size.mask((size == 0) & untied[cell])
    own = (stack.df >= OWN_SCALE)[cell]
    peers = np.where(own, cell, -1)
    scale = spread.groupby(peers).transform("median").to_numpy(copy=True)
    if 0 < (~own).sum() < OWN_SCALE:
        scale[~own] = spread.median().to_numpy()
    standard = np.where(
        untied[cell],
        ratio(values.fillna(0).to_numpy() * _NORMAL_MEDIAN, scale),
        stack.standard[rows].clip(-_RARE, _RARE),
    )
    count = known[rows].sum(axis=1)
    distance = np.log((standard**2).sum(axis=1) / count + 0.1)
    distance -= max(np.median(distance), 0)
    # However alike the rows happen to be, so few variables and rows would spread them this much.
    least = np.sqrt(2 / count + 2 / min(len(cell), np.median(stack.sizes[cell]) * 4))
    usual = np.median(np.abs(distance - np.median(distance))) / _NORMAL_MEDIAN
    gross = distance > np.maximum(np.log(_TIMES), _DEVIATIONS * np.maximum(usual, least))
    if gross.any() and standard[~gross].any():
        # Variables that move together take a row far out in all of them at once.
        gross[gross] = from_rest(standard[gross], standard[~gross]) > _TIMES
    # Where most of a cell is far out, the cell just varies more.
    gross &= (2 * np.bincount(cell, gross) < np.bincount(cell))[cell]
    weight[rows] = np.where(gross, np.exp(-2 * np.maximum(distance, 0)), 1)
    return weight
