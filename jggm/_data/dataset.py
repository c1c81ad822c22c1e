"""What the data layer hands on: labels, and one small matrix for each cell of the grid."""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float, Int


@dataclass(frozen=True)
class Axis:
    """One side of the grid.

    Attributes:
        name: The user's column.
        labels: In grid order: text, integers, floats or datetime64, all of one kind.
        positions: Where numeric or dated times lie (dates in days), increasing. None otherwise.
    """

    name: str
    labels: np.ndarray
    positions: Float[np.ndarray, " label"] | None = None


@dataclass(frozen=True)
class Dataset:
    """Data on a region × period grid. Cell `region * periods + period` is one graph.

    Attributes:
        variables: Names of the nodes.
        space, time: The two sides of the grid; None stands for a side of length one.
        n: Samples in each cell.
        df: Samples less the rank of the cell's design (intercept and covariates).
        root: Rows whose cross-product `root[c].T @ root[c]` is the cell's Gram matrix, after the
            transform and with the design projected out, in the data's units. Complete rows are
            compressed to at most one for each variable and design column; zero rows pad.
        sd: Sample deviation of each variable about its mean (and covariates), even if the data are
            not centred; the root mean square where a cell has one sample. 1 where not `active`.
        active: False where a variable gives no evidence in a cell: absent, constant, or without
            degrees of freedom. Its column of `root` is zero there.
        missing: Entries of `root` that were not observed and hold a starting value. Incomplete rows
            are not compressed. None if there are none.
        basis: Orthonormal columns (zero columns pad) that span the design in the row space of
            `root`, so that imputed columns can be projected again. None if nothing is missing.
        notes: Plain sentences on whatever was left out, or looks wrong.
    """

    variables: tuple[str, ...]
    space: Axis | None
    time: Axis | None
    n: Int[np.ndarray, " cell"]
    df: Int[np.ndarray, " cell"]
    root: Float[np.ndarray, "cell row node"]
    sd: Float[np.ndarray, "cell node"]
    active: Bool[np.ndarray, "cell node"]
    missing: Bool[np.ndarray, "cell row node"] | None = None
    basis: Float[np.ndarray, "cell row design"] | None = None
    notes: tuple[str, ...] = ()

    @property
    def grid(self) -> tuple[int, int]:
        """The number of regions and of periods."""
        return (len(self.space.labels) if self.space else 1, len(self.time.labels) if self.time else 1)

    def cell_name(self, cell: int) -> str:
        """A cell as messages name it, such as `region=MFC, period=3`."""
        places = zip((self.space, self.time), divmod(cell, self.grid[1]), strict=True)
        return ", ".join(f"{axis.name}={axis.labels[k]}" for axis, k in places if axis) or "the data"
