"""How edition 2 counted the evidence of dependent rows: from an assumed form of their dependence.

If two rows correlate by ρ_i in variable i, their terms in the score of an absent edge correlate by ρ_i ρ_j.
The variance of a score that is summed over rows and cells grows by the sum of these.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy import sparse

from jggm._data.pooling import OWN_FIT, members, ratio, shrink
from jggm._data.rows.evidence import Evidence
from jggm._data.rows.likeness import of_series, shared_noise
from jggm._data.rows.links import Links, Series
from jggm._data.rows.stack import Stack
from jggm._read.labels import combined

# Chance associations enter each regression, so together they may explain only this much of a variable.
_MOST_EXPLAINED = 0.4
# Tempering alone costs little where the evidence is counted less than 1 + this many times.
_LEAST_COMMON = 0.1


class Inflation(NamedTuple):
    """What rows with one label add to the variance of scores.

    Attributes:
        excess: What they add to the covariance of two cells' scores, where a cell's own variance is its df.
        relative: Each variable's correlation between such rows, over the one that `excess` is for.
    """

    excess: Float[np.ndarray, "cell cell"]
    relative: Float[np.ndarray, " node"]


def assume(rows: Stack, links: Links) -> Evidence:
    cells, nodes = len(rows.sizes), rows.values.shape[1]
    found = [of_clusters(rows, label) for label in _clusters(links)]
    found = found or [Inflation(np.zeros((cells, cells)), np.ones(nodes))]
    excess = np.sum([each.excess for each in found], 0)
    relative = max(found, key=lambda each: each.excess.sum()).relative
    serial = 0.0
    if links.series is not None:
        steady = of_series(rows.standard, links.series, rows.means).factor
        serial = max(steady, of_neighbours(rows.standard, links.series)) - 1
    alone = np.where(rows.df >= OWN_FIT, 1 + ratio(np.diag(excess), rows.df), factor(excess, rows.df))
    evidence = Evidence(factor(excess, rows.df) + serial, alone)
    variance, left = split_common(excess, rows.df, nodes)
    if not variance:
        return evidence
    chance = np.sqrt(variance) * np.maximum(relative, 0.05)
    return evidence._replace(chance=chance, beside_chance=factor(left, rows.df) + serial)


def _clusters(links: Links) -> list[Int[np.ndarray, " row"]]:
    """Labels under which rows may be alike: the subject, and the moment in its series."""
    found = [] if links.subject is None else [links.subject]
    if links.series is not None:
        moment = links.series.moment
        if links.subject is None:
            found.append(moment)
        elif not np.array_equal(joint := combined([links.subject, moment]), combined([links.subject])):
            found.append(joint)
    return found


def factor(
    excess: Float[np.ndarray, "cell cell"], df: Int[np.ndarray, " cell"]
) -> Float[np.ndarray, " cell"]:
    """How many times each cell's evidence is counted."""
    return 1 + ratio(excess.sum(axis=1), df)


def split_common(
    excess: Float[np.ndarray, "cell cell"], df: Int[np.ndarray, " cell"], nodes: int
) -> tuple[float, Float[np.ndarray, "cell cell"]]:
    """The variance of a chance association that all cells share, and the excess that it leaves."""
    both = np.outer(df, df) * (1 - np.eye(len(df)))
    if not both.any():
        return 0.0, excess
    common = min(np.quantile(excess[both > 0] / both[both > 0], 0.25), _MOST_EXPLAINED / nodes)
    if common * both.sum() < _LEAST_COMMON * df.sum():
        return 0.0, excess
    return float(common * both.sum() / df.sum() ** 2), np.maximum(excess - common * both, 0)


def _sizes(
    correlation: Float[np.ndarray, " node"], precision: Float[np.ndarray, " node"]
) -> tuple[Float[np.ndarray, " node"], float]:
    """Each variable's correlation, and that of the variables which false edges come from."""
    mean, variance = shrink(correlation, precision)
    size, known = np.minimum(np.sqrt(mean**2 + variance), 1), precision > 0
    # Each variable counts in proportion to its own.
    return size, float(ratio((size[known] ** 2).sum(), size[known].sum()))


