"""Precision matrices of the cells' own data under chosen zeros."""

from collections.abc import Iterable, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from jggm._common.errors import InputError, warn
from jggm._results.record import Record


def correlation(
    record: Record, cell: int, ridge: float
) -> tuple[Float[np.ndarray, "node node"], Float[np.ndarray, " node"]]:
    """A cell's correlations plus `ridge` on the diagonal, and its deviations (NaN without evidence)."""
    record.check_dense("A precision matrix", 6 * record.cells)
    data = record.dataset
    root = data.root[cell].astype(np.float64)
    length = np.where(data.active[cell], np.linalg.norm(root, axis=0), np.nan)
    unit = np.nan_to_num(root / length)
    corr = unit.T @ unit
    np.fill_diagonal(corr, 1 + ridge)
    return corr, length / np.sqrt(max(data.df[cell], 1))


def adjacency(record: Record, cell: int, pairs: Int[np.ndarray, " edge"]) -> Bool[np.ndarray, "node node"]:
    """The graph of these pairs, among the variables that the cell has evidence on."""
    graph = np.zeros((record.nodes, record.nodes), dtype=bool)
    graph[record.ends(pairs[record.evidence(np.array([cell]), pairs)[0]])] = True
    return graph | graph.T


def name_cells(record: Record, cells: Sequence[int], most: int = 4) -> str:
    names = [f"{record.dataset.cell_name(cell)} (n = {record.dataset.n[cell]})" for cell in cells[:most]]
    return "; ".join(names) + (f" and {len(cells) - most} more groups" if len(cells) > most else "")


def ridge_remedy(ridge: float) -> str:
    return f"ridge={max(0.1, 10 * ridge):g}, which adds that much to the diagonal of the correlation matrix"


def warn_if_imputed(record: Record) -> None:
    if record.dataset.missing is not None:
        warn(
            "The data have missing values. Precision matrices and BIC take their posterior means as "
            "observed, so they are approximate and somewhat overstate the dependence. precision(refit=False) "
            "allows for them."
        )


def precision_matrices(
    record: Record, pairs: Iterable[Int[np.ndarray, " edge"]], ridge: float
) -> xr.DataArray:
    """`pairs` gives each cell's edges."""
    from jggm._results.answers.edges.completion import complete

    warn_if_imputed(record)
    corr, sd = map(np.stack, zip(*(correlation(record, c, ridge) for c in range(record.cells)), strict=True))
    precision = complete(corr, np.stack([adjacency(record, *each) for each in enumerate(pairs)]))
    failed = np.flatnonzero(np.isnan(precision).any(axis=(1, 2))).tolist()
    if failed:
        raise InputError(
            f"No precision matrix exists for {name_cells(record, failed)}: the samples are too few, or the "
            f"variables too collinear, for the selected edges. Select fewer, or pass {ridge_remedy(ridge)}. "
            "Or pass refit=False, for a matrix that borrows between groups and always exists."
        )
    precision /= sd[:, :, None] * sd[:, None, :]
    return record.labelled(precision, "precision").assign_attrs(ridge=ridge)
