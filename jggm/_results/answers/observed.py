"""What each cell's own rows show of each pair, with no borrowing of that pair's value.

A pair's partial correlation is the correlation of its two residuals from the regression on all other
variables. Here the fitted graph gives that regression, and the cell's rows alone give the correlation. An
error in the graph enters only as its square, so the estimate is nearly unbiased, with the variance
(1 − ρ²)² / df of any correlation (Ren, Sun, Zhang and Zhou 2015). It needs nothing that a fit does not store.
"""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from jaxtyping import Bool, Float
from scipy import sparse

from jggm._common.pair_order import pack
from jggm._data.background import Whitening
from jggm._data.dataset import Dataset
from jggm._data.pooling import ratio
from jggm._results.answers.shrinkage import Shrinkage
from jggm._results.record import Record

# A correlation from fewer degrees of freedom is biased toward 0, so the graph fills the cell up to these.
_FILLED_DF = 60
# A pseudo-likelihood keeps neither a partial correlation below 1 nor a precision matrix positive definite.
_MOST, _LEAST_EIGENVALUE = 0.9999, 0.01
# On a shortlist, gaps are filled in so many steps, and their variance follows the edges above this size.
_FILLINGS, _SLIGHT = 2, 0.02
_BLOCK_ENTRIES = 2**22

Square = Float[np.ndarray, "node node"]
ByNode = Float[np.ndarray, " node"]
ByPair = Float[np.ndarray, " pair"]


class Products(NamedTuple):
    """Of the residuals r = Θx, with what is missing at its expectation, and the rows' worth that was seen."""

    squares: ByNode
    cross: ByPair
    df: ByPair


class Observed(NamedTuple):
    """NaN where a cell has no evidence on a pair.

    Attributes:
        sd: The standard error, were the rows independent.
        repeats: As in `Dataset`. Two cells' estimates have the covariance repeats × sd × sd.
    """

    value: Float[np.ndarray, "cell pair"]
    sd: Float[np.ndarray, "cell pair"]
    repeats: Float[np.ndarray, "cell cell"]


_found: WeakKeyDictionary[Record, Observed] = WeakKeyDictionary()


def observed(record: Record) -> Observed:
    if record not in _found:
        found = np.full((2, record.cells, record.pairs), np.nan, np.float32)
        for cell in np.flatnonzero(record.dataset.active.any(axis=1) & has_own_evidence(record)).tolist():
            found[:, cell] = np.where(record.has_evidence(cell), _of_cell(record, cell), np.nan)
        _found[record] = Observed(found[0], found[1], _repeats(record.dataset))
    return _found[record]


def has_own_evidence(record: Record) -> bool:
    """Files up to format 3 do not say how much of their latent values the data showed."""
    return record.settings.get("transform") != "latent" or record.dataset.seen is not None


def _repeats(data: Dataset) -> Float[np.ndarray, "cell cell"]:
    """For a file up to format 3, what its sampler allowed for."""
    if data.repeats is not None:
        return data.repeats
    if data.chance is None or data.chance_power is None:
        return np.diag(np.ones(len(data.df)) / (1 if data.power is None else data.power))
    return np.diag(1 / data.chance_power) + np.sqrt(np.outer(data.df, data.df)) * data.chance.mean() ** 2


def _of_cell(record: Record, cell: int) -> tuple[Float[np.ndarray, " pair"], Float[np.ndarray, " pair"]]:
    """The estimates and their errors.

    Whatever the graph fills in (missing values, latent ones, or rows) pulls the correlation toward its own.
    As in a step of EM, it moves by the share of the information that was observed, so that step is scaled up.
    """
    data, df = record.dataset, max(int(record.dataset.df[cell]), 1)
    kept = Shrinkage(record, np.array([cell])).kept(np.arange(record.pairs))
    fitted = record.samples.partial_corr[cell] * record.has_evidence(cell) / np.where(kept > 0, kept, 1)
    fitted = fitted.clip(-_MOST, _MOST)
    # A run that was interrupted early may have kept no draw of the noise.
    drawn = record.samples.noise_sd[:, :, cell]
    noise_sd = np.nan_to_num(drawn.mean(axis=(0, 1), dtype=float), nan=1) if drawn.size else data.sd[cell]
    products = _of_all_pairs if record.order.listed is None else _of_shortlist
    squares, cross, own_df = products(record, cell, fitted, noise_sd)
    filled_df, own_df = max(df, _FILLED_DF), np.maximum(own_df, 1e-3)
    first, second = (squares[end] + filled_df - df for end in record.order.all_ends)
    filled = _correlation(first, second, cross - (filled_df - df) * fitted, fitted)
    # Taken midway, the error makes a difference about as notable as it is in Fisher's z.
    sd = (1 - ((filled + fitted) / 2) ** 2) / np.sqrt(own_df)
    return fitted + (filled - fitted) * filled_df / own_df, sd