def of_clusters(stack: Stack, label: Int[np.ndarray, " row"]) -> Inflation:
    """For rows that are alike if they have one label, in one cell or in several."""
    x, cells = stack.standard, len(stack.sizes)
    overlap, repeats = _overlaps(stack, label)
    if overlap.sum() < 1e-6:
        return Inflation(overlap, np.ones(x.shape[1]))
    # Products of different rows with one label, less what centring alone would give
    place, pair = np.unique(label * cells + stack.cell, return_inverse=True)
    sums = members(pair) @ x
    own = stack.by_cell(x**2) * repeats[:, None]
    nodes = max(np.count_nonzero(x.any(axis=0)), 1)
    who, where = np.divmod(place, cells)
    columns = who[:, None] * x.shape[1] + np.arange(x.shape[1])
    wide = sparse.csr_array(
        (sums.ravel(), (where.repeat(x.shape[1]), columns.ravel())), (cells, columns.max() + 1)
    )
    across = ((wide @ wide.T).toarray() - np.diag(own.sum(axis=1))) / nodes

    seen = (x != 0).mean(axis=0) / max((x != 0).any(axis=1).mean(), 1e-9)
    by_node = ((members(label) @ x) ** 2).sum(axis=0) - own.sum(axis=0)
    pairs = overlap.sum() / 2 * seen**2
    by_node = ratio(by_node / 2, pairs).clip(-1, 1)
    mean, noise = float(ratio(by_node @ pairs, pairs.sum())), shared_noise(x)
    # Some cells may be more alike than others, such as neighbours in time.
    i, j = np.nonzero(np.triu(overlap > 1e-6))
    precision = overlap[i, j] / np.where(i == j, 2, 1) / (noise * (1 + mean**2))
    local, variance = shrink(across[i, j] / overlap[i, j] / (seen[seen > 0] ** 2).mean(), precision)
    each, typical = _sizes(by_node, pairs / (1 + mean**2))
    size = np.sqrt(local**2 + variance) + max(typical - abs(mean), 0)
    squares = np.zeros((cells, cells))
    squares[i, j] = squares[j, i] = np.minimum(size, 1) ** 2
    relative = each / typical if typical else np.ones(len(each))
    return Inflation(squares * overlap, relative)


def _block_diagonal(stack: Stack) -> sparse.csr_array:
    """The cells' bases, each in columns of its own."""
    terms = stack.sizes - stack.df
    row, term = np.nonzero(stack.design)
    column = (np.cumsum(terms) - terms)[stack.cell[row]] + term
    return sparse.csr_array((stack.design[row, term], (row, column)), (len(stack.cell), terms.sum()))


def _overlaps(
    stack: Stack, label: Int[np.ndarray, " row"]
) -> tuple[Float[np.ndarray, "cell cell"], Float[np.ndarray, " cell"]]:
    """The degrees of freedom that two cells have in common, and a cell's mean number of rows a label.

    With Z a cell's indicators of the labels, and Q its basis, M = Z'Z − Z'QQ'Z. The overlap is tr(M_c M_d).
    """
    labels, cells = members(label), len(stack.sizes)

    def of_cell(owner: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(owner)), (np.arange(len(owner)), owner)), (len(owner), cells))

    counts = labels @ of_cell(stack.cell)
    terms = of_cell(np.repeat(np.arange(cells), stack.sizes - stack.df))
    fitted = labels @ _block_diagonal(stack)
    lengths = fitted**2 @ terms
    mixed = counts.T @ lengths
    overlap = (counts.T @ counts - mixed - mixed.T + terms.T @ (fitted.T @ fitted) ** 2 @ terms).toarray()
    repeats = ratio(counts.sum(axis=0) - lengths.sum(axis=0), stack.df)
    return np.maximum(overlap - np.diag(repeats**2 * stack.df), 0), repeats


def of_neighbours(x: Float[np.ndarray, "row node"], series: Series) -> float:
    """Like `of_series`, from each pair of rows apart, so that their correlations need not have one sign.

    After whitening, the row that follows an outlier is often its mirror image.
    """

    def products(lag: int) -> Float[np.ndarray, " row"]:
        terms = x * np.roll(x, lag, axis=0)
        return (terms.sum(axis=1) ** 2 - (terms**2).sum(axis=1)) / (x.shape[1] * (x.shape[1] - 1))

    # Correlated variables give even unrelated rows a product.
    chance = np.mean([products(int(lag)).mean() for lag in np.linspace(0.21, 0.47, 6) * len(x)])
    times = 1.0
    for lag in range(1, min(3, series.rank.max()) + 1):
        excess = (products(lag) - chance) * (series.rank >= lag)
        if excess.mean() > 3 * excess.std() / np.sqrt(len(x)):
            times += 2 * excess.mean()
    return times
