"""Joint draws of all the graphs, stored sparsely.

A snapshot is one row over the entries `cell × pairs + pair`. It holds round(partial correlation × SCALE),
and nothing where the edge is absent.
"""

from collections.abc import Sequence
from typing import TypeAlias

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Int16
from scipy import sparse

from jggm._pair_order import pair_count, pair_place

SNAPSHOT_SCALE = 32767
Snapshots: TypeAlias = sparse.csr_array


def encode(present: Bool[Array, "*shape"], corr: Float[Array, "*shape"]) -> Int16[Array, "*shape"]:
    code = jnp.maximum(jnp.round(abs(corr) * SNAPSHOT_SCALE), 1) * jnp.where(corr < 0, -1, 1)
    return jnp.where(present, code, 0).astype(jnp.int16)


def from_rounds(
    codes: Int16[np.ndarray, "round cell 1 lane"], ends: Int[np.ndarray, "round 2 lane"], nodes: int
) -> Snapshots:
    """One snapshot, from the order of the schedule. Idle lanes never hold an edge."""
    found = np.flatnonzero(codes != 0)
    turn, cell, _, lane = np.unravel_index(found, codes.shape)
    first, second = (ends[turn, side, lane].astype(np.int64) for side in (0, 1))
    entry = cell * pair_count(nodes) + pair_place(nodes, first, second)
    order = np.argsort(entry)
    width = codes.shape[1] * pair_count(nodes)
    return from_arrays(width, np.array([len(found)]), entry[order], codes.reshape(-1)[found[order]])


def from_dense(codes: Int16[np.ndarray, "*draw cell pair"]) -> Snapshots:
    return sparse.csr_array(codes.reshape(-1, codes.shape[-2] * codes.shape[-1]))


def from_arrays(width: int, size: np.ndarray, entry: np.ndarray, value: np.ndarray) -> Snapshots:
    """The inverse of `to_arrays`."""
    index = np.int32 if max(width, len(entry)) < 2**31 else np.int64
    parts = (value, entry.astype(index, copy=False), np.r_[0, size.cumsum()].astype(index))
    snapshots = sparse.csr_array(parts, shape=(len(size), width))
    snapshots.check_format()
    return snapshots


def to_arrays(snapshots: Snapshots) -> dict[str, np.ndarray]:
    """The number of edges in each snapshot, and then the entries and values of all in turn."""
    return {"size": np.diff(snapshots.indptr), "entry": snapshots.indices, "value": snapshots.data}


def stack(parts: Sequence[Snapshots]) -> Snapshots:
    return sparse.vstack(parts, format="csr")
