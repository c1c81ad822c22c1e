"""A fit's transform, applied to new rows and undone again. No row's result depends on the other new rows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jggm._common.errors import InputError
from jggm._common.messages import quote
from jggm._data.arguments.treatment import Transforms
from jggm._data.dataset import Dataset, Memory
from jggm._data.new_rows.read import NewRows
from jggm._data.variables.composition import new_logarithms
from jggm._data.variables.transforms import apply_transform, check_composition, columns_by_transform

_UNDO: dict[str | None, Callable] = {None: np.asarray, "log": np.exp, "log1p": np.expm1}


class Transformed(NamedTuple):
    """`back` takes other values of the same rows to the table's units."""

    values: Float[np.ndarray, "row node"]
    back: Callable[[np.ndarray], np.ndarray]


def transform_new(transforms: Transforms, rows: NewRows, data: Dataset, memory: Memory) -> Transformed:
    x = np.where(rows.cell[:, None] < 0, np.nan, rows.x)
    if memory.response is not None:
        # The level of a row is left in: the density and the predictions take it to be unknown.
        check_composition(x, np.flatnonzero(~np.isnan(x).all(axis=1)), rows.names, rows.table)
        logs, unit = new_logarithms(x, bool((memory.response < 1).any()), rows.table.notes)
        return Transformed(logs, lambda y: np.exp(y) * unit)
    columns = columns_by_transform(transforms, data.variables)
    ranked = np.isin(np.arange(x.shape[1]), columns.pop("rank", []))

    def by_knots(values: np.ndarray, direction: int) -> np.ndarray:
        if not ranked.any():
            return values.copy()
        return np.where(
            ranked, _by_knots(np.where(ranked, values, np.nan), rows, data, memory, direction), values
        )

    def back(y: np.ndarray) -> np.ndarray:
        y = by_knots(y, -1)
        for kind, own in columns.items():
            y[:, own] = _UNDO[kind](y[:, own])
        return y

    x = by_knots(x, 1)
    for kind, own in columns.items():
        apply_transform(
            kind, part := x[:, own], [np.arange(len(x))], [rows.names[j] for j in own], rows.table
        )
        x[:, own] = part
    return Transformed(x, back)


def _by_knots(
    x: Float[np.ndarray, "row node"], rows: NewRows, data: Dataset, memory: Memory, direction: int
) -> Float[np.ndarray, "row node"]:
    """From values to scores, or back, along straight lines between the fit's own. Beyond them it is flat."""
    assert memory.knots is not None
    assert memory.knot_cell is not None
    out = np.full(x.shape, np.nan)
    for cell in np.unique(rows.cell[rows.cell >= 0]):
        own = rows.cell == cell
        start, end = memory.knots[::direction, np.isin(memory.knot_cell, (cell, -1))]
        for j in np.flatnonzero(~np.isnan(x[own]).all(axis=0)):
            known = ~np.isnan(start[:, j])
            if known.any():
                found = np.interp(x[own, j], start[known, j], end[known, j])
                out[own, j] = np.where(np.isnan(x[own, j]), np.nan, found)
            elif direction > 0:
                raise InputError(
                    f"Ranks were taken within each group, and {data.cell_name(cell)} had no value of "
                    f"{quote(rows.names[j])} to rank a new one among. Leave those values out."
                )
    return out
