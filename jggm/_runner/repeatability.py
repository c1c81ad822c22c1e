"""How much of a run's list of edges another run would select again.

Chains are independent, so each half of them is a run of its own. The halves' lists show what a formula for
single edges would miss: whole groups of edges come and go together, with a slow hyperparameter.
"""

import numpy as np
from jaxtyping import Float

from jggm._common.ranking import DEFAULT_THRESHOLD, listed


def repeatability(prob: Float[np.ndarray, "chain cell pair"]) -> tuple[int, float]:
    """The number of selected edges, and the share of them that another seed would select too.

    The share is NaN for one chain, and where no half of the chains selects anything.
    """
    chains, half = len(prob), len(prob) // 2
    flat = prob.reshape(chains, -1)
    flat = flat[:, flat.max(axis=0) >= DEFAULT_THRESHOLD].astype(float)
    count, order = int(listed(flat.mean(axis=0)).sum()), np.arange(chains)
    shared = differing = 0
    # Of four chains, these are all the ways to halve them.
    deals = [order, np.roll(order, max(half // 2, 1)), np.argsort(order % 2, kind="stable")]
    for dealt in deals if half else []:
        one, other = (listed(flat[part].mean(axis=0)) for part in (dealt[:half], dealt[-half:]))
        shared, differing = shared + 2 * (one & other).sum(), differing + (one ^ other).sum()
    if not shared + differing:
        return count, np.nan
    # Like any Monte Carlo error, the odds of losing an edge fall with the square root of the work.
    return count, float(shared / (shared + differing * np.sqrt(half / chains)))


def percent(share: float) -> str:
    """An estimate promises no certainty."""
    return f"{min(share, 0.99):.0%}"
