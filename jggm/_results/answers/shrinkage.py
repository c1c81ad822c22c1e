"""How far the paper's model pulls each cell's partial correlations toward zero.

Its slab is narrow and fixed, so an edge of 0.4 comes out near 0.1 from 30 samples and near 0.3 from 400.
That gap is the prior's doing, and must not be called a change. The default model learns its slab from the
data, and needs no such allowance.
"""

import numpy as np
from jaxtyping import Float, Int

from jggm._results.record import Record


class Shrinkage:
    """The share of an edge's size that survives the slab, on average over some cells."""

    def __init__(self, record: Record, cells: Int[np.ndarray, " cell"]) -> None:
        self.record, self.cells = record, cells
        self.weight = _data_over_prior(record, cells)

    def kept(self, pair: Int[np.ndarray, " k"]) -> Float[np.ndarray, " k"]:
        if self.weight is None:
            return np.ones(len(pair))
        variance, ends = self.record.dataset.sd[self.cells] ** 2, self.record.ends(pair)
        # A regression on one variable keeps x / (1 + x), where x is the data's precision over the slab's.
        ratios = [self.weight[:, node] * variance[:, other] for node, other in (ends, ends[::-1])]
        kept = sum(x / (1 + x) for x in ratios) / 2
        evidence = self.record.evidence(self.cells, pair)
        return np.where(evidence, kept, 0).sum(axis=0) / np.maximum(evidence.sum(axis=0), 1)


def _data_over_prior(
    record: Record, cells: Int[np.ndarray, " cell"]
) -> Float[np.ndarray, "cell node"] | None:
    """df τ² / σ² of each node's regression, or None if the model is not the paper's."""
    model = record.settings.get("model_values", {})
    if model.get("name") != "Neighborhood":
        return None
    df = record.dataset.effective_df[cells, None]
    slab = model["slab"] * record.dataset.sd[cells]
    if model["shrink_slab"]:
        slab = slab * np.clip(df, 1, record.nodes) / record.nodes
    return df * (slab / record.samples.noise_sd.mean(axis=(0, 1))[cells]) ** 2


def levelled(before: np.ndarray, after: np.ndarray, kept: Float[np.ndarray, "2 k"]) -> np.ndarray:
    """The difference once the less shrunk side is shrunk as much as the other."""
    return (after * kept[0] - before * kept[1]) / np.maximum(kept.max(axis=0), np.finfo(float).tiny)
