"""All that a fit holds, and the way from its packed arrays to the user's labels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Bool, Float, Int, Int16
from scipy import sparse

from jggm._common.errors import InputError
from jggm._common.memory import host_memory
from jggm._common.pair_order import PairOrder, pair_count
from jggm._data.dataset import Axis, Dataset
from jggm._runner.convergence import Answer
from jggm._runner.samples import Samples

# Dimensions and columns that stand beside the user's group columns in some result.
RESERVED_NAMES = frozenset(
    {"node", "neighbor", "prob", "prob_mcse", "prob_timing", "change", "n_samples", "n_edges"}
    | {"partial_corr", "partial_corr_sd", "partial_corr_lower", "partial_corr_upper"}
    | {"partial_corr_elsewhere", "threshold", "criterion", "selected"}
)

# Entries of the snapshots that are worked on at a time.
BLOCK_ENTRIES = 1 << 22


def check_names(dataset: Dataset) -> None:
    """Refuse a group column whose name the results need for something else."""
    for axis in dataset.axes:
        if axis.name in RESERVED_NAMES:
            raise InputError(
                f"The group column {axis.name!r} has a name that the results use for one of their own "
                f"columns. Rename it, for example to '{axis.name}_group'."
            )


@dataclass(frozen=True, eq=False)
class Record:
    """The data, the run and its settings. An *entry* is one pair in one cell: `cell * pairs + pair`."""

    dataset: Dataset
    samples: Samples
    settings: dict[str, Any]

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.dataset.axes

    @property
    def nodes(self) -> int:
        return len(self.dataset.variables)

    @property
    def cells(self) -> int:
        return len(self.dataset.n)

    @cached_property
    def order(self) -> PairOrder:
        return PairOrder(self.nodes, self.samples.listed)

    @property
    def pairs(self) -> int:
        """Those that the fit considered."""
        return len(self.order)

    @property
    def screened_out(self) -> int:
        """How many pairs the data kept off a shortlist."""
        return pair_count(self.nodes) - self.pairs if isinstance(self.settings.get("partners"), int) else 0

    @cached_property
    def prob(self) -> Float[np.ndarray, "cell pair"]:
        return np.clip(self.samples.edge_prob.mean(axis=0, dtype=np.float64), 0.0, 1.0)

    @cached_property
    def answer(self) -> Answer:
        return Answer.of(self.samples.edge_prob, self.samples.snapshots)

    @property
    def draw_count(self) -> int:
        """The number of joint draws of all the graphs."""
        return self.samples.snapshots.shape[0]

    @cached_property
    def _by_entry(self) -> sparse.csc_array:
        return self.samples.snapshots.tocsc()

    def draws(self, entries: Int[np.ndarray, "*shape"]) -> Int16[np.ndarray, "draw *shape"]:
        """The joint draws of some entries, coded as in the snapshots."""
        return self._by_entry[:, entries.ravel()].toarray(order="C").reshape(self.draw_count, *entries.shape)

    def times_drawn(self, cell: int) -> Int[np.ndarray, " pair"]:
        """How many joint draws have each edge of a cell."""
        return np.diff(self._by_entry.indptr[cell * self.pairs : (cell + 1) * self.pairs + 1])

    def blocks(self, count: int, width: int) -> Iterator[slice]:
        """Slices of `count` items, each few enough to hold `width` columns of snapshots an item."""
        step = max(1, BLOCK_ENTRIES // max(1, width * self.draw_count))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def ends(self, pair: Int[np.ndarray, " k"]) -> tuple[Int[np.ndarray, " k"], Int[np.ndarray, " k"]]:
        return self.order.ends(pair)

    def evidence(
        self, cells: Int[np.ndarray, " cell"], pair: Int[np.ndarray, " k"]
    ) -> Bool[np.ndarray, "cell k"]:
        """Whether each cell's own data say anything about each pair."""
        first, second = self.ends(pair)
        active = self.dataset.active[cells]
        return active[:, first] & active[:, second]

    def has_evidence(self, cell: int) -> Bool[np.ndarray, " pair"]:
        """`evidence`, for every pair of one cell."""
        first, second = (self.dataset.active[cell][end] for end in self.order.all_ends)
        return first & second

    def mean_over(
        self, cells: Int[np.ndarray, " some"], values: Float[np.ndarray, "cell pair"]
    ) -> Float[np.ndarray, " pair"]:
        """Each pair's mean over those of the cells that have evidence on it. NaN if none has."""
        total, count = np.zeros((2, self.pairs))
        for cell in cells:
            known = self.has_evidence(cell)
            total += np.where(known, values[cell], 0)
            count += known
        return total / np.where(count > 0, count, np.nan)

    def pair_name(self, pair: int) -> str:
        return " – ".join(self.dataset.variables[end[0]] for end in self.ends(np.array([pair])))

    def cell_columns(self, cell: Int[np.ndarray, " k"]) -> dict[str, np.ndarray]:
        places = self.dataset.places(cell)
        return {axis.name: axis.labels[places[axis.name]] for axis in self.axes}

    def pair_columns(self, pair: Int[np.ndarray, " k"]) -> dict[str, np.ndarray]:
        names = np.array(self.dataset.variables, dtype=object)
        first, second = self.ends(pair)
        return {"node": names[first], "neighbor": names[second]}

    def labelled(self, values: np.ndarray, name: str) -> xr.DataArray:
        """An array of shape (cell,) or (cell, node, node) on the user's axes."""
        coords: dict[str, Any] = {axis.name: axis.labels for axis in self.axes}
        coords |= {dim: list(self.dataset.variables) for dim in ("node", "neighbor")[: values.ndim - 1]}
        shaped = values.reshape([len(labels) for labels in coords.values()])
        return xr.DataArray(shaped, coords=coords, dims=list(coords), name=name)

    def square(self, packed: Float[np.ndarray, "cell pair"], name: str, diagonal: float = 0) -> xr.DataArray:
        """Packed pairs as labelled symmetric matrices."""
        self.check_dense(name, self.cells)
        return self.labelled(self.order.unpack(packed, diagonal), name)

    def check_dense(self, what: str, matrices: float) -> None:
        """Refuse at once what needs more matrices of all pairs than half of the free memory holds."""
        need = 8 * matrices * self.nodes**2
        if need > 2**28 and need > host_memory() / 2:
            raise InputError(
                f"{what} needs dense matrices of {self.nodes:,} variables, about {need / 2**30:,.1f} GiB, "
                "which is too much for this machine. Use edges() or to_sparse(), or fit fewer variables."
            )


def label_texts(axis: Axis) -> list[str]:
    """An axis's labels as people write them: dates lose a time of day that is always midnight."""
    return list(pd.Index(axis.labels).astype(str))
