"""Stand-ins for the plain rows, where a fit has only the cross-products that its sampler was given."""

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._data.dataset import Memory
from jggm._data.new_rows.memory import FOLDS, WIDE
from jggm._results.record import Record


def from_roots(record: Record) -> Memory:
    """For covariance matrices, and files of formats 1 and 2.

    Given their cross-products, normal rows are a random rotation of any root, so folds can be drawn.
    """
    data = record.dataset
    if record.settings.get("sequence") or (data.rows is not None and (data.rows.weight != 1).any()):
        raise InputError(
            "This fit's file is too old to describe all the rows: it holds them only as they were weighed "
            "or whitened. Fit the table again."
        )
    rng, parts = np.random.default_rng(0), []
    for c, df in enumerate(data.df):
        root = data.root[c].astype(np.float64)
        if data.loadings is not None:
            root = np.vstack([root, np.sqrt(df) * np.nan_to_num(data.loadings[c])])
        values, fold, size = _split(root * data.active[c] / data.sd[c], int(df), rng)
        values = np.where(data.active[c], values * data.sd[c], np.nan)
        parts.append((values, np.full(len(fold), c), fold, size))
    values, cell, fold, size = map(np.concatenate, zip(*parts, strict=True))
    if record.nodes > WIDE:
        fold[fold > 0] = -1
    origin, centre = np.zeros(data.sd.shape), np.zeros((record.cells, 1))
    return Memory(values, np.zeros((len(cell), 1)), cell, fold, size, size.astype(float), origin, centre)


def _split(root: Float[np.ndarray, "row node"], df: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Rows with the cross-products of `root`, with the fold of each and how many it stands for."""
    _, s, vt = np.linalg.svd(root, full_matrices=False)
    root = (s[:, None] * vt)[s > 1e-9 * s[0]]
    rank = len(root)
    if not rank or not df:
        return root[:0], np.zeros(0, int), np.zeros(0, int)
    total, blocks, fold, size = max(df, rank), [], [], []
    for k in range(min(FOLDS, total)):
        # Bartlett's decomposition: the triangular root of this many standard normal rows
        rows = (total + FOLDS - 1 - k) // FOLDS
        height = min(rows, rank)
        blocks.append(np.triu(rng.normal(size=(height, rank))))
        np.fill_diagonal(blocks[-1], np.sqrt(rng.chisquare(rows - np.arange(height))))
        fold += [k] * height
        size += [1] * (height - 1) + [rows - height + 1]
    rotation = np.linalg.svd(np.vstack(blocks), full_matrices=False)
    return rotation.U @ rotation.Vh @ root * np.sqrt(total / df), np.array(fold), np.array(size)
