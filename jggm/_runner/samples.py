"""What a run hands to the results layer. Pairs are in the order of `jggm._common.pair_order`."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int, Int8

from jggm._runner.snapshots import Snapshots


@dataclass(frozen=True)
class EdgeDraws:
    """Draws of the edges that the user asked to keep.

    `coef[..., 0]` is the coefficient of the pair's second node in the regression of its first, in
    the data's units, and `coef[..., 1]` the reverse.
    """

    pairs: Int[np.ndarray, " kept"]
    edge: Int8[np.ndarray, "chain draw cell kept"]
    partial_corr: Float[np.ndarray, "chain draw cell kept"]
    coef: Float[np.ndarray, "chain draw cell kept 2"]


@dataclass(frozen=True)
class Samples:
    """Running sums and kept draws.

    Attributes:
        edge_prob: Each chain's mean over all its sweeps after warm-up. NaN, like the partial
            correlations, in a cell that the paper's prior leaves out; its snapshots are zero.
        partial_corr, partial_corr_sd: Posterior mean and deviation, counting absent edges as zero.
        snapshots: A bounded number of evenly spaced joint draws of every graph, chain after chain.
        scalars: `log_density`, and those of `eta1`, `eta_space`, `eta_time`, `slab`,
            `shared_slab`, `region_slab`, `period_slab`, `positive_share` and `diagonal_spread` that were
            learned.
        fixed: The values of those that apply and were not learned.
        edge_count: Edges in each graph.
        noise_sd: Residual deviation of each node, in the data's units; NaN where it is not active.
        edge_draws: Only on request.
        warmup, sweeps: Sweeps of each chain in warm-up and after it. Draws are evenly thinned sweeps.
        interrupted: Whether Ctrl-C cut the run short.
        listed: As in `PairOrder`.
    """

    edge_prob: Float[np.ndarray, "chain cell pair"]
    partial_corr: Float[np.ndarray, "cell pair"]
    partial_corr_sd: Float[np.ndarray, "cell pair"]
    snapshots: Snapshots
    scalars: dict[str, Float[np.ndarray, "chain draw"]]
    fixed: dict[str, float]
    edge_count: Int[np.ndarray, "chain draw cell"]
    noise_sd: Float[np.ndarray, "chain draw cell node"]
    edge_draws: EdgeDraws | None
    warmup: int
    sweeps: int
    interrupted: bool = False
    listed: Int[np.ndarray, " pair"] | None = None
