"""How editions 1 and 2 found each cell's variances: a large cell kept its own, and the small ones shared."""

import numpy as np
from jaxtyping import Int

from jggm._data.pooling import OWN_SCALE, ByCell


def own_or_pooled(squares: ByCell, df: ByCell, cell_df: Int[np.ndarray, " cell"]) -> ByCell:
    small = (cell_df < OWN_SCALE)[:, None]
    squares, df = (np.where(small, x.sum(axis=0, where=small), x) for x in (squares, df))
    return np.divide(squares, df, out=np.ones(df.shape), where=(squares > 0) & (df > 0))
