"""Let noisy estimates borrow from each other, as far as their spread allows."""

from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse, special

from jggm._common.variances import moderated_log_variance

# The degrees of freedom from which a cell has a typical row of its own, and from which it can afford
# regressions, a covariance and hidden causes of its own. Smaller cells share theirs.
OWN_SCALE, OWN_FIT = 10, 30

ByCell = Float[np.ndarray, "cell node"]
# From sums of squares, their degrees of freedom and those of each cell, to variances
Variances = Callable[[ByCell, ByCell, Int[np.ndarray, " cell"]], ByCell]


def moderated_variances(squares: ByCell, df: ByCell, cell_df: Int[np.ndarray, " cell"]) -> ByCell:
    return np.exp(moderated_log_variance(special, squares, df, (squares > 0) & (df > 0)))


def common_prior(
    estimate: Float[np.ndarray, " k"], precision: Float[np.ndarray, " k"]
) -> tuple[float, float]:
    """The mean and variance of the true values, by DerSimonian and Laird's moments.

    A precision of 0 stands for no estimate.
    """
    total, known = precision.sum(), np.count_nonzero(precision)
    if not known:
        return 0.0, 0.0
    mean = precision @ estimate / total
    excess = precision @ (estimate - mean) ** 2 - (known - 1)
    return mean, max(excess, 0) / (total - precision @ precision / total) if known > 1 else 0.0


def shrink(
    estimate: Float[np.ndarray, " k"], precision: Float[np.ndarray, " k"]
) -> tuple[Float[np.ndarray, " k"], Float[np.ndarray, " k"]]:
    """Empirical Bayes means and variances under the `common_prior`."""
    mean, spread = common_prior(estimate, precision)
    own = spread * precision / (1 + spread * precision)
    return mean + own * (estimate - mean), spread * (1 - own)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where there is nothing to divide by."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def members(label: Int[np.ndarray, " row"], labels: int = 0) -> Float[sparse.csr_array, "label row"]:
    """A matrix that sums the rows of each label."""
    shape = max(labels, label.max() + 1), len(label)
    return sparse.csr_array((np.ones(len(label)), (label, np.arange(len(label)))), shape)
