"""Joint draws of all the graphs, stored sparsely.

A snapshot is one row over the entries `cell × pairs + pair`. It holds round(partial correlation × SCALE),
and nothing where the edge is absent.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Int16
from scipy import sparse

SNAPSHOT_SCALE = 32767
Snapshots: TypeAlias = sparse.csr_array


class Row(NamedTuple):
    """One snapshot. A run takes thousands, and a sparse matrix of each would be slow to build."""

    entry: Int[np.ndarray, " edge"]
    value: Int16[np.ndarray, " edge"]


def encode(present: Bool[Array, "*shape"], corr: Float[Array, "*shape"]) -> Int16[Array, "*shape"]:
    code = jnp.maximum(jnp.round(abs(corr) * SNAPSHOT_SCALE), 1) * jnp.where(corr < 0, -1, 1)
    return jnp.where(present, code, 0).astype(jnp.int16)


def from_rounds(
    codes: Int16[np.ndarray, "snapshot round cell 1 lane"], numbers: Int[np.ndarray, "round lane"], pairs: int
) -> list[Row]:
    """From the order of the schedule, whose lanes hold the pairs of these `numbers`, or else no edge."""
    found = np.flatnonzero(codes != 0)
    row, turn, cell, _, lane = np.unravel_index(found, codes.shape)
    width, entry = codes.shape[2] * pairs, cell * pairs + numbers[turn, lane]
    order = np.argsort(row * width + entry)
    bounds = np.searchsorted(row, np.arange(len(codes) + 1))
    return _split(bounds, entry[order].astype(_index_type(width)), codes.reshape(-1)[found[order]])


def _split(bounds: np.ndarray, entry: np.ndarray, value: np.ndarray) -> list[Row]:
    # Copies, so that a row that is thinned out frees its memory.
    return [Row(entry[start:stop].copy(), value[start:stop].copy()) for start, stop in pairwise(bounds)]


def _index_type(most: int) -> type:
    return np.int32 if most < 2**31 else np.int64


def from_dense(codes: Int16[np.ndarray, "*draw cell pair"]) -> Snapshots:
    return sparse.csr_array(codes.reshape(-1, codes.shape[-2] * codes.shape[-1]))


def from_arrays(width: int, size: np.ndarray, entry: np.ndarray, value: np.ndarray) -> Snapshots:
    """The inverse of `to_arrays`."""
    index = _index_type(max(width, len(entry)))
    parts: tuple = (value, entry.astype(index, copy=False), np.r_[0, size.cumsum()].astype(index))
    snapshots = sparse.csr_array(parts, shape=(len(size), width))
    snapshots.check_format()
    return snapshots


def to_arrays(snapshots: Snapshots) -> dict[str, np.ndarray]:
    """The number of edges in each snapshot, and then the entries and values of all in turn."""
    return {"size": np.diff(snapshots.indptr), "entry": snapshots.indices, "value": snapshots.data}


def stack(width: int, rows: Sequence[Row]) -> Snapshots:
    entry, value = map(np.concatenate, zip(*rows, strict=True))
    return from_arrays(width, np.array([len(row.entry) for row in rows]), entry, value)


def by_time(rows: Sequence[Row], chains: int) -> tuple[tuple[Row, ...], ...]:
    """From the first snapshot of every chain, then the second, and so on."""
    return tuple(tuple(rows[k : k + chains]) for k in range(0, len(rows), chains))


def unstack(snapshots: Snapshots) -> list[Row]:
    return _split(snapshots.indptr, snapshots.indices, snapshots.data)
