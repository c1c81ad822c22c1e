"""Keep the lags beyond the first from passing for effects of the last moment.

Let w_t = Σ A_l y_(t−l) over those lags. The regression on y_(t−1) alone then estimates
A_1 + Cov(w_t, y_(t−1)) Var(y)⁻¹, and that second term, the omitted-variable bias, is taken off.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._data.pooling import ratio
from jggm._data.rows.links import Series
from jggm._data.rows.stack import Stack
from jggm._data.series.autoregression import Autoregression, inverse_of
from jggm._data.series.moments import Moments, Process
from jggm._data.series.past import Past

_STRONGEST = 0.9


class Further(NamedTuple):
    """Without further lags, `predicted` is one column of zeros.

    Attributes:
        predicted: w_t. Where a lag is unknown it counts as 0, and the cell's other rows make up for that.
        second: Σ A_l. As a second lag, it stands for them all where only the long run matters.
        inflation: How many times an effect's variance grows because the further lags are estimated too.
    """

    predicted: Float[np.ndarray, "row _"]
    second: Float[np.ndarray, "target source"] | None
    inflation: Float[np.ndarray, "target source"]

    def covariance(self, sums: Moments, process: Process) -> Float[np.ndarray, "*part _ node"]:
        """Of w_t with y_(t−1). Removing the levels biases it about as it does that of y_t."""
        found = ratio(sums.further, sums.counts[..., 1, :, :])
        if self.second is None:
            return found
        return found - self.second @ process.weighed(sums.means[1], self.second)[..., 1, :, :]


def further_lags(
    fitted: Autoregression | None, y: Float[np.ndarray, "row node"], stack: Stack, series: Series
) -> Further:
    nodes = y.shape[1]
    inflation = np.ones((nodes, nodes))
    if fitted is None or fitted.order == 1:
        return Further(np.zeros((len(y), 1)), None, inflation)
    past, predicted, total = Past(y, series), np.zeros(y.shape), np.zeros((nodes, nodes))
    for lag, matrix in list(fitted.matrices.items())[1:]:
        value, unknown = past.at(lag)
        known = (unknown == 0) & series.follows[:, None]
        share = ratio(stack.by_cell(known), stack.by_cell(series.follows)[:, None])
        predicted += ratio(value * known, share[stack.cell]) @ matrix
        total += matrix.T
    first = (fitted.terms >= 0) & (fitted.terms < nodes)
    alone = fitted.gram * (first[:, :, None] & first[:, None])
    times = ratio(*(np.einsum("itt->it", inverse_of(gram)) for gram in (fitted.gram, alone)))
    inflation[np.nonzero(first)[0], fitted.terms[first]] = np.maximum(times[first], 1)
    # One lag that is too strong would make the process explode.
    second = total / max(np.abs(np.linalg.eigvals(total)).max() / _STRONGEST, 1)
    return Further(predicted * ~np.isnan(y), second, inflation)