def _of_all_pairs(record: Record, cell: int, fitted: ByPair, noise_sd: ByNode) -> Products:
    data, df = record.dataset, max(int(record.dataset.df[cell]), 1)
    precision = record.order.unpack(-fitted[None], 1)[0]
    residual = data.root[cell] / noise_sd @ precision
    products = residual.T @ residual
    own_df: np.ndarray = np.array(float(df))
    if data.missing is not None and (missing := data.missing[cell]).any():
        hidden, shown = _imputed(precision, missing := missing[missing.any(axis=1)])
        products += precision @ hidden @ precision * (df / data.n[cell])
        own_df = df * (data.n[cell] - len(missing) + pack(shown.T @ shown)) / data.n[cell]
    if data.seen is not None:
        own_df = own_df * pack(np.outer(data.seen[cell], data.seen[cell]))
    return Products(np.diag(products), pack(products), own_df)


def _of_shortlist(record: Record, cell: int, fitted: ByPair, noise_sd: ByNode) -> Products:
    """In the whitened rows, which show only the share 1 − h of a variable's part in a product."""
    data, order, df = record.dataset, record.order, max(int(record.dataset.df[cell]), 1)
    assert data.background is not None
    whitening = Whitening(data, cell, data.background[cell])
    shown = 1 - whitening.own
    x = whitening.rows / (noise_sd * np.sqrt(shown))[:, None]
    first, second = order.all_ends
    seen = np.sqrt(shown[first] * shown[second])
    graph = sparse.eye_array(record.nodes) - order.sparse(np.arange(len(order)), fitted * seen)
    if whitening.missing is None:
        residual = graph @ x
        cross = _pair_products(residual, first, second) - df * (1 - seen) * fitted
        return Products((residual**2).sum(axis=1), cross, df * seen)
    # The graph predicts the missing values, and their variance enters the residuals of their neighbours.
    for _ in range(_FILLINGS):
        residual = whitening.without_gaps(whole := graph @ x)
        x = x - (whole - residual)
    residual = whitening.without_gaps(graph @ x)
    lacking = whitening.missing.sum(axis=1) * df / data.n[cell]
    both = _pair_products(whitening.missing.astype(np.float32), first, second) * df / data.n[cell]
    own_df = (df - lacking[first] - lacking[second] + both).clip(0) * seen
    edges = np.flatnonzero(np.abs(fitted) > _SLIGHT)
    slope, shared = (order.sparse(edges, x[edges]) for x in (fitted * seen, fitted * seen * both))
    alone = slope * lacking - shared
    onward = sparse.csr_array(alone * ratio(np.ones(1), lacking)) @ sparse.csr_array(alone).T
    cross = _pair_products(residual, first, second) - (df - own_df) * fitted + onward[first, second]
    return Products((residual**2).sum(axis=1) + lacking + (slope * alone).sum(axis=1), cross, own_df)


def _pair_products(x: Float[np.ndarray, "node row"], first: np.ndarray, second: np.ndarray) -> ByPair:
    blocks = np.array_split(np.arange(len(first)), -(-16 * len(first) * x.shape[1] // _BLOCK_ENTRIES))
    return np.concatenate([np.einsum("kr,kr->k", x[first[k]], x[second[k]]) for k in blocks])


def _correlation(first: ByPair, second: ByPair, cross: ByPair, fitted: ByPair) -> ByPair:
    """From the products of r = Θx. The residuals of a pair on the rest are r_i + ρ r_j and r_j + ρ r_i."""
    one, other = (a + 2 * fitted * cross + fitted**2 * b for a, b in ((first, second), (second, first)))
    both = (1 + fitted**2) * cross + fitted * (first + second)
    return (both / np.sqrt(np.maximum(one * other, np.finfo(float).tiny))).clip(-_MOST, _MOST)


def _imputed(
    precision: Square, missing: Bool[np.ndarray, "row node"]
) -> tuple[Square, Float[np.ndarray, "row node"]]:
    """The missing values' summed covariance, and the share of each residual's variance that a row shows."""
    nodes, counts = len(precision), missing.sum(axis=1)
    hidden, shown = np.zeros(nodes**2), np.ones(missing.shape)
    for count in np.unique(counts):
        rows = np.flatnonzero(counts == count)
        for some in np.array_split(rows, -(-len(rows) * count * nodes // _BLOCK_ENTRIES)):
            lacking = np.nonzero(missing[some])[1].reshape(len(some), count)
            entries = lacking[:, :, None] * nodes + lacking[:, None]
            values, vectors = np.linalg.eigh(precision.ravel()[entries])
            root = vectors / np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))[:, None]
            hidden += np.bincount(entries.ravel(), (root @ root.mT).ravel(), nodes**2)
            shown[some] -= ((root.mT @ precision[lacking]) ** 2).sum(axis=1)
    return hidden.reshape(nodes, nodes), shown.clip(0) * ~missing
