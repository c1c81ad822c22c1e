"""The rows of all cells in one matrix, less their means and covariates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from jaxtyping import Bool, Float, Int

from jggm._data.cells.compress import Cell, Projection, project_design, summarise
from jggm._data.pooling import Variances, moderated_variances
from jggm._data.rows.levels import Levels


@dataclass(frozen=True)
class Stack:
    """Rows, cell after cell.

    Attributes:
        values: Residuals. NaN where a value is missing, or a variable gives no evidence in the cell.
        bases: For each cell, orthonormal columns that span what was projected out.
        sd: As in `Dataset`.
        absorbed: Each row's leverage in its series' level and trend, where those were removed.
        own_levels: Those levels and trends.
        idle: Rows that give no evidence. They are 0.
        variances: How the cells' variances borrow from each other.
    """

    values: Float[np.ndarray, "row node"]
    bases: Sequence[Float[np.ndarray, "_ _"]]
    sd: Sequence[Float[np.ndarray, " node"]]
    absorbed: Float[np.ndarray, " row"] | None = None
    idle: Bool[np.ndarray, " row"] | None = None
    variances: Variances = moderated_variances
    own_levels: Levels | None = None

    @classmethod
    def of(
        cls, cells: Sequence[np.ndarray], parts: Sequence[Projection], levels: Levels | None = None
    ) -> "Stack":
        values = [
            np.where(np.isnan(x) | ~part.residual.any(axis=0), np.nan, part.residual)
            for x, part in zip(cells, parts, strict=True)
        ]
        absorbed = None if levels is None else levels.leverage(np.ones(len(levels.label), bool))
        bases, sd = [part.basis for part in parts], [part.sd for part in parts]
        return cls(np.vstack(values), bases, sd, absorbed, own_levels=levels)

    @cached_property
    def sizes(self) -> Int[np.ndarray, " cell"]:
        return np.array([len(basis) for basis in self.bases])

    @cached_property
    def df(self) -> Int[np.ndarray, " cell"]:
        terms = [basis.shape[1] for basis in self.bases]
        return np.maximum(self.by_cell(self.used) - terms - self.levels, 0)

    @cached_property
    def used(self) -> Bool[np.ndarray, " row"]:
        return np.ones(len(self.values), bool) if self.idle is None else ~self.idle

    @cached_property
    def levels(self) -> Int[np.ndarray, " cell"]:
        """The degrees of freedom that the subjects' levels took."""
        taken = np.zeros(len(self.sizes)) if self.absorbed is None else self.by_cell(self.absorbed)
        return np.rint(taken).astype(int)

    @property
    def means(self) -> int:
        """How many were subtracted from each variable."""
        return int(self.levels.sum() or np.count_nonzero(self.sizes))

    @cached_property
    def cell(self) -> Int[np.ndarray, " row"]:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def slices(self) -> list[slice]:
        return [slice(end - size, end) for end, size in zip(np.cumsum(self.sizes), self.sizes, strict=True)]

    @cached_property
    def leverage(self) -> Float[np.ndarray, " row"]:
        leverage = np.concatenate([(basis**2).sum(axis=1) for basis in self.bases])
        leverage = leverage if self.absorbed is None else np.minimum(leverage + self.absorbed, 1)
        return np.where(self.used, leverage, 1)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """Sums over each cell's rows."""
        return np.stack([values[rows].sum(axis=0) for rows in self.slices])

    def with_values(self, values: Float[np.ndarray, "row node"], design: np.ndarray | None = None) -> "Stack":
        """Other values in the same rows, with this design projected out, or the same one as before."""
        design = self.design if design is None else design
        if self.idle is not None:
            values, design = (np.where(self.idle[:, None], 0, each) for each in (values, design))
        cells = [values[rows] for rows in self.slices]
        parts = [project_design(values[rows], design[rows]) for rows in self.slices]
        found = Stack.of(cells, parts)
        return replace(self, values=found.values, bases=found.bases, sd=found.sd)

    @cached_property
    def design(self) -> Float[np.ndarray, "row design"]:
        """The bases, one below the other. Zero columns pad."""
        width = max(basis.shape[1] for basis in self.bases)
        return np.vstack([np.pad(basis, ((0, 0), (0, width - basis.shape[1]))) for basis in self.bases])

    def weighted(self, weight: Float[np.ndarray, " row"]) -> "Stack":
        """The rows of a weighted regression."""
        if (weight == 1).all():
            return self
        root = np.sqrt(weight)[:, None]
        values, design, levels = root * self.values, root * self.design, self.own_levels
        if levels is None:
            return self.with_values(values, design)
        # The levels are fitted again, or an outlier would stay in every other row of its series.
        root, known = root * self.used[:, None], ~np.isnan(values)
        values = np.where(known, levels.residual(np.nan_to_num(values), root * known), np.nan)
        return replace(self, absorbed=levels.leverage(root[:, 0])).with_values(
            values, levels.residual(design, root)
        )

    def units(self, values: Float[np.ndarray, "row node"]) -> Float[np.ndarray, "row node"]:
        """The deviation of each variable in each row's cell."""
        squares = self.by_cell(np.nan_to_num(values) ** 2)
        df = self.by_cell(~np.isnan(values) * (1 - self.leverage[:, None]))
        return np.sqrt(self.variances(squares, df, self.df))[self.cell]

    @cached_property
    def standard(self) -> Float[np.ndarray, "row node"]:
        """The values in their `units`, with 0 for NaN."""
        return np.nan_to_num(self.values / self.units(self.values))

    @cached_property
    def cells(self) -> list[Cell]:
        cells = (
            summarise(Projection(np.nan_to_num(self.values[rows]), basis, sd), ~np.isnan(self.values[rows]))
            for rows, basis, sd in zip(self.slices, self.bases, self.sd, strict=True)
        )
        return [cell._replace(df=int(df)) for cell, df in zip(cells, self.df, strict=True)]
