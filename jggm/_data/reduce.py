"""From the chosen rows, or from covariance matrices, to a `Dataset`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from jggm._data.cells import Cell, assemble, summarise
from jggm._data.collinear import check_collinear
from jggm._data.covariates import Covariates
from jggm._data.dataset import Dataset
from jggm._data.grid import Grid
from jggm._data.review import review
from jggm._data.transforms import apply_transform
from jggm._data.treatment import Treatment
from jggm._messages import printable
from jggm._read.table import Table


class Observations(NamedTuple):
    """The variables' values in every row of the table, with NaN for missing, and the rows of each cell."""

    table: Table
    grid: Grid
    names: list[str]
    x: Float[np.ndarray, "row node"]
    members: list[Int[np.ndarray, " sample"]]
    covariates: Covariates


def reduce_rows(observed: Observations, treatment: Treatment) -> Dataset:
    table, grid, names, x, members, covariates = observed
    apply_transform(treatment.transform, x, members, names, table)
    cells = [summarise(x[cell], covariates.design(cell), treatment.center) for cell in members]
    return reduce_matrices(cells, names, grid, table.notes, treatment)


def reduce_matrices(
    cells: Sequence[Cell], names: Sequence[str], grid: Grid, notes: Sequence[str], treatment: Treatment
) -> Dataset:
    data = assemble(cells, names, grid.space, grid.time)
    notes = [*notes, *review(data), *check_collinear(cells, data)]
    return replace(data, notes=tuple(map(printable, notes)))
