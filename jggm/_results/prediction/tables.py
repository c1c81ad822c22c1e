"""The answers: new rows' densities and predictions, and how much of each variable the others explain."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from scipy.special import ndtri

from jggm._common.errors import warn
from jggm._common.messages import count, printable
from jggm._data.dataset import Memory
from jggm._data.new_rows.read import NewRows, read_new
from jggm._data.new_rows.values import Transformed, transform_new
from jggm._read.objects import column_names
from jggm._results.answers.edges.tables import node_table
from jggm._results.arguments import check_number
from jggm._results.cells import Cells, find_cells
from jggm._results.prediction.conditional import Normal
from jggm._results.prediction.estimate import Estimate, remembered
from jggm._results.record import Record

_ALL = 1 - 1e-15


class NewTable(NamedTuple):
    """A new table, read and transformed as the fit's own was."""

    source: Any
    record: Record
    memory: Memory
    rows: NewRows
    transformed: Transformed

    @classmethod
    def of(cls, record: Record, source: Any, reading: Mapping[str, Any]) -> "NewTable":
        memory, transform = remembered(record), record.settings.get("transform")
        rows = read_new(source, record.dataset, memory, transform, reading)
        transformed = transform_new(transform, rows, record.dataset, memory)
        for note in rows.table.notes:
            warn(printable(note))
        return cls(source, record, memory, rows, transformed)

    def scores(self, estimate: Estimate) -> pd.Series:
        found = np.full(len(self.rows.x), np.nan)
        for rows, mean, normal in self._cells(estimate):
            found[rows] = normal.log_density(self.transformed.values[rows] - mean)
        self._warn_of_gaps(np.isnan(found), "have a density")
        return pd.Series(found, self._index(), name="log_density")

    def predictions(self, estimate: Estimate) -> pd.DataFrame:
        found = np.full(self.rows.x.shape, np.nan)
        for rows, mean, normal in self._cells(estimate):
            found[rows] = mean + normal.from_the_rest(self.transformed.values[rows] - mean)
        self._warn_of_gaps(np.isnan(found).any(axis=1), "predict each from the rest")
        found = self.transformed.back(found)
        if self._is_frame():
            table, names = self.source.copy(), column_names(self.source)
            places = {name: j for j, name in enumerate(self.rows.names)}
            for k in (k for k, name in enumerate(names) if name in places):
                table.isetitem(k, found[:, places[names[k]]])
            return table
        groups = pd.DataFrame(self.record.cell_columns(np.maximum(self.rows.cell, 0)), range(len(found)))
        groups = groups[[name for name in groups if name not in self._index().names]]
        table = pd.DataFrame(found, columns=list(self.rows.names))
        return pd.concat([groups[self.rows.cell >= 0], table], axis=1).sort_index().set_axis(self._index())

    def _cells(self, estimate: Estimate) -> Iterator[tuple[Int[np.ndarray, " row"], np.ndarray, Normal]]:
        cell = self.rows.cell
        for c in np.unique(cell[cell >= 0]):
            rows = np.flatnonzero(cell == c)
            normal = Normal.of(estimate.precision(c), self.memory.response)
            yield rows, self.rows.design[rows] @ estimate.coefficients[c], normal

    def _warn_of_gaps(self, failed: np.ndarray, what: str) -> None:
        if len(rows := np.flatnonzero(failed & (self.rows.cell >= 0))):
            where = printable(self.rows.table.where_all(rows))
            warn(f"The result is NaN in {count(len(rows), 'row')} with too few values to {what}: {where}.")

    def _is_frame(self) -> bool:
        """Whether the source is a DataFrame that was read as it stands."""
        return (
            isinstance(self.source, pd.DataFrame)
            and len(self.source) == len(self.rows.x)
            and set(self.rows.names) <= set(column_names(self.source))
        )

    def _index(self) -> pd.Index:
        return self.source.index if self._is_frame() else self.rows.table.rows


def predictability_table(
    record: Record, estimate: Estimate, within: Cells | None, interval: float
) -> pd.DataFrame:
    check_number("interval", interval, 0, 1, 0.95)
    cells = find_cells(record, within)
    r2 = np.array([_explained(estimate, c) for c in cells])
    # Edges of doubtful size are shrunk, yet would explain about their posterior variance of what is left.
    doubt = np.array([_doubt(record, c) for c in cells])
    low, high = np.arctanh(np.sqrt([r2, (1 - (1 - r2) * np.exp(-doubt)).clip(0, _ALL)]))
    # Fisher's z of a multiple correlation has a standard error of about one over the root of the rows.
    reach = ndtri((1 + interval) / 2) / np.sqrt(np.maximum(estimate.worth[cells, None], 1e-9))
    columns = {
        "r2": r2.ravel(),
        "r2_lower": np.minimum(np.tanh(np.maximum(low - reach, 0)) ** 2, r2).ravel(),
        "r2_upper": np.maximum(np.tanh(high + reach) ** 2, r2).ravel(),
    }
    return node_table(record, cells, columns)


def _explained(estimate: Estimate, cell: int) -> Float[np.ndarray, " node"]:
    left = 1 / np.diag(estimate.precision(cell)) / np.diag(estimate.covariance[cell])
    return (1 - left).clip(0, _ALL)


def _doubt(record: Record, cell: int) -> Float[np.ndarray, " node"]:
    spread = np.nan_to_num(record.samples.partial_corr_sd[cell, None]).astype(np.float64)
    return (record.order.unpack(spread)[0] ** 2).sum(axis=1)
